import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

import streamkf
from streamkf import KinematicModel, SensorNoise
from streamkf.filters.settings import Settings
from streamkf.monitor import series
from streamkf.monitor.plot import innovations
from streamkf.records import Estimates, Readings
from streamkf.stream.engine import Engine
from tests.monitor.oracle import filtered
from tests.positions.journeys import travel


def recovered(rows):
    return innovations.standardised(rows, series.axis_of(rows))


def test_they_equal_those_of_statsmodels_under_correlated_noise():
    rows, expected = filtered(300, absent=slice(100, 110))
    np.testing.assert_allclose(recovered(rows)["level"][1:], expected[1:], atol=1e-8)


def test_none_is_claimed_after_rows_that_are_not_there():
    rows, expected = filtered(300)
    kept = np.r_[:100, 150:300]
    expected[[0, 150]] = np.nan
    np.testing.assert_allclose(recovered(rows.take(kept))["level"], expected[kept], atol=1e-8)


def test_autocorrelation_equals_that_of_statsmodels_with_values_missing():
    rows, _ = filtered(300, absent=slice(100, 110))
    values = rows.reading[:, 0]
    expected = acf(values, nlags=20, missing="conservative", fft=False)
    np.testing.assert_allclose(innovations.autocorrelation(values, 20), expected[1:], atol=1e-12)


MOTION = KinematicModel(process_noise=0.5, noise=SensorNoise(1, 5, 0.3), channels=["x"])


def run(model, values, times, **settings):
    rows = len(times)
    engine = Engine(model, Settings(**settings))
    readings = Readings(["k"] * rows, times, times.tolist(), model.channels, values)
    return Estimates.joined([*engine.process(readings), *engine.finish()])


def test_at_uneven_times_they_have_the_filters_signs_and_sizes():
    values = streamkf.simulate(MOTION, 200).readings
    times = np.random.default_rng(0).uniform(0.5, 2, 200).cumsum()
    result = streamkf.Filter(MOTION).run(values, times=times)
    expected = np.sign(result.innovation[:, 0]) * np.sqrt(result.nis)
    np.testing.assert_allclose(recovered(run(MOTION, values, times))["x"][2:], expected[2:])


def test_those_of_a_position_add_up_to_its_nis():
    model = KinematicModel(process_noise=0.5, noise=SensorNoise(2, 60, 0.3), geodetic=True)
    rows = run(model, streamkf.simulate(model, 200).readings, np.arange(200.0))
    found = recovered(rows)
    squares = found["east"] ** 2 + found["north"] ** 2
    np.testing.assert_allclose(squares[2:], rows.nis[2:], rtol=1e-4)


def test_those_of_a_position_with_no_model_point_to_its_fixes():
    van = travel([(400, 10, 30)], noise=0, white=1)
    (rows,) = Engine(None, Settings()).process(van.readings())
    found, errors = recovered(rows), (van.fixes - van.truth)[20:]
    assert np.corrcoef(found["east"][20:], errors.real)[0, 1] > 0.7
    assert np.corrcoef(found["north"][20:], errors.imag)[0, 1] > 0.7
    assert np.std(found["east"][20:]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("settings", [{"lag": 3}, {"horizon": 3}])
@pytest.mark.parametrize("channels", [["x"], ["x", "y"]])
def test_a_run_with_a_lag_or_a_horizon_gives_none(settings, channels):
    model = KinematicModel(process_noise=0.5, noise=SensorNoise(1, 5, 0.3), channels=channels)
    values = streamkf.simulate(model, 200).readings
    assert recovered(run(model, values, np.arange(200.0), **settings)) == {}


@pytest.mark.parametrize("horizon", [1, 5])
def test_with_no_model_they_come_from_the_forecast_of_the_reading(horizon):
    random = np.random.default_rng(0)
    values = 0.1 * random.normal(size=(2000, 2)).cumsum(axis=0) + random.normal(size=(2000, 2))
    feed = Readings(["k"] * 2000, 60.0 * np.arange(2000), [None] * 2000, ("a", "b"), values)
    (rows,) = Engine(None, Settings(horizon=horizon)).process(feed)
    found = recovered(rows)
    assert list(found) == (["a", "b"] if horizon == 1 else [])
    for z in found.values():
        assert np.nanstd(z[300:]) == pytest.approx(1, abs=0.06)
        assert np.abs(innovations.autocorrelation(z[300:], 5)).max() < 0.1
