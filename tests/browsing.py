"""Using the console in a browser."""

import pytest

from tests.provider import PASSWORD

_FOCUSED = "(e => (e.labels?.[0] ?? e).innerText)(document.activeElement)"
_IS_CONTROL = "document.activeElement.matches('main *')"


def visit(page, address):
    page.goto(address)
    wait_for_charts(page)


def wait_for_charts(page):
    if page.locator(".chart").count():
        page.wait_for_selector("body[data-drawn]")


def tab_to(page, text):
    """The next control in the page's content whose label begins so."""
    for _ in range(300):
        page.keyboard.press("Tab")
        if page.evaluate(_IS_CONTROL) and page.evaluate(_FOCUSED).startswith(text):
            return
    pytest.fail(f"Tab does not reach {text}")


def press(page, text):
    tab_to(page, text)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    wait_for_charts(page)


def type_in(page, label, text):
    tab_to(page, label)
    page.keyboard.type(text)


def enter(page):
    with page.expect_navigation():
        page.keyboard.press("Enter")
    wait_for_charts(page)


def sign_in_at_provider(page, name):
    press(page, "Sign in at")
    page.wait_for_selector("input[name=username]:focus")
    page.keyboard.type(name)
    type_in(page, "Password", PASSWORD)
    enter(page)


def cells(page, table):
    """The text of a table's cells, without its header."""
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.locator(f"{table} tr:has(td)").evaluate_all(script)
