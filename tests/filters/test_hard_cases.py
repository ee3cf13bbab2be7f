"""Inputs that are known to break other filters."""

from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from streamkf import (
    ARModel,
    ARProcess,
    CheckpointError,
    Filter,
    KinematicModel,
    Phase,
    SensorNoise,
    StateSpaceModel,
    VARMAModel,
)
from streamkf.models.files import model_from_table
from tests import zoo
from tests.oracle import Oracle, assert_agrees

every_form = pytest.mark.parametrize("method", ["ud", "sqrt", "standard"])
NAN = float("nan")


def still(observation, noise, covariance):
    size = len(covariance)
    return StateSpaceModel(
        transition=np.eye(size),
        process_noise=np.zeros((size, size)),
        observation=observation,
        measurement_noise=noise,
        initial_mean=np.zeros(size),
        initial_covariance=covariance,
    )


@every_form
def test_two_nearly_equal_channels_with_almost_no_noise(method):
    live = Filter(still([[1, 1, 1], [1, 1, 1 + 1e-9]], 1e-18 * np.eye(2), np.eye(3)), method)
    estimate = live.update([0.0, 0.0])
    assert_allclose(estimate.covariance.diagonal(), [0.625, 0.625, 0.5], rtol=1e-6)
    assert (estimate.status, live.method) == (
        ("reset", "ud") if method == "standard" else ("ok", method)
    )


@every_form
@pytest.mark.parametrize("s", 10.0 ** np.arange(-8, 9, 4))
def test_the_gain_settles_in_any_unit_and_is_left_after_a_gap(method, s):
    live = Filter(zoo.random_walk(0.1 * s, s), method)
    assert live.run(np.zeros(300)).covariance[-1].item() / s**2 == pytest.approx(0.0951, abs=5e-5)
    assert live.steady
    live.run([NAN] * 100)
    assert live.update(s).mean.item() / s == pytest.approx(0.525, abs=5e-4)
    assert not live.steady
    live.run(np.zeros(300))
    assert live.steady


@every_form
def test_singular_process_noise(method):
    model = StateSpaceModel(
        transition=[[1, 1], [0, 1]],
        observation=[[1, 0]],
        process_noise=np.diag([1, 0]),
        measurement_noise=1,
        initial_mean=[0, 0],
        initial_covariance=[[2, 1], [1, 3]],
    )
    readings = np.arange(20.0) ** 1.1
    run = Filter(model, method, on_divergence="stop").run(readings)
    assert_agrees(run.mean, run.covariance, Oracle(model, readings).path())


@pytest.mark.parametrize("reading", [[1.0], [1.0, 2.0, 3.0], 1.0, [[1.0, 2.0]], np.ones((2, 1))])
def test_a_reading_of_the_wrong_shape_changes_nothing(reading):
    live = Filter(still(np.eye(2), np.eye(2), np.eye(2)))
    before = live.save()
    with pytest.raises(ValueError, match=r"\(2,\)") as error:
        live.update(reading, time=5.0)
    assert str(np.shape(reading)) in str(error.value)
    assert live.save() == before


@pytest.mark.parametrize("bad", ["12", [1, "x"], {1, 2}, [1j, 2], [[1, 2], [3]]])
def test_what_is_not_numbers_is_refused(bad):
    with pytest.raises(streamkf.StreamkfError, match="must be numbers"):
        Filter(still(np.eye(2), np.eye(2), np.eye(2))).update(bad)


@pytest.mark.parametrize(
    "reading",
    [
        [5, None],
        (5.0, NAN),
        np.float32([5, NAN]),
        np.ma.array([5, 1], mask=[0, 1]),
        np.array([5, 0, NAN])[::2],
        np.array([5, NAN], ">f8"),
    ],
)
@pytest.mark.parametrize("noise", [np.eye(2), [[1, 0.9], [0.9, 1]]])
def test_the_present_channel_is_used(reading, noise):
    estimate = Filter(still(np.eye(2), noise, np.eye(2))).update(reading)
    assert_allclose(estimate.mean, [2.5, 0], atol=1e-14)
    assert estimate.status == "partial"


@every_form
def test_infinite_and_absurd_readings_poison_nothing(method):
    run = Filter(zoo.random_walk(), method).run([1, NAN, np.inf, 1e308, 1e100, 1])
    right = Filter(zoo.random_walk(), method).run([1, NAN, NAN, NAN, NAN, 1])
    assert list(run.status) == ["ok", "missing", "missing", "missing", "outlier", "ok"]
    assert_array_equal(run.mean, right.mean)


def test_an_absurd_first_level_is_left_behind():
    model = ARModel(ARProcess([], 0.01), ARProcess([], 0.01), differences=1)
    run = Filter(model).run([1e100] + [20.0] * 10)
    assert run.mean[-1].item() == pytest.approx(20)


@every_form
@pytest.mark.parametrize("order", [0, 1, 2])
def test_one_long_prediction_equals_many_short_ones(method, order):
    model = KinematicModel(order=order, process_noise=0.3, noise=SensorNoise(2, 60, 0.3))
    once, stepwise = Filter(model, method), Filter(model, method)
    for live in (once, stepwise):
        live.run([0.0, 1.2, 1.0], times=[0, 1, 1.1])
    stepwise.run([NAN] * 29, times=2.1 + np.arange(29))
    one, other = (live.update(35.0, time=31.1) for live in (once, stepwise))
    tolerance = 1e-3 if method == "standard" else 1e-8  # the rates start vague
    assert_agrees(one.mean, one.covariance, (other.mean, other.covariance), tolerance)


@pytest.mark.parametrize("kind", [zoo.ar, zoo.controlled, zoo.pairwise, zoo.varma])
def test_a_gap_in_the_times_equals_missing_readings(kind):
    from streamkf.models.files import model_from_table

    model = model_from_table(kind(np.random.default_rng(4)).table() | {"period": 60})
    readings, more = zoo.record(model, 200, missing=0)
    kept = np.r_[0:50, 51:90, 127:200]
    holed = np.full_like(readings, NAN)
    holed[kept] = readings[kept]
    held = {
        name: v[kept[np.searchsorted(kept, range(200), "right") - 1]] for name, v in more.items()
    }
    right = Filter(model).run(holed, **held)
    times = 1.7e9 + 60 * (kept + np.random.default_rng(0).uniform(-0.3, 0.3, len(kept)))
    run = Filter(model).run(readings[kept], times=times, **{n: v[kept] for n, v in more.items()})
    assert_agrees(run.mean, run.covariance, (right.mean[kept], right.covariance[kept]))


def test_after_a_gap_of_ages_a_stationary_model_is_as_at_its_start():
    live = Filter(zoo.gauge(period=1))
    live.run([1.0, 1.1], times=[0, 1])
    late, fresh = live.update(0.5, time=3e15), Filter(zoo.gauge()).update(0.5)
    assert_agrees(late.mean, late.covariance, (fresh.mean, fresh.covariance))


def test_times_may_be_datetimes_but_not_out_of_order():
    model, moments = zoo.gauge(period=60), [datetime(2024, 1, 1, 0, m, tzinfo=UTC) for m in (0, 5)]
    right = Filter(model).run([1, 2], times=[0, 300]).mean
    numpy_times = np.array(["2024-01-01T00:00", "2024-01-01T00:05"], "datetime64[ns]")
    for times in (moments, numpy_times):
        live = Filter(model)
        assert_array_equal(live.run([1, 2], times=times).mean, right)
    with pytest.raises(ValueError, match="in order"):
        live.update(1.0, time=moments[0])


@every_form
def test_noise_that_varies_by_step(method):
    steps = [0.01, 100, 0.01]
    model = VARMAModel(
        [Phase(coefficients=[1], innovation=steps.__getitem__, observation=1, measurement_noise=1)]
    )
    steps += [1.0]  # for the last forecast
    live, readings = Filter(model, method), [0.1, 9.0, 9.5]
    run = Filter(model, method).run(readings)
    assert_array_equal(run.mean, [live.update(y).mean for y in readings])
    assert_agrees(run.mean, run.covariance, Oracle(model, readings).path())


@every_form
def test_a_channel_that_repeats_another_exactly_adds_nothing(method):
    twice = zoo.random_walk(observation=[[1], [3]], measurement_noise=[[1, 3], [3, 9]])
    readings = np.random.default_rng(0).normal(size=60)
    run = Filter(twice, method, on_divergence="stop").run(np.outer(readings, [1, 3]))
    right = Filter(zoo.random_walk()).run(readings)
    assert_agrees(run.mean, run.covariance, (right.mean, right.covariance))


@every_form
def test_a_constant_read_without_noise(method):
    run = Filter(still([[0.3]], 0, [[2.0]]), method, on_divergence="stop").run([0.6] * 5)
    assert_allclose(run.mean, 2)
    assert_allclose(run.covariance, 0, atol=1e-15)


@pytest.mark.parametrize("method", ["ud", "sqrt"])
def test_a_vast_initial_variance_loses_no_digits(method):
    estimate = Filter(still([[0.3]], 1, [[1e40]]), method).update(0.6)
    assert_allclose([estimate.mean.item(), estimate.covariance.item()], [2, 1 / 0.09], rtol=1e-12)


@pytest.mark.parametrize("differences", [0, 1])
def test_wind_that_swings_across_north(differences):
    signal = ARProcess([] if differences else [0.95], 25.0)
    model = ARModel(signal, ARProcess([], 100.0), channels=["wind_dir"], differences=differences)
    readings = [350.0, 10.0] * 50
    for path in (Filter(model).run(readings), streamkf.smooth(model, readings)):
        assert (np.abs((path.mean + 180) % 360 - 180) <= 10).all()
        assert ((path.mean >= 0) & (path.mean < 360)).all()


def test_a_vane_that_turns_round_and_round():
    model = KinematicModel(process_noise=0.01, noise=SensorNoise(1.0), channels=["x"], angles=["x"])
    bearings = np.arange(500) * 17.0 % 360
    run = Filter(model).run(bearings)
    assert_allclose((run.mean[:, 0] - bearings + 180) % 360, 180, atol=1e-3)
    assert run.mean[-1, 1] == pytest.approx(17)


def test_a_readings_own_sigma_is_its_measurement_noise():
    sigmas = [0.5, 3.0, NAN, 0.1, 2.0]
    noise = lambda t: np.nan_to_num([*sigmas, 1.0][t], nan=1.0) ** 2  # noqa: E731
    twin = VARMAModel(
        [Phase(coefficients=[1], innovation=1, observation=1, measurement_noise=noise)]
    )
    readings = [1.0, 4.0, 2.0, 1.5, 0.0]
    run = Filter(zoo.random_walk(step=1)).run(readings, sigmas=sigmas)
    assert_agrees(run.mean, run.covariance, Oracle(twin, readings).path())


def test_one_poor_reading_neither_moves_nor_sharpens_an_estimate_with_correlated_noise():
    model = KinematicModel(order=0, process_noise=0.01, noise=SensorNoise(2, 600, 0.3))
    run = Filter(model).run([0] * 50 + [80] + [0] * 3, sigmas=[2] * 50 + [100] + [2] * 3)
    assert np.abs(run.mean).max() < 0.1
    assert run.std[-1] > 0.65 * run.std[49]


def test_the_window_and_cross_covariances_are_those_of_the_joint_gaussian():
    random = np.random.default_rng(1)
    for differences in (0, [1, 0]):
        parts = zoo.process(random, 2, 3), zoo.process(random, 2, 2)
        model = ARModel(*parts, mean=[5, -2], differences=differences)
        readings, _ = zoo.record(model, 15)
        live, oracle = Filter(model), Oracle(model, readings)
        live.run(readings)
        mean, covariance = oracle.condition(np.vstack(oracle.states[14:11:-1]), 15)
        assert_allclose(live.window, mean.reshape(3, 2), rtol=1e-9)
        assert_allclose(live.cross_covariances, np.hsplit(covariance[:2], 3), rtol=1e-8)


def test_before_any_reading_the_window_is_the_stationary_distribution():
    model = zoo.gauge(mean=3.0)
    assert_allclose(Filter(model).window, [[3], [3]])
    assert_allclose(Filter(model).cross_covariances, model.signal.autocovariances(1))


def test_an_empty_block_gives_empty_results():
    model = still(np.eye(2), np.eye(2), np.eye(2))
    assert Filter(model).run([]).covariance.shape == (0, 2, 2)
    assert streamkf.smooth(model, []).mean.shape == (0, 2)


@every_form
@pytest.mark.parametrize("kind", [zoo.ar, zoo.integrated, zoo.pairwise])
def test_channels_given_in_two_calls_at_one_time_are_one_reading(kind, method):
    """These kinds hold all their noise in the state. White noise is new in each call."""
    models = (kind(np.random.default_rng(seed)) for seed in range(20))
    untimed = next(model for model in models if len(model.channels) > 1)
    model = model_from_table(untimed.table() | {"period": 60})
    readings, times = streamkf.simulate(model, 30).readings, 60.0 * np.arange(30)
    halves = np.repeat(readings, 2, axis=0)
    halves[0::2, 0] = halves[1::2, 1:] = np.nan
    whole, live = Filter(model).run(readings, times=times), Filter(model, method)
    each = [live.update(y, time=t) for y, t in zip(halves, times.repeat(2), strict=True)][1::2]
    assert_agrees(
        *map(np.array, zip(*((e.mean, e.covariance) for e in each), strict=True)),
        (whole.mean, whole.covariance),
    )
    assert_array_equal(
        Filter(model, method).run(halves, times=times.repeat(2)).mean[-1], each[-1].mean
    )


@every_form
def test_a_second_reading_at_one_time_is_a_second_measurement_of_that_step(method):
    live = Filter(zoo.random_walk(period=1), method)
    live.update(3.0, time=5.0)
    again = live.update(6.0, time=5.0)
    # The prior of 0 and the two readings have the same variance.
    assert (again.mean[0], again.covariance[0, 0]) == pytest.approx((3, 1 / 3))


@every_form
@pytest.mark.parametrize("steps", [3, 500])
def test_noise_that_is_all_correlated_is_the_same_in_a_second_reading_at_one_time(method, steps):
    model = zoo.gauge(period=1)
    readings, times = streamkf.simulate(model, steps).readings, np.arange(steps, dtype=float)
    twice = Filter(model, method, on_divergence="stop").run(
        readings.repeat(2, axis=0) + np.tile([[0], [0.01]], (steps, 1)), times=times.repeat(2)
    )
    once = Filter(model).run(readings, times=times)
    assert_agrees(twice.mean[1::2], twice.covariance[1::2], (once.mean, once.covariance))


def model_of_functions(coefficient, calls):
    def innovation(step):
        calls.append(step)
        return 1 + step % 3

    phase = Phase(
        coefficients=[coefficient], innovation=innovation, observation=1, measurement_noise=0.5
    )
    return VARMAModel([phase], period=1)


@pytest.mark.parametrize("gap", [1_502, 10**12 + 1])
def test_a_model_of_functions_walks_only_as_much_of_a_gap_as_it_remembers(gap):
    calls, keys = [], {"coefficients": [0.9], "observation": 1, "measurement_noise": 0.5}
    periodic = VARMAModel([Phase(innovation=1 + step, **keys) for step in range(3)], period=1)
    ours, right = (
        Filter(model).run([1.0, 2.0, 3.0], times=[0, gap, gap + 1])
        for model in (model_of_functions(0.9, calls), periodic)
    )
    assert_agrees(ours.mean, ours.covariance, (right.mean, right.covariance))
    assert len(calls) < 1_500


@pytest.mark.parametrize("gap", [1e9, 1e30])
def test_one_that_never_forgets_starts_afresh_after_a_vast_gap_and_says_so(gap):
    events = []
    live = Filter(model_of_functions(1.0, []), on_divergence="stop", on_event=events.append)
    run = live.run([1.0, 50.0], times=[0, gap])
    assert run.status[1] == "reset"
    assert (run.mean[1, 0], run.covariance[1, 0, 0]) == pytest.approx((50, 0.5))
    assert [(event.kind, "gap is too long" in event.message) for event in events] == [
        ("reset", True)
    ]


def test_a_lag_too_long_to_index_is_refused():
    size = 300
    model = StateSpaceModel(
        **dict.fromkeys(["process_noise", "initial_covariance"], np.eye(size)),
        transition=0.5 * np.eye(size),
        observation=np.ones((1, size)),
        measurement_noise=1,
        initial_mean=np.zeros(size),
    )
    with pytest.raises(streamkf.StreamkfError, match=r"lag of 10,000 is too long .* 300 states"):
        streamkf.filter_stream([], model, lag=10_000)


def test_a_checkpoint_of_another_model_or_a_damaged_one_is_refused():
    saved = Filter(zoo.gauge()).save()
    with pytest.raises(CheckpointError, match="another model"):
        Filter.restore(zoo.gauge(mean=1.0), saved)
    for damaged in (b"", saved[:-9], saved[:40] + b"\xff" + saved[41:]):
        with pytest.raises(CheckpointError, match="damaged"):
            Filter.restore(zoo.gauge(), damaged)
