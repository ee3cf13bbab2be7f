"""Reads a table's rows once its layout is known."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import streamkf.formats.codecs.csv.columns as columns
from streamkf.errors import InputError
from streamkf.formats.codec import Input
from streamkf.formats.codecs.csv.cells import SEPARATORS, kind_of
from streamkf.formats.codecs.csv.dialects import RDB_FORMAT, find_dialect
from streamkf.formats.codecs.csv.headings import units_under
from streamkf.formats.codecs.csv.layout import TableLayout
from streamkf.formats.codecs.csv.rows import later_rows, rows_throughout, split_rows, whole_rows
from streamkf.formats.fields import fills
from streamkf.formats.fields.assembler import Assembler
from streamkf.formats.fields.fixed_schema_parser import FixedSchemaParser
from streamkf.formats.fields.picking import pick_channels
from streamkf.formats.fields.schema import Channels, Context, Schema
from streamkf.formats.fields.tabular import unnamed
from streamkf.formats.problems import Ambiguous, BadRecord, listed
from streamkf.formats.text.numbers import Numbers
from streamkf.formats.times.finding import texts_of
from streamkf.records import DEFAULT_KEY, Readings

_log = logging.getLogger("streamkf")
_SAMPLE_CELLS = 20_000
_MOST_REPEATED = 30

_MOST_KINDS = 50  # keys, and rows of each, whose own channels are looked for

Rows = list[list[str]]
_Kind = tuple[bool, ...]  # which of a row's cells are filled


class TableReader:
    """With `keeps_rows`, a row whose cell is no number is still read, with that one missing."""

    keeps_rows = False
    _parser: FixedSchemaParser | None
    _may_compile: bool

    def __init__(self, input: Input, layout: TableLayout, lines: list[str]) -> None:
        text, selection, options = input.text, input.selection, input.options
        self.layout, self._input, self._text = layout, input, text
        self._dialect = dialect = find_dialect(lines, layout)
        notes = lines[: layout.first_row]
        body = lines[layout.first_row :][: max(20, _SAMPLE_CELLS // layout.width)]
        # Titles and units come again where files were joined.
        self._above = split_rows(notes[-_MOST_REPEATED:], layout.splitter)
        self._own_header = (
            [] if layout.header_row is None else self._cells(lines[layout.header_row])
        )
        rows = [row for row in split_rows(body, layout.splitter) if row and row not in self._above]
        decimal = options.decimal or columns.find_decimal(rows, later_rows(text, layout))
        self.decimal = decimal = decimal or dialect.decimal
        marks = (*dialect.missing, *fills.TABLE_SENTINELS, *fills.declared_fills(notes))
        numbers = Numbers((*options.missing, *marks), decimal)
        selection = replace(selection, key=selection.key or dialect.key)
        self._context = Context(selection, options, numbers, input.report)
        self.assembler = Assembler(self._context)
        self._units = units_under(layout, lines)
        width = max(layout.width, *(() if layout.header else columns.usual_lengths(rows)), 0)
        header = layout.header or columns.invented_names(rows, width, selection)
        self._begin(header, rows, layout.width, sampled_to=layout.first_row + len(body))
        self._announce()

    def blocks(self) -> Iterator[list[Readings]]:
        for first, rows in whole_rows(self._text, self.layout, self._input.refuse):
            self.add(rows, first, self._input.arrival())
            yield self.assembler.drain()

    def add(self, rows: Rows, first: int, arrival: float | None) -> None:
        index = 0
        while index < len(rows):
            if parser := self._parser or self._compiled():
                buffer = self.assembler.buffer(self._channels)
                index = parser.run(rows, index, first, buffer, arrival)
                if index == len(rows):
                    break
            try:
                self._add_row(rows[index], first + index, arrival)
            except BadRecord as error:
                if not self._is_heading(rows, index):
                    self._input.refuse(first + index, str(error))
                    if self.keeps_rows:
                        with suppress(BadRecord, Ambiguous):
                            self._add_row(self._numbers_only(rows[index]), first + index, arrival)
            except Ambiguous as error:
                raise InputError(f"{self._text.name}:{first + index}: {error}") from None
            index += 1

    def _compiled(self) -> FixedSchemaParser | None:
        """It is made once, when the keys are settled."""
        if self._may_compile and not self.assembler.survey.may_find_keys(self.schema):
            self._may_compile, shape = False, [None] * len(self.schema.names)
            self._parser = self.assembler.parser(self.schema, shape, self._channels)
        return self._parser

    def _cells(self, line: str) -> list[str]:
        return [cell.strip() for cell in self.layout.splitter.split(line)]

    def _begin(self, header: list[str], rows: Rows, width: int, sampled_to: int = 0) -> None:
        """Find the schema of the rows under this header."""
        own = header == self.layout.header
        contents = ["".join(row[i].strip() for row in rows if i < len(row)) for i in range(width)]
        names = columns.distinct_names(columns.numbered(header, ["", *contents[1:]]))
        samples = _samples(names, rows)
        units, aliases = (self._units, self.layout.aliases) if own else ({}, ())
        schema = Schema(
            names,
            samples,
            self._context,
            table=True,
            more=self._later,
            units=units,
            aliases=aliases,
        )
        schema.ignored = self._dialect.flags
        self._find_fills(schema, samples)
        self._require_columns(schema)
        survey = self.assembler.survey
        if sampled_to:
            if survey.wants_more(schema):
                rows = rows + rows_throughout(self._text, self.layout, sampled_to)
            survey.look_ahead([(schema, row, None) for row in rows], sampled_to)
        key = next((key for row in rows if (key := schema.key_or_none(row, None))), DEFAULT_KEY)
        channels = self.assembler.choose(schema, key)

        self.schema, self._channels, self._header = schema, channels, header
        self._lengths = columns.usual_lengths(rows) | {width}
        self._by_kind = self._channels_by_kind(rows)
        self._absent = ""
        self._parser, self._may_compile = None, True

    def _later(self, index: int) -> Iterator[str]:
        return (row[index] for row in later_rows(self._text, self.layout) if index < len(row))

    def _find_fills(self, schema: Schema, samples: dict[str, list[str]]) -> None:
        """A column that is empty in the sample also gains its first reading from further on."""
        names, numbers = schema.names, self._context.numbers
        directions = fills.direction_fills(names)
        times = schema.clock.roles.values() if schema.clock else ()
        for index, name in enumerate(names):
            known = self._dialect.sentinels.get(name) or directions.get(index)
            if known is not None:
                schema.sentinels[index] = known
                samples[name] = ["" if self._read(c) in known else c for c in samples[name]]
            elif self._dialect.fills and index not in times:
                whole = tuple if self._text.source.live else partial(self._later, index)
                if far := fills.FarFills(name, samples[name], whole, numbers):
                    schema.sentinels[index] = far
        if not self.assembler.wanted and not self._text.source.live:
            empty = {
                names.index(name): schema.sentinels.get(names.index(name), ())
                for name in schema.spare
                if name and not any(texts_of([cell]) for cell in samples[name])
            }
            later = later_rows(self._text, self.layout)
            for index, cell in columns.first_numbers(later, empty, numbers).items():
                samples[names[index]].append(cell)

    def _channels_by_kind(self, rows: Rows) -> dict[_Kind, Channels]:
        """Keys whose rows differ in length, or that have no channel in common, keep their own."""
        schema, by_key = self.schema, defaultdict(list)
        for row in rows if schema.keys and not self.assembler.wanted else ():
            by_key[schema.key_or_none(row, None)].append(row)
        found: dict[_Kind, Channels] = {}
        for own in list(by_key.values())[:_MOST_KINDS]:
            samples = _samples(schema.names, own[:_MOST_KINDS])
            spare = [name for name in schema.spare if "".join(samples[name]).strip()]
            if channels := pick_channels(spare, samples, self._context.numbers).channels:
                found |= dict.fromkeys(map(_kind_of, own), channels)
        shared = set(self._channels).intersection(*found.values())
        return found if len(self._lengths) > 1 or not shared else {}

    def _read(self, cell: str) -> float | None:
        return self._context.numbers.read_or_none(cell)

    def _numbers_only(self, row: list[str]) -> list[str]:
        read = self.schema.columns(self._channels).indexes
        return ["" if i in read and self._read(c) is None else c for i, c in enumerate(row)]

    def _require_columns(self, schema: Schema) -> None:
        selection, wanted = self._context.selection, self.assembler.wanted
        indexes = schema.named_indexes(wanted)
        if wanted and indexes.count(None) == len(wanted):
            headless = self.layout.header is None or self.layout.declared
            if headless or (
                not selection.channels and wanted in (wanted[:1], unnamed(len(wanted)))
            ):
                spare = [n for n in schema.spare if headless or not re.fullmatch(r"column\d+", n)]
                found = pick_channels(spare, schema.samples, self._context.numbers).channels
                if headless and len(schema.spare) == len(wanted) + len(selection.inputs):
                    found = schema.spare[: len(wanted)]
                    schema.inputs = tuple(map(schema.names.index, schema.spare[len(wanted) :]))
                if len(found) == len(wanted) and set(found) <= set(schema.names):
                    indexes = schema.assigned[wanted] = tuple(map(schema.names.index, found))
        asked = zip((*wanted, *selection.inputs), (*indexes, *schema.inputs), strict=True)
        if absent := [name for name, index in asked if index is None]:
            raise BadRecord(
                schema.lacks(absent) + ("" if selection.channels else "; see --channel")
            )
        if selection.sigma is not None:
            schema.require(selection.sigma, "--sigma")

    def _add_row(self, row: list[str], line: int, arrival: float | None) -> None:
        schema, width = self.schema, len(self.schema.names)
        if not "".join(row).strip(" \t\0\x1a"):
            if width == 1 and row:  # a quoted empty cell, as opposed to an empty line
                self.assembler.add(schema, [""], schema.key_of([""], None), line, arrival)
            return
        if self._absent:
            raise BadRecord(self._absent)
        if len(row) > width and row[width].lstrip().startswith("#"):
            row = row[:width]
        length, own = len(row), self._by_kind and self._by_kind.get(_kind_of(row))
        if length != width:
            if "".join(row[width:]).strip() or (length < width and not self._is_whole(length)):
                raise BadRecord(f"the row has {length} cells where the table has {width}")
            row = (row + [""] * width)[:width]
        key = self.assembler.key_of(schema, row, None, line)
        if own and key not in self.assembler.known:
            self.assembler.know(key, own)
        self.assembler.add(schema, row, key, line, arrival)

    def _is_whole(self, length: int) -> bool:
        """The last cell of a short row may have been cut, and cells in spaces have shifted."""
        schema, layout = self.schema, self.layout
        if layout.header is None:
            usual = length == layout.width or (schema.keys and length in self._lengths)
        else:
            usual = layout.width < len(schema.names) or length in self._lengths
        if layout.splitter.aligned:
            return layout.header is None and length == layout.width
        used = {*schema.columns(self._channels).indexes, *schema.inputs, *schema.keys}
        used.update(schema.clock.roles.values() if schema.clock else ())
        return bool(usual) or all(index < length - 1 for index in used if index is not None)

    def _is_heading(self, rows: list[list[str]], index: int) -> bool:
        """Whether a row that failed starts the next of several tables; if so, follow it."""
        cells = [cell.strip() for cell in rows[index]]
        cells = self.layout.header or cells if cells == self._own_header else cells
        if all(RDB_FORMAT.fullmatch(cell) for cell in cells) and len(cells) > 2:
            return True
        shared = {*filter(None, cells)} & {*self._header}
        if 2 * len(shared) < min(len(cells), len(self._header)) or not shared:
            return rows[index] in self._above
        if any(kind_of(cell) in ("number", "time") for cell in cells):
            return False
        if cells != self._header:
            sample = [row for row in islice(rows, index + 1, index + 200) if len(row) == len(cells)]
            sample = [row for row in sample if not all(map(RDB_FORMAT.fullmatch, row))]
            earlier = self.schema.samples
            known = [str(next(iter(earlier.get(name, ())), "")) for name in cells]
            try:
                self._begin(cells, sample or [known], len(cells))
            except BadRecord as error:
                self._header, self._absent = cells, f"under its header, {error}"
                self._parser, self._may_compile = None, False
        return True

    def _announce(self) -> None:
        schema, layout = self.schema, self.layout
        read = [schema.names[i] for i in schema.columns(self._channels).indexes if i is not None]
        shape = [
            f"{SEPARATORS[layout.splitter.separator]}, {self._text.describe()}",
            "decimal commas" * (self._context.numbers.decimal == ","),
            "no header" * (layout.header is None),
            f"rows from line {layout.first_row + 1}",
        ]
        keys = [schema.names[index] for index in schema.keys]
        fields = [
            f"time from {schema.clock.describe()}" if schema.clock else "no time",
            f"key from {listed(keys)}" * bool(keys),
            f"channels {listed(read)}",
        ]
        self._input.report.format += [self._dialect.name, *filter(None, shape)]
        summary = "; ".join(filter(None, shape + fields))
        _log.info("reading %s as %s: %s", self._text.name, self._dialect.name, summary)


def _kind_of(row: Sequence[str]) -> _Kind:
    return tuple(bool(cell.strip()) for cell in row)


def _samples(names: Sequence[str], rows: Rows) -> dict[str, list[str]]:
    return {name: [row[i] for row in rows if i < len(row)] for i, name in enumerate(names)}
