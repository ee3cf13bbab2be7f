"""Running figures of the readings that were used: how far they move, and where they stop."""

import math

MEMORY = 1000.0  # readings
RECENT = 6.0  # readings
CLIP = 10.0  # the most that one move counts, in mean steps
FINEST = 1e-6  # of a mean step: a finer resolution makes no difference
# So many moves in a row, each under this share of the spread, show it to come from wild readings.
SHRUNK_MOVES = 256
TINY = 1e-7
COUNTER = 20  # a counter rises so many times for each fall, its reset
RESTING = 0.6  # a channel rests at an extreme if this share of its readings there repeat it
# A coarse sensor rests at every turn. A floor or a ceiling is come back to, and its runs are so
# many times as long as those elsewhere.
BOUND_RUNS = 10.0


class Extreme:
    """The lowest or the highest reading so far. Noise touches it and leaves. Darkness, dry weather,
    saturation and a switch stay there."""

    def __init__(self, value: float) -> None:
        self.value, self.visits, self.stays = value, 0, 0
        self.age = 0.0  # seconds since it was set

    def note(self, reading: float, last: float, beyond: bool, seconds: float) -> None:
        self.age += seconds
        if beyond:
            self.value, self.visits, self.stays, self.age = reading, 0, 0, 0.0
        elif last == self.value:
            self.visits += 1
            self.stays += reading == last

    def is_rested_at(self) -> bool:
        return self.stays > RESTING * (self.visits + 1)


class Moments:
    def __init__(self, reading: float, step: float, quantum: float) -> None:
        self.count, self.moves, self.falls, self.tiny_moves = 1, 0, 0, 0
        self.last = self.mean = reading
        self.step = step  # the mean size of a move; a repeat is none
        self.recent = step  # that of the last few changes, repeats too
        self.spread = step  # the mean distance from the mean
        self.quantum = quantum  # the smallest move: the sensor's resolution
        self.low, self.high = Extreme(reading), Extreme(reading)

    def add(self, reading: float, seconds: float, steps: float) -> None:
        move = abs(reading - self.last)
        jump = move / math.sqrt(steps) if steps > 1 else move
        self.count += 1
        if jump > 0:
            self.moves += 1
            self.tiny_moves = self.tiny_moves + 1 if jump < TINY * self.spread else 0
            self.falls += reading < self.last
            self.step += (min(jump, CLIP * self.step) - self.step) / min(self.moves + 1, MEMORY)
            self.quantum = max(min(self.quantum, move), FINEST * self.step)
        self.recent += (jump - self.recent) / RECENT
        self.mean += (reading - self.mean) / min(self.count, MEMORY)
        self.spread += (abs(reading - self.mean) - self.spread) / min(self.count, MEMORY)
        self.low.note(reading, self.last, reading < self.low.value, seconds)
        self.high.note(reading, self.last, reading > self.high.value, seconds)
        self.last = reading

    def shift(self, reading: float) -> None:
        """Go on as if the last reading had been this. The extremes stay those that were read."""
        self.last, self.mean = reading, reading + (self.mean - self.last)

    def has_shrunk(self) -> bool:
        return self.tiny_moves > SHRUNK_MOVES

    def rounding(self) -> float:
        """The variance that the resolution adds to a reading."""
        return self.quantum**2 / 12

    def is_counter(self) -> bool:
        return self.moves > COUNTER * (self.falls + 1)

    def is_intermittent(self) -> bool:
        """Whether it mostly lies on a floor, as rain does. Whatever leaves that is no noise."""
        return 2 * self.low.stays > self.count and self.is_bound(self.low)

    def is_whole(self, reading: float) -> bool:
        """Whether this reading is to be taken as exact."""
        return self.is_counter() or self.is_intermittent() or self._is_resting(reading)

    def _is_resting(self, reading: float) -> bool:
        if reading == self.low.value:
            return self.low.is_rested_at()
        return reading == self.high.value and self.high.is_rested_at()

    def is_bound(self, extreme: Extreme) -> bool:
        """Whether it is a floor or a ceiling."""
        runs = extreme.visits - extreme.stays
        elsewhere = self.count - self.low.visits - self.high.visits
        return runs >= 2 and extreme.visits * (self.moves + 1.0) > BOUND_RUNS * runs * elsewhere
