"""Readings that come faster than their clock ticks, spaced out within the tick."""

import logging
import math
from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from streamkf.arrays import Floats
from streamkf.records import POSITION_CHANNELS, Readings

_log = logging.getLogger("streamkf")
_TICKS = {1.0: "second", 60.0: "minute"}
_WATCHED = 300  # rows of keys that had come before
_MOST_SEEN = 3000
_MOST_KEYS = 200_000

_Row = tuple[float, bytes]  # its time, and its values


class TickSpacing:
    """Does nothing, unless the first rows show a clock that is too coarse for them.

    A row's place depends only on those before it, so that none has to wait.
    """

    def __init__(self, name: str, *, wanted: bool) -> None:
        self._name = name
        self._seen: dict[str, list[_Row]] = {}
        self._watched = 0 if wanted else _WATCHED
        self.tick, self._usual = 0.0, 1  # seconds, and the rows that one holds
        # Each key's last time, its rows at that time, and those at the time before.
        self._counts: dict[str, tuple[float, int, int]] = {}

    def __call__(self, block: Readings) -> Readings:
        if block.channels == POSITION_CHANNELS or block.arrived is not None:
            return block  # their filter spaces them, and arrivals are as they were
        if not self.tick and self._watched < _WATCHED:
            self._watch(block)
        if not self.tick:
            return block
        times = list(map(self._placed, block.keys, block.times.tolist()))
        return replace(block, times=np.array(times))

    def _watch(self, block: Readings) -> None:
        repeats = False
        for key, time, values in zip(
            block.keys, block.times[:_MOST_SEEN], block.values, strict=False
        ):
            rows = self._seen.setdefault(key, [])
            self._watched += bool(rows)
            same_time = bool(rows) and rows[-1][0] == time
            if not (same_time and _completes(np.frombuffer(rows[-1][1]), values)):
                rows.append((float(time), values.tobytes()))
                repeats |= same_time
        if repeats and (found := _coarse_tick(list(self._seen.values()))):
            self.tick, self._usual = found
            _log.warning(
                "%s has about %d readings a %s, with no finer times; they are spaced out evenly",
                *(self._name, self._usual, _TICKS[self.tick]),
            )
        if self.tick or self._watched >= _WATCHED or len(self._seen) > _MOST_SEEN:
            self._seen, self._watched = {}, _WATCHED

    def _placed(self, key: str, time: float) -> float:
        last, count, before = self._counts.get(key, (math.nan, 0, self._usual))
        if time != last:
            count, before = 0, count or before
        if len(self._counts) >= _MOST_KEYS:
            self._counts.clear()
        self._counts[key] = time, count + 1, before
        slots = max(before, self._usual)
        # More rows than expected share what is left of the tick.
        share = count / slots if count < slots else 1 - 1 / (slots * (count - slots + 2))
        return time + round(share * self.tick, 6)


def _completes(before: Floats, values: Floats) -> bool:
    """Rows of one time that have different channels are the parts of one reading."""
    if len(before) != len(values):
        return True
    return len(values) > 1 and bool((np.isnan(before) & ~np.isnan(values)).any())


def _coarse_tick(series: list[list[_Row]]) -> tuple[float, int] | None:
    """The tick, and the rows that one usually holds."""
    steps, sizes, crowded = Counter[float](), list[int](), 0
    for rows in series:
        groups = [(time, [*own]) for time, own in groupby(rows, itemgetter(0))]
        steps.update(later[0] - earlier[0] for earlier, later in pairwise(groups))
        sizes += [len(own) for _, own in groups]
        crowded += sum(len(set(own)) > 1 for _, own in groups)
    if not steps or crowded < max(3, len(sizes) / 20):
        return None
    tick, count = steps.most_common(1)[0]
    whole = tick in _TICKS and all(time % tick == 0 for rows in series for time, _ in rows)
    return (
        (tick, max(2, sorted(sizes)[len(sizes) // 2]))
        if whole and 2 * count > steps.total()
        else None
    )
