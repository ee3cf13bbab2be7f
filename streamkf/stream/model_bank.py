"""Filters that all follow one given model."""

from dataclasses import replace
from typing import Any

from streamkf.arrays import Floats, Integers
from streamkf.errors import DivergenceError
from streamkf.filters.arguments import row_scales
from streamkf.filters.checkpoint import core_state, restore_core
from streamkf.filters.core import Core
from streamkf.filters.plan import plan_for
from streamkf.filters.smoothing import smooth_checked
from streamkf.filters.watchdog import Watchdog
from streamkf.models.base import Model
from streamkf.records import Estimates, Layout, Readings
from streamkf.stream.bank import Bank, Emit, Interrupted
from streamkf.stream.future_inputs import FutureInputs
from streamkf.stream.lag import Delay
from streamkf.stream.rows import Rows
from streamkf.stream.settings import Settings
from streamkf.stream.track import Track


class ModelBank(Bank):
    def __init__(
        self, model: Model, settings: Settings, emit: Emit, default_gate: float | None = None
    ) -> None:
        self.period, self.continuous = model.period, model.system.continuous
        self._model, self._emit = model, emit
        self._layout = Layout(model.channels, model.states, model.states)
        method = "ud" if settings.lag else settings.method
        self._plan = plan_for(model, method, settings.horizon, settings.lag * len(model.states))
        self._gate = settings.gate_or(default_gate)
        self._watchdog = Watchdog(len(model.channels), self._gate, settings.on_divergence)
        self._delay = Delay(model, self._plan, settings.lag) if settings.lag else None
        self._future = FutureInputs(model, self._plan, settings) if settings.future_inputs else None

    def start(self, track: Track) -> None:
        riders = self._delay.start(track) if self._delay else None
        track.filter = Core(self._plan, self._watchdog, riders)

    def filter(
        self, tracks: list[Track], block: Readings, gaps: Floats, seq: Integers
    ) -> list[Estimates]:
        rows, failure = Rows(self._plan, len(tracks)), None
        scales = row_scales(self._plan.system, block.sigmas, block.dilutions)
        try:
            self._fill(rows, tracks, block, gaps, scales)
        except DivergenceError as error:
            failure = DivergenceError(f"key {tracks[rows.done].key!r}: {error}")
        if self._future and block.inputs is not None:
            done, fields = slice(rows.done), block.inputs[:, self._plan.m :]
            rows.forecast[done] += self._future.effect(rows.inputs[done], fields[done])
        for row, event in rows.events:
            self._emit(replace(event, key=tracks[row].key, seq=int(seq[row])))
        estimates = Estimates(
            *(block.keys, block.times, block.stamps, self._layout, seq, rows.status),
            *(rows.reading, rows.estimate, rows.std, rows.forecast, rows.forecast_std, rows.nis),
        )
        if failure:
            estimates = estimates.take(slice(rows.done))
        if self._delay:
            estimates = self._delay.exchange(tracks, estimates, rows.lagged, rows.lagged_std)
        published = [self._finished(estimates)] if len(estimates) else []
        if failure:
            raise Interrupted(published, failure)
        return published

    def _fill(
        self, rows: Rows, tracks: list[Track], block: Readings, gaps: Floats, scales: Floats | None
    ) -> None:
        inputs = block.inputs
        if self._future and inputs is not None:
            inputs = inputs[:, : self._plan.m].copy()
        rows.fill(self._plan, tracks, block.values, gaps, inputs, scales, len(tracks))

    def _finished(self, estimates: Estimates) -> Estimates:
        return estimates

    def drain(self, track: Track) -> list[Estimates]:
        if not self._delay or not track.held:
            return []
        estimates = self._delay.drain(track, self._layout)
        self._place(track, estimates.estimate)
        return [self._finished(estimates)]

    def _place(self, track: Track, means: Floats) -> None:
        """Turn the filter's coordinates into the published ones, in place."""

    def smooth(self, block: Readings, gaps: Floats, seq: Integers) -> Estimates:
        """All of one key's rows, each estimated from the whole."""
        track = Track(block.keys[0], 0.0)
        self.start(track)
        (filtered,) = self.filter([track] * len(block), block, gaps, seq)
        scales = row_scales(self._plan.system, block.sigmas, block.dilutions)
        given = {"gaps": gaps, "inputs": block.inputs, "scales": scales}
        columns = {name: column for name, column in given.items() if column is not None}
        path = smooth_checked(self._model, block.values, columns, self._gate)
        smoothed = replace(
            filtered,
            estimate=path.mean,
            std=path.std,
            forecast=filtered.forecast[:, : self._plan.e],
        )
        return self._finished(smoothed)

    def state(self, track: Track) -> Any:
        return core_state(track.filter), self._delay and self._delay.state(track)

    def restore(self, track: Track, state: Any) -> None:
        self.start(track)
        restore_core(track.filter, self._plan, state[0])
        if self._delay:
            self._delay.restore(track, state[1])
