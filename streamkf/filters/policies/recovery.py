"""What a filter does about a step that cannot be taken as it is."""

from enum import Enum, auto

from streamkf.events import EventKind
from streamkf.filters.failures import CAUSES, Failure

_MOST_TRIES = 2  # at one reading


class Remedy(Enum):
    FALL_BACK = auto()  # to the exact factored filter, warmed on the last readings
    RESTART = auto()
    STOP = auto()


def choose_remedy(failure: int, tries: int, on_divergence: str, can_fall_back: bool) -> Remedy:
    if failure == Failure.INCOMPLETE:
        return Remedy.FALL_BACK
    if failure == Failure.LONG_GAP:
        return Remedy.RESTART
    if on_divergence == "stop" or tries > _MOST_TRIES:
        return Remedy.STOP
    if can_fall_back and (on_divergence == "fallback" or tries):
        return Remedy.FALL_BACK
    return Remedy.RESTART


def describe_remedy(
    failure: int, remedy: Remedy, method: str, divergences: int
) -> tuple[EventKind, str] | None:
    cause = CAUSES[failure]
    if failure == Failure.INCOMPLETE:
        return EventKind.HANDOVER, f"{cause}; the exact filter takes over"
    if failure == Failure.LONG_GAP:
        return EventKind.RESET, f"{cause}; the filter starts afresh"
    if remedy is Remedy.STOP:
        return EventKind.DIVERGED, f"{cause}; stopping"
    # A model that cannot work diverges for ever: say so less and less often.
    if divergences.bit_count() != 1:
        return None
    again = f" (time {divergences})" if divergences > 1 else ""
    action = "the filter starts afresh; `streamkf check` tells whether the model can work"
    if remedy is Remedy.FALL_BACK:
        action = f"the exact factored filter takes over from the {method} method"
    return EventKind.DIVERGED, f"{cause}{again}; {action}"
