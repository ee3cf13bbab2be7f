"""The filter stage: timed rows in, records out, whichever estimator does the filtering."""

from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from streamkf.errors import DivergenceError
from streamkf.events import Listener
from streamkf.filters import checkpoint
from streamkf.filters.estimator import Estimator, Observations, OnProgress, Plain, Rows
from streamkf.filters.policies.bounds import Bounds
from streamkf.filters.settings import Settings
from streamkf.records import Columns, Estimates, Stamp
from streamkf.stream import version1
from streamkf.stream.alerts import AlertStage
from streamkf.stream.clock import Jump, TimedRows
from streamkf.stream.increments import note_readings
from streamkf.stream.key_state import KeyState
from streamkf.stream.lag import LagStage

if TYPE_CHECKING:
    from streamkf.stream.rates import RateStage

_NO_FLAGS = np.empty(0, np.uint8)


class Interrupted(Exception):
    """A filter was told to stop when it diverged, and did. The rows before it are good."""

    def __init__(self, estimates: list[Estimates], cause: DivergenceError) -> None:
        self.estimates, self.cause = estimates, cause


class FilterStage:
    """For all the keys that have the same channels. Each key's own filter is in its state."""

    def __init__(
        self,
        estimator: Estimator[Any],
        settings: Settings,
        emit: Listener,
        rates: "RateStage | None",
    ) -> None:
        self.estimator, self._emit, self._rates = estimator, emit, rates
        self.layout = estimator.layout._replace(rates=rates.names if rates else ())
        watches = estimator.watches
        self._alerts = AlertStage(watches, settings, emit) if watches.rules else None
        self._lag = LagStage(estimator, self.layout) if estimator.lag else None
        self._bounds = Bounds(settings.range, self.layout) if settings.range else None

    def start(self, state: KeyState) -> None:
        state.filter, state.held = self.estimator.start(), deque() if self._lag else None
        state.rates = state.increment = None

    def filter(self, timed: TimedRows) -> list[Estimates]:
        if fused := len(self.layout.channels) - len(timed.block.channels):
            values = np.hstack([timed.block.values, np.full((len(timed.block), fused), np.nan)])
            timed = timed._replace(block=replace(timed.block, values=values))
        filters, observations = [state.filter for state in timed.states], self._observations(timed)
        rows = self.estimator.run(filters, observations)
        if self.estimator.incremental:
            note_readings(timed.states, observations)
        flags = rows.flags() if self._rates or self._alerts else _NO_FLAGS
        keys, stamps, columns = self._stamped(rows, timed)
        done = len(keys)
        if self._rates:
            self._rates.add(timed.states, columns, flags)
        if self._alerts:
            self._alerts.follow(timed.states, columns, flags)
        if self._lag:
            keys, stamps, columns = self._lag.exchange(timed.states, stamps, columns)
        published = [self._published(keys, stamps, columns)] if keys else []
        if rows.failure:
            raise Interrupted(published, _of_key(timed.block.keys[done], rows.failure))
        return published

    def smooth(self, timed: TimedRows, progress: OnProgress) -> Estimates:
        """All of one key's rows, each estimated from the whole."""
        rows = self.estimator.smooth(self._observations(timed), progress)
        columns = self._stamped(rows, timed)
        if rows.failure:
            raise _of_key(timed.block.keys[0], rows.failure)
        return self._published(*columns)

    def drain(self, state: KeyState) -> list[Estimates]:
        """The records that the lag still holds back."""
        state.increment = None
        return [self._published(*self._lag.drain(state))] if self._lag and state.held else []

    def follow(self, jump: Jump) -> list[Estimates]:
        """Keep the filter as it is before a jump in time, or go back to that."""
        state, held = jump.state, []
        if not jump.undone:
            state.undo = checkpoint.pack("", self.dump(state))
        elif state.undo is not None:
            held = self.drain(state)
            with checkpoint.unpacked(state.undo, "") as saved:
                self.load(state, saved)
            self.drain(state)  # what it held then has all gone out since
            state.undo = None
        return held

    def dump(self, state: KeyState, *, incremental: bool = False) -> Plain:
        own = state.increment if incremental else self.estimator.dump(state.filter)
        held = self._lag and self._lag.dump(state)
        rates = [self._rates.dump(state.rates)] if self._rates and state.rates else []
        return self.estimator.tag, own, held, *rates

    def load(self, state: KeyState, saved: Plain) -> None:
        tagged = isinstance(saved[0], str)
        tag, own, held, *rates = saved if tagged else version1.tagged(saved, self.estimator)
        state.filter, state.increment = self.estimator.load(tag, own), None
        state.rates = self._rates.load(*rates) if self._rates and rates else None
        if self._lag:
            self._lag.load(state, *held)

    def _observations(self, timed: TimedRows) -> Observations:
        block = timed.block
        values = self._bounds.hide(block.values) if self._bounds else block.values
        return Observations(values, timed.gaps, block.inputs, block.sigmas, block.dilutions, block)

    def _stamped(self, rows: Rows, timed: TimedRows) -> tuple[list[str], list[Stamp], Columns]:
        """With the fields that an estimator knows nothing of. Its events go out."""
        _, block, _, seq = timed
        for row, event in rows.events:
            self._emit(replace(event, key=block.keys[row], seq=int(seq[row])))
        columns = rows.columns
        if rows.failure:
            block, seq = block.take(slice(len(columns["nis"]))), seq[: len(columns["nis"])]
        columns["time"], columns["seq"] = block.times, seq
        for field in self.estimator.layout.passed_on:
            given = getattr(block, field.name)
            columns[field.name] = np.full(len(block), np.nan) if given is None else given
        if "forecast_time" in columns:
            columns["forecast_time"] += block.times
        if self._bounds:
            self._bounds.restore(columns, block.values)
        return block.keys, block.stamps, columns

    def _published(self, keys: list[str], stamps: list[Stamp], columns: Columns) -> Estimates:
        if self._bounds:
            self._bounds.enforce(columns)
        return Estimates.of(self.layout, keys, stamps, columns)


def _of_key(key: str, failure: DivergenceError) -> DivergenceError:
    return DivergenceError(f"key {key!r}: {failure}")
