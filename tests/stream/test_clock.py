"""Timestamps as sensors really send them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamkf import Filter, KinematicModel, SensorNoise
from tests import zoo
from tests.stream.feeds import START, Rig, assert_same, block, levels, run

GAUGE = zoo.gauge(period=60)
DRIFT = KinematicModel(order=1, process_noise=1e-7, noise=SensorNoise(0.1, 300, 0.05))
timed_models = pytest.mark.parametrize("model", [GAUGE, DRIFT], ids=["grid", "continuous"])
any_blocks = pytest.mark.parametrize("size", [1, None])


def minutes(count):
    return START + 60.0 * np.arange(count)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("jitter", [0.5, 12, 20])
def test_jitter_moves_no_reading_off_its_slot(jitter, seed):
    random, values = np.random.default_rng(seed), levels(1000)
    kept = (random.random(1000) > 0.1) | (np.arange(1000) < 20)
    times = minutes(1000) + random.uniform(-jitter, jitter, 1000)
    rows = run(GAUGE, block(values[kept], times[kept]))
    assert_allclose(rows.estimate, Filter(GAUGE).run(np.where(kept, values, np.nan)).mean[kept])


@pytest.mark.parametrize("rate", [0.98, 0.999, 1.001, 1.02])
def test_a_sensor_whose_clock_drifts_loses_nothing_and_gains_no_gaps(rate):
    values = levels(3000)
    rows = run(GAUGE, block(values, START + 60 * rate * np.arange(3000)))
    assert_allclose(rows.estimate, Filter(GAUGE).run(values).mean)


def test_after_years_of_silence_it_is_as_at_the_start():
    times = np.append(minutes(50), minutes(20) + 60 * 10**7)
    rows, fresh = run(GAUGE, block(levels(70), times)), Filter(GAUGE).run(levels(70)[50:])
    assert_allclose(rows.estimate[50:], fresh.mean, atol=1e-9)


@timed_models
def test_late_readings_and_duplicates_are_dropped_and_counted(model):
    order = [0, 2, 1, 3, 3, 4, 2, 5]
    rig = Rig(model).feed(block(levels(6)[order], minutes(6)[order]))
    kept = [0, 2, 3, 4, 5]
    assert_same(rig.finish(), run(model, block(levels(6)[kept], minutes(6)[kept])))
    assert rig.dropped == {"late": 1, "duplicate": 2}


def test_a_second_reading_in_a_slot_is_counted_and_the_first_time_explained(caplog):
    rig = Rig(GAUGE).feed(block([1, 2, 3, 4, 5], START + np.array([0, 60, 62, 120, 121])), 1)
    assert (rig.rows.reading.ravel().tolist(), rig.dropped) == ([1, 2, 4], {"crowded": 2})
    assert caplog.text.count("check the model's period") == 1


@timed_models
@pytest.mark.parametrize("back", [5, 40, 300, 2000])
def test_a_stretch_that_is_sent_again_is_not_taken_for_a_reset(model, back):
    order = np.r_[:2000, 2000 - back : 2020]
    rig = Rig(model).feed(block(levels(2020)[order], minutes(2020)[order]))
    assert_same(rig.finish(), run(model, block(levels(2020), minutes(2020))))
    assert "clock_reset" not in rig.kinds


@timed_models
@any_blocks
@pytest.mark.parametrize("reorder", [0, 150])
@pytest.mark.parametrize("wild", [0.0, START + 86_400, 4e9, 1e15])
def test_one_wild_time_leaves_the_good_readings_as_they_would_have_been(model, size, reorder, wild):
    values, times = levels(40), minutes(40)
    feed = block(np.insert(values, 20, 5.0), np.insert(times, 20, wild))
    rows, clean = run(model, feed, size, reorder=reorder), run(model, block(values, times))
    good = rows.times != wild
    assert_array_equal(rows.times[good], times)
    assert_array_equal(rows.estimate[good], clean.estimate)
    assert_array_equal(rows.std[good], clean.std)
    assert_array_equal(rows.seq, np.arange(len(good)))


@timed_models
@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize("lag", [1, 5, 30])
def test_under_a_lag_the_readings_after_a_wild_time_are_as_they_would_have_been(model, size, lag):
    values, times = levels(60), minutes(60)
    rows = run(model, block(np.insert(values, 20, 5.0), np.insert(times, 20, 4e9)), size, lag=lag)
    clean = run(model, block(values, times), lag=lag)
    assert_array_equal(rows.seq, np.arange(61))
    assert_array_equal(rows.estimate[21:], clean.estimate[20:])
    assert_array_equal(rows.std[21:], clean.std[20:])


@timed_models
@pytest.mark.parametrize("options", [{}, {"reorder": 150}, {"lag": 2}])
@pytest.mark.parametrize("wild", [0.0, 4e9])
@pytest.mark.parametrize("row", [0, 1, 9])
def test_a_wild_time_blocks_nothing_even_at_the_start_or_under_a_lag(model, options, wild, row):
    values, times = levels(20), minutes(20)
    rows = run(model, block(np.insert(values, row, 0.0), np.insert(times, row, wild)), **options)
    assert set(rows.times) >= set(times)
    assert np.isfinite(rows.estimate).all()
    assert abs(rows.estimate[-1, 0] - values[-1]) < 0.3


@timed_models
@pytest.mark.parametrize("reorder", [0, 150])
@pytest.mark.parametrize(("back", "most_lost"), [(START, 2), (3600, 8)])
def test_a_clock_that_was_really_reset_is_followed(model, reorder, back, most_lost):
    times = minutes(200) - back * (np.arange(200) >= 100)
    rig = Rig(model, reorder=reorder).feed(block(levels(200), times))
    rows = rig.finish()
    assert rig.kinds.count("clock_reset") == 1
    assert 200 - len(rows.seq) == sum(rig.dropped.values()) <= most_lost
    assert_array_equal(rows.times[-80:], times[-80:])


def with_backfill():
    """Rows 100 to 195 come after row 299."""
    return np.r_[:100, 196:300, 100:196, 300:320]


@pytest.mark.parametrize("model", [GAUGE, DRIFT, None], ids=["grid", "continuous", "none"])
@pytest.mark.parametrize("reorder", [0, 120])
def test_readings_that_fill_an_outage_are_no_reset_even_after_a_restart(model, reorder):
    feed, store = block(levels(320), minutes(320)).take(with_backfill()), {}
    first = Rig(model, store, reorder=reorder).feed(feed.take(slice(150)))
    rig = Rig(model, store, reorder=reorder)
    rig.out = first.out
    rows = rig.feed(feed.take(slice(150, None))).finish()
    assert_same(rows, run(model, feed.take(np.r_[:204, 300:320])))
    assert rig.dropped == {"late": 96}
    assert "clock_reset" not in rig.kinds


def test_live_a_backlog_may_follow_the_first_reading_after_the_outage():
    rig, feed = Rig(GAUGE, live=True), block(levels(200), minutes(200))
    for row in [*range(100), 196, *range(100, 196), 197]:
        rig.feed(feed.take([row]), now=60.0 * max(row, 196 * (row >= 100)))
    assert_array_equal(rig.rows.times, minutes(200)[np.r_[:100, 196, 197]])


def test_live_a_clock_that_is_put_back_into_an_outage_is_followed_by_its_pace():
    rig, feed = Rig(GAUGE, live=True), block(levels(320), minutes(320))
    for count, row in enumerate(with_backfill()[:250]):
        rig.feed(feed.take([row]), now=60.0 * count)
    assert "clock_reset" in rig.kinds
    assert rig.dropped == {"late": 16}


def test_inside_the_reorder_window_the_result_is_the_sorted_one():
    values, order = levels(3), [0, 2, 1]
    feed = block(values[order], minutes(3)[order])
    assert_same(run(GAUGE, feed, reorder=60), run(GAUGE, block(values, minutes(3))))
    rig = Rig(GAUGE, reorder=30).feed(feed)
    assert_array_equal(rig.finish().times, minutes(3)[[0, 2]])
    assert rig.dropped == {"late": 1}


@given(st.integers(0, 2**32), st.integers(1, 50))
def test_any_delays_within_the_window_are_sorted_out(seed, size):
    random = np.random.default_rng(seed)
    feed = block(levels(120), minutes(40).repeat(3), ["a", "b", "c"] * 40)
    arrival = np.argsort(feed.times + random.uniform(0, 300, 120))
    assert_same(run(GAUGE, feed.take(arrival), size, reorder=300), run(GAUGE, feed))


def test_on_a_live_source_the_reorder_window_runs_out_by_the_clock():
    rig = Rig(GAUGE, reorder=100, live=True).feed(block([1, 2], minutes(2)[::-1]), now=10)
    assert rig.tick(105).rows.keys == []
    assert_array_equal(rig.tick(111).rows.times, minutes(2))


def test_times_of_arrival_drop_nothing_in_a_burst_and_predict_through_a_pause():
    values, times = levels(5), START + np.array([0, 0.001, 0.001, -5, 300])
    rows = run(GAUGE, block(values, times, arrived=np.ones(5, bool)))
    steps = Filter(GAUGE).run(np.insert(values, 4, [np.nan] * 4))
    assert_allclose(rows.estimate, steps.mean[[0, 1, 2, 3, 8]])


def test_a_backlog_with_no_times_is_not_taken_for_one_instant():
    arrivals = START + np.array([0, 60, 120, 180, 180, 180.0001, 180.001])
    rows = run(DRIFT, block(levels(7), arrivals, arrived=np.ones(7, bool)))
    assert_allclose(rows.estimate, Filter(DRIFT).run(levels(7), times=minutes(7)).mean)


def test_without_a_period_each_record_is_a_step_even_on_a_coarse_clock():
    values = levels(9)
    rows = run(zoo.gauge(), block(values, START + np.array([0, 0, 0, 1, 1, 500, 500, 501, 501])))
    assert_array_equal(rows.estimate, Filter(zoo.gauge()).run(values).mean)


@given(st.lists(st.floats(-1e11, 1e11) | st.integers(0, 30).map(lambda n: n * 60.0), min_size=1))
@timed_models
@pytest.mark.parametrize("options", [{}, {"reorder": 100}, {"lag": 2}])
def test_with_any_times_every_reading_is_published_or_counted(model, options, times):
    rig = Rig(model, **options).feed(block(levels(len(times)), times), 3)
    rows = rig.finish()
    assert len(rows.seq) + sum(rig.dropped.values()) == len(times)
    assert np.isfinite(rows.estimate).all() and np.isfinite(rows.std).all()
