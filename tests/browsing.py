"""Using the console in a browser."""

import pytest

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
    for _ in range(150):
        page.keyboard.press("Tab")
        if page.evaluate(_IS_CONTROL) and page.evaluate(_FOCUSED).startswith(text):
            return
    pytest.fail(f"Tab does not reach {text}")


def press(page, text):
    tab_to(page, text)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    wait_for_charts(page)
