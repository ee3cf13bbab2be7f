"""Runs of equal readings, and whether this one is unlike the channel."""

from math import nan

MEMORY = 1000.0  # readings
EXPERIENCE = 100  # readings before a run, without which nothing can be said to be unlike them
USUAL_RUN = 20  # repeats. A longer run teaches no more, and may be a frozen sensor's
LONGER = 4.0  # a frozen run is so many times the longest that ended,
CHANCE = 1e-9  # and is less likely than this at the channel's rate of repeats
FADING = 0.9995  # of the longest run, with each move


class Repeats:
    def __init__(self) -> None:
        self.previous = nan
        self.count, self.run = 0, 0
        self.longest, self.rate = 0.0, 0.0
        self.rate_before = 0.0  # as it was when this run began

    def add(self, reading: float, stuck: bool) -> None:
        """`stuck` is whether the reading before was flagged so."""
        self.count += 1
        if reading == self.previous:
            self.run += 1
        else:
            if stuck:
                self.rate = self.rate_before
            else:
                self.longest = max(self.longest * FADING, self.run)
            self.run, self.previous, self.rate_before = 0, reading, self.rate
        if self.run < USUAL_RUN:
            self.rate += ((self.run > 0) - self.rate) / min(self.count, MEMORY)

    def is_unusual(self) -> bool:
        if self.run <= LONGER * self.longest or self.count - self.run < EXPERIENCE:
            return False
        return bool(self.rate_before**self.run < CHANCE)

    def is_frozen(self) -> bool:
        return self.run >= USUAL_RUN and self.is_unusual()
