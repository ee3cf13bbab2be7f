"""Sensors that send each field of an instant in a record of its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from streamkf import AdaptiveFilter, ARModel, ARProcess
from streamkf.filters.settings import Settings
from streamkf.stream.whole_record import smooth_readings
from tests.cli.running import call, folder, lines, parsed  # noqa: F401
from tests.stream.feeds import START, Rig, assert_same, block, columns, run

NAMES = ("a", "b")
MODEL = ARModel(
    ARProcess([[[0.97, 0.0], [0.2, 0.7]]], 0.1 * np.eye(2)),
    ARProcess([0.3 * np.eye(2)], 0.5 * np.eye(2)),
    channels=NAMES,
    period=60,
)
READINGS, TRUTH = streamkf.simulate(MODEL, 400, seed=1)
TIMES = START + 60 * np.arange(400)
WHOLE = block(READINGS, TIMES, channels=NAMES)


def split(delay=0.0):
    halves = READINGS.repeat(2, axis=0)
    halves[0::2, 1] = halves[1::2, 0] = np.nan
    return block(halves, TIMES.repeat(2) + np.tile([0, delay], 400), channels=NAMES)


@pytest.mark.parametrize(("model", "delay"), [(MODEL, 0.0), (MODEL, 0.4), (None, 0.0)])
def test_each_gets_a_record_and_the_last_has_the_numbers_of_the_whole_reading(model, delay):
    ours, right = run(model, split(delay)), run(model, WHOLE)
    assert len(ours.seq) == 800
    for name in ("estimate", "std", "forecast", "forecast_std"):
        assert_allclose(getattr(ours, name)[1::2], getattr(right, name), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("model", [MODEL, None])
def test_one_that_is_sent_again_is_still_a_duplicate_after_a_restart(model):
    feed, store, out = split().take(slice(40)), {}, []
    for row in np.arange(40).reshape(-1, 2)[:, [0, 0, 1, 0, 1]].ravel():
        out += Rig(model, store).feed(feed.take([row])).out
    assert_same(columns(out), run(model, feed))


@pytest.mark.parametrize("model", [MODEL, None])
def test_a_lag_counts_records_and_revises_every_channel(model):
    ours, right = run(model, split(), lag=6), run(model, WHOLE, lag=3)
    assert_allclose(ours.estimate[1::2], right.estimate, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("model", [MODEL, None])
def test_smoothing_beats_filtering_them(model):
    smoothed = columns(smooth_readings([split()], model, Settings())[0])
    errors = [np.std(rows.estimate[1::2] - TRUTH) for rows in (smoothed, run(model, split()))]
    assert errors[0] < 0.9 * errors[1]


def test_the_adaptive_filter_takes_them_as_the_stream_does():
    feed = split()
    own = AdaptiveFilter(NAMES).run(feed.values, times=feed.times)
    assert_array_equal(own.mean, run(None, feed).estimate)


def test_the_commands_lose_none(call, folder):  # noqa: F811
    rows = list(zip(TIMES.tolist(), READINGS.tolist(), strict=True))
    (folder / "whole.jsonl").write_text(lines({"time": t, "a": a, "b": b} for t, (a, b) in rows))
    (folder / "split.jsonl").write_text(
        lines({"time": t, name: y[i]} for t, y in rows for i, name in enumerate(NAMES))
    )
    assert len(parsed(call("run split.jsonl").out)) == 800
    call("fit split.jsonl -o split.toml")
    call("fit whole.jsonl -o whole.toml")
    assert streamkf.load_model("split.toml").table() == streamkf.load_model("whole.toml").table()
