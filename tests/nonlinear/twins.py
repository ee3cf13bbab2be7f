"""Nonlinear models for tests."""

from pathlib import Path

import numpy as np

from streamkf import NonlinearModel, StateSpaceModel

STORED = Path(__file__).parents[1] / "stored" / "nonlinear-v1.checkpoint"
_SHARED = ("process_noise", "measurement_noise", "initial_mean", "initial_covariance")


def twin_of(model, period=None, jacobians=False):
    """A `StateSpaceModel` with this period, and the same written as functions."""
    keys = {name: getattr(model, name) for name in _SHARED}
    keys |= {"period": period, "inputs": model.inputs or None}
    F, H, B = model.transition, model.observation, model.control
    slopes = {"transition_jacobian": lambda *_: F, "observation_jacobian": lambda x: H}
    return (
        StateSpaceModel(transition=F, observation=H, control=B if model.inputs else None, **keys),
        NonlinearModel(
            transition=lambda x, u=(): F @ x + B @ u,
            observation=lambda x: H @ x,
            **keys | (slopes if jacobians else {}),
        ),
    )


def kilohms(celsius):
    return 10 * np.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))


def thermistor(**changes):
    keys = {"transition": np.positive, "observation": kilohms, "process_noise": 0.01}
    keys |= {"measurement_noise": 0.01, "initial_mean": 25, "initial_covariance": 25}
    return NonlinearModel(**keys | changes)
