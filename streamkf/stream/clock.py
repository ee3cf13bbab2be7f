"""The clock stage: rows with times in, rows with gaps out. `timing.pyx` has its rules."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats, Integers
from streamkf.events import Event, EventKind, Listener
from streamkf.filters.estimator import TimeStep
from streamkf.records import Readings
from streamkf.stream.key_state import KeyState
from streamkf.stream.timing import Notice, Timing, Verdict

_log = logging.getLogger("streamkf")
_DROPS = {
    Verdict.LATE: ("late", "is older than one before it"),
    Verdict.DUPLICATE: ("duplicate", "repeats an earlier time"),
    Verdict.CROWDED: ("crowded", "falls in the same step as the last; check the model's period"),
    Verdict.BACKFILL: (
        "late",
        "fills an earlier outage; `streamkf clean` on the record can use it",
    ),
}
_SORTING = "; --reorder SECONDS sorts such readings"
NO_VALUES = "stale: the readings that arrive have no values in them"
_NOTICES = {
    Notice.UNDONE: (EventKind.WILD_TIME, "a time far in the future was a slip, and is set aside"),
    Notice.FOLLOWED: (EventKind.CLOCK_RESET, "the sensor's clock went back; following it"),
    Notice.EMPTIED: (EventKind.STALE, NO_VALUES),
    Notice.RESUMED: (EventKind.RESUMED, "readings have resumed"),
}


class TimedRows(NamedTuple):
    """Rows that are in order for each key."""

    states: list[KeyState]
    block: Readings
    gaps: Floats  # since the key's last row: never negative, and one step where there is no time
    seq: Integers

    def take(self, rows: Integers) -> "TimedRows":
        states = [self.states[row] for row in rows.tolist()]
        return TimedRows(states, self.block.take(rows), self.gaps[rows], self.seq[rows])


class Jump(NamedTuple):
    """The key's next row is far in the future; or, if `undone`, the one that was proved a slip."""

    state: KeyState
    undone: bool


class Clock:
    def __init__(self, stale_after: float | None, emit: Listener, reorder: float) -> None:
        self._stale_after, self._emit, self._reorder = stale_after, emit, reorder
        self.dropped = dict.fromkeys((name for name, _ in _DROPS.values()), 0)

    def accept(
        self, states: list[KeyState], block: Readings, step: TimeStep
    ) -> Iterator[TimedRows | Jump]:
        """The rows that are taken, split at each jump in time."""
        timing = Timing(states, block, step, self._stale_after)
        if timing.dropped:
            self._count_drops(block, timing)
        timed, start = TimedRows(states, block, timing.gaps, timing.seq), 0
        for row, notice in timing.notices:
            if notice & (Notice.JUMPED | Notice.UNDONE):
                yield from _taken(timed, timing, start, row)
                yield Jump(states[row], undone=bool(notice & Notice.UNDONE))
                start = row
            for flag, (kind, message) in _NOTICES.items():
                if notice & flag:
                    self._emit(Event(kind, message, int(timing.seq[row]), states[row].key))
        if start or timing.dropped:
            yield from _taken(timed, timing, start, len(states))
        elif states:
            yield timed

    def _count_drops(self, block: Readings, timing: Timing) -> None:
        for verdict, (name, cause) in _DROPS.items():
            rows = np.flatnonzero(timing.verdicts == verdict)
            if len(rows) and not self.dropped[name]:
                place = {"key": block.keys[rows[0]], "seq": int(timing.seq[rows[0]])}
                advice = verdict == Verdict.LATE and not self._reorder
                message = "dropped a reading that %s%s (more are only counted, as %s)"
                _log.warning(message, cause, _SORTING * advice, name, extra=place)
            self.dropped[name] += len(rows)


def _taken(timed: TimedRows, timing: Timing, start: int, stop: int) -> Iterator[TimedRows]:
    rows = start + np.flatnonzero(timing.verdicts[start:stop] == Verdict.TAKEN)
    if len(rows):
        yield timed.take(rows)
