"""Latitude and longitude, filtered in metres."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from streamkf import Filter
from streamkf.filters.settings import Settings
from streamkf.stream.whole_record import smooth_readings
from tests import zoo
from tests.stream.feeds import START, Rig, assert_same, block, columns, run
from tools import check_gps
from tools.check_gps import EARTH


def fixes(positions, seconds=1.0, **more):
    times = START + seconds * np.arange(len(positions))
    return block(positions, times, channels=("lat", "lon"), **more)


def journey(start, bearing, speed, count):
    """Along a geodesic: the positions, and the course at each."""
    lat, lon, azimuth = (np.full(count, x, dtype=float) for x in (*start, bearing))
    lon, lat, back = EARTH.fwd(lon, lat, azimuth, speed * np.arange(count))
    return np.column_stack([lat, lon]), (back + 180) % 360


def metres(first, second):
    return EARTH.inv(*first[:, 1::-1].T, *second[:, 1::-1].T)[2]


def noisy(positions, seed=0, sigma=0.3):
    random, count = np.random.default_rng(seed), len(positions)
    bearings, lengths = random.uniform(0, 360, count), random.rayleigh(sigma, count)
    return np.column_stack(EARTH.fwd(*positions[:, ::-1].T, bearings, lengths)[1::-1])


def test_across_the_date_line_is_a_step_of_22_metres():
    rows = run(zoo.vehicle(), fixes([[0, 179.9999], [0, -179.9999]]))
    speed, course = rows.estimate[1, 4:]
    assert (speed, course) == (pytest.approx(22.26, abs=0.01), pytest.approx(90))
    assert rows.estimate[1, 1] == pytest.approx(-179.9999)


@pytest.mark.parametrize(
    ("start", "bearing", "speed"),
    [((89.9999, 0), 0, 2), ((-89.9, 30), 170, 250), ((60, 179), 80, 250), ((0.01, 0), 225, 30)],
)
@pytest.mark.parametrize("model", [zoo.vehicle(), None])
def test_a_long_journey_keeps_its_place_speed_and_course(model, start, bearing, speed):
    positions, courses = journey(start, bearing, speed, 1000)
    rows = run(model, fixes(positions))
    assert set(rows.status[2:]) == {"ok"}
    assert metres(rows.estimate, positions)[5:].max() < 0.01
    assert metres(rows.forecast[:-1], positions[1:])[5:].max() < 0.01
    assert_allclose(rows.estimate[10:, 4], speed, rtol=1e-5)
    assert np.abs((rows.estimate[10:, 5] - courses[10:] + 180) % 360 - 180).max() < 0.01


def test_the_python_filter_and_the_smoothers_agree_with_the_stream():
    model, truth = zoo.vehicle(), journey((50, 8), 30, 40, 100)[0]
    feed = fixes(noisy(truth))
    rows, own = run(model, feed, 7), Filter(model).run(feed.values, times=feed.times)
    assert_array_equal(rows.estimate[:, :4], own.mean)
    assert_array_equal(rows.std, own.std)
    path = streamkf.smooth(model, feed.values, times=feed.times)
    whole, lagged = smooth_readings([feed], model, Settings())[0], run(model, feed, lag=100)
    for smoothed in (columns(whole), lagged):
        assert metres(smoothed.estimate, path.mean).max() < 1e-3
        assert_allclose(smoothed.std, path.std, rtol=1e-6)
    assert metres(path.mean, truth).mean() < metres(own.mean, truth).mean()


@pytest.mark.parametrize("size", [None, 1])
def test_a_lagged_estimate_is_put_back_on_the_earth_where_it_was_made(size):
    """A ship that follows the parallel of 60° north, with a fix every ten minutes."""
    truth = np.column_stack([np.full(260, 60.0), 0.1 * np.arange(260)])
    model, feed, store = zoo.vehicle(), fixes(truth, seconds=600), {}
    rig = Rig(model, store, lag=100).feed(feed.take(slice(150)), size)
    later = Rig(model, store, lag=100).feed(feed.take(slice(150, None)), size)
    later.finish()
    assert metres(columns(rig.out + later.out).estimate, truth).max() < 0.5


def test_a_subclass_of_filter_works_in_metres_too():
    class Counting(Filter):
        calls = 0

        def update(self, *arguments, **keywords):
            self.calls += 1
            return super().update(*arguments, **keywords)

    model, positions = zoo.vehicle(), noisy(journey((50, 8), 30, 40, 60)[0])
    own, right = Counting(model), Filter(model).run(positions)
    assert_array_equal([own.update(fix).mean for fix in positions[:30]], right.mean[:30])
    assert_array_equal(own.run(positions[30:]).mean, right.mean[30:])
    assert (own.calls, right.mean[-1, 2:].round().tolist()) == (30, [20, 35])
    assert own.run(np.empty((0, 2))).mean.shape == (0, 4)


def test_a_saved_filter_and_a_stored_key_keep_their_plane():
    model, feed, store = zoo.vehicle(), fixes(noisy(journey((50, 8), 30, 90, 60)[0])), {}
    first, second = feed.take(slice(30)), feed.take(slice(30, None))
    rig = Rig(None, store).feed(first)
    rig.out += Rig(None, store).feed(second).out
    assert_same(rig.rows, run(None, feed))
    live = Filter(model)
    live.run(first.values)
    restored = Filter.restore(model, live.save())
    assert_array_equal(restored.forecast(3).mean, live.forecast(3).mean)
    assert_array_equal(restored.run(second.values).mean, live.run(second.values).mean)


def test_a_fixs_own_accuracy_scales_its_error_bars():
    still = [[45, 9]] * 30

    def std(**accuracy):
        feed = fixes(still, **{name: np.full(30, value) for name, value in accuracy.items()})
        return run(zoo.vehicle(), feed).std[-1, 0]

    assert std(dilutions=4.0) / std() == pytest.approx(4, rel=0.05)
    assert std(sigmas=20.0, dilutions=0.5) == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("bad", [[91, 9], [45, 400], [np.nan, 9], [np.inf, np.inf]])
@pytest.mark.parametrize("row", [0, 10])
def test_what_is_no_position_is_a_missing_reading(bad, row):
    positions = journey((45, 9), 0, 5, 20)[0]
    rows = run(None, fixes(np.insert(positions, row, bad, axis=0)))
    assert rows.status[row] == "missing"
    assert metres(rows.estimate[-1:], positions[-1:]) < 0.5


def test_a_jump_that_the_widening_gate_lets_in_is_not_kept_as_a_speed():
    positions = journey((45, 9), 0, 5, 40)[0]
    positions[20:, 1] += 0.0004
    rows = run(zoo.vehicle(), fixes(positions), gate=0.9999)
    assert rows.status.count("outlier") <= 4
    assert metres(rows.estimate, positions)[25:].max() < 3


@pytest.mark.slow
def test_no_model_on_a_real_drive(shared):
    files = (shared / "data" / name for name in ("gps-drive.nmea", "gps-drive-truth.nmea"))
    figures = check_gps.assess(*map(check_gps.read, files))
    assert figures.receiver == pytest.approx(1.19, abs=0.01)
    assert [what for what, _, good in figures.lines() if not good] == []
