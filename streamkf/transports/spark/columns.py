"""A DataFrame's rows as readings: which column is what, and the order within a bucket."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql import types as kinds

from streamkf.errors import UsageError
from streamkf.formats import ReadOptions, Reject, Selection
from streamkf.formats.fields.assembler import Assembler
from streamkf.formats.fields.schema import Context, Schema
from streamkf.formats.fields.values import ValueReader
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.report import ReadingReport
from streamkf.formats.text.numbers import SENTINELS, Numbers
from streamkf.formats.times.finding import is_time_name
from streamkf.records import DEFAULT_KEY, Readings
from streamkf.transports.spark.buckets import KnownChannels
from streamkf.transports.spark.grouping import BUCKET

_CALENDAR = (kinds.TimestampType, kinds.TimestampNTZType, kinds.DateType)
_CHUNK = 20_000  # rows at a time

_Leaves = dict[str, tuple[Column, kinds.DataType]]


@dataclass(frozen=True)
class Table:
    """How the rows that `table_rows` gives are read. `names` are those of their numbered cells."""

    names: tuple[str, ...]
    selection: Selection
    time_type: kinds.DataType | None  # unless it is a timestamp with a zone

    def read(
        self, chunks: Iterable[pd.DataFrame], _: KnownChannels, reject: Reject
    ) -> Iterator[Readings]:
        rows = pd.concat(chunks, ignore_index=True)
        keys = rows["key"].tolist()

        def place(row: int) -> str:
            return f"key {shown(keys[row])}"

        reader = ValueReader(
            self.selection, ReadOptions(), reject, place, ReadingReport(), lenient=True
        )
        for start in range(0, len(rows), _CHUNK):
            part = rows.iloc[start : start + _CHUNK]
            cells = (self._cells(part[str(index)]) for index in range(len(self.names)))
            records = [dict(zip(self.names, row, strict=True)) for row in zip(*cells, strict=True)]
            if start == 0:
                reader.preview((row, record, None) for row, record in enumerate(records))
            reader.add_all(records, start, None)
        for block in reader.drain():
            lines = np.asarray(block.lines)
            rank = rows["order"].to_numpy()[lines] if "order" in rows else block.times
            unranked = np.isnan(rank)
            # What Spark makes of a message that it cannot parse. It must not count as a step.
            blank = np.isnan(block.times) & np.isnan(block.values).all(axis=1)
            blank &= bool(self.selection.time)
            for row in lines[blank].tolist():
                reject(place(row), "it has neither a time nor a value")
            for row in lines[unranked & ~blank].tolist():
                reject(place(row), f"it has no {'order' if 'order' in rows else 'time'} to sort by")
            # The values settle a tie, so that a second try at a buffer gives the same estimates.
            ranked = np.lexsort((*block.values.T, block.times, rank))
            ranked = ranked[~(unranked | blank)[ranked]]
            block = replace(block, keys=[keys[row] for row in lines.tolist()])
            for start in range(0, len(ranked), _CHUNK):
                yield block.take(ranked[start : start + _CHUNK])

    @staticmethod
    def _cells(column: Any) -> list[Any]:
        cells: list[Any] = column.astype(object).where(column.notna(), None).tolist()
        return cells


def table_rows(
    frame: DataFrame, selection: Selection, order: str | None, buckets: int
) -> tuple[DataFrame, Table]:
    """Just the columns that are needed, with a bucket. The schema alone decides which they are."""
    leaves = _leaves(frame.schema, frame)
    if order is not None and not isinstance(
        leaves.get(order, (None, None))[1],
        kinds.NumericType | kinds.TimestampType | kinds.TimestampNTZType,
    ):
        raise UsageError(f"order: there is no column {shown(order)} of numbers or timestamps")
    if not selection.key and "key" in leaves:
        selection = replace(selection, key=("key",))
    try:
        schema, channels = _schema(leaves, selection, order)
    except BadRecord as error:
        raise UsageError(str(error).removeprefix("--")) from None
    times = [schema.names[index] for index in schema.clock.roles.values()] if schema.clock else []
    if not times and order is None:
        raise UsageError("rows in Spark have no order of their own: name a time or an order column")
    columns = schema.columns(channels)
    used = (*columns.indexes, *schema.inputs, columns.sigma, columns.dilution)
    names = tuple(dict.fromkeys([*times, *(schema.names[i] for i in used if i is not None)]))

    parts = [
        sql.coalesce(leaves[schema.names[i]][0].cast("string"), sql.lit("")) for i in schema.keys
    ]
    key = sql.make_valid_utf8(sql.concat_ws("/", *parts)) if parts else sql.lit("")
    key = sql.when(key == "", DEFAULT_KEY).otherwise(key)
    rows = frame.select(
        sql.pmod(sql.xxhash64(key), sql.lit(buckets)).alias(BUCKET),
        key.alias("key"),
        *([_rank(*leaves[order]).alias("order")] if order is not None else []),
        *(_cell(*leaves[name], name in times).alias(str(i)) for i, name in enumerate(names)),
    )
    picked = selection.channels if selection.wanted else channels
    selection = replace(selection, key=(), time=tuple(times), channels=picked)
    return rows, Table(names, selection, _time_type(schema, leaves))


def _leaves(schema: kinds.StructType, parent: DataFrame | Column, path: str = "") -> _Leaves:
    """The columns of single values, by their paths through any structs."""
    leaves: _Leaves = {}
    for field in schema:
        quoted = "`{}`".format(field.name.replace("`", "``"))
        column = parent[quoted if isinstance(parent, DataFrame) else field.name]
        if isinstance(field.dataType, kinds.StructType):
            leaves |= _leaves(field.dataType, column, f"{path}{field.name}.")
        elif isinstance(field.dataType, kinds.AtomicType):
            leaves[path + field.name] = column, field.dataType
    return leaves


def _schema(
    leaves: _Leaves, selection: Selection, order: str | None
) -> tuple[Schema, tuple[str, ...]]:
    def sample(name: str, kind: kinds.DataType) -> Any:
        if isinstance(kind, kinds.NumericType):
            return 1.0
        timely = isinstance(kind, _CALENDAR) or is_time_name(name) or name in selection.time
        return "2001-02-03T04:05:06Z" if timely else "text"

    samples = {name: [sample(name, kind)] for name, (_, kind) in leaves.items()}
    context = Context(selection, ReadOptions(), Numbers())
    schema = Schema(list(leaves), samples, context, table=True)
    schema.ignored = [order] if order else []
    channels = Assembler(context).choose(schema)
    asked = zip(selection.wanted or channels, schema.columns(channels).indexes, strict=False)
    others = [*zip(selection.inputs, schema.inputs, strict=True), (selection.sigma, schema.sigma)]
    if absent := [name for name, index in (*asked, *others) if name and index is None]:
        raise BadRecord(schema.lacks(absent))
    return schema, channels


def _rank(column: Column, kind: kinds.DataType) -> Column:
    if isinstance(kind, kinds.TimestampNTZType):
        return (column - _epoch()).cast("decimal(20,6)").cast("double")
    return column.cast("double")


def _epoch() -> Column:
    return sql.lit("1970-01-01 00:00:00").cast("timestamp_ntz")


def _cell(column: Column, kind: kinds.DataType, is_time: bool) -> Column:
    """As a file would hold it. pandas would round long whole numbers, so those go as text."""
    if isinstance(kind, kinds.TimestampType):
        # Not by way of the session's zone, in which an hour may come twice.
        since_1970 = sql.unix_micros(column).cast("decimal(20,0)") / 1_000_000
        seconds = sql.make_dt_interval(secs=since_1970.cast("decimal(18,6)"))
        return (_epoch() + seconds).cast("string")
    if isinstance(kind, kinds.FloatType):  # widened, -999.9 would be -999.9000244
        marks = [float(np.float32(mark)) for mark in SENTINELS]
        return sql.when(~column.cast("double").isin(marks), column.cast("double"))
    if isinstance(kind, kinds.NumericType) and not (
        is_time and isinstance(kind, kinds.IntegralType)
    ):
        return column.cast("double")
    return sql.make_valid_utf8(column.cast("string"))


def _time_type(schema: Schema, leaves: _Leaves) -> kinds.DataType | None:
    names = [schema.names[i] for i in schema.clock.roles.values()] if schema.clock else []
    if len(names) == 1 and isinstance(leaves[names[0]][1], kinds.TimestampNTZType):
        return kinds.TimestampNTZType()
    plain = schema.clock and schema.clock.plain
    kind = leaves[schema.names[plain[0]]][1] if plain else None
    if isinstance(kind, kinds.IntegralType):
        return kinds.LongType()
    return kinds.DoubleType() if isinstance(kind, kinds.NumericType) else None
