"""One group's readings, gathered into a row for each instant.

A row waits only for the sources that are due, by their own usual period. It goes without them when
a later reading comes, or when a live feed has waited for a moment. A source that has missed a few
rows is not waited for until it is back.
"""

import math
from bisect import insort
from dataclasses import astuple, dataclass, replace
from operator import attrgetter

from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.adaptive.storage import as_plain, fill_from
from streamkf.filters.estimator import Plain
from streamkf.records import Stamp
from streamkf.stream.reorder import MAX_HELD

CLOSE = 0.1  # of the shortest period: with no model, readings this close share an instant
CLOSE_ARRIVALS = 0.5  # seconds: so do those with no time of their own
PATIENCE = 2.0  # seconds, and twice as long more as the source last took
MISSES = 3


@dataclass(slots=True)
class Instant:
    time: float  # or a count, if the readings have no times
    timed: bool
    arrived: bool
    stamp: Stamp
    values: list[float]
    opened: float = 0.0  # on the engine's clock
    further: bool = False  # whether it only adds to a row that has gone

    def lacks(self, source: int) -> bool:
        return math.isnan(self.values[source])


class Instants:
    """`period` is the model's. `window` is how many seconds a source may lag behind the rest."""

    def __init__(self, sources: int, period: float | None, window: float) -> None:
        self._period, self._window = period, window
        self._cadences = [Cadence() for _ in range(sources)]
        self._latest, self._misses = [-math.inf] * sources, [0] * sources
        self._delays = [0.0] * sources
        self._open: list[Instant] = []
        self._closed: Instant | None = None  # the last to go
        self.ready: list[Instant] = []

    def add(self, source: int, value: float, at: Instant) -> bool:
        """`at` is the reading's own instant, with no values. Returns whether it was in time."""
        time = at.time if at.timed else self._count_for(source)
        if time < self._latest[source]:  # its clock went back, and its key has followed that
            self.close_all()
            self._latest, self._closed = [-math.inf] * len(self._latest), None
        if time > self._latest[source]:
            cadence = self._cadences[source]
            cadence.add(
                time - self._latest[source] if self._latest[source] > -math.inf else cadence.period
            )
        self._latest[source], self._misses[source] = time, 0

        def fits(instant: Instant) -> bool:
            return instant.lacks(source) and abs(instant.time - time) <= self._tolerance(instant)

        instant, last = next(filter(fits, reversed(self._open)), None), self._closed
        blank = [math.nan] * len(self._latest)
        if instant is None and last and fits(last):
            self.ready.append(instant := replace(last, values=blank, further=True))
        elif instant is None and last and time < last.time:
            return False
        elif instant is None:
            insort(
                self._open, instant := replace(at, time=time, values=blank), key=attrgetter("time")
            )
        instant.values[source], self._delays[source] = value, at.opened - instant.opened
        return True

    def _count_for(self, source: int) -> float:
        """With no times, a reading belongs to the latest row that lacks it."""
        rows = [self._closed] if self._misses[source] >= MISSES else self._open
        return next(
            (row.time for row in rows if row and row.lacks(source)), max(*self._latest, -1) + 1
        )

    def close_due(self, now: float) -> None:
        while self._open:
            instant = self._open[0]
            awaited = self._awaited(instant)
            passed = max(self._latest) - instant.time > max(self._window, self._tolerance(instant))
            patience = max((PATIENCE + 2 * self._delays[source] for source in awaited), default=0.0)
            passed |= len(self._open) > (MAX_HELD if self._window else 1)
            if awaited and not passed and now - instant.opened <= max(patience, self._window):
                return
            for source in awaited:
                self._misses[source] += 1
            self._close()

    def close_all(self) -> None:
        while self._open:
            self._close()

    def _close(self) -> None:
        self._closed = self._open.pop(0)
        self.ready.append(self._closed)

    def _awaited(self, instant: Instant) -> list[int]:
        end, awaited = instant.time + self._tolerance(instant), []
        for source, (latest, cadence) in enumerate(zip(self._latest, self._cadences, strict=True)):
            period = cadence.period if cadence.count > 0 and instant.timed else 0.0
            due = latest + (1 - CLOSE / 2) * period <= end and self._misses[source] < MISSES
            if due and instant.lacks(source) and latest <= end:
                awaited.append(source)
        return awaited

    def _tolerance(self, instant: Instant) -> float:
        periods = (cadence.period for cadence in self._cadences if cadence.count > 0)
        own = self._period / 2 if self._period else CLOSE * min(periods, default=0.0)
        return max(own, CLOSE_ARRIVALS * instant.arrived) if instant.timed else 0.0

    def dump(self) -> Plain:
        instants = [astuple(each)[:-2] for each in (self._closed, *self._open) if each]
        cadences = as_plain(self._cadences)
        return cadences, self._latest, self._misses, self._closed is not None, instants

    def load(self, saved: Plain, now: float) -> None:
        cadences, self._latest, self._misses, has_closed, instants = saved
        for cadence, own in zip(self._cadences, cadences, strict=True):
            fill_from(cadence, own)
        self._open = [replace(Instant(*fields), opened=now) for fields in instants]
        self._closed = self._open.pop(0) if has_closed else None
