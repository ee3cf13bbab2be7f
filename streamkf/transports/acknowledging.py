"""Acknowledges each batch of input once its output is delivered and its commit is on the disk."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from concurrent.futures import Future

    from streamkf.stream.store import Store

# One wait for the disk serves this many inputs, or as many as came before a pause this long. The
# count is below the 20 messages that a broker commonly allows to go unacknowledged.
_SYNC_COUNT = 16
_SYNC_PAUSE = 0.005


class PendingBatch(NamedTuple):
    entry: int  # in the store's journal
    sent: int  # the target's count once it had this batch
    size: int
    acknowledge: Callable[[], None] | None


class Acknowledger:
    """Waits for the disk on a thread, so that readings need not. Calls `wake` when it has."""

    def __init__(self, store: "Store | None", wake: Callable[[], None]) -> None:
        self._store, self._wake = store, wake
        self._sent: deque[PendingBatch] = deque()
        self._delivered: list[PendingBatch] = []
        self._syncing: list[PendingBatch] = []
        self._sync: Future[None] | None = None
        self._last_added = 0.0
        self.syncing_since = math.inf
        if store is not None:
            from concurrent.futures import ThreadPoolExecutor

            self._disk = ThreadPoolExecutor(1)

    def add(self, batch: PendingBatch) -> None:
        self._sent.append(batch)
        self._last_added = time.monotonic()

    def undelivered(self, delivered: int) -> int:
        return max(0, self._sent[-1].sent - delivered) if self._sent else 0

    def acknowledge_due(self, delivered: int, *, now: bool = False) -> float:
        """Acknowledge what is safe, given the target's count. Returns the seconds until more is.

        With `now`, waits for the disk.
        """
        while self._sent and self._sent[0].sent <= delivered:
            self._delivered.append(self._sent.popleft())
        if self._store is None:
            _acknowledge(self._delivered)
            return math.inf
        if not self._synced(wait=now) or not self._delivered:
            return math.inf
        pause = self._last_added + _SYNC_PAUSE - time.monotonic()
        if not now and pause > 0 and sum(batch.size for batch in self._delivered) < _SYNC_COUNT:
            return pause
        self._store.settle(self._delivered[-1].entry)
        self._syncing, self._delivered = self._delivered, []
        self.syncing_since = time.monotonic()
        self._sync = self._disk.submit(self._store.sync)
        self._sync.add_done_callback(lambda _: self._wake())
        self._synced(wait=now)
        return math.inf

    def _synced(self, *, wait: bool) -> bool:
        if self._sync is not None and (wait or self._sync.done()):
            self._sync.result()
            self._sync, self.syncing_since = None, math.inf
            _acknowledge(self._syncing)
        return self._sync is None

    def close(self) -> None:
        if self._store is not None:
            self._disk.shutdown()


def _acknowledge(batches: list[PendingBatch]) -> None:
    for batch in batches:
        if batch.acknowledge:
            batch.acknowledge()
    batches.clear()
