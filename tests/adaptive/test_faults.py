"""Faults that sensors have, and sound readings that look like faults."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.adaptive.signals import DAY, filtered, noise, rms, walk, wave

RIVER = Path(__file__).parents[2] / "examples" / "river.csv"


def chance(count, share, seed=0):
    return np.random.default_rng(seed).random(count) < share


def test_a_daily_rain_total_with_a_glitch_is_left_whole():
    tips = 0.2 * chance(600, 0.25) * (np.arange(600) // 60 % 2)
    readings = np.concatenate([day.cumsum() for day in np.split(tips, [288, 576])]).round(1)
    truth, readings[230] = readings.copy(), 1638.3
    run = filtered(readings, 300)
    assert run.flags[230] == "spike"
    rows = np.delete(np.arange(600), [230, 288, 576])
    assert np.abs(run.mean - truth)[rows].max() < 0.3
    assert np.nanmax(run.std[rows]) < 1


@pytest.mark.parametrize("seed", range(5))
def test_false_echoes_in_a_well_never_reach_the_estimate(seed):
    false = chance(400, 0.08, seed)
    echoes = np.random.default_rng(seed).uniform(10, 60, 400)
    run = filtered(np.where(false, echoes, 92.5 + 0.5 * noise(400, seed=seed)).round(), 5)
    assert np.abs(run.mean[48:] - 92.5).max() < 3


@pytest.mark.parametrize("seed", range(5))
def test_zeros_in_a_fifth_of_the_readings_are_not_learned_as_noise(seed):
    truth, lost = 60 + 0.02 * np.arange(400), chance(400, 0.2, seed)
    run = filtered(np.where(lost, 0, truth + 0.3 * noise(400, seed=seed)).round(1), 20)
    assert np.abs(run.mean - truth)[48:].max() < 3
    assert_array_equal(run.faults[48:], lost[48:])


def test_a_probes_power_on_value_waits_longer_for_proof_than_a_flood():
    readings = (16 * (18 + walk(300, 0.03) + 0.04 * noise(300))).round() / 16
    readings[[60, 61, 62, 63, 120, 200, 201]] = 85
    run = filtered(readings, 30)
    assert run.mean.max() < 30
    assert run.forecast_high[10:].max() < 30
    assert_array_equal(run.faults, readings == 85)


@pytest.mark.parametrize("row", [4, 7, 20, 200])
def test_an_overflowed_counter_teaches_nothing_even_in_warm_up(row):
    readings = 630 + 12 * noise(300)
    glitched, lost = readings.copy(), readings.copy()
    glitched[row], lost[row] = 4_294_967, np.nan
    run, right = filtered(glitched, 30), filtered(lost, 30)
    assert (run.flags[row], run.status[row]) == ("spike", "outlier")
    for name in ("mean", "std", "forecast", "forecast_high"):
        assert_allclose(getattr(run, name)[row + 9 :], getattr(right, name)[row + 9 :], rtol=1e-3)
    assert run.mean.max() < 1000


def test_a_wild_first_reading_is_soon_forgotten():
    readings = 17 + 0.08 * noise(300)
    readings[0] = -238.5
    run = filtered(readings, 10)
    assert run.std[3:].max() < 1
    assert np.abs(run.mean[1:] - 17).max() < 0.5


def test_no_light_is_below_zero_and_no_humidity_above_a_hundred():
    times = 300.0 * np.arange(1500)
    light = np.maximum(wave(times, DAY, -800), 0) * (1 + 0.1 * noise(1500, 0.7))
    humidity = np.minimum(95 + wave(times, DAY, 12) + noise(1500), 100).round(1)
    for horizon in (1, 24):
        dark, wet = (filtered(y, times, horizon=horizon) for y in (light, humidity))
        assert min(dark.mean.min(), dark.forecast.min(), dark.forecast_low[900:].min()) == 0
        assert max(wet.mean.max(), wet.forecast.max(), wet.forecast_high[900:].max()) == 100
        assert not dark.faults.any()
        assert not wet.faults.any()
    assert (dark.mean[light == 0] == 0).all()


def test_a_frozen_sensor_is_flagged_with_one_event_until_it_moves():
    readings = (2 + walk(1500, 0.003) + 0.01 * noise(1500)).round(3)
    readings[200:1200] = np.median(readings[190:200])
    run = filtered(readings, 900)
    assert set(run.flags[230:1200]) == {"stuck"}
    assert not run.faults[:200].any()
    assert not run.faults[1200:].any()
    assert [kind for kind in run.kinds if kind != "fitted"] == ["stuck", "cleared"]
    assert run.std[1199] > 3 * run.std[199]


@pytest.mark.parametrize("phase", np.arange(0.05, 1, 0.125))
def test_a_frozen_sensor_is_followed_as_soon_as_it_moves(phase):
    tide = wave(900 * np.arange(3000.0), 44714)
    readings, start = tide + 0.01 * noise(3000), round((6 + phase) * 44714 / 900)
    readings[start : start + 28] = readings[start]
    run = filtered(readings, 900)
    assert run.flags[start + 27] == "stuck"
    assert np.abs(run.mean - tide)[start + 28 : start + 36].max() < 0.05


def test_a_dry_rain_gauge_and_a_coarse_thermometer_are_not_stuck():
    rain = 0.2 * np.random.default_rng(0).poisson(2, 3000) * (np.arange(3000) % 1400 < 40)
    coarse = (20 + wave(np.arange(3000.0), 1440, 2) + 0.05 * noise(3000)).round()
    for readings in (rain, 0.2 * chance(3000, 0.01), coarse):
        run = filtered(readings, 60)
        assert not run.faults.any()
        assert readings.min() <= run.mean.min() <= run.mean.max() <= readings.max()


def test_a_cloudburst_after_drizzle_keeps_the_rain_total():
    rain = 0.1 * np.random.default_rng(0).poisson(1, 2000) * (np.arange(2000) % 200 < 30)
    rain[[1500, 1501, 1700]] = 6.0, 9.0, 3.5
    run = filtered(rain, 600)
    assert_array_equal(run.mean[300:], rain[300:])
    assert "bursts from a floor" in run.words


def test_a_flood_after_a_calm_spell_is_not_forecast_to_be_over():
    readings = np.loadtxt(RIVER, delimiter=",", skiprows=1, usecols=1)
    for horizon in (1, 24):
        run = filtered(readings, 900, horizon=horizon)
        assert (run.forecast[200:241] >= readings[190:231]).all()
        assert not run.faults.any()
        width = run.forecast_high - run.forecast_low
        assert width[200:241].min() > np.median(width[100:170])


def test_a_flash_flood_is_followed_within_two_readings():
    readings = 1 + 0.005 * noise(400)
    readings[300:] += 4 * (1 - np.exp(-np.arange(1, 101) / 4))
    run = filtered(readings, 900)
    assert np.abs(run.mean - readings)[302:].max() < 0.05 * 4


@pytest.mark.parametrize(("size", "wait"), [(8, 3), (60, 3), (5000, 8)])
def test_a_real_step_is_taken_once_it_has_lasted(size, wait):
    truth = size * (np.arange(400) >= 300)
    run = filtered(truth + noise(400))
    assert (run.flags[300 + wait], run.status[300 + wait]) == ("shift", "reset")
    assert np.abs(run.mean - truth)[300 + wait :].max() < 3
    assert run.faults.sum() == (size > 8) * wait
    assert run.kinds.count("reset") == (size > 8)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("fault", ["error code", "garbage", "zero"])
def test_a_sensor_that_has_gone_bad_stays_flagged(fault, seed):
    truth = 20 + walk(1200, 0.01, seed)
    readings = truth + 0.05 * noise(1200, seed=seed + 10)
    garbage = np.random.default_rng(seed).uniform(-500, 500, 500)
    readings[400:900] = {"error code": -127, "garbage": garbage, "zero": 0}[fault]
    run = filtered(readings, 60)
    assert run.faults[400:900].mean() > 0.99
    if fault != "zero":  # which may be a thing switched off, and so is followed too
        assert np.abs(run.mean[400:900] - 20).max() < 2
    assert not run.faults[910:].any()
    assert rms((run.mean - truth)[950:]) < 0.05


def test_a_counter_and_a_switch_are_left_whole():
    counter = np.random.default_rng(0).poisson(3, 2000).cumsum() % 2500.0
    switch = 1500.0 * (np.arange(2000) // 37 % 3 == 0)
    for readings in (counter, switch):
        run = filtered(readings, 60)
        assert_array_equal(run.mean[100:], readings[100:])
        assert not run.faults.any()
    assert "a counter" in filtered(counter).words


def test_a_suspect_reading_is_passed_over_but_is_no_fault():
    readings = noise(1000)
    readings[100::60] += 9
    run = filtered(readings)
    assert set(run.flags[100::60]) == {"suspect"}
    assert not run.faults.any()
    assert np.abs(run.mean[400:]).max() < 1


def test_the_gate_can_be_set_or_turned_off():
    readings = noise(300)
    readings[[100, 200]] += [6, 500]
    assert filtered(readings, gate=0.99999).faults.nonzero()[0].tolist() == [100, 200]
    assert set(filtered(readings, gate=0).flags) == {"warmup", "ok"}


def test_an_absurd_level_that_lasts_is_followed_but_leaves_no_trace():
    readings = 630 + 12 * noise(700)
    readings[300:330] += 4e9
    run = filtered(readings, 30)
    assert run.mean[329] == pytest.approx(4e9, rel=1e-6)
    assert rms(run.mean[345:] - 630) < 6
    assert np.quantile(run.forecast_std[345:], 0.95) < 20


@pytest.mark.parametrize("start", [1e30, 1e-9])
def test_a_start_that_is_nothing_like_the_rest_is_given_up(start):
    run = filtered(np.append(start * noise(60), 5 + noise(3000)))
    assert not run.faults[2200:].any()
    assert rms(run.mean[-300:] - 5) < 0.3
    assert 0.8 < run.forecast_std[-1] < 1.3
