"""An engine that takes readings one at a time, as Python values, and gives records as dicts."""

import logging
import os
import time
from collections import deque
from collections.abc import (
    Iterator,
    Mapping,
)
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import orjson

from streamkf.errors import UsageError
from streamkf.events import Listener
from streamkf.formats import Message, MessageDecoder, make_encoder
from streamkf.history import as_histories, warm_up
from streamkf.iterators.options import OPTIONS, parse_options
from streamkf.key_models import as_models
from streamkf.models.base import Model
from streamkf.records import Estimates
from streamkf.stream.durable.engine import DurableEngine

if TYPE_CHECKING:
    from streamkf.stream.store import Store

Record = dict[str, Any]
GivenModels = Model | Mapping[str, Model] | str | os.PathLike[str] | None
_log = logging.getLogger("streamkf")
TICK = 1.0  # seconds


class RecordStream:
    """With a state, each reading is committed before its records are given. Those that have not
    been taken when it is closed are the first of the next run."""

    def __init__(
        self, given: GivenModels, on_event: Listener | None, options: dict[str, Any], *, live: bool
    ) -> None:
        models, known = as_models(given), (*OPTIONS, "history", "state")
        histories, folder = as_histories(options.pop("history", None)), options.pop("state", None)
        selection, reading, settings = parse_options(models, options, live=live, known=known)
        self._decoder = MessageDecoder(selection, reading, self._reject)
        self._encoder, self._records = make_encoder("jsonl"), deque[bytes]()
        self._live, self._count, self._next_tick = live, 0, 0.0
        self._store = store = None if folder is None else _open_store(folder)
        try:
            self._engine = DurableEngine(models, settings, store, on_event, self._on_forgotten)
            self._engine.resume(self._now())
            if store:
                self._decoder.recall_channels_by(self._engine.channels_of)
                self._records.extend(store.mark("unsent") or ())
            warm_up(self._engine, histories, selection, reading, self._now())
            if store:
                store.commit(self._engine.changes())
                self._engine.committed()
        except BaseException:
            self.close()
            raise

    def take(self, reading: Any) -> None:
        self._count += 1
        if hasattr(reading, "topic") and hasattr(reading, "payload"):
            topic, reading, arrival = str(reading.topic), reading.payload, time.time()
        else:
            topic, arrival = "", float("nan")
        try:
            message = Message(topic, _payload(reading), arrival)
        except TypeError as error:
            self._reject("", str(error))
            return
        if not self._live and self._store:
            self.tick()
        blocks = self._decoder.decode([message])
        self._keep([each for block in blocks for each in self._engine.process(block, self._now())])

    def tick(self) -> None:
        if (now := time.monotonic()) >= self._next_tick:
            self._next_tick = now + TICK / 2
            self._engine.forget_as_asked(self._now())
            self._keep(self._engine.tick(now) if self._live else [])

    def finish(self) -> None:
        for blocks in self._engine.finish_all():
            self._keep(blocks)

    def unsent(self) -> Iterator[Record]:
        while self._records:
            yield orjson.loads(self._records.popleft())

    def close(self) -> None:
        store, self._store = self._store, None
        if store is not None:
            with closing(store):
                store.commit(marks={"unsent": list(self._records)})

    def _now(self) -> float:
        return time.monotonic() if self._live else 0.0

    def _on_forgotten(self, key: str, layout: object) -> None:
        self._decoder.channels_by_key.pop(key, None)

    def _keep(self, blocks: list[Estimates]) -> None:
        self._records += (text for block in blocks for _, text in self._encoder.messages(block))
        if self._store:
            self._store.commit(self._engine.changes(), {"unsent": []})
            self._engine.committed()

    def _reject(self, place: str, reason: str) -> None:
        _log.warning("passed over reading %d: %s", self._count, reason)


def _open_store(folder: Any) -> "Store":
    from streamkf.stream.store import Store

    if not isinstance(folder, str | os.PathLike):
        raise UsageError(f"the state is a folder, not {type(folder).__name__}")
    return Store(Path(folder))


def _payload(reading: Any) -> bytes:
    if isinstance(reading, str | bytes | bytearray):
        return reading.encode(errors="replace") if isinstance(reading, str) else bytes(reading)

    def plain(value: Any) -> Any:
        for conversion in ("isoformat", "tolist", "__float__"):
            if hasattr(value, conversion):
                return getattr(value, conversion)()
        raise TypeError

    return orjson.dumps(reading, default=plain)
