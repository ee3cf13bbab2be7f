"""Estimates as Arrow tables: of records, a column for each field, or of encoded messages."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import BinaryType, StringType, StructField, StructType

from streamkf.formats import make_encoder
from streamkf.formats.codecs.parquet.writer import entry_array
from streamkf.formats.output.encoder import nested_entries, stamps_of, time_column
from streamkf.records import Estimates, Field, Kind, Layout


@dataclass(frozen=True)
class MessageOutput:
    """The key and the encoded record of each estimate."""

    format: str
    schema = StructType([StructField("key", StringType()), StructField("payload", BinaryType())])

    def table(self, blocks: list[Estimates]) -> pa.Table:
        encoder = make_encoder(self.format, for_messages=True)
        messages = [message for block in blocks for message in encoder.messages(block)]
        keys, payloads = [key for key, _ in messages], [payload for _, payload in messages]
        return pa.table([keys, payloads], to_arrow_schema(self.schema))


@dataclass(frozen=True)
class RecordOutput:
    """The values that `streamkf run` writes, in the columns of a `record_schema`."""

    schema: StructType

    def table(self, blocks: list[Estimates]) -> pa.Table:
        # A call to Arrow costs as much as hundreds of rows, so each layout is converted at once.
        alike: dict[Layout, list[Estimates]] = defaultdict(list)
        places: dict[Layout, list[int]] = defaultdict(list)  # the block that each row came in
        for number, block in enumerate(blocks):
            alike[block.layout].append(block)
            places[block.layout] += [number] * len(block)
        schema = to_arrow_schema(self.schema, timezone="UTC")
        table = pa.concat_tables(_records(Estimates.joined(own), schema) for own in alike.values())
        if len(alike) == 1:
            return table
        return table.take(np.concatenate([*places.values()]).argsort(kind="stable"))


def _records(block: Estimates, schema: pa.Schema) -> pa.Table:
    nested = nested_entries(block.layout)
    columns = [_column(block, nested.get(column.name, []), column.type) for column in schema]
    return pa.table(columns, schema)


def _column(block: Estimates, entries: list[tuple[Field, str | None]], kind: pa.DataType) -> Any:
    if not entries:
        return pa.nulls(len(block), kind)
    field = entries[0][0]
    if field.kind is Kind.TIME:
        return _times(block, field, kind)
    arrays = {member: entry_array(block, own, member) for own, member in entries}
    if pa.types.is_map(kind):
        return _maps(arrays, len(block), sparse=field.sparse)
    if pa.types.is_struct(kind):
        members = [arrays.get(own.name, pa.nulls(len(block), own.type)) for own in kind]
        return pa.StructArray.from_arrays(members, fields=kind)
    return arrays[None]


def _times(block: Estimates, field: Field, kind: pa.DataType) -> Any:
    """A column has one type, so among timestamps a number is the moment that it was taken for."""
    if not pa.types.is_timestamp(kind):
        return pa.array(stamps_of(block, field), kind)
    # By way of their text, so that they are rounded to the very microsecond that `run` writes.
    texts = pa.array(time_column(block.column(field), [None] * len(block)), pa.string())
    return texts.cast(pa.timestamp("us", "UTC")).cast(kind)


def _maps(arrays: dict[Any, Any], rows: int, *, sparse: bool) -> Any:
    """A map for each row, from an array for each name. A sparse one leaves its nulls out."""
    values = pa.concat_arrays(arrays.values())
    kept = np.ones((rows, len(arrays)), bool)
    if sparse:
        kept = np.asarray(values.is_valid()).reshape(len(arrays), rows).T
    row, member = kept.nonzero()
    offsets = np.searchsorted(row, np.arange(rows + 1))
    names = pa.array(list(arrays)).take(member)
    return pa.MapArray.from_arrays(offsets, names, values.take(member * rows + row))
