"""One channel of one key, with no model given: its filter, and the fits that replace it."""

import math
from functools import partial
from typing import Any

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError
from streamkf.events import Event, EventKind
from streamkf.filters.arguments import noise_scales
from streamkf.filters.blocks import score_block
from streamkf.filters.checkpoint import core_state, restore_core
from streamkf.filters.core import Core
from streamkf.fitting.timing import coarsened
from streamkf.models.base import is_angle
from streamkf.stream.learning_fits import Learned, learn
from streamkf.stream.learning_history import (
    HANDOVER,
    KEPT_WHEN_CALM,
    LONGEST_FIT,
    History,
    Timetable,
)
from streamkf.stream.learning_steps import Stepper
from streamkf.stream.learning_worker import Pending
from streamkf.stream.settings import Settings

ALARMS = EventKind.NIS_HIGH, EventKind.NIS_LOW, EventKind.CORRELATED
_SCALE_STEP = 0.05


class Channel(Stepper):
    """Everything happens at set counts of readings, so the cut of the blocks changes nothing."""

    __slots__ = ("_pending", "_settings", "_timetable", "learned", "name")

    def __init__(self, name: str, settings: Settings) -> None:
        self.name, self._settings = name, settings
        self.angle = is_angle(name, settings.angles)
        self.history, self._timetable = History(), Timetable()
        self.horizon, self.review_at = settings.horizon, self._timetable.review_at
        self.warming, self.latest, self.own_gate = True, math.nan, settings.gate is None
        self.learned: Learned | None = None
        self._pending: Pending[Learned | None] | None = None

    def scale_for(self, sigma: float) -> float:
        assert self.learned is not None
        return float(_scales(self.learned, np.array([sigma]))[0])

    def report(self, events: list[Event]) -> None:
        """Called when the filter has something to say."""
        assert self.core is not None
        for event in self.core.events or ():
            if event.kind != EventKind.SURPRISE:
                events.append(event)
            if event.kind in ALARMS:
                self._timetable.alarm_at, self._timetable.alarm_is_new = self.count, True
        self.core.events = None

    def review(self, events: list[Event]) -> None:
        """Called at `review_at` readings: begin a fit, or take one over."""
        history, timetable = self.history, self._timetable
        history.keep(LONGEST_FIT + HANDOVER)
        if self._pending is not None:
            self._hand_over(self._pending, events)
        elif self.core is None and self.squares == 0:
            self.warming = False
            timetable.try_again(history)
        elif timetable.review(
            history, alarmed=self._alarmed, strained_at=self.strained_at if self.strained else None
        ):
            self._begin_fit()
        self.review_at = timetable.review_at

    @property
    def _alarmed(self) -> bool:
        return self.core is not None and self.core.alarmed

    def _begin_fit(self) -> None:
        start, stop = self._timetable.fitting_from or 0, self._timetable.review_at - HANDOVER
        work = partial(learn, self.name, self.angle, self.history.window(start, stop))
        self._pending = Pending(partial(work, self._settings), background=self._settings.live)

    def _hand_over(self, pending: Pending[Learned | None], events: list[Event]) -> None:
        history, timetable, now = self.history, self._timetable, self.count
        if pending.would_stall(float(history.window(now - HANDOVER, now).pauses.sum())):
            timetable.review_at = now + HANDOVER
            return
        learned, start = pending.result(), timetable.fitting_from or 0
        self._pending, self.warming, timetable.fitting_from = None, False, None
        if learned is not None and self._adopt(learned, start):
            timetable.alarm_at, timetable.alarm_is_new, self.strain = now, False, 0
            events.append(Event(EventKind.FITTED, _announcement(self.name, learned), now))
        if self.core is None:
            timetable.try_again(history)
        else:
            timetable.plan_review(now, alarmed=self._alarmed)

    def _adopt(self, learned: Learned, start: int) -> bool:
        """Go on with a filter that has seen the latest readings."""
        recent = self.history.window(max(start, self.count - KEPT_WHEN_CALM), self.count)
        before = self.learned, self.core
        core = self._run(learned)
        gaps = np.array([self.gap_for(pause, True) for pause in recent.pauses.tolist()])
        try:
            scales = _scales(learned, recent.sigmas)
            score_block(core, recent.values[:, None], gaps=gaps, scales=scales)
        except DivergenceError:
            if before[0] is not None:
                self._run(before[0])
            self.learned, self.core = before
            return False
        core.events = None
        return True

    def _run(self, learned: Learned) -> Core:
        self.learned, self.regular, self.tick = learned, learned.regular, learned.tick
        self.core = Core(learned.plan, learned.watchdog)
        return self.core

    def state(self) -> Any:
        running = self.core and self.learned and (self.learned.state, core_state(self.core))
        latest = self.warming, self.since, self.latest, self.advanced, self.squares
        strain = self.strain, self.strained_at
        return running, latest, strain, self._timetable.state(), self.history.state()

    def restore(self, state: Any) -> None:
        running, latest, (self.strain, self.strained_at), timetable, history = state
        self.warming, self.since, self.latest, self.advanced, self.squares = latest
        self._timetable = Timetable(*timetable)
        self.history.restore(history)
        self.count, self.review_at = self.history.count, self._timetable.review_at
        if self.review_at <= self.count:
            raise ValueError("its next review is in the past")
        if running:
            learned = Learned.restored(running[0], self._settings)
            restore_core(self._run(learned), learned.plan, running[1])
        if self._timetable.fitting_from is not None:
            self._begin_fit()


def _scales(learned: Learned, sigmas: Floats) -> Floats:
    return coarsened(noise_scales(learned.plan.system, sigmas), _SCALE_STEP)


def _announcement(name: str, learned: Learned) -> str:
    from streamkf.fitting.remarks import described

    return f"{name}, from {learned.readings} readings: {described(learned.model)}"
