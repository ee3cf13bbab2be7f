"""The plain equations against the joint Gaussian, and the compiled filter against them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import streamkf
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.reference import Gaussian, condition, predict, smooth
from tests import zoo
from tests.oracle import Oracle, assert_agrees

# The others start from a level that is wholly unknown, which a mean and a covariance cannot say.
WITH_A_PRIOR = [kind for kind in zoo.KINDS if kind not in (zoo.integrated, zoo.kinematic)]
seeds = st.integers(0, 2**32)


def move(system, step, inputs):
    """F, Q and b, from this step to the next."""
    matrix, noise, control = system.transition(step, 1)
    return matrix, noise @ noise.T, 0.0 if inputs is None else control @ inputs[step]


def filtered(system, readings, inputs):
    state, states = Gaussian(system.initial_mean, system.initial_root @ system.initial_root.T), []
    for step, reading in enumerate(readings):
        if step:
            state = predict(state, *move(system, step - 1, inputs))
        state, _ = condition(state, reading, *system.observation_at(step), system.offset)
        states.append(state)
    return states


def read_out(system, states):
    means, covariances = map(np.array, zip(*states, strict=True))
    readout = system.readout
    return means @ readout.T + system.readout_offset, readout @ covariances @ readout.T


@pytest.mark.parametrize("kind", WITH_A_PRIOR)
@settings(max_examples=5)
@given(seed=seeds)
def test_the_equations_give_the_joint_gaussian_and_the_products_smoother(kind, seed):
    model = kind(np.random.default_rng(seed))
    (readings, more), system = zoo.record(model, 12, seed), model.system
    oracle, inputs = Oracle(model, readings, **more), more.get("inputs")
    states = filtered(system, readings, inputs)
    assert_agrees(*read_out(system, states), oracle.path())
    for step in reversed(range(11)):
        states[step] = smooth(states[step], states[step + 1], *move(system, step, inputs))
    assert_agrees(*read_out(system, states), oracle.path(lag=12), 1e-6)
    path = streamkf.smooth(model, readings, **zoo.first(more, 12))
    assert_agrees(*path, read_out(system, states), 1e-6)


@pytest.mark.parametrize("kind", zoo.KINDS)
@pytest.mark.parametrize("method", ["ud", "sqrt", "standard"])
@settings(max_examples=3)
@given(seed=seeds)
def test_the_compiled_filter_takes_every_step_as_the_equations_do(kind, method, seed):
    """Through gaps and partial readings, on to the steady gain, and off it again."""
    model = kind(np.random.default_rng(seed))
    (readings, more), system = zoo.record(model, 300, seed, missing=0), model.system
    readings[5:30] = zoo.record(model, 300, seed)[0][5:30]
    readings[290, 0] = np.nan
    inputs, kf = more.get("inputs"), LinearFilter(compile_model(model, method))
    for step, reading in enumerate(readings):
        own = None if inputs is None else inputs[step : step + 1]
        before = Gaussian(kf.state_mean(), kf.state_covariance())
        run = filter_block(kf, reading[None], inputs=own)
        if step < 4:  # until levels and rates are known
            continue
        prior = predict(before, *move(system, step - 1, inputs))
        state, nis = condition(prior, reading, *system.observation_at(step), system.offset)
        std = np.sqrt(prior.covariance.diagonal()).max()
        assert_allclose(kf.state_mean(), state.mean, rtol=1e-9, atol=1e-8 * std)
        assert_allclose(kf.state_covariance(), state.covariance, rtol=0, atol=1e-8 * std**2)
        assert np.nan_to_num(run.nis[0]) == pytest.approx(nis, rel=1e-7, abs=1e-8)
