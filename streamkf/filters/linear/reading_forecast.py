"""Where the reading at the horizon will fall: the state's forecast, seen through the sensor.

mean = offset + H (F x + B u),      covariance = H (F P F' + G G') H' + R
"""

from functools import lru_cache

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.options import WIDEST_ARC, normal_bound

_KEPT = 32


class ReadingForecast:
    def __init__(self, probability: float) -> None:
        self._signs = normal_bound(probability) * np.array([[-1.0], [1.0]])
        self._matrices = lru_cache(_KEPT)(_matrices)

    def __call__(self, kf: LinearFilter, ahead: float, scale: float, inputs: Floats) -> Floats:
        """Each channel's low and high bound, if the sensor's noise keeps this `scale`."""
        seen, control, fresh = self._matrices(kf.compiled, kf.phase, ahead, scale)
        mean = kf.compiled.system.offset + seen @ kf.state_mean() + control @ inputs
        variance = ((seen @ kf.state_covariance()) * seen).sum(axis=1) + fresh
        bounds: Floats = mean + self._signs * np.sqrt(np.maximum(variance, 0))
        if angles := list(kf.compiled.system.angles):
            bounds[:, angles] = on_circle(bounds[:, angles])
        if unseen := kf.unseen():
            bounds[:, unseen] = np.nan
        return bounds


def on_circle(bounds: Floats) -> Floats:
    """The interval then runs clockwise from low to high, and is at most the whole circle."""
    middle, half = bounds.mean(axis=0), np.minimum((bounds[1] - bounds[0]) / 2, WIDEST_ARC / 2)
    return np.mod([middle - half, middle + half], 360.0, dtype=np.float64)


def _matrices(
    compiled: CompiledModel, phase: int, ahead: float, scale: float
) -> tuple[Floats, Floats, Floats]:
    system, move = compiled.system, compiled.transition(phase, ahead)
    sensor, white = system.observation_at(
        system.phase(phase + int(ahead) * (not compiled.continuous))
    )
    sensor = sensor * system.noise_factors(scale)
    fresh = ((sensor @ move.noise) ** 2).sum(axis=1) + scale**2 * white.diagonal()
    return sensor @ move.matrix, sensor @ move.control, fresh
