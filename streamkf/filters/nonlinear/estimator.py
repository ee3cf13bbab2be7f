"""Filters that all follow one nonlinear model, as the stream engine uses them."""

import math
from collections import defaultdict, deque
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError, UsageError
from streamkf.filters.arguments import row_scales
from streamkf.filters.checkpoint import check_tag
from streamkf.filters.estimator import Observations, OnProgress, Plain, Rows, TimeStep
from streamkf.filters.linear.arithmetic.compiled_model import in_steps
from streamkf.filters.linear.future_inputs import planned_inputs
from streamkf.filters.nonlinear.outlook import chance, reading_bounds
from streamkf.filters.nonlinear.smoother import Filtered, as_path, smoothed
from streamkf.filters.nonlinear.step import NonlinearFilter, packed, unpacked
from streamkf.filters.policies.policy import Policy
from streamkf.filters.reference import Gaussian
from streamkf.filters.results import Path
from streamkf.filters.rules import Watches
from streamkf.filters.settings import Settings
from streamkf.models.checks import LARGEST_NUMBER
from streamkf.models.nonlinear.model import NonlinearModel
from streamkf.records import Columns, Layout, flags_of


class NonlinearState(NamedTuple):
    kf: NonlinearFilter
    recent: deque[Filtered]  # as far back as the lag; with no limit, all that is to be smoothed


class NonlinearEstimator:
    """The `Estimator` of a nonlinear model, whose channels are read from fields of these names.
    With `signals`, it estimates the channels and not the states."""

    tag = "nonlinear/1"
    incremental = False
    late: tuple[str, ...] = ("estimate", "std")

    def __init__(
        self, model: NonlinearModel, channels: tuple[str, ...], settings: Settings, *, signals: bool
    ) -> None:
        if settings.angles:
            raise UsageError("a NonlinearModel names its own angles")
        self.step, self.lag = TimeStep(model.period, continuous=False), settings.lag
        self.watches = Watches(settings.alerts, channels + model.states, but=model.angles)
        self._signals, shown = signals, channels if signals else model.states
        self.layout = Layout(
            *(channels, shown, shown, settings.flags, bool(settings.interval)),
            alerts=self.watches.texts,
        )
        self._model, self._settings = model, settings
        self._policy = Policy(len(channels), settings.gate_or(None), settings.on_divergence)
        horizon = in_steps(settings.horizon, model)
        assert isinstance(horizon, int)
        self._horizon, self._planned = horizon, planned_inputs(model, settings)
        self.start()  # which refuses a method that it has not

    def start(self) -> NonlinearState:
        kf = NonlinearFilter(self._model, self._settings.method, self._policy)
        return NonlinearState(kf, deque(maxlen=self.lag + 1))

    def run(self, states: list[NonlinearState], observations: Observations) -> Rows:
        rows, cells = Rows({}), defaultdict[str, list[Any]](list)
        scales = row_scales(self._model, observations.sigmas, observations.dilutions)
        for row, (state, key) in enumerate(zip(states, observations.keys, strict=True)):
            scale = 1.0 if scales is None else float(scales[row])
            try:
                for name, value in self._take(state, observations, row, key, scale).items():
                    cells[name].append(value)
            except DivergenceError as error:
                rows.failure = error
                break
            finally:
                rows.events += [(row, event) for event in state.kf.events or ()]
                state.kf.events = None
        for field in self.layout.fields:
            if field.name not in ("key", "seq", "time", "flags"):
                shape = (-1, self.layout.width(field)) if field.members else (-1,)
                rows.columns[field.name] = np.reshape(cells[field.name], shape)
        rows.columns["status"] = rows.columns["status"].astype(np.uint8)
        if self.layout.flags:
            rows.columns["flags"] = flags_of(rows.columns["status"], rows.columns["reading"])
        return rows

    def _take(
        self, state: NonlinearState, observations: Observations, row: int, key: str, scale: float
    ) -> dict[str, Any]:
        """The fields of a row's record."""
        (kf, recent), values, m = state, observations.values[row], len(self._model.inputs)
        fields = np.empty(0) if observations.inputs is None else observations.inputs[row]
        step = kf.step(values, observations.gaps[row], fields[:m] if len(fields) else None, scale)
        recent.append((step.estimate, step.prior))
        lagged = self.lag and recent.maxlen
        estimate = smoothed(recent, self._model.transition)[0] if lagged else step.estimate
        path = kf.path(self._future_inputs(fields[m:]))
        forecast = path[-1].state
        shown = self._shown(kf, [estimate, forecast])
        record: dict[str, Any] = {"status": step.status, "nis": step.nis}
        record["reading"] = np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)
        record["estimate"], record["forecast"] = shown.mean
        record["std"], record["forecast_std"] = shown.std
        if probability := self._settings.interval:
            record["forecast_time"] = self._horizon * (self.step.period or math.nan)
            bounds = reading_bounds(kf, forecast, scale, probability)
            record["forecast_low"], record["forecast_high"] = bounds
        if self.watches.rules:
            record["alerts"] = chances = np.full(len(self.watches.rules), np.nan)
            for watch in self.watches.of(key):
                chances[watch.column] = chance(kf, path, watch)
        return record

    def _shown(self, kf: NonlinearFilter, states: list[Gaussian]) -> Path:
        if self._signals:
            states = [kf.reading_at(state, scale=0.0) for state in states]
        return as_path(states, len(self.layout.estimates))

    def _future_inputs(self, fields: Floats) -> list[Floats | None]:
        """At each step to the horizon. `fields` are the row's `Settings.future_fields`."""
        if not self._planned:
            return [None] * self._horizon
        by_name = dict(zip(self._settings.future_fields, fields.tolist(), strict=True))
        table = np.full((self._horizon, len(self._model.inputs)), np.nan)
        for name, steps in self._planned.items():
            given = [by_name[s] if isinstance(s, str) else s for s in islice(steps, self._horizon)]
            table[: len(given), self._model.inputs.index(name)] = given
        return list(table)

    def drain(self, state: NonlinearState, rows: int) -> Columns:
        states = smoothed(state.recent, self._model.transition)
        path = self._shown(state.kf, states[len(states) - rows :])
        return {"estimate": path.mean, "std": path.std}

    def smooth(self, observations: Observations, progress: OnProgress) -> Rows:
        whole, count = NonlinearState(self.start().kf, deque()), len(observations.values)
        rows = self.run([whole] * count, observations)
        rows.columns |= self.drain(whole, len(whole.recent))
        return rows

    def forecast(self, state: NonlinearState, gaps: Floats, inputs: Floats | None = None) -> Path:
        ends = gaps.cumsum().astype(int)
        given: list[Floats | None] = [None] * int(ends[-1])
        for end, row in zip(ends, () if inputs is None else inputs, strict=False):
            given[end - 1] = row
        path = state.kf.path(given)
        return self._shown(state.kf, [path[end - 1].state for end in ends])

    def dump(self, state: NonlinearState) -> Plain:
        return state.kf.dump(), [packed(*step) for step in state.recent] if self.lag else []

    def load(self, tag: str, saved: Plain) -> NonlinearState:
        check_tag(tag, self.tag)
        state = self.start()
        state.kf.load(saved[0])
        state.recent.extend(unpacked(step, len(self._model.states)) for step in saved[1])
        return state

    def model(self, state: NonlinearState, *, timed: bool) -> None:
        return None
