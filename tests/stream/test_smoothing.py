"""The fixed-lag smoother on the stream, and the whole-record one over keys."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from streamkf.filters.settings import Settings
from streamkf.stream.whole_record import smooth_readings
from tests import zoo
from tests.oracle import Oracle
from tests.stream.feeds import START, Rig, block, columns, levels, run


@pytest.mark.parametrize("kind", zoo.KINDS)
@pytest.mark.parametrize("lag", [1, 4, 30])
def test_each_record_is_the_joint_gaussian_given_so_many_later_readings(kind, lag):
    model = kind(np.random.default_rng(3))
    readings, given = zoo.record(model, 12)
    readings[0] = 0.5
    feed = block(readings, channels=model.channels, **zoo.first(given, 12))
    rows, plain = run(model, feed, 5, lag=lag), run(model, feed)
    assert_array_equal(rows.seq, plain.seq)
    assert_array_equal(rows.reading, plain.reading)
    mean, covariance = Oracle(model, readings, **given).path(lag=lag)
    std = np.sqrt(np.abs(covariance.diagonal(axis1=1, axis2=2)))
    assert_allclose(rows.estimate, mean, rtol=0, atol=1e-8 * std.max())
    assert_allclose(rows.std**2, std**2, rtol=0, atol=1e-8 * std.max() ** 2)


def test_a_record_is_out_as_soon_as_its_lag_is_full():
    rig = Rig(zoo.gauge(), lag=3).feed(block(levels(5)))
    assert rig.rows.seq.tolist() == [0, 1]
    assert rig.finish().seq.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.slow
def test_memory_and_state_stay_flat_over_a_million_readings(caplog):
    caplog.set_level("ERROR", "streamkf")  # each block has an event, which pytest would keep
    store = {}
    rig, feed = Rig(zoo.gauge(), store, lag=10), block(levels(10_000))

    def held_after(blocks):
        for _ in range(blocks):
            rig.feed(feed).out.clear()
            rig.events.clear()
        return tracemalloc.get_traced_memory()[0], len(store["k"])

    held_after(96)
    tracemalloc.start()
    try:
        (memory, state), (later_memory, later_state) = held_after(1), held_after(3)
    finally:
        tracemalloc.stop()
    assert rig.engine.counts["estimates"] == 10**6 - 10
    assert later_memory - memory < 10_000
    assert later_state == state < 4000


def test_the_whole_record_of_each_key_is_smoothed_on_the_clock_of_a_run():
    model, values = zoo.gauge(period=60), levels(60).reshape(30, 2)
    kept = np.r_[:20, 30:60, 58]
    feed = block(values.ravel(), START + 60.0 * np.arange(30).repeat(2), ["a", "b"] * 30)
    blocks, counts = smooth_readings([feed.take(kept[:9]), feed.take(kept[9:])], model, Settings())
    values[10:15] = np.nan
    for part, readings in zip(blocks, values.T, strict=True):
        right, present = streamkf.smooth(model, readings), ~np.isnan(readings)
        assert_allclose(columns([part]).estimate, right.mean[present], atol=1e-10)
        assert_allclose(part.std, right.std[present])
    assert counts["duplicate"] == 1
