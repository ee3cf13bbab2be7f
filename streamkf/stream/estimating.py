"""The stage that turns rows into records, whichever estimator does the filtering."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from streamkf.arrays import Floats, Integers
from streamkf.errors import DivergenceError
from streamkf.filters.bounds import Bounds
from streamkf.filters.estimator import Estimator, Observations, Rows
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import Columns, Estimates, Readings, Stamp
from streamkf.stream import version1
from streamkf.stream.bank import Bank, Emit, Interrupted
from streamkf.stream.lag import Delay
from streamkf.stream.track import Track


class Estimating(Bank):
    def __init__(self, estimator: Estimator[Any], settings: Settings, emit: Emit) -> None:
        self.estimator, self._emit = estimator, emit
        self.period, self.continuous = estimator.period, estimator.continuous
        self.kind = estimator.tag
        self._delay = Delay(estimator) if estimator.lag else None
        self._bounds = Bounds(settings.range, estimator.layout) if settings.range else None

    def start(self, track: Track) -> None:
        track.filter, track.held = self.estimator.start(), deque() if self._delay else None

    def filter(
        self, tracks: list[Track], block: Readings, gaps: Floats, seq: Integers
    ) -> list[Estimates]:
        rows = self.estimator.run([track.filter for track in tracks], self._seen(block, gaps))
        keys, stamps, columns = self._columns(rows, block, seq)
        done = len(keys)
        if self._delay:
            keys, stamps, columns = self._delay.exchange(tracks, stamps, columns)
        published = [self._published(keys, stamps, columns)] if keys else []
        if rows.failure:
            raise Interrupted(published, _of_key(block.keys[done], rows.failure))
        return published

    def smooth(self, block: Readings, gaps: Floats, seq: Integers) -> Estimates:
        """All of one key's rows, each estimated from the whole."""
        rows = self.estimator.smooth(self._seen(block, gaps))
        columns = self._columns(rows, block, seq)
        if rows.failure:
            raise _of_key(block.keys[0], rows.failure)
        return self._published(*columns)

    def _seen(self, block: Readings, gaps: Floats) -> Observations:
        values = self._bounds.hide(block.values) if self._bounds else block.values
        return Observations(values, gaps, block.inputs, block.sigmas, block.dilutions)

    def _columns(
        self, rows: Rows, block: Readings, seq: Integers
    ) -> tuple[list[str], list[Stamp], Columns]:
        """With the fields that an estimator knows nothing of. Its events go out."""
        for row, event in rows.events:
            self._emit(replace(event, key=block.keys[row], seq=int(seq[row])))
        columns = rows.columns
        if rows.failure:
            block, seq = block.take(slice(len(columns["nis"]))), seq[: len(columns["nis"])]
        columns["time"], columns["seq"] = block.times, seq
        if "forecast_time" in columns:
            columns["forecast_time"] += block.times
        if self._bounds:
            self._bounds.restore(columns, block.values)
        return block.keys, block.stamps, columns

    def _published(self, keys: list[str], stamps: list[Stamp], columns: Columns) -> Estimates:
        if self._bounds:
            self._bounds.enforce(columns)
        return Estimates.of(self.estimator.layout, keys, stamps, columns)

    def drain(self, track: Track) -> list[Estimates]:
        return [self._published(*self._delay.drain(track))] if self._delay and track.held else []

    def state(self, track: Track) -> Any:
        held = self._delay and self._delay.state(track)
        return self.estimator.tag, self.estimator.dump(track.filter), held

    def restore(self, track: Track, state: Any) -> None:
        tagged = isinstance(state[0], str)
        tag, saved, held = state if tagged else version1.tagged(state, self.estimator)
        track.filter = self.estimator.load(tag, saved)
        if self._delay:
            self._delay.restore(track, *held)

    def learned(self, track: Track) -> Model | None:
        return self.estimator.model(track.filter, timed=not np.isnan(track.time))


def _of_key(key: str, failure: DivergenceError) -> DivergenceError:
    return DivergenceError(f"key {key!r}: {failure}")
