"""What the watchdog and the clock have to say, as values."""

import logging
from collections.abc import Callable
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


@dataclass(frozen=True, slots=True)
class Event:
    """Something an operator should know. `message` says it in plain words, with what to do.

    `seq` counts the readings that came before it. `key` is None outside a keyed stream.
    """

    kind: EventKind
    message: str
    seq: int
    key: str | None = None


Listener = Callable[[Event], object]


def log_event(event: Event) -> None:
    routine = event.kind in (EventKind.FITTED, EventKind.RESUMED)
    fields = {"kind": event.kind.value, "key": event.key, "seq": event.seq}
    _log.log(logging.INFO if routine else logging.WARNING, "%s", event.message, extra=fields)


def announce(event: Event, listener: Listener | None) -> None:
    """To the log, and to the caller's listener if there is one."""
    log_event(event)
    if listener is not None:
        listener(event)
