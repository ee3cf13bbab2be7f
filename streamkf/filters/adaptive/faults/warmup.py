"""The first readings, until they have moved often enough to give a scale.

All is judged by medians, and judged again at the end, so that a wild one does no lasting harm.
"""

from itertools import pairwise
from math import nan
from statistics import median_low

from streamkf.filters.adaptive.faults.moments import Moments

NEEDED = 8  # moves between readings that are not wild
MOST = 32  # moves, with the wild ones
FEWEST = 3  # moves, from which a median means something
LONGEST_RUN = 6  # of equal readings that is kept: a sensor may rest for months
WILD = 25.0  # small moves
ROUNDING = 1e-6  # of a small move: nearer readings are one


class Warmup:
    __slots__ = ("last", "readings", "step")

    def __init__(self) -> None:
        self.readings: list[float] = []
        self.last = self.step = nan  # of the readings that are not wild

    def add(self, reading: float, *, gated: bool) -> bool:
        """Whether it can be used."""
        if self.readings[-LONGEST_RUN:] != [reading] * LONGEST_RUN:
            self.readings.append(reading)
            sound = _sound(self.readings) if gated else self.readings
            moves = _moves(sound)
            self.last = sound[-1]
            self.step = sum(moves) / len(moves) if moves else 0.0 if len(sound) > 1 else nan
        return reading == self.last

    def variance_per_step(self) -> float:
        """A change may be all noise, or all signal."""
        return self.step**2 / 2

    def moments(self, *, gated: bool) -> Moments | None:
        """Once there are moves enough."""
        if (count := len(_moves(self.readings))) < NEEDED:
            return None
        sound = _sound(self.readings) if gated else self.readings
        if len(_moves(sound)) < NEEDED and count < MOST:
            return None
        if not self.step > 0:  # all else is one value, so the wild ones are what it does
            sound = self.readings
        moments = Moments(sound[0], median_low(_moves(sound)), min(_moves(sound)))
        for reading in sound[1:]:
            moments.add(reading, 0.0, 1.0)
        return moments


def _moves(readings: list[float]) -> list[float]:
    return [abs(b - a) for a, b in pairwise(readings) if a != b]


def _lower_third(sizes: list[float]) -> float:
    return sorted(sizes)[len(sizes) // 3]


def _sound(readings: list[float]) -> list[float]:
    """A wild reading makes two wild moves, so the scale is a low quantile, and not the median."""
    if len(moves := _moves(readings)) < FEWEST:
        return readings
    middle = median_low(readings)
    move = _lower_third(moves)
    distances = [abs(x - middle) for x in readings if abs(x - middle) > ROUNDING * move]
    limit = WILD * min(move, _lower_third(distances))
    sound: list[float] = []
    for reading in readings:  # a steep rise may go far from the median, but not in one move
        if min(abs(reading - level) for level in (middle, *sound[-1:])) <= limit:
            sound.append(reading)
    return sound
