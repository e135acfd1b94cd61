"""A browser, in which any error or request beyond the report fails the test."""

import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which(os.environ.get("ARLASSO_CHROMIUM", "chromium")) or shutil.which(
        "google-chrome"
    )
    if not chromium:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("No Chromium on PATH; install it, or set ARLASSO_CHROMIUM, to test the report")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    problems = []
    page = browser.new_page(offline=True)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    for event in ("pageerror", "requestfailed", "dialog"):
        page.on(event, lambda found: problems.append(found))
    page.on(
        "request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or problems.append(r.url)
    )
    yield page
    page.close()
    assert problems == []
