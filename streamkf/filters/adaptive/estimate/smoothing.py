"""A calmer estimate than the learned one, for those who ask: its moving average.

average += (estimate − average) / span
"""

import math
from math import nan

from streamkf.records import WARMUP


class Smoothing:
    """`apply` leaves the result in `estimate` and `variance`."""

    def __init__(self, span: float) -> None:
        self._span = span
        self.estimate = self.variance = nan

    def apply(self, flag: int, estimate: float, variance: float) -> None:
        """The average lags, and the variance grows by that."""
        if self._span <= 1 or flag == WARMUP or math.isnan(self.estimate):
            self.estimate, self.variance = estimate, variance
        else:
            self.estimate += (estimate - self.estimate) / self._span
            self.variance = variance + (estimate - self.estimate) ** 2
