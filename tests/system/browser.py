"""A real browser, for the tests of pages."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support import program


@contextmanager
def browser_page():
    """It fails the test on a script's error, a dialog, or a request that leaves this machine."""
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        page, faults = browser.new_page(viewport={"width": 800, "height": 600}), []
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on(
            "request", lambda r: urlsplit(r.url).hostname in (None, "127.0.0.1") or faults.append(r)
        )
        expect.set_options(timeout=90_000)
        yield page
        browser.close()
    assert faults == []


def marks(page):
    rows = (row.locator("td").all_inner_texts() for row in page.locator(".checks tr").all())
    return {claim: mark for mark, claim, _ in rows}
