"""Estimates as Parquet, with the columns of the CSV output."""

from collections.abc import Iterator
from io import BytesIO
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamkf.formats.codecs.csv.writer import column_names, in_order
from streamkf.formats.output.encoder import Encoder, entries, entry_column, stamps_of
from streamkf.records import Estimates, Field, Kind

_MAGIC = b"PAR1"
_GROUP = 1 << 16  # rows


class ParquetEncoder(Encoder):
    """A file has one schema, and a key may bring new channels at any time. So the records wait in
    a temporary file, and all but the first bytes come from `close`."""

    def __init__(self) -> None:
        self._spool = TemporaryFile()  # noqa: SIM115
        self._sizes: list[int] = []
        self._types: dict[str, Any] = {}

    def encode(self, block: Estimates) -> bytes:
        if not len(block):
            return b""
        columns = [entry_array(block, field, member) for field, member in entries(block.layout)]
        batch = pa.record_batch(columns, column_names(block.layout))
        for field in batch.schema:
            self._types[field.name] = _wider(self._types.get(field.name, pa.null()), field.type)
        self._sizes.append(self._spool.write(serialised(batch)))
        return _MAGIC if len(self._sizes) == 1 else b""

    def close(self) -> bytes:
        schema = pa.schema([(name, self._types[name]) for name in in_order(list(self._types))])
        file = BytesIO()
        with pq.ParquetWriter(file, schema, compression="zstd") as writer:
            for group in self._groups(schema):
                writer.write_table(pa.Table.from_batches(group))
        self.resume(None)
        return file.getvalue()[len(_MAGIC) :]

    def resume(self, state: Any) -> None:
        self._spool.truncate(self._spool.seek(0))
        self._sizes, self._types = [], {}

    def _groups(self, schema: Any) -> Iterator[list[Any]]:
        self._spool.seek(0)
        group, rows = [], 0
        for number, size in enumerate(self._sizes, 1):
            batch = pa.ipc.open_stream(self._spool.read(size)).read_next_batch()
            group.append(pa.record_batch([_as(batch, field) for field in schema], schema=schema))
            rows += len(batch)
            if rows >= _GROUP or len(group) >= 1024 or number == len(self._sizes):
                yield group
                group, rows = [], 0


def serialised(table: Any) -> bytes:
    """A table or a record batch as an Arrow IPC stream."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write(table)
    return bytes(sink.getvalue())


def entry_array(block: Estimates, field: Field, member: str | None) -> Any:
    """One of the `entries` in Arrow, with null for what is absent."""
    column = entry_column(block, field, member)
    if field.labels:
        return pa.array(field.labels).take(column)
    if field.kind is not Kind.TIME:
        return pa.array(column, from_pandas=False, mask=_absent(column, field))
    stamps = stamps_of(block, field)
    if np.isnan(column).all() or stamps.count(None) == np.isnan(column).sum():
        return pa.array(stamps)
    microseconds = np.nan_to_num(np.rint(column * 1e6)).astype(np.int64)
    return pa.array(microseconds, pa.timestamp("us", "UTC"), mask=np.isnan(column))


def _absent(column: Any, field: Field) -> Any:
    return ~np.isfinite(column) if field.kind is Kind.NUMBER else None


def _wider(known: Any, kind: Any) -> Any:
    """Times are dates for one key, and may be numbers for another. Text holds both."""
    if pa.null() in (known, kind) or known == kind:
        return kind if known == pa.null() else known
    return pa.float64() if {known, kind} == {pa.int64(), pa.float64()} else pa.string()


def _as(batch: Any, field: Any) -> Any:
    if field.name not in batch.schema.names:
        return pa.nulls(len(batch), field.type)
    return batch[field.name].cast(field.type, safe=False)
