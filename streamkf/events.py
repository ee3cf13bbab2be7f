"""What the watchdog and the clock have to say, as values."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum

_log = logging.getLogger("streamkf")


class EventKind(StrEnum):
    """What happened."""

    DIVERGED = "diverged"
    HANDOVER = "handover"
    RESET = "reset"
    SURPRISE = "surprise"
    NIS_HIGH = "nis_high"
    NIS_LOW = "nis_low"
    CORRELATED = "correlated"
    CLEARED = "cleared"
    STALE = "stale"
    RESUMED = "resumed"
    WILD_TIME = "wild_time"
    CLOCK_RESET = "clock_reset"
    FITTED = "fitted"
    STUCK = "stuck"
    ALERT = "alert"
    ALERT_CLEARED = "alert_cleared"
    SOURCE_SPIKE = "source_spike"
    SOURCE_LOST = "source_lost"
    SOURCE_RESTORED = "source_restored"
    DISAGREEMENT = "disagreement"
    FORGOTTEN = "forgotten"


@dataclass(frozen=True, slots=True)
class Event:
    """Something an operator should know. `message` says it in plain words, with what to do.

    `seq` counts the readings that came before it. `key` is None outside a keyed stream. `rule` is
    that of an alert.
    """

    kind: EventKind
    message: str
    seq: int
    key: str | None = None
    rule: str | None = None


Listener = Callable[[Event], object]
ROUTINE = EventKind.FITTED, EventKind.RESUMED, EventKind.SOURCE_RESTORED, EventKind.FORGOTTEN


def log_event(event: Event) -> None:
    routine = event.kind in ROUTINE
    fields = {"kind": event.kind.value, "key": event.key, "seq": event.seq}
    _log.log(logging.INFO if routine else logging.WARNING, "%s", event.message, extra=fields)


@contextmanager
def quietly() -> Iterator[None]:
    """For a replay, whose events are long past: they are kept out of the log."""

    def is_no_event(record: logging.LogRecord) -> bool:
        return not hasattr(record, "kind")

    _log.addFilter(is_no_event)
    try:
        yield
    finally:
        _log.removeFilter(is_no_event)


def announce(event: Event, listener: Listener | None) -> None:
    """To the log, and to the caller's listener if there is one."""
    log_event(event)
    if listener is not None:
        listener(event)
