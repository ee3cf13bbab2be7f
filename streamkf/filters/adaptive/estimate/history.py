"""The latest readings that were used, one slot a step, for what is learned from many at once."""

from array import array
from math import nan

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive.estimate.autoregression import LENGTH, learn
from streamkf.filters.adaptive.kernels.bank import Bank

LARGEST = 1e30  # in units: single precision holds no more
FIRST_FIT = 32  # readings; the next fits come each time they have doubled
# With a full history, a fit comes only if the innovation variance has changed by this factor, or
# after so many readings.
CHANGED = 1.3
LONGEST_UNFITTED = 4096


class History:
    """It holds changes in single precision, which take half the room and lose nothing to an offset.
    `unit` is about the size of one."""

    def __init__(self, unit: float) -> None:
        self.unit, self.count = unit, 0
        self.changes = array("f", [0]) * LENGTH
        self.readings_seen, self.review_at = 0, FIRST_FIT
        self.fitted_at, self.fitted_variance = 0, nan

    def add(self, change: float, steps: float) -> None:
        for _ in range(int(min(steps - 0.5, LENGTH))):
            self._put(nan)
        self._put(min(max(change / self.unit, -LARGEST), LARGEST))

    def refit_if_due(self, bank: Bank) -> None:
        """After each reading: now and then, fit the bank's autoregression again."""
        self.readings_seen += 1
        seen = self.readings_seen
        if seen % FIRST_FIT == 0:
            bank.restart_lost()
        if seen < self.review_at:
            return
        self.review_at = seen + min(seen, LENGTH)
        steady = seen > 2 * LENGTH and 1 / CHANGED < bank.variance / self.fitted_variance < CHANGED
        if not steady or seen - self.fitted_at >= LONGEST_UNFITTED:
            self.fitted_at, self.fitted_variance = seen, bank.variance
            if (learned := learn(self.readings())) is not None:
                bank.adopt(*learned)

    def _put(self, change: float) -> None:
        self.changes[self.count % LENGTH] = change
        self.count += 1

    def readings(self) -> Floats:
        """Relative to the last, and oldest first. A step that had none is NaN."""
        ring, oldest = np.frombuffer(self.changes, np.float32), self.count % LENGTH
        changes = np.concatenate([ring[oldest : self.count], ring[:oldest]], dtype=np.float64)
        absent = np.isnan(changes)
        totals = np.where(absent, 0, changes).cumsum()
        return np.where(absent, nan, (totals - totals[-1:]) * self.unit)
