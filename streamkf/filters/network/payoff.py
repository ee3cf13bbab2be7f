"""How far to move a forecast towards another, by what that has lately gained."""

import math

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive.forecast.forecaster import Forecaster
from streamkf.filters.estimator import Plain

MEMORY = 1000.0, 20.0  # so many steps, and so many horizons more
CAUTION = 1.0  # standard errors that are taken off the slope,
BOLDNESS = 1.25  # which is then raised by this factor
LARGE_MOVE = 3.0  # expected errors. What a move has beyond that
UNCERTAIN = 0.2  # adds this share of itself to the expected error


class Payoff:
    """A regression, for each horizon, of a forecast's error on the other's distance from it."""

    def __init__(self, horizons: int, saved: Plain = None) -> None:
        self._sums = np.frombuffer(saved or bytes(40 * horizons)).reshape(5, horizons)
        self._conclude()

    def add(self, error: Floats, distance: Floats, aheads: Floats, stride: int) -> None:
        """One check in each `stride` steps. Those within a horizon overlap, and count as one."""
        left = error - self._share * distance
        scatter = (distance * left) ** 2 * np.maximum(aheads / stride, 1)
        terms = distance * error, distance**2, scatter, np.abs(error), np.abs(left)
        self._sums = (1 - stride / (MEMORY[0] + MEMORY[1] * aheads)) * self._sums + terms
        self._conclude()

    def apply(self, forecasters: list[Forecaster], others: list[float], horizons: slice) -> None:
        """Where only the largest errors have been cut, as in floods, only large moves are made."""
        gains = self._share[horizons].tolist(), self._narrowing[horizons].tolist()
        for forecaster, other, share, narrowing in zip(forecasters, others, *gains, strict=True):
            move = share * (other - forecaster.mean)
            excess = max(abs(move) - LARGE_MOVE * forecaster.width, 0.0)
            forecaster.mean += move if narrowing < 1 else math.copysign(excess, move)
            forecaster.width = narrowing * forecaster.width + UNCERTAIN * excess

    def _conclude(self) -> None:
        """The share of the distance to move, and the ratio of the mean errors with and without."""
        payoff, stake, scatter, before, after = self._sums
        with np.errstate(all="ignore"):
            slope = np.nan_to_num((payoff - CAUTION * np.sqrt(scatter)) / stake, neginf=0, posinf=0)
            self._share = np.clip(BOLDNESS * slope, 0, 1)
            self._narrowing = np.where(
                (self._share > 0) & (after > 0), np.fmin(after / before, 1), 1
            )

    def dump(self) -> Plain:
        return self._sums.tobytes()
