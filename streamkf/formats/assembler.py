"""Turns the cells of records into blocks of readings, whatever format they came in."""

import math
from collections.abc import Sequence
from datetime import timedelta
from itertools import islice
from typing import Any

from streamkf.formats._lane import Lane
from streamkf.formats.batch import Batch
from streamkf.formats.options import MAX_PICKED_CHANNELS
from streamkf.formats.picking import pick_channels
from streamkf.formats.plan import Channels, Columns, Context, Plan, wanted_channels
from streamkf.formats.problems import BadRecord, listed, shown
from streamkf.records import DEFAULT_KEY, POSITION_CHANNELS, Readings, Stamp

_NO_OFFSET = timedelta()
_MOST_KEYS = 500_000
_MOST_CHOICES = 4096


class Assembler:
    """A key keeps the channels that it has had, and gains each new measurement that it sends."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.wanted = wanted_channels(context.selection)
        self.previewed: dict[str, dict[str, None]] = {}  # the spare fields that a key will have
        self.known: dict[str, Channels] = {}
        self._picks: dict[object, Channels] = {}
        self._batches: dict[Channels, Batch] = {}
        self._ready: list[Readings] = []

    def choose(self, plan: Plan, key: str = DEFAULT_KEY) -> Channels:
        """The channels of a key whose first record has this plan."""
        if self.wanted:
            return self.wanted
        spare = tuple(self.previewed.get(key, ())) or plan.spare
        choice = spare, tuple(type(plan.samples[name][0]) for name in spare if plan.on_topic)
        channels = self._picks.get(choice)
        if channels is None:
            channels = pick_channels(spare, plan.samples, self.context.numbers)
            if not channels:
                there = listed([name for name in plan.names if name]) or "none"
                raise BadRecord(f"found no number to filter; the {plan.noun}s are {there}")
            self._remember(choice, channels)
        return channels

    def add(
        self, plan: Plan, cells: Sequence[Any], key: str, line: int, arrival: float | None
    ) -> Channels:
        """Add one record, or raise BadRecord and add nothing."""
        known = self.known.get(key)
        channels = self._widened(plan, known) if known else self.choose(plan, key)
        columns = plan.columns(channels)
        # A known sensor that reports a time and no value has missed a reading.
        if columns.indexes.count(None) == len(channels) and not (known and plan.clock):
            raise BadRecord(plan.lacks(self.context.selection.wanted or channels))
        stamp: Stamp = None
        seconds = math.nan
        if plan.clock is not None:
            seconds, stamp = plan.clock.read(cells, key, arrival)
        numbers = self._numbers(plan, columns, cells)
        sigma = self._positive(columns.sigma, cells) / columns.sigma_scale
        dilution = self._positive(columns.dilution, cells)

        if known and channels != known:
            self._ready = self.drain()  # so that the key's rows stay in order
            self.known[key] = channels
        batch = self.batch(channels)
        if sigma > 0:
            batch.sigmas[len(batch.keys)] = sigma
        if dilution > 0:
            batch.dilutions[len(batch.keys)] = dilution
        stamped = arrival is not None and seconds != seconds
        batch.keys.append(key)
        batch.times.append(arrival if stamped and arrival is not None else seconds)
        batch.stamps.append(stamp)
        batch.numbers += numbers
        batch.arrived.append(stamped)
        batch.lines.append(line)
        if known is None:
            if len(self.known) >= _MOST_KEYS:
                for oldest in list(islice(self.known, _MOST_KEYS // 10)):
                    del self.known[oldest]
            self.known[key] = channels
        return channels

    def lane(self, plan: Plan, shape: object, channels: Channels) -> Lane | None:
        """A compiled stand-in for `add`, for a plan that is simple enough."""
        columns, numbers = plan.columns(channels), self.context.numbers
        indexes = [index for index in (*columns.indexes, *plan.inputs) if index is not None]
        time = (-1, None) if plan.clock is None else plan.clock.plain
        if time is None or len(indexes) < len(channels) + len(plan.inputs) or len(plan.keys) > 1:
            return None
        if channels == POSITION_CHANNELS or columns.sigma is not None:
            return None
        return Lane(
            shape=shape,
            size=len(plan.names),
            channels=channels,
            columns=indexes,
            sentinels=numbers.sentinels.union(*plan.sentinels.values()),
            read_text=numbers.decimal != ",",
            time=time[0],
            per_second=time[1],
            naive_is_utc=plan.clock is None or plan.clock.zone.utcoffset(None) == _NO_OFFSET,
            key=plan.keys[0] if plan.keys else -1,
            default_key=DEFAULT_KEY,
            known=self.known,
        )

    def batch(self, channels: Channels) -> Batch:
        batch = self._batches.get(channels)
        if batch is None:
            batch = self._batches[channels] = Batch()
        return batch

    def drain(self) -> list[Readings]:
        ready, batches, self._ready, self._batches = self._ready, self._batches, [], {}
        return ready + [batch.block(channels) for channels, batch in batches.items() if batch.keys]

    def _numbers(self, plan: Plan, columns: Columns, cells: Sequence[Any]) -> list[float]:
        read = self.context.numbers.read
        numbers = [axis.read(cells) for axis in columns.degrees]
        for index in plan.inputs if numbers else columns.indexes + plan.inputs:
            try:
                number = math.nan if index is None else read(cells[index])
            except BadRecord as error:
                # A field that was null when it was picked may turn out to hold words.
                if self.wanted or not plan.on_topic or not self._has_number(columns, cells):
                    raise BadRecord(f"{shown(plan.names[index or 0])}: {error}") from None
                number = math.nan
            if plan.sentinels and number in plan.sentinels.get(index, ()):
                number = math.nan
            numbers.append(number)
        return numbers

    def _has_number(self, columns: Columns, cells: Sequence[Any]) -> bool:
        read = self.context.numbers.read_or_none
        return any(read(cells[i]) is not None for i in columns.indexes if i is not None)

    def _positive(self, index: int | None, cells: Sequence[Any]) -> float:
        """An accuracy that cannot be read is no reason to lose its reading."""
        return 0.0 if index is None else self.context.numbers.read_or_none(cells[index]) or 0.0

    def _widened(self, plan: Plan, known: Channels) -> Channels:
        if self.wanted or plan.table or known == POSITION_CHANNELS:
            return known
        choice = plan, known
        if choice not in self._picks:
            held = {plan.names[index] for index in plan.columns(known).indexes if index is not None}
            fields = [*known, *(name for name in plan.spare if name not in held)]
            found = pick_channels(fields, plan.samples, self.context.numbers)
            new = [] if found == POSITION_CHANNELS else [n for n in found if n not in known]
            self._remember(choice, (*known, *new)[:MAX_PICKED_CHANNELS])
        return self._picks[choice]

    def _remember(self, choice: object, channels: Channels) -> None:
        if len(self._picks) >= _MOST_CHOICES:
            self._picks.clear()
        self._picks[choice] = channels
