"""The keys that are in memory, and their way to and from a store."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Any

from streamkf.events import Event
from streamkf.filters.settings import Settings
from streamkf.records import Readings
from streamkf.stream.key_checkpoints import Changes, KeyCheckpoints
from streamkf.stream.key_state import KeyState, look_up, mark_heard
from streamkf.stream.staleness import EVICTED_WATCHED, Staleness

Recall = Callable[[str], bytes | None]


class KeyTable:
    """`owed` gathers readings that came with a recalled key, and must be filtered before others."""

    def __init__(
        self,
        checkpoints: KeyCheckpoints,
        recall: Recall | None,
        settings: Settings,
        period_of: Callable[[str], float | None],
    ) -> None:
        self._checkpoints, self._recall = checkpoints, recall
        self._limit, self._live = settings.max_keys, settings.live
        self._may_hold = bool(settings.lag or settings.reorder)
        self._staleness = Staleness(settings.stale_after, period_of, self._limit, self._unwatch)
        self.states: dict[str, KeyState] = {}
        self.owed: list[Readings] = []
        self._changed: dict[str, KeyState] | None = {} if recall else None
        self._changes = Changes()  # with the checkpoints of evicted keys only
        self._raised: dict[str, Any] = {}  # the alerts of keys that were evicted with no store
        self._rows_heard = 0

    def hear(self, block: Readings, start: int, now: float) -> list[KeyState]:
        """The state of each row's key, from `start` up to the first key that is one too many."""

        def admit(key: str) -> KeyState:
            return self.admit(key, now, block.channels)

        states = look_up(self.states, block.keys, start, admit, self._limit)
        self._rows_heard = mark_heard(states, now, self._rows_heard, self._changed)
        return states

    def admit(self, key: str, now: float, channels: tuple[str, ...] = ()) -> KeyState:
        """The key's state. One that is not in memory is recalled or begun."""
        if key in self.states:
            return self.states[key]
        if saved := self._saved(key):
            state, owed = self._checkpoints.load(key, saved, now)
            self.owed += owed
        else:
            state = KeyState(key, channels, now)
            state.alerts = self._raised.pop(key, None)
        self.states[key] = state
        self._staleness.note_admitted(state)
        if self._recall:
            self._changes.watched[key] = True
            if self._may_hold:
                self._changes.holding[key] = True
        return state

    def wake(self, keys: Iterable[str], now: float) -> None:
        for key in keys:
            if self._changes.checkpoints.get(key) == b"":  # forgotten since it was listed
                continue
            if len(self.states) < self._limit:
                self.admit(key, now)
            elif self._live and (saved := self._saved(key)):
                state, _ = self._checkpoints.load(key, saved, now, with_filter=False)
                self._staleness.note_evicted(state)
            else:
                self._unwatch(key)

    def channels_of(self, key: str) -> tuple[str, ...] | None:
        if key in self.states:
            return self.states[key].channels
        return self._checkpoints.channels(key, saved) if (saved := self._saved(key)) else None

    def mark_changed(self, states: Iterable[KeyState]) -> None:
        if self._changed is not None:
            self._changed.update((state.key, state) for state in states)

    def mark_drained(self, states: Iterable[KeyState]) -> None:
        if self._recall:
            self._changes.holding.update((state.key, False) for state in states)

    def excess(self) -> list[KeyState]:
        """The idlest keys: a few more than need be, so that not every new key costs a search."""
        over = len(self.states) - self._limit
        if over <= 0:
            return []
        count = over + self._limit // 100
        return heapq.nsmallest(count, self.states.values(), attrgetter("order_heard"))

    def remove(self, state: KeyState) -> None:
        del self.states[state.key]
        if state.alerts and not self._recall:
            self._raised[state.key] = state.alerts
            if len(self._raised) > max(self._limit, EVICTED_WATCHED):
                del self._raised[next(iter(self._raised))]
        if self._changed is not None and self._changed.pop(state.key, None) is not None:
            self._changes.checkpoints[state.key] = self._checkpoints.dump(state)
        if self._live:
            self._staleness.note_evicted(state)
        else:
            self._unwatch(state.key)

    def knows(self, key: str) -> bool:
        return key in self.states or bool(self._saved(key))

    def forget(self, key: str) -> None:
        for held in (self.states, self._raised, self._changed or {}):
            held.pop(key, None)
        self._staleness.forget(key)
        self.owed = [block for block in self.owed if block.keys[0] != key]
        changes = self._changes
        changes.checkpoints[key], changes.watched[key], changes.holding[key] = b"", False, False

    def newly_stale(self, now: float) -> Iterator[Event]:
        return self._staleness.newly_stale(self.states, now)

    def changes(self, *, incremental: bool) -> Changes:
        changes, self._changes = self._changes, Changes()
        if self._changed:
            for key, state in self._changed.items():
                if state.increment is not None:
                    changes.increments[key] = self._checkpoints.dump(state, incremental=True)
                    continue
                changes.checkpoints[key] = self._checkpoints.dump(state)
                if incremental and state.stage and state.stage.estimator.incremental:
                    state.increment = b""
            self._changed.clear()
        return changes

    def _saved(self, key: str) -> bytes | None:
        if key in self._changes.checkpoints or self._recall is None:
            return self._changes.checkpoints.get(key)
        return self._recall(key)

    def _unwatch(self, key: str) -> None:
        if self._recall:
            self._changes.watched[key] = False
