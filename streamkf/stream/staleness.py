"""Which keys of a live source have been silent for too long, whether or not they are in memory."""

import logging
import time
from collections.abc import Callable, Iterator
from itertools import islice

from streamkf.events import Event, EventKind
from streamkf.stream.key_state import KeyState, silent

_log = logging.getLogger("streamkf")

EVICTED_WATCHED = 10_000  # or as many as may be in memory, if that is more
# Unless told otherwise, a key is stale after so many periods and so many of its usual pauses.
_PAUSES = 10
_SHORTEST = 2.0
_FIRST = 3600.0  # before it has a usual pause
_AFTER_BACKLOG = 10.0  # where its times do not tell when the next reading is due


class Staleness:
    """Calls `unwatch(key)` once there is no more to say of an evicted key."""

    def __init__(
        self,
        told: float | None,
        period_of: Callable[[str], float | None],
        room: int,
        unwatch: Callable[[str], None],
    ) -> None:
        self._told, self._period_of, self._unwatch = told, period_of, unwatch
        self._room = max(room, EVICTED_WATCHED)
        self._evicted: dict[str, KeyState] = {}
        self._warned = False

    def note_evicted(self, state: KeyState) -> None:
        """Keeps the state, without its filter."""
        state.stage = state.filter = state.held = state.undo = state.rates = None
        self._evicted[state.key] = state
        if state.stale:
            self._unwatch(state.key)
        if len(self._evicted) > self._room:
            for key in list(islice(self._evicted, 1 + self._room // 100)):
                if not self._evicted.pop(key).stale:
                    self._unwatch(key)
                    self._warn()

    def note_admitted(self, state: KeyState) -> None:
        if (before := self._evicted.pop(state.key, None)) is not None:
            state.take_silence_from(before)

    def forget(self, key: str) -> None:
        self._evicted.pop(key, None)

    def newly_stale(self, in_memory: dict[str, KeyState], now: float) -> Iterator[Event]:
        """Marks them, so that each is reported once."""
        yield from self._among(in_memory, now)
        for event in self._among(self._evicted, now):
            self._unwatch(str(event.key))
            yield event

    def _among(self, states: dict[str, KeyState], now: float) -> Iterator[Event]:
        told = self._told
        for state in silent(states, now, told or _SHORTEST, 0 if told else _PAUSES):
            seconds = now - state.heard
            if not state.stale and (told or self._is_overdue(state, seconds)):
                state.stale = True
                message = f"stale: no reading for {seconds:.0f} s"
                yield Event(EventKind.STALE, message, state.seq, state.key)

    def _is_overdue(self, state: KeyState, seconds: float) -> bool:
        if period := self._period_of(state.key):
            return seconds > _PAUSES * period
        if not state.pause:
            return seconds > _FIRST
        # The pauses in a backlog are shorter than the sensor's own. So a key whose times have
        # caught up with the present goes by those.
        own = _PAUSES * state.spacing
        is_current = abs(time.time() - state.time) < own
        return not is_current and seconds > min(own or _AFTER_BACKLOG, _AFTER_BACKLOG)

    def _warn(self) -> None:
        if not self._warned:
            message = "only the last %d evicted keys are watched for silence; raise --max-keys"
            _log.warning(message, self._room)
        self._warned = True
