"""The page in Chromium, over a monitor that is given known estimates."""

import numpy as np
from selenium.webdriver import ActionChains

from streamkf.events import Event, EventKind
from streamkf.records import STATUSES
from tests.monitor.blocks import block, track
from tests.monitor.client import eventually
from tests.monitor.page import Page


def test_it_draws_each_kind_of_mark_and_reads_values_out(chromium, serve):
    monitor = serve()
    rows = block(np.arange(41.0), status={5: "outlier", 30: "missing", 31: "missing"})
    rows.reading[[5, 30, 31], 0] = 900, np.nan, np.nan
    monitor.publish(rows)
    page = Page(chromium, monitor.url)
    page.wait_for(".readout strong", "40.00 ± 0.20")
    kinds = {"reading": 38, "estimate": 1, "band": 1, "outlier": 1, "gap": 1, "forecast.solid": 1}
    assert {kind: page.shapes(kind) for kind in kinds} == kinds
    assert "forecast 40.00 ± 0.39" in page.texts(".readout span")
    assert page.texts("h3") == ["level", "NIS"]
    ActionChains(chromium).move_to_element(page.element("path.estimate")).perform()
    page.wait_for(".readout strong", "20.00 ± 0.20")
    fetched = chromium.execute_script("return performance.getEntriesByType('resource')")
    assert fetched and all(entry["name"].startswith(monitor.url) for entry in fetched)
    assert page.errors() == []


def test_a_key_is_found_among_thousands_and_opens_as_a_track(chromium, serve):
    monitor = serve()
    monitor.publish(block(np.ones(5000), [f"well/{n}" for n in range(5000)]))
    monitor.publish(track([45, 45.001], [10, 10], "yard/van #7&8"))
    page = Page(chromium, monitor.url)
    page.wait_for("#more", "100 of 5,001 keys")
    page.element("#search").send_keys("VAN")
    eventually(lambda: page.texts("#keys .name") == ["yard/van #7&8"])
    page.element("#keys a").click()
    page.wait_for(".readout strong", "45.001000, 10.000000")
    assert page.texts("h3") == ["position", "speed (m/s)", "NIS"]
    assert page.errors() == []


def test_odd_values_and_every_state_fit_a_phone(chromium, serve):
    monitor = serve()
    keys = {status: block([1.0], status, status={0: status}) for status in STATUSES}
    keys["huge"] = block([1e308, -1e308], "huge", nis=np.array([0, np.inf]))
    keys["tiny"] = block([1e-15, 2e-15], "tiny", std=np.zeros((2, 1)), times=np.array([0, 1e9]))
    keys["no fix"] = track([np.nan], [np.nan], "no fix", std=np.full((1, 2), np.nan))
    keys["w" * 500] = block([np.nan], "w" * 500, names=("c" * 300,), times=np.array([np.nan]))
    for rows in keys.values():
        monitor.publish(rows)
    for kind in sorted(EventKind, key=lambda kind: kind is not EventKind.FORGOTTEN):
        monitor.event(Event(kind, "m" * 200, 0, "only events"))
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        page = Page(chromium, monitor.url)
        page.wait_for("#events", "only events")
        assert not set(page.texts("#events strong")) & set(EventKind), "a kind has no wording"
        for key in [*keys, "only events"]:
            chromium.execute_script(
                "location.hash = new URLSearchParams([['key', arguments[0]]])", key
            )
            page.wait_for("#name", key)
            assert page.each("html", "node.scrollWidth <= node.clientWidth") == [True], key
            assert "NaN" not in page.element("#detail").get_attribute("innerHTML"), key
        assert page.errors() == []
    finally:
        chromium.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_it_works_behind_a_token_and_says_when_it_has_lost_touch(chromium, serve):
    monitor = serve("open+sesame")
    page = Page(chromium, f"{monitor.url}?token=open+sesame")
    page.wait_for("#link", "live")
    assert chromium.current_url == monitor.url
    monitor.connected = False
    page.wait_for("#banner", "not connected to its broker")
    monitor.close()
    page.wait_for("#link", "offline")
