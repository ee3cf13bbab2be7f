"""The scalar filter and smoother against the plain ones."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamkf.filters import reference
from streamkf.filters.positions.adaptive import model
from streamkf.filters.positions.adaptive.gaussian import TrackGaussian, TrackTransition


def plain(state):
    """With east and north as two columns of the mean."""
    s = state
    mean = np.array([[z.real, z.imag] for z in (s.p, s.v, s.b)])
    return mean, np.array([[s.pp, s.pv, s.pb], [s.pv, s.vv, s.vb], [s.pb, s.vb, s.bb]])


def assert_agrees(state, by_axis):
    mean, covariance = plain(state)
    for axis, right in enumerate(by_axis):
        assert_allclose(mean[:, axis], right.mean, rtol=1e-6, atol=1e-6)
        assert_allclose(covariance, right.covariance, rtol=1e-6, atol=1e-6)


def axes(state):
    mean, covariance = plain(state)
    return [reference.Gaussian(column, covariance) for column in mean.T]


@given(st.integers(0, 2**32), st.integers(0, 8), st.floats(0.1, 10))
def test_a_step_forward_and_back(seed, level, gap):
    random = np.random.default_rng(seed)
    fix, velocity, start = random.normal(size=(3, 2)) @ [5, 5j]
    last_r, r = random.uniform(0.5, 5, 2)
    last, move, state = TrackGaussian(), TrackTransition(), TrackGaussian()
    model.set_start(last, start, last_r, 0.3)
    last.v, last.vv = 2 - 1j, 3.0
    model.set_motion(move, last, 10.0 ** (level - 6) * bool(level), gap, 0.1)
    model.set_noise(move, last_r, r, model.noise_memory(gap))
    F = np.array([[1, move.travel, 0], [0, move.persistence, 0], [0, 0, move.memory]])
    Q = np.array([[move.pp, move.pv, 0], [move.pv, move.vv, 0], [0, 0, move.bb]])

    state.predict(last, move)
    right = [reference.predict(axis, F, Q) for axis in axes(last)]
    assert_agrees(state, right)

    state.condition_on_fix(fix - state.p - state.b, state.fix_variance(0.7))
    state.condition_on_velocity(velocity - state.v, state.vv + 0.2)
    H, R = np.array([[1.0, 0, 1], [0, 1, 0]]), np.diag([0.7, 0.2])
    readings = np.array([[fix.real, velocity.real], [fix.imag, velocity.imag]])
    right = [reference.condition(a, y, H, R)[0] for a, y in zip(right, readings, strict=True)]
    assert_agrees(state, right)

    pairs = zip(axes(last), right, strict=True)
    assert_agrees(last.smoothed(state, move), [reference.smooth(*pair, F, Q) for pair in pairs])
