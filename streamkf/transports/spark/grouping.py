"""Has Spark bring each bucket's rows and state together, in a stream or in a batch."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from streamkf.formats import Reject, make_encoder
from streamkf.records import Estimates, Readings
from streamkf.transports.spark.buckets import Bucket, Filtering, KnownChannels
from streamkf.transports.spark.reports import Report, Reports

BUCKET = "bucket"
_MESSAGES = "key string, payload binary"
_STATE = "checkpoint binary"


@dataclass(frozen=True)
class Grouping:
    """`read` puts a bucket's rows in order, which Spark does not, and makes readings of them."""

    filtering: Filtering
    read: Callable[[Iterable[pd.DataFrame], KnownChannels, Reject], Iterator[Readings]]
    reports: Reports
    output_format: str = "jsonl"
    adjust: Callable[[Estimates], Estimates] | None = None

    def messages(self, rows: DataFrame) -> DataFrame:
        """The key and the encoded record of each estimate, from rows that have a BUCKET."""

        def stream(_: Any, chunks: Iterator[pd.DataFrame], state: GroupState) -> Iterator[Any]:
            bucket = Bucket(self.filtering, bytes(state.get[0]) if state.exists else None)
            yield from self._encoded(bucket, chunks, finish=False)
            state.update((bucket.state(),))

        # Spark tells by the annotations that this one takes and gives its rows in chunks.
        def batch(chunks: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            yield from self._encoded(Bucket(self.filtering), chunks, finish=True)

        groups: Any = rows.groupBy(BUCKET)
        messages: DataFrame = (
            groups.applyInPandasWithState(
                stream, _MESSAGES, _STATE, "append", GroupStateTimeout.NoTimeout
            )
            if rows.isStreaming
            else groups.applyInPandas(batch, _MESSAGES)
        )
        return messages

    def _encoded(
        self, bucket: Bucket, chunks: Iterator[pd.DataFrame], *, finish: bool
    ) -> Iterator[pd.DataFrame]:
        encoder, waiting = make_encoder(self.output_format, for_messages=True), []
        with self.reports.gathering() as report:
            for block in self._estimates(bucket, chunks, report, finish=finish):
                waiting += encoder.messages(self.adjust(block) if self.adjust else block)
                if len(waiting) >= 10_000:
                    yield pd.DataFrame(waiting, columns=["key", "payload"])
                    waiting = []
            report.counts.update(bucket.engine.counts)
        if waiting:
            yield pd.DataFrame(waiting, columns=["key", "payload"])

    def _estimates(
        self, bucket: Bucket, chunks: Iterator[pd.DataFrame], report: Report, *, finish: bool
    ) -> Iterator[Estimates]:
        for block in self.read(chunks, bucket.channels, report.reject):
            yield from bucket.engine.process(block)
        if finish:
            yield from bucket.engine.finish()
