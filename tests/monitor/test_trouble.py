"""Which keys are in trouble, and since when, behind a real engine."""

import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamkf
from streamkf.events import Event, EventKind
from streamkf.monitor.key_histories import KeyHistories
from streamkf.monitor.key_history import Moment
from tests.monitor.blocks import START, block
from tests.monitor.client import api, eventually
from tests.monitor.watched import Watched, gauge
from tests.stream import feeds

MODEL = streamkf.ARModel(
    streamkf.ARProcess([0.9], 0.01), streamkf.ARProcess([], 0.01), channels=["level"]
)
NOW = Moment(0.0, 2e9)


def broken(how, count):
    sound, random = gauge(400 + count), np.random.default_rng(1)
    sound[400:] = {
        "stuck": sound[400],
        "jumping": np.where(random.random(count) < 0.5, sound[400:], 850),
        "flipping": random.choice([16, 850], count),
        "noisier": gauge(400 + count, noise=0.2)[400:],
        "nulls": np.nan,
    }[how]
    return sound


@pytest.mark.parametrize(
    ("how", "kinds"),
    [
        ("stuck", {"stuck"}),
        ("jumping", {"spiky", "noisy"}),
        ("flipping", {"spiky", "noisy"}),
        ("noisier", {"noisy"}),
        ("nulls", {"empty"}),
    ],
)
def test_a_broken_sensor_stays_in_trouble_until_it_is_mended(serve, how, kinds):
    run, values = Watched(serve()), broken(how, 6000)
    for part in np.split(values, [500, 3000]):
        (trouble,) = run.send({"k": part}).detail("k")["troubles"]
        assert (trouble["kind"] in kinds, trouble["channels"]) == (True, ["level"])
        assert 399 <= (trouble["since"] - START) / 900 < 410
    assert run.send({"k": gauge(2500)}).troubles("k") == []


def test_one_spike_leaves_a_mark_and_several_are_trouble(serve):
    run, values = Watched(serve()), gauge(700)
    values[[200, 500, 540, 580]] = 85.125
    found = run.send({"k": values[:450]}).detail("k")
    assert (found["state"], found["spikes"]) == ("ok", 1)
    (alarm,) = found["alarms"]
    assert ("level read 85.125" in alarm["text"], alarm["time"]) == (True, START + 900 * 200)
    (trouble,) = run.send({"k": values[450:]}).detail("k")["troubles"]
    assert (trouble["kind"], trouble["since"]) == ("spiky", START + 900 * 500)


def test_real_jumps_and_a_gates_chance_outliers_are_no_spikes(serve):
    values = gauge(600) + np.repeat([0, 30, 300, 3000], 150)
    assert Watched(serve()).send({"k": values}).detail("k")["spikes"] == 0
    values = streamkf.simulate(MODEL, 2000, seed=0).readings[:, 0]
    found = Watched(serve(), MODEL, gate=0.99).send({"k": values}).detail("k")
    assert "outlier" in found["chart"]["status"]
    assert (found["spikes"], found["troubles"]) == (0, [])


@pytest.mark.parametrize("model", [None, MODEL])
def test_a_first_rest_at_an_extreme_is_stuck_but_not_at_zero_or_on_a_counter(serve, model):
    sound, rest = gauge(200), np.ones(30)
    run = Watched(serve(), model).send(
        {
            "frozen": [*sound, *rest * sound.min()],
            "dark": [*sound - sound.min(), *rest * 0],
            "meter": [*sound.cumsum(), *rest * sound.cumsum()[-1]],
        }
    )
    assert [key for key in run.sent if ("stuck", "level") in run.troubles(key)] == ["frozen"]


def test_one_channel_that_stops_is_named_but_not_one_that_is_always_rare(serve):
    values = np.column_stack([gauge(300, seed) for seed in range(4)])
    values[250:, 1] = values[:, 3] = np.nan
    values[np.arange(300) % 30 > 0, 2] = np.nan
    assert Watched(serve()).send({"k": values}, tuple("abcd")).troubles("k") == [("empty", "b")]


def test_a_fused_channel_is_in_trouble_while_a_source_is_left_out(serve):
    run, both = Watched(serve(), fuse="room=a,b"), np.column_stack([gauge(900, 0), gauge(900, 1)])
    both[400:600, 1] = both[400, 1]
    run.send({"k": both[:600]}, ("a", "b"))
    eventually(lambda: run.troubles("k") == [("stuck", "b"), ("source", "room")])
    run.send({"k": both[600:]}, ("a", "b"))
    eventually(lambda: run.troubles("k") == [])


def test_alerts_and_silence_from_before_a_restart_are_shown(serve):
    options = {"store": {}, "alerts": "level > 1", "stale_after": 5}
    Watched(serve(), **options).send({"high": gauge(50), "low": gauge(50) - 2}).tick(9)
    run = Watched(serve(), **options)
    eventually(lambda: api(run.monitor.url, "overview")["troubled"] == 1)
    run.tick(9)
    eventually(lambda: api(run.monitor.url, "overview")["troubled"] == 2)
    found = api(run.monitor.url, "overview")["inTrouble"]
    assert [[(t["kind"], t["since"]) for t in key["troubles"]] for key in found] == [
        [("alert", None), ("silent", START + 900 * 49)],
        [("silent", START + 900 * 49)],
    ]


def test_a_poor_fit_and_a_lack_of_values_outlive_a_restart(serve):
    store, wild = {}, np.random.default_rng(0).normal(0, 2, 300)
    Watched(serve(), MODEL, store).send({"wild": wild, "nulls": [0.1, *[np.nan] * 20]})
    run = Watched(serve(), MODEL, store)
    run.sent = {"wild": 300, "nulls": 21}
    eventually(lambda: api(run.monitor.url, "overview")["troubled"] == 2)
    run.send({"wild": wild[:5], "nulls": [np.nan]})
    assert [run.troubles(key) for key in run.sent] == [[("misfit", "level")], [("empty", "level")]]


def test_a_backlog_keeps_its_passing_alarms_with_their_own_dates(serve):
    both = np.column_stack([gauge(3000, 0), gauge(3000, 1)])
    both[400:500, 1] = both[400, 1]
    run = Watched(serve(), fuse="room=a,b").send({"k": both}, ("a", "b"))
    eventually(lambda: len(run.detail("k")["alarms"]) == 2)
    alarms = {alarm["kind"]: alarm for alarm in run.detail("k")["alarms"]}
    assert alarms.keys() == {"stuck", "source_lost"}
    assert all(a["ended"] and 400 <= (a["time"] - START) / 900 < 410 for a in alarms.values())


def test_an_alert_is_dated_by_its_own_row_though_a_lag_holds_that_back(serve):
    run = Watched(serve(), lag=30, alerts="level > 3").send({"k": gauge(90) + np.arange(90) / 100})
    (key,) = eventually(lambda: api(run.monitor.url, "overview")["inTrouble"])
    raised = next(event for event in run.events if event.kind == "alert")
    assert key["troubles"][0]["since"] == START + 900 * raised.seq > key["date"]


@pytest.mark.parametrize(
    ("spacing", "is_current", "patience"), [(900, True, None), (3, False, 10), (None, False, 10)]
)
def test_the_pauses_of_a_backlog_are_not_taken_for_a_sensors_own(spacing, is_current, patience):
    rig, end = feeds.Rig(None, live=True), time.time() if is_current else START
    for row in range(50):
        times = spacing and [end + spacing * (row - 49)]
        rig.feed(feeds.block([row % 7], times), now=row / 1000)
    assert "stale" not in rig.tick(9).kinds
    assert ("stale" in rig.tick(11).kinds) == bool(patience)


def test_events_mark_a_key_until_it_recovers():
    histories = KeyHistories()
    histories.file([block([1.0])], [], NOW)
    for kind, state in [
        (EventKind.FITTED, "ok"),
        (EventKind.CORRELATED, "misfit"),
        (EventKind.STALE, "silent"),
        (EventKind.ALERT, "alert"),
        (EventKind.ALERT_CLEARED, "silent"),
        (EventKind.RESUMED, "misfit"),
        (EventKind.CLEARED, "ok"),
    ]:
        histories.file([], [Event(kind, "", 1, "gauge", "level > 0")], NOW)
        assert histories.records["gauge"].state() == state


@settings(max_examples=15, deadline=None)
@given(st.lists(st.integers(1, 699), max_size=5), st.sampled_from(["stuck", "jumping", "noisier"]))
def test_the_cut_of_the_blocks_changes_no_trouble(cuts, how):
    (rows,) = feeds.Rig(None).feed(feeds.block(broken(how, 300), START + np.arange(700))).out
    whole, pieces = KeyHistories(), KeyHistories()
    whole.file([rows], [], NOW)
    for part in np.split(np.arange(700), sorted(cuts)):
        pieces.file([rows.take(part)], [], NOW)
    assert pieces.records["k"].health.troubles == whole.records["k"].health.troubles != {}
