import logging
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.statespace.structural import UnobservedComponents

import streamkf
from streamkf import Filter, fit
from streamkf.filters.linear.likelihood import score
from streamkf.fitting import autoregressive
from streamkf.fitting.candidate import FittedCandidate
from streamkf.fitting.cleaning import spikes
from streamkf.fitting.optimise import minimise
from streamkf.fitting.recording import Recording
from streamkf.fitting.spectra import recoloured
from streamkf.fitting.timing import find_period
from streamkf.models.whittle import Spectrum
from tests.fitting.feeds import noisy_walk, rms
from tools.fitting_cases import MIXTURES, Mixture, column

TIDE = MIXTURES["tide, alternating noise"]
SWELL = MIXTURES["swell, correlated noise"]


def coverage(run, truth):
    return np.mean(np.abs(run.mean[:, 0] - truth) <= 1.96 * run.std[:, 0])


@pytest.mark.parametrize("name", MIXTURES)
def test_a_fitted_filter_is_nearly_as_good_as_the_true_one(name):
    readings, signal = MIXTURES[name].draw(5000, seed=77)
    ours = Filter(fit(readings)).run(readings)
    ideal = Filter(MIXTURES[name].model()).run(readings)
    assert rms(ours.mean[:, 0] - signal) ** 2 <= 1.15 * rms(ideal.mean[:, 0] - signal) ** 2
    assert 0.90 <= coverage(ours, signal) <= 0.98


@pytest.mark.parametrize("seed", [108, 112])  # where an AR(2) signal has the higher likelihood
def test_what_alternates_is_put_down_to_the_noise(seed):
    model = fit(Mixture([0.9], 1.0, [-0.5], 1.0).draw(5000, seed)[0])
    assert model.signal.coefficients.ravel() == pytest.approx([0.9], abs=0.03)
    assert model.noise.coefficients.ravel() == pytest.approx([-0.5], abs=0.06)


def test_the_optimum_is_that_of_statsmodels_likelihood_with_gaps():
    readings, _ = Mixture([1.5, -0.7], 1.0, [], 2.0).draw(600, seed=1)
    readings[np.random.default_rng(0).random(600) < 0.2] = np.nan
    readings[200:240] = np.nan
    model = fit(readings, signal_order=2, noise_order=0, differences=0)
    peer = UnobservedComponents(readings - model.mean, irregular=True, autoregressive=2)
    variances = [model.noise.innovation.item(), model.signal.innovation.item()]
    at_ours = peer.loglike(np.append(variances, model.signal.coefficients))
    assert score(model, readings[:, None]).log_likelihood == pytest.approx(at_ours, abs=1e-5)
    assert at_ours >= peer.fit([2.0, 1.0, 1.5, -0.7], disp=False).llf - 0.01


def test_a_local_level_has_statsmodels_variances():
    readings, _ = noisy_walk(400)
    model = fit(readings, signal_order=0, noise_order=0, differences=1)
    peer = UnobservedComponents(readings, "local level", use_exact_diffuse=True).fit(disp=False)
    ours = model.noise.innovation.item(), model.signal.innovation.item()
    np.testing.assert_allclose(ours, peer.params, rtol=2e-3)


def test_the_nile_has_its_published_variances(shared):
    model = fit(column(shared / "data" / "nile.csv", "volume"))
    assert model.noise.innovation.item() == pytest.approx(15099, rel=0.01)
    assert model.signal.innovation.item() == pytest.approx(1469.1, rel=0.01)


@given(st.lists(st.integers(-200, 200), min_size=2, max_size=8), st.integers(0, 6))
def test_any_parameters_are_admissible_and_have_statsmodels_spectrum(parameters, order):
    candidate = FittedCandidate(0, min(order, len(parameters) - 2), np.array(parameters) / 100)
    model, expected = candidate.model(), 0
    for part in (model.signal, model.noise):
        process = ArmaProcess(np.append(1, -part.coefficients), [1])
        assert process.isstationary
        frequencies, density = process.periodogram(16)
        expected = expected + density * np.sqrt(2 * np.pi) * part.innovation.item()
    spectrum = Spectrum(frequencies, np.ones(16), np.ones(16))
    found = spectrum.log_density(candidate.parameters, 0, candidate.order)
    np.testing.assert_allclose(found, np.log(expected), atol=1e-6)


def test_the_spectrum_that_ranks_candidates_holds_the_whole_variance():
    readings, _ = Mixture([0.6], 1.0, [], 1.0).draw(4000, seed=0)
    series = Recording(channels=("a",), values=readings[:, None]).prepared().series([0])
    bands = recoloured(series, FittedCandidate(0, 1, np.array([-1.0, -1.0, 0.5])), 100)
    mean_power = np.average(bands.power, weights=bands.weights)
    assert mean_power == pytest.approx(series.values.var(), rel=0.02)


@settings(max_examples=6)
@given(st.integers(-30, 30), st.floats(-1e4, 1e4))
def test_units_and_offset_change_nothing(power, offset):
    readings, _ = TIDE.draw(500, seed=2)
    unit = 10.0**power
    moved = (readings + offset) * unit
    plain, other = Filter(fit(readings)).run(readings), Filter(fit(moved)).run(moved)
    np.testing.assert_allclose(other.mean / unit - offset, plain.mean, atol=1e-4)
    np.testing.assert_allclose(other.std / unit, plain.std, rtol=2e-3)


def test_a_trend_from_51_is_the_trend_from_1_shifted():
    low, high = np.arange(1.0, 9), np.arange(51.0, 59)
    one, other = Filter(fit(low)).run(low), Filter(fit(high)).run(high)
    np.testing.assert_allclose(other.forecast, one.forecast + 50, atol=1e-9)
    np.testing.assert_allclose(other.forecast_std, one.forecast_std, rtol=1e-9)
    assert other.forecast[-1, 0] == pytest.approx(59, abs=0.05)


def test_fitting_twice_gives_the_same_model():
    readings, _ = SWELL.draw(800, seed=3)
    assert fit(readings).table() == fit(readings).table()


def test_a_daily_cycle_gets_a_high_order():
    random = np.random.default_rng(0)
    readings = np.tile(random.normal(size=24) * 3, 40) + random.normal(size=960)
    model = fit(readings[:720])
    assert model.signal.order >= 23
    assert rms(Filter(model).run(readings).innovation[720:]) < 1.3


def test_orders_can_be_fixed():
    model = fit(SWELL.draw(600, seed=0)[0], signal_order=5, noise_order=2, differences=0)
    assert (model.signal.order, model.noise.order, model.differences) == (5, 2, (0,))


@pytest.mark.parametrize("known", ["noise_from", "truth"])
def test_what_the_user_knows_overrules_the_more_persistent(known):
    mixture = Mixture([0.3], 1.0, [0.95], 0.1)
    readings, signal = mixture.draw(3000, seed=0)
    other, its_signal = mixture.draw(3000, seed=1)
    assert fit(readings).noise.order == 0 or fit(readings).noise.coefficients.item() < 0.6
    model = fit(readings, **{known: signal if known == "truth" else other - its_signal + 7})
    assert model.noise.coefficients.sum() == pytest.approx(0.95, abs=0.03)
    ideal = Filter(mixture.model()).run(readings)
    ours = Filter(model).run(readings)
    assert rms(ours.mean[:, 0] - signal) < 1.07 * rms(ideal.mean[:, 0] - signal)


def test_a_joint_model_uses_one_channel_to_forecast_another():
    leader, _ = Mixture([0.8], 1.0, [], 0.1).draw(501, seed=0)
    follower = leader[:-1] + 0.3 * np.random.default_rng(1).normal(size=500)
    readings = np.column_stack([leader[1:], follower])
    apart, joint = fit(readings), fit(readings, joint=True, signal_order=1, noise_order=0)
    assert not apart.signal.coefficients[:, 1, 0].any()
    errors = [rms(Filter(m).run(readings).innovation[5:, 1]) for m in (apart, joint)]
    assert errors[1] < 0.6 * errors[0]


def test_a_joint_model_finds_the_orders_and_the_split():
    signal = streamkf.ARProcess([[[0.95, 0.04], [-0.1, 0.9]]], [[0.3, 0.1], [0.1, 0.3]])
    noise = streamkf.ARProcess([[[-0.5, 0.1], [0, 0.3]]], [[1, 0.4], [0.4, 1]])
    true = streamkf.ARModel(signal, noise)
    readings, truth = streamkf.simulate(true, 3000, seed=2)
    errors = [rms(Filter(m).run(readings).mean - truth) for m in (fit(readings, joint=True), true)]
    assert errors[0] ** 2 <= 1.15 * errors[1] ** 2


def test_the_period_is_found_through_jitter_and_holes():
    random = np.random.default_rng(0)
    slots = np.flatnonzero(random.random(500) < 0.8)
    times = 1.7e9 + 60.0 * slots + random.uniform(-3, 3, len(slots))
    assert fit(noisy_walk(500)[0][slots], times=times).period == pytest.approx(60, rel=2e-3)


def test_bursts_have_no_period():
    random = np.random.default_rng(0)
    pauses = np.where(random.random(500) < 0.2, random.exponential(3000, 500), 0.01)
    assert find_period(pauses.cumsum()) is None


def test_irregular_times_get_a_kinematic_model():
    random = np.random.default_rng(0)
    pauses = random.exponential(30, 1500)
    readings = (random.normal(size=1500) * np.sqrt(0.01 * pauses)).cumsum()
    model = fit(readings + random.normal(size=1500), times=pauses.cumsum())
    assert (model.kind, model.order) == ("kinematic", 0)
    assert model.process_noise == pytest.approx(0.01, rel=0.25)
    assert model.noise.white_sigma == pytest.approx(1, rel=0.1)


def test_positions_get_a_geodetic_model():
    noise = streamkf.SensorNoise(white_sigma=3.0)
    true = streamkf.KinematicModel(process_noise=0.5, noise=noise, geodetic=True)
    readings = streamkf.simulate(true, 500, seed=0).readings
    model = fit(readings, times=np.arange(500.0), channels=("lat", "lon"), noise_order=0)
    assert model.geodetic
    assert model.noise.white_sigma == pytest.approx(3, rel=0.1)
    assert model.process_noise == pytest.approx(0.5, rel=0.3)


def test_a_wind_that_crosses_north_is_fitted_on_the_circle():
    readings = (5 * noisy_walk(600, drift=0.1)[0]) % 360
    model = fit(readings, channels=["wind_dir"])
    assert np.sqrt(model.system.noise_variances[0]) == pytest.approx(5, rel=0.15)


def test_coarse_rounding_is_taken_as_noise():
    level = 3 * np.sin(np.arange(1000) / 80)
    run = Filter(fit(level.round())).run(level.round())
    assert rms(run.mean[:, 0] - level) < rms(level.round() - level)
    assert coverage(run, level) > 0.85


def test_spikes_are_left_out_but_steps_are_not():
    readings, _ = noisy_walk(600)
    readings[300:] += 40
    readings[[50, 400, 401]] += 60
    assert np.flatnonzero(spikes(readings)).tolist() == [50, 400, 401]


@pytest.mark.parametrize("readings", [np.arange(300) / 2, np.sin(np.arange(300) / 7)])
def test_a_series_with_no_noise_is_forecast_exactly(readings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = Filter(fit(readings)).run(readings)
    assert np.abs(run.innovation[100:]).max() < 0.01


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        ([1.0, 2, 4], {}, "too few readings to fit: 3"),
        ([2.5] * 50, {}, r"constant \(always 2.5\)"),
        ([None] * 50, {}, "has no readings"),
        (noisy_walk(10)[0], {"signal_order": 20}, "too few readings for these orders"),
        (noisy_walk(99)[0][:, None] * [1, 1.8] + [0, 32], {"joint": True}, "collinear"),
        (noisy_walk(99)[0], {"noise_order": -1}, "whole number from 0"),
    ],
)
def test_what_cannot_be_fitted_gets_a_plain_message(readings, options, message):
    with pytest.raises(ValueError, match=message):
        fit(readings, **options)


def test_an_unfinished_search_says_so_and_still_gives_a_model(monkeypatch, caplog):
    def one_step_from_afar(deviance, start, bounds, *_):
        return minimise(deviance, start + 3 * (np.arange(len(start)) < 2), bounds, evaluations=1)

    monkeypatch.setattr(autoregressive, "minimise", one_step_from_afar)
    readings, _ = noisy_walk(300)
    with caplog.at_level(logging.WARNING, "streamkf"):
        model = fit(readings, signal_order=0, noise_order=0)
    assert "stopped before it converged" in caplog.text
    assert np.isfinite(Filter(model).run(readings).std).all()


def test_the_jumps_of_a_pump_are_not_taken_for_correlated_noise():
    signal = 5.0 * (np.arange(1500) // 100 % 2)
    readings = signal + np.random.default_rng(0).normal(0, 0.2, len(signal))
    errors = streamkf.Filter(streamkf.fit(readings)).run(readings).mean[:, 0] - signal
    assert np.sqrt(np.mean(errors**2)) < 0.2
