"""One of the sensors that are fused: its latest reading, and the faults that it shows alone."""

import math

from streamkf.events import EventKind
from streamkf.filters.adaptive import storage
from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.adaptive.faults.repeats import Repeats
from streamkf.filters.adaptive.sensor import QUIET
from streamkf.filters.estimator import Plain
from streamkf.filters.network.trace import Trace

SILENT = 10.0  # of its periods
FROZEN = 3  # repeats, at the least
FEW = 20  # readings, which say little of how often it repeats
LONGEST_SPIKE = 3  # readings
_FAULTS = {
    "silent": "has fallen silent",
    "frozen": "is frozen at one value",
    "adrift": "has drifted away from the rest",
}


class FusedSource:
    """Times are those of its `Fusion`, which start at zero."""

    def __init__(self, name: str) -> None:
        self.name, self.trace = name, Trace()  # of the readings that were used
        self.cadence, self.repeats = Cadence(), Repeats()
        self.value, self.time, self.moved_at = math.nan, 0.0, 0.0
        self.resolution, self.variance = 0.0, math.nan  # its smallest move, and that of its noise
        self.fault = ""  # why it has no weight, as last reported
        self.odd_run = 0  # readings in a row that were at odds with the others
        self.spike_told_at = -math.inf

    def read(self, time: float, value: float) -> None:
        self.cadence.add(time - self.time)
        self.repeats.add(value, self.fault == "frozen" and self.repeats.is_unusual())
        if (move := abs(value - self.value)) > 0:
            self.resolution, self.moved_at = min(self.resolution or move, move), time
        self.value, self.time = value, time

    @property
    def period(self) -> float:
        return self.cadence.period if self.cadence.count > 0 else math.inf

    def is_read(self, now: float) -> bool:
        return self.time == now and not math.isnan(self.value)

    def is_silent(self, now: float, period: float) -> bool:
        """`period` is that of all the sources together."""
        if self.cadence.count < 1:  # its own is not yet known
            return now - self.time > SILENT**2 * period
        return now - self.time > SILENT * max(self.cadence.period, period)

    def is_still(self) -> bool:
        """Whether it has repeated one value as it never did before, or for most of its life."""
        run, before = self.repeats.run, self.repeats.count - self.repeats.run
        unheard_of = self.repeats.is_unusual() or (before > FEW and not self.repeats.longest)
        return run >= max(FEW, before) or (run >= FROZEN and unheard_of)

    def note(self, fault: str, jumped: bool, instant: int) -> tuple[EventKind, str] | None:
        """What there is to tell, given any fault of its own and its `odd_run`."""
        fault, before = fault or "adrift" * (self.odd_run > LONGEST_SPIKE), self.fault
        if fault or not self.odd_run:
            self.fault = fault
        if self.fault != before and fault:
            return EventKind.SOURCE_LOST, f"{self.name} {_FAULTS[fault]}, and has lost its weight"
        if self.fault != before:
            return EventKind.SOURCE_RESTORED, f"{self.name} has recovered, and is used again"
        if jumped and self.odd_run == 1 and instant - self.spike_told_at > QUIET:
            self.spike_told_at = instant
            said = f"{self.name} alone jumped to {self.value:g}; that spike is not used"
            return EventKind.SOURCE_SPIKE, said
        return None

    def described(self, offset: float | None) -> str:
        noise = f"noise of {self.variance**0.5:.2g}" if self.variance > 0 else "unknown noise"
        shifted = "" if offset is None else f", and an offset of {offset:+.3g}"
        return f"{self.name} has {noise}{shifted}" + (self.fault and f"; it {_FAULTS[self.fault]}")

    def dump(self) -> Plain:
        parts = storage.as_plain(self.cadence), storage.as_plain(self.repeats), self.trace.dump()
        return *parts, [getattr(self, name) for name in _STORED]

    def load(self, saved: Plain) -> None:
        cadence, repeats, trace, scalars = saved
        storage.fill_from(self.cadence, cadence)
        storage.fill_from(self.repeats, repeats)
        self.trace = Trace(trace)
        vars(self).update(zip(_STORED, scalars, strict=True))


_STORED = (
    *("value", "time", "moved_at", "resolution", "variance"),
    *("fault", "odd_run", "spike_told_at"),
)
