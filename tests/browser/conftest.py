"""Drives the system's Chromium, or its Firefox if DELFID_TEST_BROWSER is `firefox`. A folder in
DELFID_TEST_SHOTS gets a screenshot of each view."""

import os
import shutil
from pathlib import Path
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.steps import sign_in

FIREFOX = os.environ.get("DELFID_TEST_BROWSER") == "firefox"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    path = shutil.which("firefox-esr" if FIREFOX else "chromium")
    assert path, "the browser is not on the PATH"
    folder = tmp_path_factory.mktemp("downloads")
    with sync_playwright() as playwright:
        kind = playwright.firefox if FIREFOX else playwright.chromium
        own = {"channel": "moz-firefox"} if FIREFOX else {"args": QUIET}
        launched = kind.launch(executable_path=path, downloads_path=folder, **own)
        launched.downloads = folder
        yield launched


@pytest.fixture
def visit(browser):
    """Opens a daemon's dashboard. A page may leave no error in its console, but for those that the
    test puts in `page.allowed`; and may ask no other server for anything."""
    pages = []

    def open_page(daemon, address="", token=True, beside=None, **options):
        """`beside` is a page, in whose window this one is another tab."""
        size = {"viewport": {"width": 1200, "height": 800}}
        page = (beside.context if beside else browser.new_context(**size | options)).new_page()
        page.errors, page.allowed = [], []
        own = (daemon.url, "blob:" + urljoin(daemon.url, "/"))
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.on("request", lambda r: r.url.startswith(own) or page.errors.append(r.url))
        pages.append((page, daemon))
        page.goto(f"{daemon.url}/#/{address}")
        if token:
            sign_in(page, daemon.token)
        return page

    yield open_page
    for page, daemon in pages:
        page.context.close()
        # A page goes on asking for news after a test has stopped its own daemon.
        if daemon.process.returncode is not None:
            page.allowed.append("ERR_CONNECTION")
        assert [e for e in page.errors if not any(word in e for word in page.allowed)] == []


@pytest.fixture
def shoot():
    """Also checks that the view fits the width of its screen, and that its tables do."""

    def take(page, name):
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        tables = page.locator(".scroller:has(table):not(.preview *)")
        assert tables.evaluate_all("all => all.every(t => t.scrollWidth <= t.clientWidth)"), name
        if folder := os.environ.get("DELFID_TEST_SHOTS"):
            page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)

    return take
