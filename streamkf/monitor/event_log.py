"""The live page's log. Alarms are kept apart, so that routine events never push them out."""

from typing import NamedTuple

from streamkf.events import ROUTINE, EventKind
from streamkf.monitor.key_health import Remark

MAX_ENTRIES = 5000  # of each sort
_NO_ALARM = {
    *ROUTINE,
    *(EventKind.CLEARED, EventKind.ALERT_CLEARED, EventKind.HANDOVER),
}


class LogEntry(NamedTuple):
    key: str | None
    remark: Remark  # the latest
    times: int


Entries = dict[tuple[str | None, str, str], LogEntry]  # the oldest first


class EventLog:
    """Repeats share one entry, so that a sensor which flaps does not push out the others."""

    def __init__(self) -> None:
        self.alarms: Entries = {}
        self.routine: Entries = {}

    def add(self, key: str | None, remark: Remark) -> None:
        entries = self.routine if remark.kind in _NO_ALARM else self.alarms
        about = key, remark.kind, remark.subject
        before = entries.pop(about, None)
        entries[about] = LogEntry(key, remark, before.times + 1 if before else 1)
        if len(entries) > MAX_ENTRIES:
            del entries[next(iter(entries))]
