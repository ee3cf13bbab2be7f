"""How far the estimate is drawn from the bank's towards the reading.

The bank is right if one of its models is. On real records none is, and the estimate must still be
no worse than the reading. So wherever the bank may be wrong, a share of the reading is kept:

    estimate = share · reading + (1 − share) · the bank's
"""

import math

from streamkf.filters.adaptive.kernels.bank import Bank

HEDGE = 0.2  # times the gain: where noise is slight, it is hard to tell from signal
FURTHEST = 3.5  # standard deviations of noise: whatever lies beyond is left in the estimate
# A suspect reading is followed if under the first share of its like were undone, and ignored if
# over the second were.
MOSTLY_REAL = 0.25
MOSTLY_UNDONE = 0.6
NOISY = 1.5  # times 1 − gain, is the most doubt of a mild surprise: with no noise, it is signal
GAIN_MEMORY = 200.0  # readings


class Shrinkage:
    """`least` is the share that the user asks for. If the user `states` the noise, the bank is
    taken at its word."""

    def __init__(self, least: float, states: bool) -> None:
        self._least, self._states = least, states
        self.count = 0
        self.gain, self.gain_spread = 1.0, 1.0  # the bank's mean gain, and how much it moves

    def add(self, gain: float) -> None:
        self.count += 1
        rate = 1 / min(self.count, GAIN_MEMORY)
        self.gain += rate * (gain - self.gain)
        self.gain_spread += rate * (abs(gain - self.gain) - self.gain_spread)

    def for_used(self, bank: Bank, clustering: float, imprecise: bool) -> float:
        """After the bank has taken a reading. It is `imprecise` if its own sigma says so."""
        if self._states or imprecise:
            return self._least
        share, furthest = max(clustering, HEDGE * bank.gain), FURTHEST * math.sqrt(bank.variance)
        if abs(bank.signal) > furthest:
            share = max(share, 1 - furthest / abs(bank.signal))
        return share + self._least * (1 - share)

    def for_suspect(self, undone: float, clustering: float, large: bool) -> float:
        doubt = min(max((undone - MOSTLY_REAL) / (MOSTLY_UNDONE - MOSTLY_REAL), 0.0), 1.0)
        if not large:
            doubt *= min(NOISY * (1 - self.gain), 1.0)
        return 1 - doubt * (1 - clustering) * (1 - self._least)
