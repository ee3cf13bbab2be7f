"""The latest readings that were used, one slot a step, for what is learned from many at once."""

from array import array
from math import nan

import numpy as np

from streamkf.arrays import Floats

LENGTH = 1024
LARGEST = 1e30  # in units: single precision holds no more


class History:
    """It holds changes in single precision, which take half the room and lose nothing to an offset.
    `unit` is about the size of one."""

    def __init__(self, unit: float) -> None:
        self.unit, self.count = unit, 0
        self.changes = array("f", bytes(4 * LENGTH))

    def add(self, change: float, steps: float) -> None:
        for _ in range(int(min(steps - 0.5, LENGTH))):
            self._put(nan)
        self._put(min(max(change / self.unit, -LARGEST), LARGEST))

    def _put(self, change: float) -> None:
        self.changes[self.count % LENGTH] = change
        self.count += 1

    def readings(self) -> Floats:
        """Relative to the last, and oldest first. A step that had none is NaN."""
        ring, oldest = np.frombuffer(self.changes, np.float32), self.count % LENGTH
        changes = np.concatenate([ring[oldest : self.count], ring[:oldest]], dtype=np.float64)
        totals = np.nancumsum(changes)
        return np.where(np.isnan(changes), nan, (totals - totals[-1:]) * self.unit)
