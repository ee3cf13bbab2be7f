"""A run of readings that the gate holds back, and what has become of earlier ones."""

from math import nan

RISING = 0.3  # a flood goes on, by at least this share of its first jump. A fault does not
MEMORY = 16.0  # spells


class Spell:
    def __init__(self) -> None:
        self.held = 0
        self.agreeing = 0  # how many of the latest are each near the one before
        self.monotonic = True
        self.wild = False  # whether it began with a jump that is called a fault
        self.first = self.latest = self.first_error = nan
        self.surprise = 0.0  # of the latest, in standard deviations

    def hold(self, reading: float, error: float, surprise: float, tolerance: float) -> None:
        if self.held == 0:
            self.first, self.first_error, self.agreeing, self.monotonic = reading, error, 1, True
        else:
            onward = reading - self.latest
            self.agreeing = self.agreeing + 1 if abs(onward) < tolerance else 1
            self.monotonic &= onward != 0 and onward * (self.latest - self.first) >= 0
        self.held, self.latest, self.surprise = self.held + 1, reading, surprise

    def end(self) -> None:
        self.held, self.agreeing, self.wild = 0, 0, False

    def is_rising(self, level: float) -> bool:
        """Whether it keeps going away from the old level."""
        onward, jump = self.latest - self.first, self.first - level
        return self.monotonic and onward * jump > RISING * jump**2


class Outcomes:
    """The share of spells that ended at the old level."""

    def __init__(self, expected: float) -> None:
        self.count, self.undone = 0, expected

    def add(self, undone: bool) -> None:
        self.count += 1
        self.undone += (undone - self.undone) / min(self.count + 1.0, MEMORY)
