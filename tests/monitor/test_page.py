"""The page in Chromium, over a monitor that is given known estimates."""

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from streamkf.events import Event, EventKind
from streamkf.monitor import server
from streamkf.records import STATUSES
from tests.monitor.blocks import START, block, track
from tests.monitor.client import eventually
from tests.monitor.page import Page

CHANNELS = tuple(f"c{number}" for number in range(21))
# The ratio of WCAG 2, of a node's text to all the backgrounds behind it.
CONTRAST = """(() => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d");
    const luminance = (colours) => {
        for (pen.fillStyle of colours) pen.fillRect(0, 0, 1, 1);
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((value) => value / 255)
            .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4));
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    const behind = [];
    for (let at = node; at; at = at.parentElement)
        behind.unshift(getComputedStyle(at).backgroundColor);
    const ratio = luminance(behind) / luminance([getComputedStyle(node).color]);
    return Math.max(ratio, 1 / ratio);
})()"""


def station(first, count):
    """Channel n of row r reads r + n / 1000. Rows are a quarter of a second apart."""
    rows = first + np.arange(count)
    values = (rows[:, None] + np.arange(21) / 1000).round(3)
    return block(values, "roof", first=first, names=CHANNELS, times=START + rows / 4)


def test_it_draws_each_kind_of_mark_and_asks_nothing_of_others(chromium, serve):
    monitor = serve()
    rows = block(np.arange(41.0), status={5: "outlier", 30: "missing", 31: "missing"})
    rows.reading[[5, 30, 31, 40], 0] = 900, np.nan, np.nan, 40.0625
    monitor.publish(rows)
    page = Page(chromium, monitor.url)
    page.wait_for(".readout", "40.00 ± 0.20")
    kinds = {"reading": 38, "estimate": 1, "band": 1, "outlier": 1, "gap": 1, "forecast.solid": 1}
    assert {kind: page.shapes(kind) for kind in kinds} == kinds
    assert page.readout() == {
        "time": "Jun 15, 2025, 15:46:40 UTC",
        "reading": "40.0625",
        "estimate": "40.00 ± 0.20",
        "forecast": "40.00 (39.61 to 40.39)",
    }
    assert (page.texts("h3"), chromium.title) == (["level", "surprise (NIS)"], "gauge · streamkf")
    fetched = chromium.execute_script("return performance.getEntriesByType('resource')")
    assert fetched and all(entry["name"].startswith(monitor.url) for entry in fetched)
    assert page.errors() == []


def test_any_channel_and_moment_is_read_by_mouse_tap_and_key(screen, serve):
    monitor, last = serve(), "figure:nth-child(21)"
    monitor.publish(station(0, 41))
    page = Page(screen, monitor.url)
    eventually(lambda: page.texts("h3")[:-1] == list(CHANNELS))
    page.scroll_to(last)
    top = page.element(f"{last} > svg").rect["y"]

    ActionChains(screen).move_to_element(page.element(f"{last} path.estimate")).perform()
    pointed = {"time": "Jun 15, 2025, 15:06:45.000 UTC", "reading": "20.02"}
    assert page.readout(21).items() >= pointed.items() and page.is_in_view(f"{last} time")
    monitor.publish(station(41, 20))
    page.wait_for("#extent", "61 records")
    assert page.readout(21).items() >= pointed.items(), "the moment has moved under the pointer"
    ActionChains(screen).move_to_element(page.element("h1")).perform()
    assert page.readout(21)["reading"] == "60.02"

    page.tap(f"{last} path.estimate")
    page.wait_for("#moment", "Paused at Jun 15, 2025, 15:06:47.500 UTC")
    monitor.publish(station(61, 20))
    page.wait_for("#keys .value", "80.00")
    page.tap("#earlier")
    eventually(lambda: page.readout(21)["reading"] == "29.02")
    assert page.texts("#extent")[0].startswith("61 records")
    assert page.element(f"{last} > svg").rect["y"] == top and page.is_in_view("#moment")
    page.tap("#resume")
    page.wait_for("#extent", "81 records")

    page.press(Keys.TAB * 3, Keys.DOWN, Keys.HOME, Keys.RIGHT * 3)
    said = page.focused("node.getAttribute('aria-valuetext')")
    assert said.startswith("Jun 15, 2025, 15:06:40.750 UTC, reading 3.001, estimate 3.00")
    page.press(Keys.ESCAPE)
    assert page.readout(2)["reading"] == "80.001"

    page.element("#channel option[value=c17]").click()
    eventually(lambda: page.texts("h3")[:-1] == ["c17"])
    assert "channel=c17" in screen.current_url and page.fits_width() and page.errors() == []


def test_a_key_is_found_among_thousands_by_keyboard_alone(chromium, serve):
    monitor = serve()
    monitor.publish(block(np.ones(5000), [f"well/{n:04}" for n in range(5000)]))
    monitor.publish(track([45, 45.001], [10, 10], "yard/van #7&8"))
    page = Page(chromium, monitor.url, "well/4321")
    page.wait_for("#more", "100 of 5,001 keys")
    assert page.texts("#keys [aria-current=true] .name") == ["well/4321"]

    page.press(Keys.TAB * 2, Keys.DOWN * 50)
    monitor.event(Event(EventKind.STALE, "silent", 9999, "well/0049"))
    eventually(lambda: page.texts("#keys .name")[1] == "well/0049")
    assert page.focused("node.title") == "well/0049", "the focus was lost when its row moved"
    page.press(Keys.TAB * 7)
    assert page.focused("node.closest('ol')?.id") == "alarms"

    page.element("#search").send_keys("VAN", Keys.ENTER)
    page.wait_for(".readout", "45.001000, 10.000000")
    assert page.texts("#keys .name") == ["yard/van #7&8"]
    assert page.texts("h3") == ["position", "speed (m/s)", "surprise (NIS)"]
    assert page.errors() == []


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_every_badge_and_note_can_be_read(chromium, serve, theme):
    monitor = serve()
    for status in STATUSES:
        monitor.publish(block([1.0], status, status={0: status}))
    monitor.event(Event(EventKind.STALE, "silent", 9, "gone"))
    feature = {"name": "prefers-color-scheme", "value": theme}
    chromium.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [feature]})
    page = Page(chromium, monitor.url, "ok")
    page.wait_for("#troubles", "gone")
    for tone in ("good", "busy", "warn", "bad"):  # on the open key's row too
        page.each(
            "#keys [aria-current=true] .badge",
            f"node.before(Object.assign(node.cloneNode(true), {{ className: 'badge {tone}' }}))",
        )
    assert min(page.each(".badge, .note, dt, dd, a", CONTRAST)) >= 4.5


def test_odd_values_and_every_state_fit(screen, serve):
    monitor = serve()
    keys = {status: block([1.0], status, status={0: status}) for status in STATUSES}
    keys["huge"] = block([1e308, -1e308], "huge", nis=np.array([0, np.inf]))
    keys["tiny"] = block([1e-15, 2e-15], "tiny", std=np.zeros((2, 1)), times=np.array([0, 1e9]))
    keys["no fix"] = track([np.nan], [np.nan], "no fix", std=np.full((1, 2), np.nan))
    keys["w" * 500] = block([np.nan], "w" * 500, names=("c" * 300,), times=np.array([np.nan]))
    for rows in keys.values():
        monitor.publish(rows)
    for kind in sorted(EventKind, key=lambda kind: kind is not EventKind.FORGOTTEN):
        monitor.event(Event(kind, "m" * 200, 0, "only events", "level > 1"))
    page = Page(screen, monitor.url)
    page.wait_for("#routine", "only events")
    assert not set(page.texts(".events strong")) & set(EventKind), "a kind has no wording"
    for key in [*keys, "unknown", "only events"]:
        screen.execute_script("location.hash = new URLSearchParams([['key', arguments[0]]])", key)
        page.wait_for("#waiting" if key == "unknown" else "#name", key)
        assert page.fits_width(), key
        shown = page.element("#detail").get_attribute("innerHTML")
        assert "NaN" not in shown and "undefined" not in shown, key
    assert page.errors() == []


def test_lost_contact_shows_wherever_one_has_scrolled(screen, serve):
    monitor = serve("open+sesame")
    monitor.publish(station(0, 9))
    page = Page(screen, f"{monitor.url}?token=open+sesame")
    page.wait_for("#keys .age", "just now")
    assert screen.current_url == monitor.url
    page.scroll_to("figure:nth-child(15)")
    monitor.connected = False
    page.wait_for("#banner", "not connected to the broker")
    monitor.close()
    page.wait_for("#banner", "All that it shows is from")
    assert page.is_in_view("#banner") and screen.title == "(offline) roof · streamkf"
    assert page.each("#state", "getComputedStyle(node, '::before').content") == ['"was "']
    assert page.each("#layout", "getComputedStyle(node).filter") == ["grayscale(1)"]
    age = page.texts("#keys .age")
    assert age != ["just now"]
    eventually(lambda: page.texts("#keys .age") != age)


def test_channels_that_come_in_turn_are_each_read_at_their_newest(chromium, serve):
    monitor = serve()
    monitor.publish(block([[1.5, np.nan], [np.nan, 2.5]] * 3, names=("a", "b")))
    page = Page(chromium, monitor.url)
    page.wait_for("h3", "b")
    assert [page.readout(figure)["reading"] for figure in (1, 2)] == ["1.5", "2.5"]


def test_the_chart_of_an_earlier_run_is_not_left_as_if_it_were_live(chromium, serve):
    monitor = serve()
    monitor.publish(block([1.0]))
    page = Page(chromium, monitor.url)
    page.wait_for("h3", "level")
    monitor.event(Event(EventKind.FORGOTTEN, "", 1, "gauge"))
    monitor.event(Event(EventKind.STALE, "", 1, "gauge"))
    page.wait_for("#state", "silent")
    assert page.texts("h3") == []


def test_a_page_that_has_fallen_behind_says_so(chromium, serve, monkeypatch):
    monkeypatch.setattr(server, "_FILING_INTERVAL", 60)
    monitor = serve()
    monitor._filed_to -= 30
    Page(chromium, monitor.url).wait_for("#banner", "s behind")


@pytest.mark.slow
def test_a_server_that_hangs_is_lost_contact_too(chromium, serve):
    monitor = serve()
    monitor.publish(block([1.0]))
    page = Page(chromium, monitor.url)
    page.wait_for("#name", "gauge")
    with monitor._knowledge._lock:
        page.wait_for("#link", "offline")
    page.wait_for("#link", "live")
