"""A model whose state moves, or is read, through functions."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.base import Model, angle_channels
from streamkf.models.checks import as_array, as_covariance, as_names, as_shape, counted_names, side
from streamkf.models.nonlinear.functions import StateFunction
from streamkf.models.system import System

Function = Callable[..., ArrayLike]


class NonlinearModel(Model):
    """x[t] = transition(x[t-1]) + w,  y[t] = observation(x[t]) + v.

    w has covariance `process_noise` and v `measurement_noise`. `initial_*` describe the state at
    the first reading, before it is seen. With `inputs`, the transition and its Jacobian are called
    with u[t-1] too. `angles` names the channels and the states that are degrees on a circle.

    >>> import streamkf
    >>> slant = NonlinearModel(transition=lambda x: x, observation=lambda x: np.hypot(x, 3),
    ...     process_noise=0, measurement_noise=1e-4, initial_mean=5, initial_covariance=1)
    >>> streamkf.Filter(slant, method="ukf").run([5.0] * 20).mean[-1].round(2)
    array([4.])
    """

    kind = "nonlinear"
    continuous = False

    def __init__(
        self,
        *,
        transition: Function,
        observation: Function,
        process_noise: ArrayLike,
        measurement_noise: ArrayLike,
        initial_mean: ArrayLike,
        initial_covariance: ArrayLike,
        transition_jacobian: Function | None = None,
        observation_jacobian: Function | None = None,
        inputs: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        channels: Sequence[str] | None = None,
        period: float | None = None,
        angles: Sequence[str] | None = None,
    ) -> None:
        width = side(measurement_noise, "measurement_noise")
        super().__init__(
            counted_names(channels, "channels", width, "value"),
            counted_names(states, "states", as_array(initial_mean, "initial_mean").size, "x"),
            period,
        )
        n, k = len(self.states), len(self.channels)
        self.inputs = () if inputs is None else as_names(inputs, "inputs", None, "input")
        self.angles = angle_channels(angles, tuple(dict.fromkeys(self.channels + self.states)))
        self.process_noise = as_covariance(process_noise, "process_noise", n)
        self.measurement_noise = as_covariance(measurement_noise, "measurement_noise", k)
        self.initial_mean = as_shape(initial_mean, "initial_mean", n)
        self.initial_covariance = as_covariance(initial_covariance, "initial_covariance", n)
        self.transition = StateFunction(
            transition, transition_jacobian, "transition", (n, n), self._places(self.states)
        )
        self.observation = StateFunction(
            observation, observation_jacobian, "observation", (k, n), self._places(self.channels)
        )

    def _places(self, names: tuple[str, ...]) -> list[int]:
        return [index for index, name in enumerate(names) if name in self.angles]

    @property
    def noise_variances(self) -> Floats:
        return self.measurement_noise.diagonal()

    def _lower(self) -> System:
        raise ModelError("this needs a linear model, and a NonlinearModel is not one")

    def _own_table(self) -> dict[str, Any]:
        raise ModelError("a NonlinearModel cannot be saved, since a model file never runs code")

    def _identity(self) -> dict[str, Any]:
        """A function is known by its value at one state, which lasts when its code is moved."""
        spread = np.sqrt(self.initial_covariance.diagonal() + self.process_noise.diagonal())
        probe = self.initial_mean + spread / np.arange(7, 7 + len(spread))
        inputs = np.ones(len(self.inputs)) if self.inputs else None
        identity: dict[str, Any] = {"kind": self.kind, "period": self.period}
        for name in ("process_noise", "measurement_noise", "initial_mean", "initial_covariance"):
            identity[name] = getattr(self, name).tolist()
        for name, given in (("transition", inputs), ("observation", None)):
            function = getattr(self, name)
            with suppress(ModelError), np.errstate(all="ignore"):
                identity[name] = function.at(probe, given).tolist(), function.angles
        return identity
