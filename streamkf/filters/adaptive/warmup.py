"""The first readings, until they have moved often enough to give a scale.

All is judged by medians, and judged again at the end, so that a wild one does no lasting harm.
"""

from itertools import pairwise
from math import nan
from statistics import median_low

from streamkf.filters.adaptive.moments import Moments

NEEDED = 9  # readings, each unlike the one before
FEWEST = 4  # from which a median means something
WILD = 20.0  # typical distances from the median


class Warmup:
    __slots__ = ("last", "readings", "step")

    def __init__(self) -> None:
        self.readings: list[float] = []
        self.last = self.step = nan  # of the readings that are not wild

    def add(self, reading: float, *, gated: bool) -> bool:
        """Whether it can be used."""
        if not self.readings or reading != self.readings[-1]:
            self.readings.append(reading)
            sound = self._sound(gated)
            moves = [abs(b - a) for a, b in pairwise(sound)]
            self.last, self.step = sound[-1], sum(moves) / len(moves) if moves else nan
        elif len(self.readings) == 1:
            self.step = 0.0
        return reading == self.last

    def moments(self, *, gated: bool) -> Moments | None:
        """Once there are readings enough."""
        if len(self.readings) < NEEDED:
            return None
        sound = self._sound(gated)
        if not self.step > 0:  # all else is one value, so the wild ones are what it does
            sound = self.readings
        moves = [abs(b - a) for a, b in pairwise(sound) if a != b]
        moments = Moments(sound[0], median_low(moves), min(moves))
        for reading in sound[1:]:
            moments.add(reading, 0.0, 1.0)
        return moments

    def _sound(self, gated: bool) -> list[float]:
        if len(self.readings) < FEWEST or not gated:
            return self.readings
        middle = median_low(self.readings)
        move = median_low(abs(b - a) for a, b in pairwise(self.readings))
        distance = median_low(abs(x - middle) for x in self.readings if x != middle)
        return [x for x in self.readings if abs(x - middle) <= WILD * min(move, distance)]
