"""Running figures of the readings that were used: how far they move, and where they stop."""

MEMORY = 1000.0  # readings
RECENT = 6.0  # readings
CLIP = 10.0  # the most that one move counts, in mean steps
COUNTER = 20  # a counter rises so many times for each fall, its reset
RESTING = 0.6  # the share of readings at an extreme that repeat it, if it is a floor or a ceiling


class Extreme:
    """The lowest or the highest reading so far. Noise touches it and leaves. Darkness, dry weather,
    saturation and a switch stay there, and that makes it a bound."""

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

    def is_bound(self) -> bool:
        return self.stays > RESTING * (self.visits + 1)


class Moments:
    def __init__(self, reading: float, step: float, quantum: float) -> None:
        self.count, self.moves, self.falls = 1, 0, 0
        self.last = self.mean = reading
        self.step = step  # the mean size of a move; a repeat is none
        self.recent = step  # that of the last few changes, repeats too
        self.spread = step  # the mean distance from the mean
        self.quantum = quantum  # the smallest move: the sensor's resolution
        self.low, self.high = Extreme(reading), Extreme(reading)

    def add(self, reading: float, seconds: float) -> None:
        jump = abs(reading - self.last)
        self.count += 1
        if jump > 0:
            self.moves += 1
            self.falls += reading < self.last
            self.step += (min(jump, CLIP * self.step) - self.step) / min(self.moves + 1, MEMORY)
            self.quantum = min(self.quantum, jump)
        self.recent += (jump - self.recent) / RECENT
        self.mean += (reading - self.mean) / min(self.count, MEMORY)
        self.spread += (abs(reading - self.mean) - self.spread) / min(self.count, MEMORY)
        self.low.note(reading, self.last, reading < self.low.value, seconds)
        self.high.note(reading, self.last, reading > self.high.value, seconds)
        self.last = reading

    def is_counter(self) -> bool:
        return self.moves > COUNTER * (self.falls + 1)

    def is_at_bound(self, reading: float) -> bool:
        if reading == self.low.value:
            return self.low.is_bound()
        return reading == self.high.value and self.high.is_bound()
