"""Headless Chromium, from the system: Playwright downloads no browser of its own."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def chromium():
    if (path := next(filter(None, map(shutil.which, NAMES)), None)) is None:
        raise RuntimeError("Chromium is not on PATH. On Debian: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


def sign_in(page, name, pin):
    """From the sign-in page."""
    page.get_by_label("Name").fill(name)
    page.get_by_label("PIN").fill(pin)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Sign out").wait_for()
