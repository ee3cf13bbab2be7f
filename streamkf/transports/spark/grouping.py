"""Has Spark bring each bucket's rows and state together, in a stream or in a batch.

Spark's operator with state takes only pandas, and spends microseconds on each row that it is given.
So estimates leave it as Arrow tables, each in one cell, and a second operator unpacks those.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from streamkf.formats import Reject
from streamkf.formats.codecs.parquet.writer import serialised
from streamkf.records import Estimates, Readings
from streamkf.transports.spark.buckets import Bucket, Filtering, KnownChannels
from streamkf.transports.spark.garbage import collecting_seldom
from streamkf.transports.spark.outputs import MessageOutput, RecordOutput
from streamkf.transports.spark.reports import Report, Reports

BUCKET = "bucket"
_PACKED = "table binary"
_STATE = "checkpoint binary"
_TABLE_ROWS = 10_000
_BYTES_A_ROW = 2_000


@dataclass(frozen=True)
class Grouping:
    """`read` puts a bucket's rows in order, which Spark does not, and makes readings of them."""

    filtering: Filtering
    read: Callable[[Iterable[pd.DataFrame], KnownChannels, Reject], Iterator[Readings]]
    reports: Reports
    output: MessageOutput | RecordOutput

    def estimates(self, rows: DataFrame) -> DataFrame:
        """In the output's schema, from rows that have a BUCKET."""

        def stream(_: Any, chunks: Iterator[pd.DataFrame], state: GroupState) -> Iterator[Any]:
            with collecting_seldom():
                bucket = Bucket(self.filtering, bytes(state.get[0]) if state.exists else None)
                for table in self._tables(bucket, chunks, finish=False):
                    yield _cells([table, *_padding(table)])
                saved = bucket.state()
            state.update((saved,))
            yield _cells(_padding(saved))

        # Spark tells by the annotations that this one takes and gives its rows in chunks.
        def batch(chunks: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            with collecting_seldom():
                for table in self._tables(Bucket(self.filtering), chunks, finish=True):
                    yield _cells([table])

        groups: Any = rows.groupBy(BUCKET)
        packed: DataFrame = (
            groups.applyInPandasWithState(
                stream, _PACKED, _STATE, "append", GroupStateTimeout.NoTimeout
            )
            if rows.isStreaming
            else groups.applyInPandas(batch, _PACKED)
        )
        return packed.mapInArrow(_unpack, self.output.schema)

    def _tables(
        self, bucket: Bucket, chunks: Iterator[pd.DataFrame], *, finish: bool
    ) -> Iterator[bytes]:
        waiting, rows = [], 0
        with self.reports.gathering() as report:
            for block in self._blocks(bucket, chunks, report, finish=finish):
                waiting.append(block)
                rows += len(block)
                if rows >= _TABLE_ROWS:
                    yield serialised(self.output.table(waiting))
                    waiting, rows = [], 0
            report.counts.update(bucket.engine.counts)
        if rows:
            yield serialised(self.output.table(waiting))

    def _blocks(
        self, bucket: Bucket, chunks: Iterator[pd.DataFrame], report: Report, *, finish: bool
    ) -> Iterator[Estimates]:
        for block in self.read(chunks, bucket.channels, report.reject):
            yield from bucket.engine.process(block)
        if finish:
            yield from bucket.engine.finish()


def _unpack(chunks: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for chunk in chunks:
        for table in chunk["table"].drop_null():
            yield from pa.ipc.open_stream(table.as_buffer())


def _cells(tables: list[bytes | None]) -> pd.DataFrame:
    return pd.DataFrame({"table": tables}, dtype=object)


def _padding(data: bytes) -> list[bytes | None]:
    """A stream's task holds its output and its states until it has 10,000 rows, whatever their
    size. Null rows in proportion to the bytes keep that to about 20 MB."""
    return [None] * (len(data) // _BYTES_A_ROW)
