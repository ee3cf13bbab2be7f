"""Finds noise far beyond a channel's own.

A filter must get used to a sensor that has gone bad, or it would have nothing to say. The operator
must not, so this keeps what the channel was like before. It goes by zigzags, the lesser of two
changes in opposite ways, since a flood or a tide makes few of them however fast it is.
"""

from math import inf, nan

WINDOW = 32  # readings
EXPERIENCE = 3  # windows with any zigzag
ROUGHER = 5.0  # times the mean zigzag of the roughest window so far, is a large one
NOISY, CALM = 10, 3  # large zigzags in a window. In white noise two readings in three zigzag
FADING = 0.999  # of the roughest, with each window


class Roughness:
    """`since` is when the noise began, once it has filled two windows, and until it ends."""

    __slots__ = (
        *("_began", "_change", "_count", "_large", "_last", "_limit", "_pending", "_roughest"),
        *("_streak", "_sum", "_windows", "since"),
    )

    def __init__(self) -> None:
        self.since: float | None = None
        self._last = self._change = self._began = nan
        self._count = self._large = self._windows = self._streak = 0
        self._sum = self._pending = self._roughest = 0.0
        self._limit = inf

    def add(self, time: float, reading: float, used: bool) -> None:
        change = reading - self._last
        if change * self._change < 0:
            zigzag = min(abs(change), abs(self._change))
            self._sum += zigzag if used else 0.0
            if zigzag > self._limit:
                self._began = self._began if self._large or self._streak else time
                self._large += 1
        self._last, self._change, self._count = reading, change, self._count + 1
        if self._count == WINDOW:
            self._judge_window()
            self._count, self._large, self._sum = 0, 0, 0.0

    def _judge_window(self) -> None:
        if self._large >= NOISY:
            self._streak, self._pending = self._streak + 1, 0.0
            if self._streak >= 2 and self.since is None:
                self.since = self._began
        elif self.since is None or self._large < CALM:
            self.since, self._streak = None, 0
            # A window counts only when the next is sound too, since the noise may begin in it.
            self._roughest = max(FADING * self._roughest, self._pending)
            self._windows, self._pending = self._windows + (self._pending > 0), self._sum / WINDOW
            self._limit = ROUGHER * self._roughest if self._windows >= EXPERIENCE else inf
