"""The keys that are in memory, and their way to and from checkpoints."""

import heapq
from collections.abc import Callable, Iterable
from operator import attrgetter

from streamkf.errors import CheckpointError
from streamkf.filters import checkpoint
from streamkf.records import Readings
from streamkf.stream.key_state import KeyState, look_up, mark_heard
from streamkf.stream.reorder import Reorder
from streamkf.stream.stages import FilterStages

Recall = Callable[[str], bytes | None]


class KeyTable:
    def __init__(
        self,
        stages: FilterStages,
        reorder: Reorder,
        fingerprint: str,
        recall: Recall | None,
        limit: int,
    ) -> None:
        self._stages, self._reorder, self._fingerprint = stages, reorder, fingerprint
        self._recall, self._limit = recall, limit
        self.states: dict[str, KeyState] = {}
        self._changed: dict[str, KeyState] | None = {} if recall else None
        self._evicted: dict[str, bytes] = {}  # checkpoints that have yet to be collected
        self._rows_heard = 0

    def hear(self, block: Readings, start: int, now: float) -> list[KeyState]:
        """The state of each row's key, from `start` up to the first key that is one too many.
        One that is not in memory is recalled or begun."""

        def admit(key: str) -> KeyState:
            self.states[key] = self._recalled(key, now) or KeyState(key, block.channels, now)
            return self.states[key]

        states = look_up(self.states, block.keys, start, admit, self._limit)
        self._rows_heard = mark_heard(states, now, self._rows_heard, self._changed)
        return states

    def mark_changed(self, states: Iterable[KeyState]) -> None:
        if self._changed is not None:
            self._changed.update((state.key, state) for state in states)

    def excess(self) -> list[KeyState]:
        """The idlest keys: a few more than need be, so that not every new key costs a search."""
        over = len(self.states) - self._limit
        if over <= 0:
            return []
        count = over + self._limit // 100
        return heapq.nsmallest(count, self.states.values(), attrgetter("order_heard"))

    def remove(self, state: KeyState) -> None:
        del self.states[state.key]
        if self._changed is not None and self._changed.pop(state.key, None) is not None:
            self._evicted[state.key] = self._checkpoint(state)

    def wake(self, keys: Iterable[str], now: float) -> dict[str, tuple[str, ...]]:
        channels = {}
        for key in keys:
            if state := self.states.get(key) or self._recalled(key, now):
                channels[key] = state.channels
                if len(self.states) < self._limit or state.held or self._reorder.dump(key):
                    self.states[key] = state
        return channels

    def checkpoints(self) -> dict[str, bytes]:
        saved, self._evicted = self._evicted, {}
        if self._changed:
            for key, state in self._changed.items():
                saved[key] = self._checkpoint(state)
            self._changed.clear()
        return saved

    def _checkpoint(self, state: KeyState) -> bytes:
        body = (
            *(state.channels, state.seq, state.stale, state.dump_clock()),
            state.stage and state.stage.dump(state),
            state.undo if state.jump_is_unconfirmed else None,
            self._reorder.dump(state.key),
        )
        return checkpoint.pack(self._fingerprint, body)

    def _recalled(self, key: str, now: float) -> KeyState | None:
        saved = self._evicted.get(key) or (self._recall and self._recall(key))
        if not saved:
            return None
        try:
            with checkpoint.unpacked(saved, self._fingerprint) as body:
                channels, seq, stale, clock, own, undo, waiting = body
                state = KeyState(key, tuple(channels), now)
                state.seq, state.stale, state.undo = seq, stale, undo
                state.load_clock(clock)
                if own is not None:
                    state.stage = self._stages.for_channels(state.channels)
                    state.stage.load(state, own)
                self._reorder.load(key, waiting, now)
        except CheckpointError as error:
            raise CheckpointError(f"key {key!r}: {error}") from None
        return state
