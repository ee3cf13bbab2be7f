"""What the live page knows of one key: its recent rows, its health, and when it was heard."""

import math
from dataclasses import dataclass, field

from streamkf.events import Event, EventKind
from streamkf.monitor.key_health import KINDS, KeyHealth
from streamkf.records import Layout


@dataclass(frozen=True, slots=True)
class Moment:
    steady: float  # seconds on the monotonic clock
    wall: float


@dataclass(slots=True)
class KeyHistory:
    """A date is by the sensor's clock if that gives dates, and otherwise by this one's."""

    first_heard: float
    revision: int
    health: KeyHealth = field(default_factory=KeyHealth)
    history: tuple[Layout, bytes] | None = None  # replaced whole, so that readers need no lock
    status: str = "missing"
    spiked: float = -math.inf  # when its last spike was heard
    # Of its last value:
    heard: float | None = None
    seq: int = -1
    date: float | None = None
    spacing: float = 0.0  # between its latest rows

    def state(self) -> str:
        """Its worst trouble, or else the status of the last row."""
        return (*KINDS, self.status)[self.health.worst()]

    def note_value(self, seq: int, date: float, now: Moment) -> None:
        self.health.hear(seq, restarted=seq < self.seq)  # evicted, and back with a new filter
        if self.date is not None and seq > self.seq:
            self.spacing = (date - self.date) / (seq - self.seq)
        self.heard, self.seq, self.date = now.steady, seq, date

    def date_of(self, event: Event, now: Moment) -> float:
        """For one whose row is not at hand: a lag holds it back, or there is none."""
        if self.heard is None or self.date is None:
            return now.wall
        if event.kind is EventKind.STALE:
            return self.date + now.steady - self.heard
        return self.date + (event.seq - self.seq) * self.spacing
