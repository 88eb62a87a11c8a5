"""Headless Chromium from PATH, for local files."""

import contextlib
import os
import shutil
import tempfile

from selenium import webdriver

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
DRIVER = shutil.which("chromedriver")
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # No page may reach any host.
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@contextlib.contextmanager
def chromium():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        options = webdriver.ChromeOptions()
        options.binary_location = CHROMIUM
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        # Some builds would otherwise open a search engine's page first. 4 means the listed pages.
        startup = {"restore_on_startup": 4, "startup_urls": ["about:blank"]}
        options.add_experimental_option("prefs", {"session": startup})
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * as_root]:
            options.add_argument(flag)
        # With the driver's path given, Selenium downloads nothing and sends no statistics.
        with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
            yield browser


def set_screen(browser, width, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
