import os
import shutil
from collections import Counter

import pytest

from streamkf.monitor.server import Monitor
from streamkf.monitor.status import ServiceStatus


@pytest.fixture
def serve():
    """Starts monitors on free loopback ports. Each has `counts` and `connected` to change."""
    started = []

    def start(token=None):
        def status():
            return ServiceStatus(monitor.counts, 3, monitor.connected)

        monitor = Monitor("127.0.0.1", 0, token, status)
        monitor.counts, monitor.connected = Counter(), None
        monitor.start()
        started.append(monitor)
        return monitor

    yield start
    for monitor in started:
        monitor.close()


def start_browser():
    from selenium import webdriver

    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        give_up = pytest.fail if os.environ.get("STREAMKF_REQUIRE_TOOLS") == "1" else pytest.skip
        give_up("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage window-size=1280,900"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"  # Chromium will not start as root with it
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@pytest.fixture(scope="package")
def chromium():
    with start_browser() as driver:
        driver.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "UTC"})
        driver.execute_cdp_cmd("Emulation.setLocaleOverride", {"locale": "en-US"})
        yield driver


@pytest.fixture(params=[(1280, 900), (360, 700)], ids=["desktop", "phone"])
def screen(request, chromium):
    """The browser, at each size in turn."""
    width, height = request.param
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    yield chromium
    chromium.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
