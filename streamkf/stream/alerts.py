"""Raises and clears alerts, by the chances that an estimator gives.

An alert is raised when its chance reaches the threshold. It clears when the chance has stayed well
below that for a while. Only a reading that was used does either, so silence and faults do neither.
"""

import math
from datetime import timedelta

from streamkf.arrays import Codes
from streamkf.events import Event, EventKind, Listener
from streamkf.filters.rules import Watches
from streamkf.filters.settings import Settings
from streamkf.records import Columns, is_used
from streamkf.stream.key_state import KeyState

CALM = 0.25  # of the threshold
FEWEST_CALM = 3  # readings in a row,
SHORTEST_CALM = 0.25  # which span this much of the horizon


class AlertStage:
    """A key's `alerts` has each rule that is raised, with the readings for which it has been calm
    and the time of the first."""

    def __init__(self, watches: Watches, settings: Settings, emit: Listener) -> None:
        self._watches, self._threshold, self._emit = watches, settings.alert_probability, emit
        self._readings, self._seconds = FEWEST_CALM, 0.0
        if isinstance(settings.horizon, timedelta):
            self._seconds = SHORTEST_CALM * settings.horizon.total_seconds()
        else:
            self._readings = max(FEWEST_CALM, math.ceil(SHORTEST_CALM * settings.horizon))

    def follow(self, states: list[KeyState], columns: Columns, flags: Codes) -> None:
        rows = zip(states, columns["alerts"].tolist(), is_used(flags).tolist(), strict=False)
        for row, (state, chances, used) in enumerate(rows):
            for rule, column, field in self._watches.of(state.key):
                # A state of a model, which comes after its channels, rests on them all.
                if used[field] if field < len(used) else any(used):
                    chance, time = chances[column], float(columns["time"][row])
                    if kind := self._change(state, rule.text, chance, time):
                        message = _message(kind, rule.text, chance)
                        seq = int(columns["seq"][row])
                        self._emit(Event(kind, message, seq, state.key, rule.text))

    def _change(self, state: KeyState, rule: str, chance: float, time: float) -> EventKind | None:
        raised = state.alerts or {}
        if rule not in raised:
            if not chance >= self._threshold:
                return None
            state.alerts = raised | {rule: (0, time)}
            return EventKind.ALERT
        count, since = raised[rule]
        count = count + 1 if chance < CALM * self._threshold else 0
        raised[rule] = count, (since := since if count > 1 and since <= time else time)
        if count < self._readings or time - since < self._seconds:
            return None
        del raised[rule]
        return EventKind.ALERT_CLEARED


def _message(kind: EventKind, rule: str, chance: float) -> str:
    if kind is EventKind.ALERT:
        return f"{rule}: the chance is {chance:.0%} between now and the horizon"
    return f"{rule} is no longer likely: the chance is {chance:.0%}"
