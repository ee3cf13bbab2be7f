"""A Parquet file as CSV, a batch at a time."""

import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from streamkf.errors import InputError
from streamkf.formats.codecs.by_table import check_size
from streamkf.formats.problems import listed

MOST_CELLS = 200_000_000


def write_csv(file: BinaryIO, out: BinaryIO) -> Iterator[str]:
    parquet = pq.ParquetFile(file)
    check_size(parquet.metadata.num_rows, parquet.metadata.num_columns, MOST_CELLS)
    empty = _flat(parquet.schema_arrow.empty_table())
    kept = [index for index, field in enumerate(empty.schema) if _is_plain(field.type)]
    if not kept or not parquet.metadata.num_rows:
        raise InputError("holds no readings")
    if others := [name for index, name in enumerate(empty.column_names) if index not in kept]:
        yield f"has columns of lists or bytes, which are left out: {listed(others)}"
    names = [" ".join(empty.column_names[index].split()) for index in kept]
    for number, batch in enumerate(parquet.iter_batches(use_threads=False)):
        columns = map(_as_written, _flat(pa.Table.from_batches([batch])).select(kept).columns)
        options = pyarrow.csv.WriteOptions(include_header=not number)
        pyarrow.csv.write_csv(pa.table(list(columns), names), out, options)


def _flat(table: Any) -> Any:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _is_plain(kind: Any) -> bool:
    return not (pa.types.is_nested(kind) or "binary" in str(kind) or "extension" in str(kind))


def _as_written(column: Any) -> Any:
    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:
        return column.cast(pa.timestamp(kind.unit, "UTC"))
    if pa.types.is_duration(kind):
        return pc.divide(
            column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9
        )
    if pa.types.is_floating(kind):  # a row of one empty cell would be no row
        return column.cast(pa.float32() if kind.bit_width < 64 else kind).fill_null(math.nan)
    if "string" in str(kind):
        return pc.replace_substring_regex(column.cast(pa.string()), r"[\r\n]+", " ")
    return column
