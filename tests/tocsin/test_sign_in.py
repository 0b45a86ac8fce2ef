"""Guessing the console's token, and copying its cookie."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.projects import make
from tests.servers import console

TOKEN = "a-long-token-for-the-tests"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with console(make(tmp_path_factory.mktemp("p"), {}), token=TOKEN) as address:
        yield address


def submit(browser, address, form, action, **fields):
    csrf = re.search(r'name="csrf" value="(.+?)"', browser.get(address + form).text)[1]
    return browser.post(address + action, fields | {"csrf": csrf}, allow_redirects=False)


def signed_in(address):
    browser = requests.Session()
    assert submit(browser, address, "/", "/sign-in", name="Duty", token=TOKEN).status_code == 303
    return browser


def test_a_copied_cookie_dies_at_sign_out(address):
    browser = signed_in(address)
    copied = browser.cookies.get_dict()
    assert requests.get(f"{address}/charts.js", cookies=copied).status_code == 200
    submit(browser, address, "/", "/sign-out")
    assert requests.get(f"{address}/charts.js", cookies=copied).status_code == 401


def test_guesses_are_slowed_and_those_who_are_signed_in_go_on(address):
    def status(token):
        headers = {"Authorization": f"Bearer {token}"}
        return requests.get(f"{address}/charts.js", headers=headers).status_code

    browser = signed_in(address)
    with ThreadPoolExecutor(8) as threads:
        statuses = list(threads.map(status, range(40)))
    assert 5 <= statuses.count(401) <= 8
    while status("wrong") != 401:  # from here, the wait is 2 s or more
        time.sleep(0.1)
    refused = submit(requests.Session(), address, "/", "/sign-in", name="A", token=TOKEN)
    assert (status(TOKEN), refused.status_code) == (429, 429)
    assert browser.get(f"{address}/charts.js").status_code == 200
    time.sleep(int(refused.headers["Retry-After"]))
    assert status(TOKEN) == 200
