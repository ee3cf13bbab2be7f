"""(state, readings) -> (state, estimates), for any number of keys. It does no input or output.

A reading goes through five stages, once and in this order:

    key table -> reorder -> clock -> join -> filter, with its range and lag

The rows that the join makes are those of a key like any other.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from streamkf.errors import CheckpointError, DivergenceError
from streamkf.events import Event, EventKind, Listener, announce, log_event
from streamkf.filters.estimator import TimeStep
from streamkf.filters.settings import Settings
from streamkf.key_models import Models
from streamkf.models.base import Model
from streamkf.records import Estimates, Layout, Readings
from streamkf.stream.advice import advise_on_first_readings, advise_on_history
from streamkf.stream.clock import Clock, Jump
from streamkf.stream.filtering import Interrupted
from streamkf.stream.key_checkpoints import Changes, KeyCheckpoints
from streamkf.stream.key_state import KeyState, not_on, silent
from streamkf.stream.key_table import KeyTable, Recall
from streamkf.stream.reorder import Reorder
from streamkf.stream.routing import Route, Router

if TYPE_CHECKING:
    from streamkf.stream.join.stage import Join


class Engine:
    """`recall(key)` gives a checkpoint that `changes` once returned, and `recall_mark(name)` a
    mark. Without them, an evicted key is forgotten. `now` is in seconds on any steady clock, and
    matters only if live."""

    incremental = False  # whether those who ask for its `changes` can take increments

    def __init__(
        self,
        models: Models,
        settings: Settings,
        *,
        on_event: Listener | None = None,
        recall: Recall | None = None,
        recall_mark: Callable[[str], Any] | None = None,
    ) -> None:
        self._settings, self._on_event, self._warming = settings, on_event, False
        self._reorder = Reorder(settings.reorder)
        self._clock = Clock(settings.stale_after, self._emit, settings.reorder)
        self.router = router = Router(models, settings, self._emit)
        self.fingerprint = router.common.fingerprint
        checkpoints = KeyCheckpoints(router, settings, self._reorder)
        self._keys = KeyTable(checkpoints, recall, settings, router.period_of)
        self._join: Join | None = None
        if settings.groups:
            from streamkf.stream.join import stage  # most runs never need it

            self._join = stage.Join(settings, router, recall_mark or (lambda name: None))
        self._warmed: set[str] = set()  # keys whose channels are those of a history
        self._durable = recall is not None
        self._readings = self._estimates = self._evicted = 0
        self._failure: DivergenceError | None = None

    @property
    def counts(self) -> dict[str, int]:
        late = self._clock.dropped["late"] + self._reorder.late
        late += self._join.late if self._join else 0
        passed = {"readings": self._readings, "estimates": self._estimates}
        return passed | self._clock.dropped | {"late": late, "evicted": self._evicted}

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def key_count(self) -> int:
        return len(self._keys.states)

    @property
    def states(self) -> Mapping[str, KeyState]:
        """Of the keys in memory."""
        return self._keys.states

    def process(self, readings: Readings, now: float = 0.0) -> list[Estimates]:
        self._begin(now)
        if len(readings) and not self._readings and not self._warming:
            model = self.router.model_of(readings.keys[0])
            advise_on_first_readings(readings, model, self._settings, alone=not self.router.varies)
        self._readings += len(readings)
        parts = [readings]
        if self._join and self._join.by_row:
            parts = [readings.take([row]) for row in range(len(readings))]
        out = []
        for part in parts:
            out += self._take(part, now) + self._filter_joined(now)
        return self._counted(out)

    def tick(self, now: float) -> list[Estimates]:
        """Let time pass on a live source: release held rows, and see to silent keys."""
        self._begin(now)
        due = [self._keys.admit(key, now).key for key in self._reorder.waiting(now)]
        out = self._filter_owed() + self._filter_released(self._reorder.flush(due))
        if self._join:
            self._join.close_due()
        out += self._filter_joined(now)
        for event in self._keys.newly_stale(now):
            self._emit(event)
        if self._settings.evict_after is not None:
            out += self._evict(silent(self._keys.states, now, self._settings.evict_after, 0))
        return self._counted(out + self._evict(self._keys.excess()))

    def finish(self, keys: Iterable[str] | None = None) -> list[Estimates]:
        """All that is still held back: of these keys, or of those in memory and of the join."""
        self._begin(now := self._join.now if self._join else 0.0)
        states = [self._keys.admit(key, 0.0) for key in keys or self._keys.states]
        out = self._filter_owed() + self._drain(states)
        if self._join and (keys is None or self._warming):
            made = self._join.close_all(changed_only=self._warming)
            out += self._filter_joined(now)
            out += self._drain([self._keys.admit(key, now) for key in made if self.knows(key)])
            if not self._warming:
                self._join.roles.warn_of_unheard()
        out += self._filter_joined(now) + self._evict(self._keys.excess())
        self._begin(now)
        return self._counted(out)

    def warm_up(self, blocks: Iterable[Readings], now: float = 0.0) -> None:
        """Learn from readings that are past. Nothing of them is published or counted, and an alert
        that they leave raised is raised anew by the first reading that bears it out."""
        owed, self._keys.owed, self._warming = self._keys.owed, [], True
        for block in blocks:
            self._warmed.update(block.keys)
            self.process(block, now)
        if self._warmed:
            self.finish(self._warmed)
        self._keys.owed, self._warming = owed, False
        self._readings = self._estimates = self._evicted = self._reorder.late = 0
        self._clock.dropped.update(dict.fromkeys(self._clock.dropped, 0))
        if self._join:
            self._join.late = 0

    def knows(self, key: str) -> bool:
        return self._keys.knows(key)

    def forget(self, key: str, now: float = 0.0) -> Layout | None:
        """All of a key, with any rows that it holds back. Returns the layout that it had."""
        self._begin(now)
        try:
            state = self._keys.admit(key, now)
        except CheckpointError:  # which is one reason to forget it
            state = KeyState(key, (), now)
        for rule in state.alerts or ():
            message = f"{rule} is no longer watched"
            self._emit(Event(EventKind.ALERT_CLEARED, message, state.seq, key, rule))
        self._keys.forget(key)
        self._reorder.forget(key)
        if self._join:
            self._join.forget(key)
        message = "forgotten; if it reports, it starts anew"
        self._emit(Event(EventKind.FORGOTTEN, message, state.seq, key))
        return state.stage.layout if state.stage else None

    def wake(self, keys: Iterable[str], now: float = 0.0) -> None:
        """Recall the keys that a store lists as watched, so that their silence is noticed."""
        self._keys.wake(keys, now)

    def channels_of(self, key: str) -> tuple[str, ...] | None:
        """Of a key in memory or in the store, unless a model or a history named them."""
        own_model = self.router.varies and self.router.model_of(key)
        return None if own_model or key in self._warmed else self._keys.channels_of(key)

    def changes(self) -> Changes:
        """Since the last call."""
        changes = self._keys.changes(incremental=self.incremental)
        if self._join:
            changes.marks = self._join.changes()
        return changes

    def learned_models(self) -> dict[str, Model]:
        models = {
            key: state.stage.estimator.model(state.filter, timed=not math.isnan(state.time))
            for key, state in self._keys.states.items()
            if state.stage
        }
        return {key: model for key, model in models.items() if model is not None}

    def _take(self, readings: Readings, now: float, *, joined: bool = False) -> list[Estimates]:
        out, start = [], 0
        # Keys are evicted at the very row that is one too many, so a block's length is no matter.
        while start < len(readings):
            states = self._keys.hear(readings, start, now)
            out += self._filter_owed()
            stop = start + len(states)
            block = readings if len(states) == len(readings) else readings.take(slice(start, stop))
            if not joined and (self._settings.reorder or self._reorder.holds_any):
                out += self._filter_released(self._reorder.add(block, now))
            else:
                out += self._filter(states, block)
            out += self._evict(self._keys.excess())
            start = stop
        return out

    def _filter_joined(self, now: float) -> list[Estimates]:
        blocks = self._join.rows() if self._join else ()
        return [each for block in blocks for each in self._take(block, now, joined=True)]

    def _filter(self, states: list[KeyState], block: Readings) -> list[Estimates]:
        out: list[Estimates] = []
        try:
            for route in () if self._failure else self.router.split(states, block):
                out.extend(self._follow(route))
        except Interrupted as interrupted:
            if self._durable:  # nothing of this block is stored, so a new run meets it again
                raise interrupted.cause from None
            self._failure = interrupted.cause
            out += interrupted.estimates
        if self._warming:
            for state in states:
                state.alerts = None
        return out

    def _follow(self, route: Route) -> Iterator[Estimates]:
        stages, channels, states, block = route
        stage, step = None, TimeStep()
        if stages is not None:
            stage = stages.for_channels(channels)
            step = stage.estimator.step
            for state in not_on(stage, states):
                if state.key in self._warmed and state.stage and not stages.model:
                    advise_on_history(state.key, state.channels, channels)
                yield from stages.move(state, stage, channels)
        for part in self._clock.accept(states, block, step):
            if isinstance(part, Jump):
                yield from stage.follow(part) if stage else ()
                continue
            rows = self._join.take(part) if self._join else part
            if stage:
                yield from stage.filter(self.router.as_modelled(rows))

    def _filter_released(self, blocks: list[Readings]) -> list[Estimates]:
        out = []
        for block in blocks:
            states = [self._keys.states[key] for key in block.keys]
            self._keys.mark_changed(states)
            out += self._filter(states, block)
        return out

    def _filter_owed(self) -> list[Estimates]:
        owed, self._keys.owed = self._keys.owed, []
        return self._filter_released(owed)

    def _drain(self, states: list[KeyState]) -> list[Estimates]:
        out = self._filter_released(self._reorder.flush(state.key for state in states))
        for state in states:
            if state.held:
                out += state.stage.drain(state)
                self._keys.mark_changed([state])
        self._keys.mark_drained(states)
        return out

    def _evict(self, states: list[KeyState]) -> list[Estimates]:
        """With a store, the rows that they hold back go there too. Without, they go out now."""
        out = self._drain(states) if states and not self._durable else []
        for state in states:
            self._keys.remove(state)
            if not self._settings.live:  # or `tick` lets them go in time
                self._reorder.forget(state.key)
        self._evicted += len(states)
        return out

    def _begin(self, now: float) -> None:
        if self._failure:
            raise self._failure
        if self._join:
            self._join.pass_time(now)

    def _emit(self, event: Event) -> None:
        if not self._warming:
            announce(event, self._on_event)
        elif event.kind is EventKind.FITTED:
            log_event(event)

    def _counted(self, out: list[Estimates]) -> list[Estimates]:
        self._estimates += sum(map(len, out))
        return out
