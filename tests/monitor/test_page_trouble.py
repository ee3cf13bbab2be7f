"""The page in Chromium, over a real engine with no model."""

import numpy as np
import pytest

from tests.monitor.client import eventually
from tests.monitor.page import Page
from tests.monitor.watched import Watched, gauge, valley


@pytest.mark.slow
def test_among_500_keys_trouble_comes_first_and_alarms_stay(screen, serve):
    run = Watched(serve(), alerts="well/400:level > 1", stale_after=60)
    wells = {f"well/{number:03}": gauge(200, number) for number in range(500)}
    wells["well/100"][[110, 130, 150]] = 85
    wells["well/200"][150:] = wells["well/200"][150]
    wells["well/050"][120] = 85
    silent = {key: wells.pop(key)[:20] for key in ("well/300", "well/499")}
    run.send(silent).tick(100).send(wells, now=100)

    page = Page(screen, run.monitor.url)
    page.wait_for("#troubled", "5 in trouble")
    assert page.texts("#troubles a") == [
        "well/400alert level > 1, since Jun 15, 15:06:40",
        "well/300silent level, since Jun 15, 19:51:40",
        "well/499silent level, since Jun 15, 19:51:40",
        "well/200stuck level, since Jun 17, 04:36:40",
        "well/100spiky level, since Jun 16, 18:36:40",
    ]
    assert page.texts("#keys .name")[:6] == [*page.texts("#troubles .name"), "well/000"]
    assert page.is_in_view("#troubles li") and page.fits_width()
    assert page.texts("#keys [title='well/050'] .marks") == ["1 spikeok"]
    assert set(page.texts("#routine strong")) == {"Model learned"}
    assert set(page.texts("#alarms a")) == {*page.texts("#troubles .name"), "well/050"}

    page.scroll_to("#routine")
    assert page.is_in_view("#troubled")
    page.element("#troubled").click()
    page.element("#troubles li:nth-child(2) a").click()
    page.element("#only").click()
    eventually(lambda: page.texts("#alarms strong") == ["Sensor silent"])
    assert page.errors() == []


def test_a_key_shows_its_path_level_flags_findings_and_sources(screen, serve):
    options = {"predictor": "down:level=up:level", "fuse": "both=up:level,down:level"}
    run = Watched(serve(), horizon="2h", alerts="down:level > 0.9", **options)
    up, down = valley(1500)
    down[-30] = 40
    run.send({"up": up, "down": down}).tick(99)

    page = Page(screen, run.monitor.url, "down")
    page.wait_for("figure .about", "it follows up:level with a travel time of 2 h")
    assert page.texts("figure .about li")[0] == "Also forecast from up:level"
    assert page.texts("text.level") == ["alert: level > 0.9"] and page.shapes("level") == 1
    assert page.each("path.forecast", "node.getAttribute('d')")[0].count("L") == 8
    assert (page.shapes("spread"), page.shapes("outlier")) == (1, 1)
    labels = ["forecast for Jul 1, 07:51 (+2 h)", "chance of level > 0.9"]
    assert list(page.readout())[-2:] == labels and page.texts("#state") == ["alert"]

    page.each("#later", "node.click()")
    assert list(page.readout())[-2] == "forecast for Jul 1, 06:06 (+15 min)"
    page.each("#earlier", "Array.from({ length: 30 }, () => node.click())")
    assert (page.readout()["reading"], page.texts("figcaption .badge")[0]) == ("40", "spike")

    page = Page(screen, run.monitor.url, "both")
    page.wait_for("figure .about li", "Fused from up:level, down:level")
    page.each("figure .about li:first-child a:first-of-type", "node.click()")
    page.wait_for("#name", "up")
    assert page.fits_width() and page.errors() == []


def test_a_sensor_that_sends_nulls_is_not_called_silent(chromium, serve):
    run = Watched(serve()).send({"k": [*gauge(40), *np.full(12, np.nan)]})
    page = Page(chromium, run.monitor.url)
    page.wait_for("#state", "no values")
    assert "silent" not in page.texts("body")[0]
