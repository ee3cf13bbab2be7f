"""The time between fixes whose times are cut to whole seconds, repeat, or are absent."""

MOST_ERROR = 0.3
PAUSE, PAUSE_GAPS = 30.0, 3.0  # seconds, and so many of the gap before
LEAST_GAP = 1e-3


class Spacing:
    """Fixes that share a time are spread at the rate at which fixes have lately come."""

    def __init__(self) -> None:
        self.gap = 0.0
        self.error = 0.0  # as a share of the gap
        self.timed = True  # if not, the gap is one second for want of better
        self.after_pause = False
        self.usual = 0.0  # seconds a fix; 0 until the time has moved
        self.latest = 0.0
        self.repeats = 0  # of the present time
        self.lent = 0.0  # the seconds that they were given

    def add(self, stamped: float, timed: bool) -> None:
        """`stamped` is the gap by the fixes' own times."""
        before, self.error = self.gap, 0.0
        self.timed = timed and (stamped != 0 or self.usual != 0)
        if not before:  # the first row has no gap
            self.gap = 1.0
        elif timed and stamped:
            self._tick(stamped)
        else:
            self.gap, self.error = (self.usual, 0.0) if self.timed else (1.0, 1.0)
            self.repeats, self.lent = self.repeats + timed, self.lent + timed * self.gap
        self.gap = max(self.gap, LEAST_GAP)
        self.after_pause = before != 0 and self.gap > max(PAUSE, PAUSE_GAPS * before)

    def _tick(self, stamped: float) -> None:
        each, assumed = stamped / (self.repeats + 1), self.usual or 1.0
        self.usual, self.latest = min(each, self.latest or each), each  # a pause is no rate
        self.gap = max(stamped - self.lent, self.usual)
        if self.repeats:
            self.error = abs(assumed / self.usual - 1) + min(self.gap / self.usual - 1, MOST_ERROR)
        self.repeats, self.lent = 0, 0.0
