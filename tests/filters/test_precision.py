"""Clustered roots and long gaps, against the textbook filter in 600 digits."""

import decimal

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import streamkf
from streamkf import ARModel, ARProcess, Filter, KinematicModel, ModelError, SensorNoise
from streamkf.filters.linear.report import examine
from tests import zoo
from tests.decimal_oracle import answers
from tests.stream.feeds import block, run

YEAR = 365 * 86_400
CLUSTERS = [[0.99] * 4, [0.999999] * 2, [0.999] * 3, [0.8] * 10, [-0.99] * 4, [0.97j, -0.97j] * 3]


def clustered(roots, memory=(), mixing=((1.0,),)):
    """A signal of about unit variance. With `mixing`, its channels drive one another."""
    mixing = np.array(mixing)
    coefficients = [c * np.eye(len(mixing)) for c in -np.poly(roots).real[1:]]
    shape = mixing @ mixing.T
    variance = ARProcess(coefficients, shape).autocovariances(0).max()
    noise = ARProcess([m * np.eye(len(mixing)) for m in memory], 0.01 * np.eye(len(mixing)))
    return ARModel(ARProcess(coefficients, shape / variance), noise, period=1)


def growing(transition, observation):
    size = len(transition)
    return streamkf.StateSpaceModel(
        transition=transition,
        observation=observation,
        process_noise=np.eye(size),
        measurement_noise=0.01 * np.eye(len(observation)),
        initial_mean=np.zeros(size),
        initial_covariance=np.eye(size),
        period=1,
    )


def across(gap, before=8, after=8):
    return np.r_[0:before, before - 1 + gap + np.arange(after)].astype(float)


def near_five(model, rows):
    return 5 + np.random.default_rng(0).normal(size=(rows, len(model.channels)))


def assert_right(path, right, tolerance=1e-6):
    mean, std = right
    assert np.max(np.abs(path.mean - mean) / std) < tolerance
    assert_allclose(path.std, std, rtol=tolerance)


def assert_run_and_smooth_right(model, readings, times, tolerance=1e-6):
    filtered, smoothed = answers(model, readings, times)
    for method in ("ud", "sqrt"):
        live = Filter(model, method, on_divergence="stop")
        assert_right(live.run(readings, times=times), filtered, tolerance)
    assert_right(streamkf.smooth(model, readings, times=times), smoothed, tolerance)


def test_four_roots_at_099_start_from_the_stationary_variance():
    signal = ARProcess([3.96, -5.8806, 3.881196, -0.96059601], 1e-13)
    estimate = Filter(ARModel(signal, ARProcess([], 0.01))).update(1.0)
    assert (round(estimate.mean.item(), 3), round(estimate.std.item(), 4)) == (0.994, 0.0997)


@pytest.mark.parametrize("gap", [1, 36, 100_000])
@pytest.mark.parametrize("roots", CLUSTERS, ids=str)
def test_clustered_roots_across_a_gap(roots, gap):
    model = clustered(roots)
    readings = streamkf.simulate(model, 16, seed=1).readings
    assert_run_and_smooth_right(model, readings, across(gap))


@settings(max_examples=25)
@given(
    distance=st.floats(-5, -0.7),
    angle=st.sampled_from([0, 0, 0.05, 1]),
    count=st.integers(1, 5),
    gap=st.floats(0, 8),
    memory=st.sampled_from([(), (0.5,)]),
    mixing=st.sampled_from([[[1.0]], [[1.0]], [[1, 0], [0.8, 0.6]]]),
)
def test_any_cluster_is_filtered_rightly_or_refused(distance, angle, count, gap, memory, mixing):
    root = (1 - 10**distance) * np.exp(1j * angle)
    roots = [root, root.conjugate()] * min(count, 3) if angle else [root.real] * count
    try:
        model = clustered(roots, memory, mixing)
    except ModelError:
        # Only where the polynomial is lost in its coefficients' rounding.
        least = abs(np.prod(root / abs(root) - np.array(roots)))
        assert least < 1e-12 * np.abs(np.poly(roots)).sum()
        assume(False)
    readings = streamkf.simulate(model, 12, seed=count).readings
    readings[[3, 6], 0] = np.nan
    assert_run_and_smooth_right(model, readings, across(round(10**gap), 6, 6), 1e-4)


@pytest.mark.parametrize("roots", CLUSTERS, ids=str)
def test_simulate_and_check_see_the_whole_variance(roots):
    model = clustered(roots)
    firsts = [streamkf.simulate(model, 1, seed).truth.item() for seed in range(200)]
    assert np.std(firsts) == pytest.approx(1, rel=0.2)
    steady, live = examine(model)["steady"], Filter(model)
    last = live.run(np.zeros(steady["steps_to_settle"] + 1)).std[-1]
    assert live.steady
    assert_allclose(steady["std"], last, rtol=1e-5)


def test_the_settled_error_of_clustered_roots_is_the_textbooks():
    model, times = clustered([0.9] * 4), np.arange(150)
    (_, std), _ = answers(model, np.zeros(150), times)
    assert_allclose(examine(model)["steady"]["std"], std[-1], rtol=1e-8)


def test_a_forecast_far_ahead_of_clustered_roots():
    model, times = clustered([0.99] * 4), np.r_[0:30, 329]
    readings = np.append(streamkf.simulate(model, 30).readings, np.nan)
    (mean, std), _ = answers(model, readings, times)
    rows = run(model, block(readings[:-1]), horizon=300)
    assert_allclose([rows.forecast[-1], rows.forecast_std[-1]], [mean[-1], std[-1]], rtol=1e-6)


def test_the_standard_form_hands_clustered_roots_over():
    model, events = clustered([0.9] * 8), []
    readings = streamkf.simulate(model, 20).readings
    path = Filter(model, "standard", on_event=events.append).run(readings)
    assert_right(path, answers(model, readings, np.arange(20))[0])
    assert "double precision" in events[0].message


@pytest.mark.parametrize("roots", [[0.999] * 5, [0.9] * 12, [0.95] * 10])
def test_what_doubles_cannot_hold_is_refused_with_the_reason(roots):
    with pytest.raises(ModelError, match="double precision"):
        ARProcess(-np.poly(roots)[1:], 1.0)


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        model = clustered([0.99] * 4)
        path = Filter(model).run(np.ones(16), times=across(500))
    assert_right(path, answers(model, np.ones(16), across(500))[0])


@pytest.mark.parametrize("gap", [3000, 5000, 30_000])
@pytest.mark.parametrize("observation", [[[1]], [[0.3]], [[0.3], [2]]], ids=str)
def test_a_growing_level_comes_back_to_its_reading(gap, observation):
    model = growing([[1.01]], observation)
    assert_run_and_smooth_right(model, near_five(model, 16), across(gap))


@pytest.mark.parametrize("gap", [100_000, YEAR, 100 * YEAR])
@pytest.mark.parametrize("order", [1, 2])
def test_a_kinematic_model_after_ages(order, gap):
    model = KinematicModel(order=order, process_noise=1.0, noise=SensorNoise(white_sigma=0.1))
    assert_run_and_smooth_right(model, near_five(model, 16), across(gap))


def test_a_heading_after_a_year():
    noise = SensorNoise(white_sigma=0.1)
    model = KinematicModel(order=2, process_noise=1.0, noise=noise, angles=["value"])
    path = Filter(model).run([350, 355, 2, 20, 123.25], times=[0, 1, 2, 3, YEAR])
    assert_allclose([path.mean[-1, 0], path.std[-1, 0]], [123.25, 0.1], rtol=1e-9)


@given(seed=st.integers(0, 999), digits=st.floats(3, 60), holes=st.booleans())
def test_after_any_growth_it_is_right_or_says_that_it_is_unsure(seed, digits, holes):
    """With several states, doubles may not hold the answer. Then it resets, or its bars widen."""
    random, events = np.random.default_rng(seed), []
    size = random.integers(1, 4)
    model = growing(zoo.stable(random, size, 1.01), random.normal(size=(1, size)))
    times, readings = across(round(digits / np.log10(1.01)), 4, 6), near_five(model, 10)
    readings[4] = np.nan if holes else readings[4]
    path = Filter(model, on_event=events.append).run(readings, times=times)
    if "reset" in path.status:
        assert size > 1
        assert any("double precision" in event.message for event in events)
        return
    filtered, smoothed = answers(model, readings, times)
    if not holes:
        assert_right(path, filtered, 0.02)
    lagged = run(model, block(readings, times), lag=10)
    whole = streamkf.smooth(model, readings, times=times)
    for mean, std, right in (
        (path.mean, path.std, filtered),
        (*(whole.mean, whole.std), smoothed),
        (lagged.estimate, lagged.std, smoothed),
    ):
        assert np.max(np.abs(mean - right[0]) / std) < 4
        assert np.min(std / right[1]) > 0.98
