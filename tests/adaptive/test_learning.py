"""What it finds in signals whose truth is known."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamkf import ARModel, ARProcess, Filter
from streamkf.filters.adaptive.forecast import regressors
from streamkf.filters.adaptive.kernels.regressors import Regressors as CompiledRegressors
from tests.adaptive.signals import DAY, TIDE, eventful, filtered, noise, rms, swell, walk, wave
from tools.check_fitting import hurricane
from tools.fitting_cases import MIXTURES

LATE = slice(1500, None)


def ratio(run, readings, truth, rows=LATE):
    return rms((run.mean - truth)[rows]) / rms((readings - truth)[rows])


def coverage(run, truth, rows=LATE):
    return np.mean((np.abs(run.mean - truth) <= 1.96 * run.std)[rows])


@pytest.mark.parametrize("name", [n for n, mixture in MIXTURES.items() if len(mixture.noise) < 2])
def test_it_ends_near_the_filter_that_knows_the_model(name):
    readings, signal = MIXTURES[name].draw(4000, seed=0)
    run, ideal = filtered(readings), Filter(MIXTURES[name].model()).run(readings).mean[:, 0]
    assert rms((run.mean - signal)[LATE]) < 1.15 * rms((ideal - signal)[LATE])
    assert ratio(run, readings, signal) < 1
    assert coverage(run, signal) > 0.87


@pytest.mark.parametrize(
    ("cycle", "period", "words"),
    [(DAY, 600, "a daily cycle;"), (TIDE, 900, "; a tide;"), (DAY, 3600, "a daily cycle;")],
)
def test_it_finds_a_cycle_and_forecasts_it(cycle, period, words):
    times = period * np.arange(4000.0)
    truth = wave(times, cycle, 3) + walk(4000, 0.02)
    readings, steps = truth + 0.3 * noise(4000), 21600 // period
    run = filtered(readings, times, horizon="6h")
    assert words in run.words
    assert "noise of 0.3" in run.words or "noise of 0.29" in run.words
    assert "has settled" in run.words
    assert ratio(run, readings, truth) < 0.5
    came = readings[steps:][LATE]
    low, mean, high = (
        x[:-steps][LATE] for x in (run.forecast_low, run.forecast, run.forecast_high)
    )
    assert rms(mean - came) < 0.4
    assert 0.93 < np.mean((low <= came) & (came <= high)) < 0.975


def test_it_finds_a_rhythm_of_the_signals_own_and_follows_when_that_changes():
    truth = np.append(swell(3000, 11), swell(4000, 27))
    readings = truth + 0.5 * noise(7000)
    assert ratio(filtered(readings[:3000]), readings[:3000], truth[:3000]) < 0.67
    run = filtered(readings)
    a, b = 1.96 * np.cos(2 * np.pi / 27), -(0.98**2)
    drive = np.var(truth[3002:] - a * truth[3001:-1] - b * truth[3000:-2])
    ideal = Filter(ARModel(ARProcess([a, b], drive), ARProcess([], 0.25))).run(readings).mean[:, 0]
    assert rms((run.mean - truth)[4300:]) < 1.15 * rms((ideal - truth)[4300:])
    assert 24 < float(re.search(r"rhythm of its own, of about ([\d.]+)", run.words)[1]) < 30


def test_it_claims_no_cycle_in_a_random_walk():
    for seed in range(10):
        assert "no cycle" in filtered(walk(1500, 0.3, seed) + noise(1500, seed=99), 900).words


def test_a_sawtooths_harmonics_are_not_taken_for_noise():
    for period in (24, 29, 33, 38):
        truth = 5 * np.abs(np.arange(3000) / period % 1 - 0.3)
        readings = truth + 0.3 * noise(3000)
        assert ratio(filtered(readings, 60), readings, truth) < 1


@pytest.mark.parametrize("factor", [10, 0.1])
def test_it_follows_a_change_of_noise(factor):
    truth = walk(2600, 0.02)
    readings = truth + noise(2600) * np.where(np.arange(2600) < 1400, 1, factor)
    run = filtered(readings)
    assert 0.5 < np.nanmean(run.nis[1600:]) < 1.5
    assert coverage(run, truth, slice(1600, None)) > 0.85
    assert ratio(run, readings, truth, slice(1400, None)) < 1
    assert not run.faults[1450:].any()


@pytest.mark.parametrize("period", [None, 0.1, 60.0, DAY])
def test_it_works_at_any_rate(period):
    truth = walk(3000)
    readings = truth + 0.5 * noise(3000)
    run = filtered(readings, period, horizon=5)
    assert ratio(run, readings, truth) < 0.46  # the exact filter's is 0.425
    assert rms((run.forecast[:-5] - readings[5:])[LATE]) < 0.85 * rms(readings[5:] - readings[:-5])


def test_it_takes_irregular_times():
    times = np.random.default_rng(2).exponential(900, 4000).cumsum()
    truth = wave(times, TIDE, 2)
    readings = truth + 0.3 * noise(4000)
    run = filtered(readings, times)
    assert ratio(run, readings, truth) < 0.4
    assert coverage(run, truth) > 0.9


def test_it_follows_a_change_of_rate():
    times = np.append(60.0 * np.arange(1000), 60_000 + 1800.0 * np.arange(2500))
    truth = wave(times, DAY, 3)
    readings = truth + 0.3 * noise(3500)
    run = filtered(readings, times, horizon="6h")
    assert ratio(run, readings, truth, slice(1200, None)) < 0.5
    assert rms((run.forecast[:-12] - readings[12:])[2000:]) < 0.4


def test_a_cycle_goes_on_through_a_gap_and_the_error_bars_grow():
    times = 900.0 * np.arange(2200)
    truth = wave(times, TIDE, 2) + walk(2200, 0.02)
    readings = truth + 0.1 * noise(2200)
    readings[2000:2100] = np.nan
    run, present = filtered(readings, times), np.isfinite(readings)
    assert set(run.flags[2000:2100]) == {"missing"}
    assert run.std[2099] > 2 * run.std[1999]
    assert np.abs(run.mean - truth)[2000:].max() < 0.6
    assert_allclose(filtered(readings[present], times[present]).mean, run.mean[present], atol=1e-9)


@pytest.mark.parametrize("kind", [regressors.Regressors, CompiledRegressors])
@pytest.mark.parametrize("missed", [1, 10, 300])
def test_the_forecasts_averages_cross_a_gap_as_they_would_a_straight_line(kind, missed):
    def averages(readings):
        state, found = kind(900.0, 900.0, 0.0), []
        for reading in readings:
            state.advance(900.0)
            if np.isfinite(reading):
                state.measure(reading)
                found.append(state.values[regressors.LAGS :][: regressors.MEANS].copy())
                state.remember(reading)
        return found[-2:]

    before, after = walk(50), [3.0, 2.0]
    line = np.linspace(before[-1], after[0], missed + 2)[1:-1]
    assert_allclose(averages([*before, *line * np.nan, *after]), averages([*before, *line, *after]))


def test_a_wind_about_north_never_blows_from_the_south():
    run = filtered(8 * noise(600) % 360, name="wind_direction", horizon=3)
    for angles in (run.mean, run.forecast, run.forecast_low[1:], run.forecast_high[1:]):
        assert ((angles >= 0) & (angles < 360)).all()
    assert np.abs((run.mean[60:] + 180) % 360 - 180).max() < 15
    assert not run.faults.any()


def test_a_vane_that_goes_round_and_round_is_followed():
    truth = 7.0 * np.arange(1000)
    run = filtered((truth + 5 * noise(1000)) % 360, name="vane", angles=["vane"])
    assert rms(((run.mean - truth + 180) % 360 - 180)[200:]) < 5.1


def test_a_readings_own_sigma_sets_its_weight():
    sigmas = np.where(np.random.default_rng(5).random(3000) < 0.2, 3.0, 0.3)
    truth = walk(3000)
    readings = truth + sigmas * noise(3000)
    told, untold = filtered(readings, sigmas=sigmas), filtered(readings)
    assert rms((told.mean - truth)[LATE]) < min(0.2, 0.8 * rms((untold.mean - truth)[LATE]))
    assert 0.9 < coverage(told, truth) < 0.99


@settings(max_examples=12)
@given(st.integers(-9, 9), st.sampled_from([0, -273.15, 1e5]))
def test_units_and_an_offset_change_nothing(exponent, offset):
    (readings, times), unit = eventful(), 3.7 * 10.0**exponent
    plain, other = (filtered(y, times, horizon=6) for y in (readings, (readings + offset) * unit))
    assert_array_equal(other.flags, plain.flags)
    for name in ("mean", "forecast", "forecast_low"):
        assert_allclose(getattr(other, name) / unit - offset, getattr(plain, name), atol=1e-5)
    assert_allclose(other.std / unit, plain.std, rtol=1e-4)


@pytest.mark.parametrize("horizon", [1, 24])
def test_a_clean_random_walk_is_left_as_it_is(horizon):
    readings = walk(3000, 1.0)
    run, later = filtered(readings, 900, horizon=horizon), readings[horizon:]
    assert rms((run.mean - readings)[LATE]) < 0.25
    assert rms((run.forecast[:-horizon] - later)[LATE]) < 1.02 * rms(
        (readings[:-horizon] - later)[LATE]
    )


def test_a_steady_rise_is_forecast_beyond_all_readings_so_far():
    readings = 0.05 * np.arange(1000) + 0.1 * noise(1000)
    assert rms((filtered(readings, horizon=20).forecast[:-20] - readings[20:])[600:]) < 0.2


@pytest.mark.parametrize("probability", [0.5, 0.8, 0.95])
def test_the_interval_is_calibrated_though_the_errors_are_skewed(probability):
    readings = walk(8000, 0.02) + np.random.default_rng(0).exponential(size=8000)
    run = filtered(readings, interval=probability)
    came, tail = readings[1:][2000:], (1 - probability) / 2
    assert np.mean(came < run.forecast_low[:-1][2000:]) == pytest.approx(tail, rel=0.35)
    assert np.mean(came > run.forecast_high[:-1][2000:]) == pytest.approx(tail, rel=0.35)


def test_estimates_use_only_the_past():
    readings = walk(300) + noise(300)
    changed = np.append(readings[:140], 5 - 3 * readings[140:])
    assert_array_equal(filtered(readings).mean[:140], filtered(changed).mean[:140])


def test_rare_whole_steps_are_followed():
    readings = 20.0 + np.arange(1500) // 90 % 4
    assert np.mean(np.abs(filtered(readings).mean - readings) > 0.5) < 0.01


def test_a_sensor_that_sends_on_change_is_tracked_through_its_silences():
    seconds = 37.0 * np.arange(5400)
    level = 20 + wave(seconds, 56_000, 3) + walk(5400, 0.024)
    polled = (level + 0.03 * noise(5400)).round(1)
    sent = np.flatnonzero(np.diff(polled, prepend=0))
    run = filtered(polled[sent], seconds[sent])
    assert ratio(run, polled[sent], level[sent], slice(100, None)) < 1
    assert coverage(run, level[sent], slice(100, None)) > 0.85


def test_a_constant_sensor_leaves_warm_up_and_learns_once_it_moves():
    run = filtered(np.append(np.full(200, 3.5), 3.5 + noise(400)))
    assert set(run.status[40:200]) == {"ok"}
    assert (run.mean[:200] == 3.5).all()
    assert rms(run.mean[400:] - 3.5) < 0.3


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.one_of(st.floats(), st.sampled_from([0.0, 1.0, 1e-300, 9e99]), st.floats(-3, 3)),
            st.sampled_from([0, 1e-12, 1, 1, 1, 60, 1e9]),
            st.sampled_from([np.nan, np.nan, 1e-200, 1, 1e90]),
        ),
        min_size=1,
        max_size=80,
    ),
    st.sampled_from([0, 40]),
)
def test_no_readings_poison_it(rows, before):
    wild, gaps, sigmas = np.transpose(rows)
    readings = np.concatenate([noise(40)[:before], wild, 5 + noise(3000)])
    gaps = np.concatenate([np.ones(before), gaps, np.ones(3000)])
    sigmas = np.concatenate([np.full(before, np.nan), sigmas, np.full(3000, np.nan)])
    run = filtered(readings, gaps.cumsum(), sigmas)
    for name in ("mean", "std", "forecast", "forecast_low", "forecast_high"):
        assert np.isfinite(getattr(run, name)[-500:]).all(), name
    assert rms(run.mean[-200:] - 5) < 1.2


def test_the_estimate_rides_out_the_hurricane(shared):
    ((text, holds),) = hurricane(shared / "data")
    assert holds, text
