"""Which keys of a live source have been silent for too long."""

from collections.abc import Iterator

from streamkf.events import Event, EventKind
from streamkf.stream.key_state import KeyState, silent

# Unless told otherwise, a key is stale after so many periods and so many of its usual pauses.
_PAUSES = 10
_SHORTEST = 2.0
_FIRST = 3600.0  # before it has a usual pause


def newly_stale(states: dict[str, KeyState], now: float, told: float | None) -> Iterator[Event]:
    """Marks them, so that each is reported once."""
    for state in silent(states, now, told or _SHORTEST, 0 if told else _PAUSES):
        seconds, period = now - state.heard, state.stage and state.stage.estimator.period
        usual = _PAUSES * period if period else 0.0 if state.pause else _FIRST
        if not state.stale and (told or seconds > usual):
            state.stale = True
            message = f"stale: no reading for {seconds:.0f} s"
            yield Event(EventKind.STALE, message, state.seq, state.key)
