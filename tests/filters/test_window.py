"""The window method, against the published recursion written out plainly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from streamkf import ARModel, EventKind, Filter
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.window import WindowRecursion
from tests import zoo
from tests.oracle import assert_agrees
from tools import papers


def recursion(model, readings):
    window = WindowRecursion(model)
    return [window.update(reading) for reading in readings]


@given(st.integers(0, 2**32), st.integers(1, 2), st.integers(0, 4), st.integers(0, 4))
def test_it_is_the_published_recursion(seed, size, signal_order, noise_order):
    random = np.random.default_rng(seed)
    model = ARModel(zoo.process(random, size, signal_order), zoo.process(random, size, noise_order))
    readings = streamkf.simulate(model, 10, seed).readings
    means, crosses, priors = zip(*recursion(model, readings), strict=True)
    run = filter_block(LinearFilter(compile_model(model, "window")), readings)
    assert_agrees(run.mean, run.covariance, (np.array(means), np.array([k[0] for k in crosses])))
    assert_allclose(run.forecast_covariance[:-1], priors[1:], rtol=1e-8, atol=1e-10)


def test_its_window_cross_covariances_and_own_steady_state():
    model = papers.harsh()
    readings = streamkf.simulate(model, 600).readings
    means, crosses, _ = zip(*recursion(model, readings), strict=True)
    live = Filter(model, "window")
    run = live.run(readings)
    assert (live.steady, live.method) == (True, "window")
    assert_allclose(run.mean, means, atol=1e-8)
    assert_allclose(live.window, means[:-4:-1], atol=1e-8)
    assert_allclose(live.cross_covariances, crosses[-1], atol=1e-8)
    assert_allclose(live.forecast(2).mean[0], run.forecast[-1])


@pytest.mark.parametrize("gap_at", [0, 12, 400])
def test_at_its_first_gap_it_hands_over_and_says_so(gap_at):
    model, events = papers.mild(), []
    readings = streamkf.simulate(model, 420).readings
    readings[gap_at, 0] = readings[410] = np.nan
    live = Filter(model, "window", on_event=events.append)
    run, exact = live.run(readings), Filter(model).run(readings)
    assert [(event.kind, event.seq) for event in events] == [(EventKind.HANDOVER, gap_at)]
    assert live.method == "ud"
    assert_array_equal(run.status, exact.status)
    after = slice(gap_at, None)
    assert_agrees(
        run.mean[after], run.covariance[after], (exact.mean[after], exact.covariance[after])
    )


def test_it_is_for_stationary_ar_models_only():
    with pytest.raises(ValueError, match="for `ar` models"):
        Filter(zoo.random_walk(), "window")
    with pytest.raises(streamkf.ModelError, match="stationary"):
        Filter(zoo.gauge(differences=1), "window")
