"""The latest estimates and flags, revised by the readings that follow them."""

from collections import deque
from math import inf, nan

from streamkf.filters.adaptive.faults.moments import Moments
from streamkf.filters.adaptive.kernels.bank import Bank, Lagged
from streamkf.records import MISSING, SHIFT, SPIKE, SUSPECT

# In hindsight a spike is a jump that was undone, and a far smaller one is proof enough.
SPIKE_STEPS = 15.0
SPIKE_RECENT = 10.0
UNDONE = 0.1  # a reading is back if it is within this share of the jump from the old level
SOON = 8  # rows, within which it must be back
CERTAIN = 3.0  # the severity at which a spike stays one, though it is not yet undone
SETTLED = 1e-6  # of the innovation variance: an estimate with no more than this to gain is final
MOST_REVISIONS = 512  # of one estimate


class LaggedRow:
    def __init__(self, flag: int, reading: float, estimate: float, variance: float) -> None:
        self.flag, self.reading, self.estimate, self.variance = flag, reading, estimate, variance
        self.lagged: Lagged | None = None
        self.revisions, self.share = 0, 0.0  # that it may still have; the reading's share of it
        self.before, self.jump = nan, 0.0  # the old level, and the jump from it if that is large
        self.severity, self.least, self.most = inf, -inf, inf


class Hindsight:
    """Each row is added, and then followed if there is a bank. `release` gives the oldest."""

    def __init__(self, lag: int) -> None:
        self._lag = lag
        self.rows: deque[LaggedRow] = deque()
        self._open: list[LaggedRow] = []  # those with revisions left

    def reopen(self) -> None:
        """After `rows` has been restored."""
        self._open = [row for row in self.rows if row.revisions]

    def close(self) -> None:
        """No later reading can tell anything of these rows."""
        for row in self._open:
            row.revisions = 0
        self._open = []

    def add(self, flag: int, reading: float, estimate: float, variance: float) -> None:
        for back in range(1, min(len(self.rows), SOON) + 1):
            row = self.rows[-back]
            if abs(reading - row.before) < UNDONE * row.jump:
                row.flag = MISSING if row.flag == MISSING else SPIKE
                row.severity, row.share = inf, 0.0
        self.rows.append(LaggedRow(flag, reading, estimate, variance))

    def follow(self, bank: Bank, m: Moments, share: float, severity: float) -> None:
        row = self.rows[-1]
        row.lagged, row.share, row.severity = bank.lagged(m.last), share, severity
        row.least, row.most, row.before = m.low.value, m.high.value, m.last
        jump, limit = abs(row.reading - m.last), max(SPIKE_STEPS * m.step, SPIKE_RECENT * m.recent)
        row.jump = jump if jump > limit else 0.0
        row.revisions = MOST_REVISIONS
        self._open.append(row)
        if len(self._open) > 2 * self._lag:  # a long gap revises nothing, so nothing else prunes
            self.reopen()

    def repeat(self, bank: Bank, m: Moments) -> None:
        """In place of `follow`, for a row of the same instant as the one before it."""
        if len(self.rows) > 1 and self.rows[-2].lagged is not None:
            self.rows[-1].reading = self.rows[-2].reading
            self.follow(bank, m, self.rows[-2].share, inf)

    def revise(self, bank: Bank, flag: int, change: float, extra: float) -> None:
        """With a reading that is about to be used."""
        if flag == SHIFT:
            self._take_held()
            self.close()
        for row in self._open:
            if row.lagged is not None:
                settled = bank.revise(row.lagged, change, extra) <= SETTLED
                row.revisions = 0 if settled else row.revisions - 1
        self._open = [row for row in self._open if row.revisions]

    def _take_held(self) -> None:
        """The readings that were held before a shift were the new level's first."""
        for row in reversed(self.rows):
            if row.flag != MISSING:
                if row.flag not in (SUSPECT, SPIKE) or row.severity == inf:
                    break
                row.flag, row.share = SUSPECT, 1.0

    def is_due(self) -> bool:
        return len(self.rows) > self._lag

    def release(self) -> LaggedRow:
        row = self.rows.popleft()
        row.revisions = 0
        if row.flag == SPIKE and row.severity < CERTAIN:
            row.flag = SUSPECT
        if row.lagged is not None:
            row.estimate = min(max(row.lagged.mean, row.least), row.most)
            if row.share > 0:
                row.estimate = row.reading + (1 - row.share) * (row.estimate - row.reading)
            row.variance = row.lagged.variance + row.share * (row.variance - row.lagged.variance)
            row.lagged = None
        return row
