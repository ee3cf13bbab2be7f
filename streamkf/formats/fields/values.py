"""Readings from decoded values: objects, arrays and bare numbers, one or many at a time."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import orjson

from streamkf.errors import InputError, warn_unused
from streamkf.formats.fields.assembler import Assembler
from streamkf.formats.fields.envelopes import RecordFinder
from streamkf.formats.fields.fills import direction_fills
from streamkf.formats.fields.fixed_schema_parser import FixedSchemaParser
from streamkf.formats.fields.nesting import shape_of, spread
from streamkf.formats.fields.picking import pick_channels
from streamkf.formats.fields.roles import ANONYMOUS
from streamkf.formats.fields.schema import Channels, Context, Schema
from streamkf.formats.fields.survey import Row
from streamkf.formats.fields.tabular import is_moment, unnamed
from streamkf.formats.options import ReadOptions, Reject, Selection
from streamkf.formats.problems import Ambiguous, BadRecord, listed, shown
from streamkf.formats.report import ReadingReport
from streamkf.formats.text.json_lines import Skip, between_values, parse_line
from streamkf.formats.text.names import fold, leaf
from streamkf.formats.text.numbers import Numbers
from streamkf.records import Readings

_log = logging.getLogger("streamkf")
# What OwnTracks publishes beside its locations. Some of these have a position, but it is no fix.
_NO_FIX = (
    *("beacon", "card", "cmd", "configuration", "lwt", "request", "status", "steps"),
    *("transition", "waypoint", "waypoints"),
)
PREVIEW = 300  # records at the start, and as many from further on
_MOST_SCHEMAS = 1024
_MOST_ANNOUNCED = 20

Placed = tuple[int, Any, str | None]  # a value, after its line and before its topic
_Sample = tuple[Schema, Channels, Any]  # a record, after how it was read


def _warn_of_absent_fields(schema: Schema, selection: Selection) -> None:
    """Later records may have them, so this is no error."""
    inputs = (
        ("the control input", *pair) for pair in zip(selection.inputs, schema.inputs, strict=True)
    )
    for role, name, index in (("--sigma", selection.sigma, schema.sigma), *inputs):
        if name is not None and index is None:
            warn_unused(f"{role} {name}", f"in records like the first, {schema.lacks([name])}")


class ValueReader:
    """`place` gives the place of a line for messages. Ambiguity stops it unless it is `lenient`."""

    def __init__(
        self,
        selection: Selection,
        options: ReadOptions,
        reject: Reject,
        place: Callable[[int], str],
        report: ReadingReport,
        *,
        lenient: bool = False,
        later_dates: Callable[[int], Iterable[str]] | None = None,
    ) -> None:
        self.selection, self.options = selection, options
        numbers = Numbers(options.missing, options.decimal)
        self._context = Context(selection, options, numbers, report)
        self._assembler, self._finder = Assembler(self._context), RecordFinder(selection)
        self._reject, self._place, self._lenient = reject, place, lenient
        self._later_dates = later_dates
        self._samples: dict[str, list[Any]] = defaultdict(list)
        self._schemas: dict[tuple[tuple[str, ...], bool], Schema] = {}
        self._parsers: dict[tuple[Schema, Channels, int], FixedSchemaParser | None] = {}
        self._last: _Sample | None = None
        self._by_shape: dict[object, tuple[FixedSchemaParser, _Sample]] = {}
        self._announced: set[Channels] = set()
        self._matched = False
        self._previewed = False

    @property
    def channels_by_key(self) -> dict[str, Channels]:
        return self._assembler.known

    def recall_channels_by(self, recall: Callable[[str], Channels | None]) -> None:
        self._assembler.recall = recall

    def refuse(self, line: int, reason: str) -> None:
        self._reject(self._place(line), reason)

    def preview(self, first: Iterable[Placed], later: Callable[[], Iterable[Any]] = tuple) -> None:
        """Let the first records of a file, not just the very first, decide how it is read.

        `later()` has values from all over it. Messages share no samples, since topics differ.
        """
        if self._previewed or not (values := list(islice(first, PREVIEW))):
            return
        self._previewed = True
        records = list(self._spread_out(values))
        head = records[:PREVIEW]
        for names, cells, topic in head:
            for name, cell in zip(names, cells, strict=True) if topic is None else ():
                self._samples[name].append(cell)
        rows, survey = self._rows(head), self._assembler.survey
        if any(survey.wants_more(schema) for schema in {schema for schema, _, _ in rows}):
            further = records[PREVIEW:] + list(self._spread_out((0, v, None) for v in later()))
            ahead = rows + self._rows(further[:: len(further) // (4 * PREVIEW) + 1])
        else:
            ahead = rows
        survey.look_ahead(ahead, values[-1][0])
        for schema, row, topic in rows:
            if topic is None and (key := schema.key_or_none(row, None)):
                self._assembler.previewed.setdefault(key, {}).update(dict.fromkeys(schema.spare))

    def _spread_out(
        self, values: Iterable[Placed]
    ) -> Iterator[tuple[tuple[str, ...], list[Any], str | None]]:
        finder = RecordFinder(self.selection)
        for _, value, topic in values:
            with suppress(BadRecord):
                records = [record for record in finder.records(value) if type(record) is dict]
                rest = records[PREVIEW :: len(records) // (4 * PREVIEW) + 1]
                yield from ((*spread(record), topic) for record in records[:PREVIEW] + rest)

    def _rows(self, records: Sequence[tuple[tuple[str, ...], list[Any], str | None]]) -> list[Row]:
        rows: list[Row] = []
        for names, cells, topic in records:
            with suppress(BadRecord):
                schema = self._schema(names, cells, on_topic=topic is not None, named=True)
                rows.append((schema, cells, topic))
        return rows

    def add_all(
        self, values: list[Any], first_line: int, arrival: float | None, *, as_json: bool = False
    ) -> None:
        """Values on consecutive lines, or lines of JSON. Runs of one shape are parsed compiled."""
        row, decode = 0, orjson.loads if as_json else None
        parser = self._last and self._parser(*self._last)
        while row < len(values):
            if parser is not None and self._last is not None:
                buffer = self._assembler.buffer(self._last[1])
                row = parser.run(values, row, first_line, buffer, arrival, decode)
                if row == len(values):
                    break
            try:
                value = parse_line(values[row]) if as_json else values[row]
            except BadRecord as error:
                self.refuse(first_line + row, str(error))
                value = Skip
            if value is not Skip:
                self.add_message(value, first_line + row, None, arrival)
                parser = self._last and self._parser(*self._last)
                if (
                    as_json
                    and parser
                    and not parser.has_learned
                    and self._last
                    and self._last[2] is value
                ):
                    parser.learn(between_values(values[row]))
            row += 1

    def add_message(self, value: Any, line: int, topic: str | None, arrival: float | None) -> None:
        """The same as `add`, and quicker for a value of a shape that has come before."""
        names = tuple(value) if type(value) is dict else None
        found = len(self._context.found_keys)
        if known := self._by_shape.get((names, topic is not None, found)):
            parser, sample = known
            buffer = self._assembler.buffer(sample[1])
            if parser.run([value], 0, line, buffer, arrival, None, topic):
                self._last = sample
                return
        self.add(value, line, topic, arrival)
        last = self._last
        if last and last[2] is value and (new := self._parser(*last)):
            if len(self._by_shape) >= _MOST_SCHEMAS:
                self._by_shape.clear()
            self._by_shape[names, last[0].on_topic, found] = new, last

    def add(self, value: Any, line: int, topic: str | None, arrival: float | None) -> None:
        try:
            records = self._finder.records(value, arrival)
            if len(records) > 1 and topic is not None:
                self.preview([(line, value, topic)])
            for record in records:
                try:
                    self._add_record(record, line, topic, arrival)
                except BadRecord as error:
                    self.refuse(line, str(error))
        except (BadRecord, Ambiguous) as error:
            if isinstance(error, Ambiguous) and not self._lenient:
                raise InputError(f"{self._place(line)}: {error}") from None
            self.refuse(line, str(error))

    def drain(self) -> list[Readings]:
        return self._assembler.drain()

    def _add_record(self, record: Any, line: int, topic: str | None, arrival: float | None) -> None:
        named = type(record) is dict
        if named:
            if record.get("_type") in _NO_FIX:
                return
            names, cells = spread(record)
        else:
            cells = spread(record)[1] if type(record) is list else [record]
            if not cells and record == []:
                raise BadRecord("an empty array holds no reading")
            timed = self._starts_with_time(cells)
            names = ("time", *unnamed(len(cells) - 1)) if timed else unnamed(len(cells))
        schema = self._schema(names, cells, on_topic=topic is not None, named=named)
        key = self._assembler.key_of(schema, cells, topic, line)
        if key not in self._assembler.known:
            if earlier := self._assembler.recall(key):
                self._assembler.know(key, earlier)
            else:
                schema.samples = self._samples_with(names, cells)
        channels = self._assembler.add(schema, cells, key, line, arrival)
        self._matched = True
        self._last = (schema, channels, record) if "_type" not in names else None
        if channels not in self._announced and len(self._announced) < _MOST_ANNOUNCED:
            self._announced.add(channels)
            if not self._assembler.wanted:
                time = f"; time from {schema.clock.describe()}" if schema.clock else ""
                _log.info("filtering %s%s", listed(channels), time, extra={"key": key})

    def _starts_with_time(self, cells: list[Any]) -> bool:
        """Whether an array is a date or a recent epoch, and then a whole reading."""
        selection, wanted = self.selection, len(self._assembler.wanted)
        if (
            len(cells) < 2
            or selection.time
            or len(cells) in (wanted, wanted + len(selection.inputs))
        ):
            return False
        return is_moment(cells[0])

    def _samples_with(self, names: tuple[str, ...], cells: list[Any]) -> dict[str, list[Any]]:
        # An object's empty text is a word yet to come, such as a button's action, not a number.
        own = zip(names, cells, strict=True)
        return {name: ["empty" if cell == "" else cell] for name, cell in own} | self._samples

    def _schema(
        self, names: tuple[str, ...], cells: list[Any], *, on_topic: bool, named: bool
    ) -> Schema:
        signature = (names if named else ("", *names), on_topic)
        schema = self._schemas.get(signature)
        if schema is None:
            schema = Schema(
                names,
                self._samples_with(names, cells),
                self._context,
                on_topic=on_topic,
                more=self._later_dates,
            )
            schema.sentinels.update(direction_fills(names))
            if self._assembler.wanted:
                self._match_by_place(schema, cells, named)
            if not self._schemas and not self._matched:
                _warn_of_absent_fields(schema, self.selection)
            if len(self._schemas) >= _MOST_SCHEMAS:
                self._schemas.clear()
                self._parsers.clear()
            self._schemas[signature] = schema
        return schema

    def _match_by_place(self, schema: Schema, cells: list[Any], named: bool) -> None:
        wanted, selection = self._assembler.wanted, self.selection
        by_name = any(index is not None for index in schema.named_indexes(wanted))
        if by_name and (named or selection.channels):
            return
        if not named:
            inputs = len(selection.inputs)
            if len(schema.spare) not in (len(wanted), len(wanted) + inputs):
                if len(cells) == 1 and self._context.numbers.read_or_none(cells[0]) is None:
                    raise BadRecord(f"{shown(cells[0])} is not a reading")
                raise BadRecord(
                    f"the reading has shape ({len(schema.spare)},), "
                    f"but {listed(wanted)} need shape ({len(wanted)},)"
                )
            indexes = tuple(map(schema.names.index, schema.spare))
            schema.assigned[wanted] = indexes[: len(wanted)]
            schema.inputs = indexes[len(wanted) :] or schema.inputs
        elif not selection.channels:
            # By place only where a name says nothing: a lone humidity is not the temperature.
            found = pick_channels(schema.spare, schema.samples, self._context.numbers).channels
            stems = {fold(leaf(name.rstrip("0123456789"))) for name in found}
            anonymous = len(stems) == 1 and stems <= {*ANONYMOUS, "values"}
            first = len(wanted) == 1 and fold(wanted[0]) in ANONYMOUS and not self._matched
            if (
                len(found) == len(wanted)
                and (anonymous or first)
                and set(found) <= set(schema.names)
            ):
                schema.assigned[wanted] = tuple(map(schema.names.index, found))

    def _parser(self, schema: Schema, channels: Channels, record: Any) -> FixedSchemaParser | None:
        if self._assembler.survey.may_find_keys(schema):
            return None
        choice = schema, channels, len(self._context.found_keys)
        if choice not in self._parsers:
            self._parsers[choice] = self._assembler.parser(schema, shape_of(record), channels)
        return self._parsers[choice]
