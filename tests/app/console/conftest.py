"""A real Chromium, driven by Playwright."""

import os
import shutil

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, NAMES)), playwright.chromium.executable_path)
        if not os.path.exists(path):
            pytest.skip("Chromium is not on PATH: install it, or run .venv/bin/playwright install chromium")
        with playwright.chromium.launch(executable_path=path) as browser:
            yield browser


@pytest.fixture
def page(browser):
    """A page that fails its test on a script's error, a blocked resource, or a request beyond this machine."""
    faults = []

    def logged(message):
        if message.type == "error" and "status of 4" not in message.text:
            faults.append(message.text)

    def requested(request):
        if not request.url.startswith(("http://127.0.0.1:", "data:", "blob:", "file:")):
            faults.append(request.url)

    with browser.new_context(viewport={"width": 1200, "height": 800}) as context:
        # A job may have to compile its kernels.
        context.set_default_timeout(300_000)
        page = context.new_page()
        page.on("console", logged)
        page.on("request", requested)
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
    assert faults == []
