"""Turns the cells of records into blocks of readings, whatever format they came in."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

from streamkf.formats.fields.decisions import decision
from streamkf.formats.fields.fixed_schema_parser import FixedSchemaParser
from streamkf.formats.fields.picking import Picked, pick_channels
from streamkf.formats.fields.row_buffer import RowBuffer
from streamkf.formats.fields.schema import ChannelPlaces, Channels, Context, Schema, wanted_channels
from streamkf.formats.fields.survey import Survey
from streamkf.formats.limits import MAX_PICKED_CHANNELS
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.text.numbers import is_plain, unit_of
from streamkf.records import DEFAULT_KEY, POSITION_CHANNELS, Readings, Stamp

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
        self._buffers: dict[Channels, RowBuffer] = {}
        self._ready: list[Readings] = []
        self._units: dict[tuple[str, str], tuple[str, float]] = {}  # by key and field
        self.recall: Callable[[str], Channels | None] = lambda key: None  # from an earlier run
        self.survey = Survey(context, lambda key: bool(self.known.get(key) or self.recall(key)))

    def key_of(self, schema: Schema, cells: Sequence[Any], topic: str | None, line: int) -> str:
        if self.survey.is_open:
            self.survey.watch(schema, cells, topic, line)
        return schema.key_of(cells, topic)

    def choose(self, schema: Schema, key: str = DEFAULT_KEY) -> Channels:
        """The channels of a key whose first record has this schema."""
        if self.wanted:
            return self.wanted
        spare = tuple(self.previewed.get(key, ())) or schema.spare
        if self.context.found_keys:
            spare = tuple(name for name in spare if name not in self.context.found_keys)
        kinds = tuple(type(schema.samples[name][0]) for name in spare if schema.on_topic)
        places = self.survey.places(key)
        shown_so_far = places and (
            places.moves,
            places.is_fixed,
            bool(places.first),
            places.in_degrees < 0,
        )
        channels = self._picks.get(choice := (spare, kinds, shown_so_far))
        if channels is None:
            channels = self._picked(spare, schema, key).channels
            if not channels:
                raise BadRecord(f"found no number to filter; {schema.in_words()}")
            self._remember(choice, channels)
        return channels

    def add(
        self, schema: Schema, cells: Sequence[Any], key: str, line: int, arrival: float | None
    ) -> Channels:
        """Add one record, or raise BadRecord and add nothing."""
        known = self.known.get(key)
        anew = self._watches_place(schema, known) and self.survey.see_place(schema, cells, key)
        channels = self._widened(schema, known, key) if known else self.choose(schema, key)
        if anew and known:  # a station may prove to be a vehicle, or a vehicle a station
            again = self.choose(schema, key)
            channels = (
                again if (again == POSITION_CHANNELS) != (known == POSITION_CHANNELS) else channels
            )
        columns = schema.columns(channels)
        # A known sensor that reports a time and no value has missed a reading.
        if columns.indexes.count(None) == len(channels) and not (known and schema.clock):
            raise BadRecord(schema.lacks(self.context.selection.wanted or channels))
        stamp: Stamp = None
        seconds = math.nan
        if schema.clock is not None:
            seconds, stamp = schema.clock.read(cells, key, arrival)
        numbers = self._numbers(schema, columns, cells, key)
        sigma = self._positive(columns.sigma, cells) / columns.sigma_scale
        dilution = self._positive(columns.dilution, cells)

        if known and channels != known:
            self._ready = self.drain()  # so that the key's rows stay in order
            self.known[key] = channels
        buffer = self.buffer(channels)
        if sigma > 0:
            buffer.note("sigmas", sigma)
        if dilution > 0:
            buffer.note("dilutions", dilution)
        for name, indexes, scale in columns.stated:
            if (value := self._stated(indexes, cells)) == value:
                buffer.note(name, value * scale)
        stamped = arrival is not None and seconds != seconds
        buffer.keys.append(key)
        buffer.times.append(arrival if stamped and arrival is not None else seconds)
        buffer.stamps.append(stamp)
        buffer.numbers += numbers
        buffer.arrived.append(stamped)
        buffer.lines.append(line)
        if known is None:
            self.know(key, channels)
        if self.context.report.wants(schema, channels):
            picks = not self.wanted and len(channels) < len(schema.spare)
            reasons = self._picked(schema.spare, schema, key).left_out if picks else {}
            self.context.report.decided(schema, decision(schema, channels, reasons))
        return channels

    def know(self, key: str, channels: Channels) -> None:
        if len(self.known) >= _MOST_KEYS:
            for oldest in list(islice(self.known, _MOST_KEYS // 10)):
                del self.known[oldest]
        self.known[key] = channels

    def parser(self, schema: Schema, shape: object, channels: Channels) -> FixedSchemaParser | None:
        """A compiled stand-in for `add`, for a schema that is simple enough."""
        columns = schema.columns(channels)
        indexes = (*columns.indexes, *schema.inputs)
        filled = schema.sentinels.keys() & (schema.inputs if columns.degrees else indexes)
        if (
            columns.indexes.count(None) == len(channels)
            or len(schema.keys) > 1
            or self._watches_place(schema, channels)
            or not all(axis.is_plain for axis in columns.degrees)
            or any(len(stated.indexes) > 1 for stated in columns.stated)
        ):
            return None
        accuracies = (
            ("sigmas", columns.sigma, columns.sigma_scale),
            ("dilutions", columns.dilution, 1.0),
        )
        return FixedSchemaParser(
            shape=shape,
            size=len(schema.names),
            channels=channels,
            columns=indexes,
            is_position=bool(columns.degrees),
            accuracies=[(name, index, by) for name, index, by in accuracies if index is not None],
            stated=[(name, index, scale) for name, (index,), scale in columns.stated],
            numbers=self.context.numbers,
            fills={index: schema.sentinels[index] for index in filled},
            clock=schema.clock,
            key=schema.keys[0] if schema.keys else -1,
            default_key=DEFAULT_KEY,
            known=self.known,
        )

    def buffer(self, channels: Channels) -> RowBuffer:
        buffer = self._buffers.get(channels)
        if buffer is None:
            buffer = self._buffers[channels] = RowBuffer()
        return buffer

    def drain(self) -> list[Readings]:
        ready, buffers, self._ready, self._buffers = self._ready, self._buffers, [], {}
        blocks = [buffer.block(channels) for channels, buffer in buffers.items() if buffer.keys]
        limit = self.context.options.max_keys
        if len(blocks) > 1 and limit is not None and len(self.known) > limit:
            blocks = _in_order_of_lines(blocks)
        return ready + blocks

    def _watches_place(self, schema: Schema, known: Channels | None) -> bool:
        settled = not schema.position or (known == POSITION_CHANNELS and schema.is_a_fix)
        return not (settled or self.wanted or self.survey.usual_places)

    def _numbers(
        self, schema: Schema, columns: ChannelPlaces, cells: Sequence[Any], key: str
    ) -> list[float]:
        read = self.context.numbers.read
        numbers = [axis.read(cells) for axis in columns.degrees]
        for index in schema.inputs if numbers else columns.indexes + schema.inputs:
            try:
                number = math.nan if index is None else read(cells[index])
            except BadRecord as error:
                # A field that was null when it was picked may turn out to hold words.
                if self.wanted or not schema.on_topic or not self._has_number(columns, cells):
                    raise BadRecord(f"{shown(schema.names[index or 0])}: {error}") from None
                number = math.nan
            if schema.sentinels and number in schema.sentinels.get(index, ()):
                number = math.nan
            if index is not None and number == number and type(cell := cells[index]) is str:
                number *= self._to_first_unit(key, schema.names[index], cell)
            numbers.append(number)
        return numbers

    def _to_first_unit(self, key: str, name: str, cell: str) -> float:
        """A dashboard writes 950 W and then 1.2 kW."""
        unit, scale = ("", 1.0) if is_plain(cell) else unit_of(cell)
        if not unit:
            return 1.0
        if len(self._units) >= _MOST_KEYS:
            self._units.clear()
        first, first_scale = self._units.setdefault((key, name), (unit, scale))
        if unit != first:
            raise BadRecord(f"{shown(cell)} is not in {first}, as the readings before it were")
        return scale / first_scale

    def _has_number(self, columns: ChannelPlaces, cells: Sequence[Any]) -> bool:
        read = self.context.numbers.read_or_none
        return any(read(cells[i]) is not None for i in columns.indexes if i is not None)

    def _positive(self, index: int | None, cells: Sequence[Any]) -> float:
        """An accuracy that cannot be read is no reason to lose its reading."""
        return 0.0 if index is None else self.context.numbers.read_or_none(cells[index]) or 0.0

    def _stated(self, indexes: tuple[int, ...], cells: Sequence[Any]) -> float:
        read = (self.context.numbers.read_or_none(cells[index]) for index in indexes)
        values = [math.nan if value is None else value for value in read]
        return values[0] if len(values) == 1 else math.hypot(*values) / math.sqrt(len(values))

    def _widened(self, schema: Schema, known: Channels, key: str) -> Channels:
        if self.wanted or schema.table or known == POSITION_CHANNELS:
            return known
        choice = schema, known
        if choice not in self._picks:
            held = {
                schema.names[index] for index in schema.columns(known).indexes if index is not None
            }
            fields = [*known, *(name for name in schema.spare if name not in held)]
            found = self._picked(fields, schema, key).channels
            new = [] if found == POSITION_CHANNELS else [n for n in found if n not in known]
            self._remember(choice, (*known, *new)[:MAX_PICKED_CHANNELS])
        return self._picks[choice]

    def _picked(self, fields: Sequence[str], schema: Schema, key: str) -> Picked:
        places = self.survey.places(key)
        found, left_out = pick_channels(fields, schema.samples, self.context.numbers, places)
        also = [n for n in fields if n in self.context.selection.also and n not in found]
        return Picked(found if found == POSITION_CHANNELS else (*found, *also), left_out)

    def _remember(self, choice: object, channels: Channels) -> None:
        if len(self._picks) >= _MOST_CHOICES:
            self._picks.clear()
        self._picks[choice] = channels


def _in_order_of_lines(blocks: list[Readings]) -> list[Readings]:
    rows = sorted(
        (line, index, row)
        for index, block in enumerate(blocks)
        for row, line in enumerate([] if block.lines is None else block.lines.tolist())
    )
    runs = groupby(rows, itemgetter(1))
    return [blocks[index].take([row for *_, row in run]) for index, run in runs]
