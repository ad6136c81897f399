"""The machine's own Chromium, driven by Playwright and kept off the network."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Playwright, sync_playwright

NO_BROWSER = "no browser: put chromium on PATH, or run `playwright install chromium`"
_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_LOOPBACK_ONLY = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def _find(playwright: Playwright) -> str | None:
    paths = (*map(shutil.which, _NAMES), playwright.chromium.executable_path)
    return next((path for path in paths if path and Path(path).exists()), None)


@contextmanager
def chromium() -> Iterator[Browser | None]:
    """None where there is no browser."""
    with sync_playwright() as playwright:
        if path := _find(playwright):
            with playwright.chromium.launch(executable_path=path, args=_LOOPBACK_ONLY) as browser:
                yield browser
        else:
            yield None
