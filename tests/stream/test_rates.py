"""Rates of change, against signals whose derivative is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from streamkf import KinematicModel, SensorNoise
from streamkf.errors import UsageError
from streamkf.filters.adaptive import rate
from tests import zoo
from tests.adaptive.signals import noise, rms
from tests.stream.feeds import START, block, run

HOURS = np.arange(2000) / 4
SIGNALS = {
    "ramp": (0.04 * HOURS, np.full(2000, 0.04)),
    "wave": (np.sin(HOURS / 6), np.cos(HOURS / 6) / 6),
    "rest": (0 * HOURS, 0 * HOURS),
}


@pytest.mark.parametrize("member", [0, 10, 17, 23])
def test_a_member_is_the_kalman_filter_of_its_model(member):
    q = rate.DENSITIES[member // len(rate.CORRELATIONS)]
    phi = rate.CORRELATIONS[member % len(rate.CORRELATIONS)]
    readings, gaps = noise(40).cumsum(), np.append(np.ones(12), np.tile([1, 0.5, 3, 1], 7))
    trends, ours = rate.Trends(), []
    for gap, reading in zip(gaps, readings, strict=True):
        trends.update(gap, reading, False)
        ours.append((trends.members[member].rate, trends.members[member].rate_variance))

    kf = KalmanFilter(1, 3, nobs=40, design=[[1, 0, 1]], selection=np.eye(3))
    kf.bind(readings)
    steps = np.roll(gaps, -1)
    kf["transition"] = np.stack([[[1, d, 0], [0, 1, 0], [0, 0, phi**d]] for d in steps], axis=2)
    kf["state_cov"] = np.stack(
        [
            [[q * d**3 / 3, q * d**2 / 2, 0], [q * d**2 / 2, q * d, 0], [0, 0, 1 - phi ** (2 * d)]]
            for d in steps
        ],
        axis=2,
    )
    kf.initialize_known(np.zeros(3), np.diag([1e8, 1e8, 1]))
    right = kf.filter()
    both = np.column_stack([right.filtered_state[1], right.filtered_state_cov[1, 1]])
    assert_allclose(ours[3:], both[3:], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("model", [None, zoo.gauge(period=900)], ids=["no model", "a model"])
@pytest.mark.parametrize("correlation", [0, 0.7])
@pytest.mark.parametrize("name", SIGNALS)
def test_it_beats_a_difference_and_its_std_is_honest(name, correlation, model):
    signal, truth = SIGNALS[name]
    readings = signal + 0.05 * noise(2000, correlation)
    rows = run(model, block(readings, START + 3600 * HOURS), rate="1h")
    errors, std = (rows.rate[:, 0] - truth)[100:], rows.rate_std[100:, 0]
    assert rms(errors) < 0.4 * rms(4 * np.diff(readings) - truth[1:])
    assert (abs(errors) < 1.96 * std).mean() > 0.93
    assert np.median(std) < 0.06


def test_at_irregular_times_and_through_north():
    times = np.random.default_rng(0).exponential(60, 600).cumsum()
    readings = (0.1 * times + noise(600)) % 360
    rows = run(None, block(readings, START + times, channels=("wind_dir",)), rate="1min")
    assert_allclose(rows.rate[100:], 6, atol=1.5)


def test_a_kinematic_model_keeps_its_own_rate_in_the_unit_asked_for():
    model = KinematicModel(order=2, process_noise=1e-20, noise=SensorNoise(0.05))
    feed = block(SIGNALS["wave"][0], START + 3600 * HOURS)
    for lag in (0, 2):
        plain, hourly = run(model, feed, lag=lag), run(model, feed, lag=lag, rate="1h")
        assert not hasattr(hourly, "rate")
        for name in ("estimate", "std", "forecast", "forecast_std"):
            assert_allclose(getattr(hourly, name), getattr(plain, name) * [1, 3600, 3600**2])


def test_readings_with_no_times_need_a_period():
    feed = block(SIGNALS["ramp"][0])
    assert run(zoo.gauge(period=900), feed, rate="1h").rate[-1] == pytest.approx(0.04)
    with pytest.raises(UsageError, match="needs times"):
        run(None, feed, rate="1h")


@pytest.mark.parametrize("text", ["1", "hour", "0h", "-1h", "1 hr", 3600])
def test_a_mistyped_duration_gets_an_example(text):
    with pytest.raises(UsageError, match="--rate 1h"):
        run(None, block([1]), rate=text)
