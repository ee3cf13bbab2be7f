"""Tells the live page what a running engine knows of its keys."""

import math
import threading
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np

from streamkf.filters import checkpoint
from streamkf.filters.adaptive.sensor import Sensor
from streamkf.filters.estimator import Estimator
from streamkf.filters.linear.arithmetic.compiled_model import in_steps
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.network.fusion import Fusion
from streamkf.filters.options import Horizon
from streamkf.filters.policies.bounds import Bounds
from streamkf.filters.positions.estimator import PositionState
from streamkf.filters.settings import Settings
from streamkf.monitor.status import ForecastPath, KeyCondition, KeyKnowledge
from streamkf.service.key_report import findings
from streamkf.sources import Group
from streamkf.stream.engine import Engine
from streamkf.stream.key_state import KeyState

_PATIENCE = 1.0  # seconds, for a feed that is held up
PATH_POINTS = 12
MOST_POINTS = 256  # of all a key's channels, since with no model each takes half a millisecond


class EngineInspector:
    """The feed holds the `lock` while it changes the engine. So that it never waits long, a key's
    filter is only copied under the lock, and is studied afterwards."""

    def __init__(self, engine: Engine, settings: Settings, lock: threading.Lock) -> None:
        self._engine, self._settings, self._lock = engine, settings, lock
        self.angles = settings.angles

    def conditions(self, keys: Iterable[str] | None) -> list[KeyCondition]:
        states = self._engine.states  # read with no lock, since a fleet's take long
        found = map(states.get, tuple(states) if keys is None else keys)
        return [_condition(state) for state in found if state is not None]

    def knowledge(self, key: str) -> KeyKnowledge | None:
        if not self._lock.acquire(timeout=_PATIENCE):
            return None
        try:
            state = self._engine.states.get(key)
            if state is None or state.stage is None or not state.seq:
                return None
            estimator: Estimator[Any] = state.stage.estimator
            packed = checkpoint.pack("", estimator.dump(state.filter))
            channels, seq, time, spacing = state.channels, state.seq - 1, state.time, state.spacing
            stages = self._engine.router.stages_of(key)
        finally:
            self._lock.release()
        with checkpoint.unpacked(packed, "") as saved:
            copy = estimator.load(estimator.tag, saved)
            found = list(findings(stages.fingerprint, channels, (estimator.tag, saved)))
        if estimator.lag:
            found.append(((), f"records are held back for {estimator.lag} readings, by --lag"))
        sources: list[tuple[str | None, Group]]
        sources = [(None, group) for group in self._settings.join if group.name == key]
        if learns := isinstance(copy, Sensor):
            sources += [(part.name, group) for group, part in copy.network.items()]
            spacing = copy.cadence.period
        elif isinstance(copy, LinearFilter) and estimator.step.continuous:
            spacing = copy.last_gap
        horizon = self._settings.horizon
        horizon = in_steps(horizon, stages.model) if stages.model else horizon
        path = self._path(estimator, copy, horizon, seq, time, spacing)
        return KeyKnowledge(learns, path, found, sources)

    def _path(
        self,
        estimator: Estimator[Any],
        state: Any,
        horizon: Horizon,
        seq: int,
        time: float,
        spacing: float,
    ) -> ForecastPath:
        settings, continuous = self._settings, estimator.step.continuous
        step = estimator.step.period or spacing or (1.0 if continuous else math.nan)
        last = horizon.total_seconds() / step if isinstance(horizon, timedelta) else horizon
        # Whole steps, as the forecasters learn them, but for the last.
        points = max(min(PATH_POINTS, MOST_POINTS // len(estimator.layout.channels)), 1)
        steps = np.append(np.unique(np.floor(np.linspace(0, last, points, endpoint=False))), last)
        path = ForecastPath(seq, time, steps, steps * step, None, None)
        if estimator.layout.passed_on or settings.future_inputs or len(steps) == 2:
            return path
        ahead = estimator.forecast(state, np.diff(path.seconds if continuous else steps))
        bounds = Bounds(settings.range, estimator.layout)
        return path._replace(mean=bounds.clip(ahead.mean), std=ahead.std)


def _condition(state: KeyState) -> KeyCondition:
    own = state.filter.kf if isinstance(state.filter, PositionState) else state.filter
    misfit = isinstance(own, LinearFilter) and own.alarmed
    parts = tuple(own.network.values()) if isinstance(own, Sensor) else ()
    unsound = tuple(p.name for p in parts if isinstance(p, Fusion) and not p.is_sound())
    alerts = tuple(state.alerts or ())
    return KeyCondition(state.key, state.time, state.stale, misfit, alerts, unsound)
