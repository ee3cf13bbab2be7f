"""The usual time between readings, which is what a step means."""

from array import array
from statistics import median_low

FIRST = 8  # gaps, over which the period is their median so far
WINDOW = 20  # gaps, after which it is checked against their quartiles
SLACK = 1.3  # how far outside them it may lie. Jitter, bursts and random times leave it as it is


class Cadence:
    def __init__(self) -> None:
        self.period = 1.0  # seconds
        self.count = -1  # of gaps: the first reading has none
        self.unusual = 0
        self.gaps = array("d", [0]) * WINDOW

    def add(self, gap: float) -> None:
        self.count += 1
        if self.count == 0:
            return
        self.gaps[(self.count - 1) % WINDOW] = gap
        self.unusual += not self.period / SLACK < gap < self.period * SLACK
        if self.count <= FIRST:
            self.period = median_low(self.gaps[: self.count])
        elif self.count % WINDOW == 0:
            if self.unusual > WINDOW // 2:
                gaps = sorted(self.gaps)
                if not gaps[WINDOW // 4] / SLACK < self.period < gaps[3 * WINDOW // 4] * SLACK:
                    self.period = median_low(gaps)
            self.unusual = 0
