"""The usual job: a folder of recordings to Parquet or MQTT, once or for as long as files come."""

import logging
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.streaming.query import StreamingQuery

from streamkf.errors import StreamkfError
from streamkf.formats import ReadOptions, Selection
from streamkf.transports.mqtt.address import Access, Address
from streamkf.transports.mqtt.topics import own_output
from streamkf.transports.signals import stopping_on_signals
from streamkf.transports.spark.buckets import Filtering
from streamkf.transports.spark.folders import Folder, bind, check_folders
from streamkf.transports.spark.grouping import Grouping
from streamkf.transports.spark.outputs import MessageOutput, RecordOutput
from streamkf.transports.spark.publishing import Outbox
from streamkf.transports.spark.recordings import Recordings
from streamkf.transports.spark.reports import Reports
from streamkf.transports.spark.schema import layout_of, record_schema
from streamkf.transports.waiting import Waiter

_log = logging.getLogger("streamkf")


@dataclass(frozen=True)
class Broker:
    address: Address
    access: Access
    client_id: str | None
    format: str


class Job:
    """With a `checkpoint` it is a stream, which ends when it has caught up if `once`."""

    def __init__(
        self,
        source: str,
        output: str | Broker,
        filtering: Filtering,
        selection: Selection,
        options: ReadOptions,
        *,
        checkpoint: str | None = None,
        once: bool = False,
        max_file_days: int | None = None,
    ) -> None:
        self._source, self._output, self._checkpoint = source, output, checkpoint
        self._filtering, self._once = filtering, once
        self._layout = layout_of(filtering, selection)
        is_own = None
        if isinstance(output, Broker):  # a recorder may be listening to every topic
            is_own = own_output(replace(output.address, topic="#"), [output.address])
        self._recordings = Recordings(selection, options, filtering.buckets, is_own, max_file_days)

    def run(self, spark: SparkSession) -> Counter[str]:
        """Until it is done or a signal stops it. Returns the counts."""
        source = Folder(spark, self._source)
        output = Folder(spark, self._output) if isinstance(self._output, str) else None
        checkpoint = None if self._checkpoint is None else Folder(spark, self._checkpoint)
        check_folders(source, output, checkpoint)
        if checkpoint:
            bind(checkpoint, self._filtering, source, output)
        reports = Reports(spark)
        rows = self._recordings.rows(spark, source.glob, reports, stream=bool(checkpoint))
        form = (
            MessageOutput(self._output.format)
            if isinstance(self._output, Broker)
            else RecordOutput(record_schema(self._layout, self._filtering.settings, None))
        )
        estimates = Grouping(self._filtering, self._recordings.read, reports, form).estimates(rows)
        with closing(Waiter()) as waiter, stopping_on_signals([waiter]):
            outbox = Outbox(waiter)
            if checkpoint:
                query = self._start(estimates, output, checkpoint, outbox)
                self._wait_for(query.awaitTermination, query.stop, outbox, waiter)
            else:
                write = (
                    partial(estimates.write.mode("append").parquet, output.url)
                    if output
                    else partial(outbox.put, estimates)
                )
                self._wait_for(write, spark.sparkContext.cancelAllJobs, outbox, waiter)
                if waiter.stopping:
                    raise StreamkfError("stopped before the end; only --checkpoint can go on later")
                if output and not reports.counts["readings"]:
                    output.remove_files()  # an empty table would stand in the way of the next try
        return reports.counts

    def _start(
        self, estimates: DataFrame, output: Folder | None, checkpoint: Folder, outbox: Outbox
    ) -> StreamingQuery:
        writer = estimates.writeStream.option("checkpointLocation", checkpoint.url)
        if self._once:
            writer = writer.trigger(availableNow=True)
        else:
            writer = writer.trigger(processingTime="1 second")
        query = (
            writer.start(output.url, "parquet")
            if output
            else writer.foreachBatch(outbox.put).start()
        )
        _log.info("started", extra={"source": self._source})
        return query

    def _wait_for(
        self, work: Callable[[], object], cancel: Callable[[], None], outbox: Outbox, waiter: Waiter
    ) -> None:
        """Spark is waited for on another thread, so that this one hears signals and the broker."""

        def ended(_: object) -> None:
            outbox.stop()
            waiter.wake()

        with ThreadPoolExecutor(1) as thread:
            result = thread.submit(work)
            result.add_done_callback(ended)
            try:
                if isinstance(broker := self._output, Broker):
                    outbox.publish(broker.address, broker.access, broker.client_id)
                while not (result.done() or waiter.stopping):
                    waiter.wait(1.0)
            finally:
                while not result.done():  # a batch job that has yet to begin cannot be cancelled
                    cancel()
                    wait([result], 0.5)
        if not waiter.stopping:
            result.result()
