"""The chance of passing a level, and the alerts that are raised on it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from streamkf import KinematicModel, SensorNoise, StateSpaceModel
from streamkf.errors import UsageError
from streamkf.filters.rules import Rule
from tests import zoo
from tests.adaptive.signals import TIDE, noise, walk, wave
from tests.oracle import Oracle
from tests.stream.feeds import START, Rig, assert_same, block, columns, run
from tools.check_alerts import calibration, scores

SPECIMEN = Path(__file__).parents[1] / "stored" / "alerts-v1.checkpoint"
GAUGE = zoo.gauge(period=900, mean=[1.0])
either = pytest.mark.parametrize("model", [None, GAUGE], ids=["no model", "a model"])
FLOOD = {"alerts": "value > 4", "horizon": "3h"}


def flood(count=900, seed=0):
    """It passes 4 from about row 453 to 547."""
    rows = np.arange(count)
    levels = 1 + 4.4 * np.exp(-(((rows - 500) / 75) ** 2)) + 0.08 * noise(count, 0.4, seed=seed)
    return block(levels, START + 900 * rows)


def alerts(events):
    return [(event.kind.value, event.seq) for event in events if event.rule]


@pytest.mark.parametrize("kind", zoo.KINDS)
@pytest.mark.parametrize("sign", "><")
def test_a_models_chance_is_that_of_the_joint_gaussian(kind, sign):
    model, steps, ahead = kind(np.random.default_rng(3)), 8, 4
    readings, more = zoo.record(model, steps, missing=0)
    times, inputs = np.arange(steps + ahead) * (model.period or 1.0), None
    if model.inputs:  # the last are held
        inputs = more["inputs"][:steps]
        more["inputs"] = np.vstack([inputs, *[inputs[-1]] * ahead])
    if "times" in more:
        more["times"] = times
    oracle = Oracle(model, readings, ahead, **more)
    mean, covariance = oracle.condition(oracle.states[steps - 1 :, 0], steps)
    way = 1 if sign == ">" else -1
    level = way * (way * mean + np.sqrt(covariance.diagonal())).max()
    never = multivariate_normal(way * mean, covariance, True).cdf(np.full(ahead + 1, way * level))

    feed = block(readings, times[:steps], channels=model.channels, inputs=inputs)
    rows = run(model, feed, horizon=ahead, alerts=f"{model.states[0]} {sign} {level}")
    assert 0.15 < 1 - never < 0.9
    assert rows.alerts[-1, 0] == pytest.approx(1 - never, abs=0.015)


def test_a_planned_input_moves_the_chance():
    keys = {"transition": 1, "observation": 1, "control": 1, "inputs": ["inflow"]}
    tank = StateSpaceModel(
        **keys, process_noise=1e-4, measurement_noise=1e-4, initial_mean=0, initial_covariance=1
    )
    feed = block(np.zeros(5), inputs=np.zeros((5, 1)))
    for plan, chance in (([0], 0), ([2, -2, 0], 1)):  # up, and down again before the horizon
        rows = run(tank, feed, horizon=6, alerts="value > 1", future_inputs={"inflow": plan})
        assert rows.alerts[-1, 0] == pytest.approx(chance, abs=1e-3)


def test_a_rule_on_a_rate_is_in_the_unit_of_rate():
    model = KinematicModel(process_noise=1e-15, noise=SensorNoise(0.01))
    feed = block(np.arange(50) * 0.05, START + 900 * np.arange(50))
    rows = run(model, feed, rate="1h", alerts=["value_rate > 0.15", "value_rate > 0.25"])
    assert_allclose(rows.alerts[-1], [1, 0], atol=1e-3)


@pytest.mark.parametrize(
    "readings",
    [walk(9000), wave(900.0 * np.arange(9000), TIDE) + 0.15 * noise(9000, 0.95), noise(9000, 0.9)],
    ids=["walk", "tide", "weather"],
)
def test_with_no_model_the_chances_are_calibrated(readings):
    levels, ahead = np.quantile(readings, [0.2, 0.35, 0.5, 0.65, 0.8, 0.9]), 12
    feed = block(readings, START + 900 * np.arange(len(readings)))
    chances = run(None, feed, horizon=ahead, alerts=[f"value > {x}" for x in levels]).alerts
    peaks = np.lib.stride_tricks.sliding_window_view(readings, ahead + 1).max(axis=1)
    open_ = readings[500:-ahead, None] < levels
    chances, passed = chances[500:-ahead][open_], (peaks[500:, None] > levels)[open_]
    for low, high in ((0, 0.1), (0.1, 0.4), (0.4, 0.7), (0.7, 1)):
        band = (low <= chances) & (chances <= high)
        assert passed[band].mean() == pytest.approx(chances[band].mean(), abs=0.08)


@pytest.mark.slow
def test_they_are_calibrated_on_real_tides(shared):
    tides = sorted((shared / "scorecard" / "forecast").glob("tide-*.csv"))
    given, happened, _ = calibration([one for path in tides for one in scores(path, "value", "6h")])
    assert_allclose(happened, given, atol=0.1)


@either
@pytest.mark.parametrize("seed", range(4))
def test_a_flood_raises_one_alert_ahead_of_time_and_clears_it_once(model, seed):
    rig = Rig(model, **FLOOD).feed(feed := flood(seed=seed))
    (up, raised), (down, cleared) = alerts(rig.events)
    above = np.flatnonzero(feed.values > 4)
    assert (up, down) == ("alert", "alert_cleared")
    assert above[0] - 30 < raised <= above[0] + (2 if model else -2)
    assert above[-1] < cleared < above[-1] + 60


@either
def test_readings_that_hover_at_the_level_do_not_flap(model):
    readings = np.append(np.linspace(1, 4, 300), np.full(1500, 4.0)) + 0.1 * noise(1800)
    rig = Rig(model, **FLOOD).feed(block(readings, START + 900 * np.arange(1800)))
    assert [kind for kind, _ in alerts(rig.events)] == ["alert"]


@either
def test_silence_clears_nothing(model):
    feed = flood()
    feed.values[500:] = np.nan
    rig = Rig(model, **FLOOD, live=True, stale_after=1.0, evict_after=5.0).feed(feed).tick(100)
    assert rig.engine.key_count == 0
    assert [kind for kind, _ in alerts(rig.events)] == ["alert"]
    rig.feed(block(np.full(40, 1.0), START + 900 * np.arange(900, 940)), now=101)
    assert [kind for kind, _ in alerts(rig.events)] == ["alert", "alert_cleared"]


@pytest.mark.parametrize(
    ("model", "options"), [(None, {}), (GAUGE, {"gate": 0.9999}), (GAUGE, {"range": "0:9"})]
)
def test_a_spike_is_as_a_missing_reading(model, options):
    spiky, holed = flood(300), flood(300)
    spiky.values[200], holed.values[200] = 95.0, np.nan
    rig = Rig(model, **FLOOD, **options, rate="1h").feed(spiky)
    right = run(model, holed, **FLOOD, **options, rate="1h")
    assert alerts(rig.events) == []
    assert_allclose(rig.rows.alerts, right.alerts, atol=0.01)
    assert_array_equal(rig.rows.rate, right.rate)


@either
@pytest.mark.parametrize("lag", [0, 3])
def test_restarts_change_no_number_and_no_event(model, lag):
    feed, options = flood(), FLOOD | {"rate": "1h", "lag": lag}
    whole, store, events, out = Rig(model, **options).feed(feed), {}, [], []
    for start in range(0, len(feed), 37):
        rig = Rig(model, store, **options).feed(feed.take(slice(start, start + 37)))
        events, out = events + rig.events, out + rig.out
    assert_same(columns(out), whole.rows)
    assert alerts(events) == alerts(whole.events)


def test_an_alert_stays_up_through_a_new_model_and_new_rules():
    feed, store = flood(), {}
    first = Rig(None, store, **FLOOD, lag=2).feed(feed.take(slice(490)))
    rules = ["value < 0", "value > 4"]
    second = Rig(None, store, alerts=rules, horizon="3h", lag=2).feed(feed.take(slice(490, 500)))
    third = Rig(GAUGE, store, **FLOOD).feed(feed.take(slice(500, None)))
    assert np.isnan(second.rows.alerts[:2]).all()  # held back from before there were these rules
    assert_allclose(second.rows.alerts[2:], [[0, 1]] * 8, atol=0.05)
    said = [kind for rig in (first, second, third) for kind, _ in alerts(rig.events)]
    assert said == ["alert", "alert_cleared"]


def test_the_stored_specimen_goes_on():
    """It is the checkpoint of a `Rig` with these options, after 500 rows."""
    options, feed = FLOOD | {"horizon": 2, "rate": "1h", "lag": 2}, flood()
    rig = Rig(None, {"k": SPECIMEN.read_bytes()}, **options).feed(feed.take(slice(500, None)))
    rows, unbroken = rig.finish(), run(None, feed, **options)
    assert [kind for kind, _ in alerts(rig.events)] == ["alert_cleared"]
    assert_allclose(rows.alerts, unbroken.alerts[498:], atol=0.2)
    assert_allclose(rows.rate, unbroken.rate[498:], atol=0.1)


@either
def test_alerts_change_nothing_else(model):
    plain = run(model, flood(), horizon="3h")
    assert_same(run(model, flood(), **FLOOD, rate="1h"), plain)


@either
def test_a_rule_for_one_key_leaves_the_others_alone(model):
    rig = Rig(model, alerts=["a:b:value > 4", "value < -9"], horizon="3h")
    for key in ("a:b", "b"):
        rig.feed(replace(flood(), keys=[key] * 900))
    assert {(event.key, event.rule) for event in rig.events if event.rule} == {
        ("a:b", "a:b:value > 4")
    }
    assert np.isfinite(rig.rows.alerts[:900]).all()
    assert np.isnan(rig.rows.alerts[900:]).tolist() == [[True, False]] * 900


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_chance_does_not_depend_on_the_unit(scale):
    feed = flood()
    scaled = replace(feed, values=feed.values * scale)
    rows = run(None, scaled, alerts=f"value > {4 * scale}", horizon="3h")
    assert_allclose(rows.alerts, run(None, feed, **FLOOD).alerts, atol=0.02)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0.0, 1.0, 1.5, -3e9, 1e99, 1e-200, np.nan]), min_size=1, max_size=90),
    st.lists(st.sampled_from([1e-3, 60.0, 60.0, 60.0, 1e7]), min_size=90, max_size=90),
    st.sampled_from([1, 7, "2h"]),
)
def test_a_higher_level_is_never_likelier(readings, gaps, horizon):
    feed = block(readings, START + np.cumsum(gaps[: len(readings)]))
    rules = [f"value > {level}" for level in (-1e300, -1, 1.2, 50, 1e300)]
    rows = run(None, feed, horizon=horizon, alerts=rules, rate="1h")
    known = rows.alerts[np.isfinite(rows.estimate[:, 0])]
    assert ((known >= 0) & (known <= 1)).all()
    assert (np.diff(known) <= 1e-12).all()
    assert not np.isinf(rows.rate).any()


@pytest.mark.parametrize(
    "text",
    [
        "level",
        "level = 3",
        "level >= 3",
        "level > high",
        "> 3",
        "level > nan",
        "a > 1e999",
        "a\n > 3",
        3,
    ],
)
def test_a_mistyped_rule_gets_an_example(text):
    with pytest.raises(UsageError, match="'stage > 3'"):
        Rule.parsed(text)


@pytest.mark.parametrize(
    ("rule", "channels", "why"),
    [
        ("valeu > 1", ("value",), "did you mean 'value'"),
        ("weir:value > 1", ("value",), "no keys"),
        ("wind_dir > 1", ("wind_dir",), "an angle"),
        ("lat > 1", ("lat", "lon"), "positions"),
    ],
)
def test_a_rule_that_can_never_be_raised_is_refused_or_named(rule, channels, why, caplog):
    feed = block(np.ones((3, len(channels))), keys="default", channels=channels)
    with pytest.raises(UsageError, match=why):
        run(None, feed, alerts=rule)
    assert len(run(None, feed, alerts=rule, live=True).seq) == 3
    assert why in caplog.text
