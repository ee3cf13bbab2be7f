"""Moves batches from a source, through a processor, to a target, in the order that loses nothing.

1. Take all that has arrived, and process it.
2. Commit the checkpoints, the source's place and receipts, and the output, together.
3. Send the output.
4. When the target has it and the commit is on the disk, acknowledge the input.
"""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

from streamkf.errors import CheckpointError, DivergenceError, InputError, StreamkfError
from streamkf.transports.acknowledging import Acknowledger, PendingBatch
from streamkf.transports.waiting import Waiter

if TYPE_CHECKING:
    from streamkf.stream.key_checkpoints import Changes
    from streamkf.stream.store import Store

_log = logging.getLogger("streamkf")

In = TypeVar("In")
Out = TypeVar("Out")

# Encoded output: (key, payload) for each message, or (None, bytes) for a stream or an event.
EncodedOutput = Sequence[tuple[str | None, bytes]]

MAX_BACKLOG = 2_000  # undelivered messages at which no more input is taken
GRACE = 5.0  # seconds that a stop waits for the output to be delivered
_TICK = 1.0


@dataclass(slots=True)
class Batch(Generic[In]):
    items: Sequence[In] = ()
    count: int = 0  # messages or rows
    since: float = field(default_factory=time.monotonic)  # when the first of them arrived
    receipts: Sequence[int] = ()  # by which the source will know them if they come again
    acknowledge: Callable[[], None] | None = None


class Source(Generic[In]):
    live = False  # whether time passes for it between batches
    endless = False  # whether only a stop is meant to end it
    ended = False

    def take(self) -> Batch[In] | None:
        """What has arrived. Never waits for more."""
        raise NotImplementedError

    def next_in(self) -> float:
        """Seconds until `take` will have something, unless the waiter is woken sooner."""
        return 0.0

    def marks(self) -> Mapping[str, object]:
        """How far it has been taken, for the store."""
        return {}

    def stop(self) -> None:
        """End after what has already arrived."""
        self.ended = True


class Target(Generic[Out]):
    kind = "a file"  # output left by an earlier run can go only to a target of the same kind
    sent = 0
    delivered = 0  # of those sent, counting from the first without a gap
    blocking = False  # while `send` waits for a reader
    moved_at = 0.0  # when that reader last took something

    def stage(self, outputs: Sequence[Out]) -> EncodedOutput:
        """Encode for `send`. A file can be cut back to its marks, so it is written here instead."""
        raise NotImplementedError

    def send(self, encoded: EncodedOutput) -> None:
        raise NotImplementedError

    def marks(self) -> Mapping[str, object]:
        return {}

    def finish(self) -> None:
        """All that will be sent has been."""


class Processor(Generic[In, Out]):
    def process(self, items: Sequence[In], now: float) -> Sequence[Out]:
        raise NotImplementedError

    def tick(self, now: float) -> Sequence[Out]:
        return ()

    def finish(self) -> Iterable[Sequence[Out]]:
        """What it still holds, a batch at a time."""
        return ()

    def changes(self) -> "Changes | None":
        return None

    def committed(self) -> None:
        """Its changes are in the store."""


class Relay(Processor[In, In]):
    """Passes its input on unchanged."""

    count = 0

    def process(self, items: Sequence[In], now: float) -> Sequence[In]:
        self.count += len(items)
        return items


class Pipeline(Generic[In, Out]):
    def __init__(
        self,
        source: Source[In],
        processor: Processor[In, Out],
        target: Target[Out],
        waiter: Waiter,
        store: "Store | None" = None,
        on_batch: Callable[[Batch[In]], None] | None = None,
    ) -> None:
        self._source, self._processor, self._target = source, processor, target
        self._waiter, self._store, self._on_batch = waiter, store, on_batch
        self._acknowledger = Acknowledger(store, waiter.wake)
        self._deadline = math.inf
        self._moved_at, self._delivered = math.inf, 0

    @property
    def stalled_for(self) -> float:
        """Seconds for which work has waited with none of it done. Any thread may ask."""
        return max(0.0, time.monotonic() - max(self._moved_at, self._target.moved_at))

    def run(self) -> None:
        """Until the source ends or the waiter is stopped."""
        self._moved_at = time.monotonic()
        try:
            self._recover()
            self._until_ended()
            self._drain()
        except (InputError, DivergenceError):
            self._begin_to_stop()
            with contextlib.suppress(StreamkfError):  # the first failure is the one to report
                self._drain()
            raise
        except BrokenPipeError as error:
            if self._source.endless:
                raise StreamkfError(f"the reader of {error.filename} has closed it") from error
            raise
        finally:
            self._moved_at = math.inf
            self._acknowledger.close()

    def _until_ended(self) -> None:
        source, processor, target = self._source, self._processor, self._target
        next_tick = time.monotonic() + _TICK
        while self._has_time() and not source.ended:
            now = time.monotonic()
            patience = _TICK / 4
            if target.sent - target.delivered < MAX_BACKLOG:
                if (batch := source.take()) is not None:
                    outputs = processor.process(batch.items, now if source.live else 0.0)
                    self._advance(outputs, batch)
                    if self._on_batch:
                        self._on_batch(batch)
                if source.live and now >= next_tick:
                    self._advance(processor.tick(now), Batch())
                    next_tick = now + _TICK
                patience = 0.0 if source.ended else min(patience, source.next_in())
            self._wait(min(patience, self._acknowledger.acknowledge_due(target.delivered)))
        if self._store is None or not self._waiter.stopping:
            for outputs in processor.finish():
                self._advance(outputs, Batch())
                self._wait(0.0)

    def _wait(self, seconds: float) -> None:
        self._waiter.wait(seconds)
        before, self._delivered = self._delivered, self._target.delivered
        now = time.monotonic()
        if self._delivered > before or not self._acknowledger.undelivered(self._delivered):
            self._moved_at = min(now, self._acknowledger.syncing_since)

    def _has_time(self) -> bool:
        if self._waiter.stopping:
            self._begin_to_stop()
        return time.monotonic() < self._deadline

    def _begin_to_stop(self) -> None:
        if self._deadline == math.inf:
            self._deadline = time.monotonic() + GRACE
            self._source.stop()

    def _recover(self) -> None:
        if self._store is None:
            return
        target = self._target
        for entry, encoded in self._store.outbox():
            if (meant := self._store.mark("target")) != target.kind:
                raise CheckpointError(
                    f"{self._store.path} holds estimates that have yet to reach {meant}; "
                    "run once more with that output to deliver them"
                )
            target.send(encoded)
            self._acknowledger.add(PendingBatch(entry, target.sent, len(encoded), None))
        entry = self._store.commit(marks={"target": target.kind, **target.marks()})
        if target.sent:  # it may have more of its own to say of the stored keys
            self._acknowledger.add(PendingBatch(entry, target.sent, 0, None))

    def _advance(self, outputs: Sequence[Out], batch: Batch[In]) -> None:
        target, entry = self._target, 0
        encoded = target.stage(outputs)
        if self._store is not None:
            marks = {**self._source.marks(), **target.marks()}
            entry = self._store.commit(self._processor.changes(), marks, batch.receipts, encoded)
            self._processor.committed()
        if encoded:
            target.send(encoded)
        if encoded or batch.count:
            self._acknowledger.add(PendingBatch(entry, target.sent, batch.count, batch.acknowledge))

    def _drain(self) -> None:
        acknowledger, target = self._acknowledger, self._target
        acknowledger.acknowledge_due(target.delivered, now=True)
        while acknowledger.undelivered(target.delivered) and self._has_time():
            self._wait(_TICK / 4)
            acknowledger.acknowledge_due(target.delivered, now=True)
        if missing := acknowledger.undelivered(target.delivered):
            text = f"stopped with {missing} messages that the broker had not taken"
            if self._store is None:
                raise StreamkfError(text)
            _log.warning("%s; the next run will send them", text)
        target.finish()
