"""Estimates back to MQTT, from the driver. A batch is done only when the broker has all of it."""

import queue
import threading
from contextlib import closing
from itertools import islice

from pyspark.sql import DataFrame

from streamkf.errors import StreamkfError
from streamkf.transports.mqtt.address import Access, Address
from streamkf.transports.mqtt.publisher import Publisher
from streamkf.transports.pipeline import MAX_BACKLOG, Batch, Pipeline, Relay, Source
from streamkf.transports.waiting import Waiter

_OutgoingMessage = tuple[str, bytes]


class Outbox(Source[_OutgoingMessage]):
    """Spark's thread calls `put`, while the main thread runs `publish`."""

    def __init__(self, waiter: Waiter) -> None:
        self._waiter = waiter
        self._batches: queue.Queue[Batch[_OutgoingMessage]] = queue.Queue()
        self._taken = threading.Semaphore(0)
        self._closed = False

    def put(self, messages: DataFrame, _batch: int = 0) -> None:
        messages.persist()
        try:
            messages.count()  # all partitions at once; the iterator would compute them in turn
            rows = messages.toLocalIterator()
            while part := [(key, bytes(payload)) for key, payload in islice(rows, MAX_BACKLOG)]:
                self._batches.put(Batch(part, len(part), acknowledge=self._taken.release))
                self._waiter.wake()
                while not self._taken.acquire(timeout=0.1):
                    if self._closed:
                        raise StreamkfError("stopped before the broker had the whole batch")
        finally:
            messages.unpersist()

    def take(self) -> Batch[_OutgoingMessage] | None:
        return None if self._batches.empty() else self._batches.get()

    def next_in(self) -> float:
        return float("inf") if self._batches.empty() else 0.0

    def publish(self, address: Address, access: Access, client_id: str | None) -> None:
        """Until `stop` is called or the waiter is stopped."""
        try:
            publisher: Publisher[_OutgoingMessage] = Publisher(
                address, access, self._waiter, list, client_id
            )
            with closing(publisher):
                Pipeline(self, Relay(), publisher, self._waiter).run()
        finally:
            self._closed = True
