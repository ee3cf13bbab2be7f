"""A file or a pipe as a source of readings."""

import logging
import math
import os
import queue
import threading
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from streamkf.formats import Reject
from streamkf.records import Readings
from streamkf.transports.pipeline import Batch, Source
from streamkf.transports.waiting import Waiter

if TYPE_CHECKING:
    from streamkf.stream.store import Store

_log = logging.getLogger("streamkf")

_FILES_REMEMBERED = 100
_QUEUED_BLOCKS = 16


class _Place(NamedTuple):
    """How far the file was read whose first `size` bytes have this checksum."""

    size: int
    checksum: int
    rejects: int
    # By the blocks' channels: when a file grows, blocks of different channels come in a new order.
    rows: dict[str, int]


class FileSource(Source[Readings]):
    """A regular file. With a store, it goes on from where an earlier run left the same content.

    A file is known by its bytes and not by its name, so one that has been moved or has grown is
    resumed, and a new one under an old name is read from its start.
    """

    def __init__(
        self,
        stream: BinaryIO,
        read: Callable[[Reject], Iterator[Readings]],
        reject: Reject,
        store: "Store | None" = None,
        least_rows: int = 1,
    ) -> None:
        self._least_rows = least_rows  # of a batch, where blocks are too short to commit singly
        self._descriptor = stream.fileno()
        self.size = os.fstat(self._descriptor).st_size
        self._others: list[_Place] = []
        self._start = self._recognise(stream, store) if store else _Place(0, 0, 0, {})
        self.resumed = bool(self._start.rows)
        if self.resumed:
            fields = {"already_read": sum(self._start.rows.values())}
            _log.info("going on from an earlier run", extra=fields)
        self._rows: Counter[str] = Counter()
        self._rejects = 0
        self._reject = reject
        self._blocks = read(self._reject_once)

    def _recognise(self, stream: BinaryIO, store: "Store") -> _Place:
        known = [_Place(*place) for place in store.mark("files") or ()]
        checksums, checksum, origin, done = {}, 0, stream.tell(), 0
        for size in sorted({self.size, *(place.size for place in known if place.size < self.size)}):
            while done < size and (chunk := stream.read(min(size - done, 1 << 20))):
                checksum, done = zlib.crc32(chunk, checksum), done + len(chunk)
            checksums[size] = checksum
        stream.seek(origin)
        same = [place for place in known if checksums.get(place.size) == place.checksum]
        self._others = [place for place in known if place not in same][1 - _FILES_REMEMBERED :]
        furthest = max(same, key=lambda place: place.size, default=_Place(0, 0, 0, {}))
        return furthest._replace(size=self.size, checksum=checksum)

    def _reject_once(self, place: str, reason: str) -> None:
        self._rejects += 1
        if self._rejects > self._start.rejects:
            self._reject(place, reason)

    @property
    def position(self) -> int:
        return os.lseek(self._descriptor, 0, os.SEEK_CUR)

    def take(self) -> Batch[Readings] | None:
        since, blocks, rows = time.monotonic(), [], 0
        while rows < self._least_rows and (block := self._next_unread()) is not None:
            blocks.append(block)
            rows += len(block)
        return Batch(blocks, rows, since) if blocks else None

    def _next_unread(self) -> Readings | None:
        block = next(self._blocks, None)
        if block is None:
            self.ended = True
            return None
        kind = "\0".join(block.channels)
        if self._start.rows and not self._rows and kind not in self._start.rows:
            # Another model has other channels, but these rows have been read all the same.
            self._start = self._start._replace(rows={kind: sum(self._start.rows.values())})
        seen = self._start.rows.get(kind, 0) - self._rows[kind]
        self._rows[kind] += len(block)
        if seen >= len(block):
            return None
        return block.take(slice(seen, None)) if seen > 0 else block

    def marks(self) -> Mapping[str, object]:
        start = self._start
        if not (self._rows or start.rows):
            return {}
        rows, rejects = dict(self._rows | Counter(start.rows)), max(self._rejects, start.rejects)
        return {"files": [*self._others, start._replace(rows=rows, rejects=rejects)]}


class PipeSource(Source[Readings]):
    """A pipe, terminal or device, read on a thread so that time can pass while it is silent."""

    live = True

    def __init__(self, blocks: Iterator[Readings], waiter: Waiter) -> None:
        self._waiter = waiter
        # (when it came, a block | what went wrong | None for the end)
        self._queue: queue.Queue[tuple[float, Readings | BaseException | None]]
        self._queue = queue.Queue(_QUEUED_BLOCKS)
        self._failure: BaseException | None = None
        self._stopped = False
        threading.Thread(target=self._read, args=[blocks], daemon=True).start()

    def _read(self, blocks: Iterator[Readings]) -> None:
        try:
            for block in blocks:
                self._put(block)
                if self._stopped:
                    break
        except BaseException as error:
            self._put(error)
        else:
            self._put(None)

    def _put(self, item: Readings | BaseException | None) -> None:
        self._queue.put((time.monotonic(), item))
        self._waiter.wake()

    def take(self) -> Batch[Readings] | None:
        if self._failure is not None:  # held back until the blocks before it were out
            raise self._failure
        blocks: list[Readings] = []
        since = math.inf
        for _ in range(self._queue.qsize()):
            came, item = self._queue.get()
            since = min(since, came)
            if isinstance(item, Readings):
                blocks.append(item)
            else:
                self._failure, self.ended = item, item is None
        if self._stopped and not blocks:
            self.ended = True
        return Batch(blocks, sum(map(len, blocks)), since) if blocks else None

    def next_in(self) -> float:
        return 0.0 if self._stopped or self._failure or self._queue.qsize() else math.inf

    def stop(self) -> None:
        self._stopped = True
