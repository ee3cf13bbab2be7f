"""The stream engine for Python programs: readings in, the records of `streamkf run` out."""

import logging
import os
import time
from collections import deque
from collections.abc import (
    AsyncGenerator,
    AsyncIterable,
    AsyncIterator,
    Iterable,
    Iterator,
    Mapping,
)
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import orjson

from streamkf.errors import UsageError, warn_unused
from streamkf.events import Listener
from streamkf.filters.settings import Settings
from streamkf.formats import Message, MessageDecoder, ReadOptions, Selection, make_encoder
from streamkf.formats.options import field_names
from streamkf.history import as_histories, warm_up
from streamkf.key_models import Models, as_models
from streamkf.models.base import Model
from streamkf.models.checks import suggestion
from streamkf.records import Estimates
from streamkf.stream.advice import advise_on_settings
from streamkf.stream.durable.engine import DurableEngine
from streamkf.stream.routing import fields_of, model_to_read_by

if TYPE_CHECKING:
    import asyncio

    from streamkf.stream.store import Store

Record = dict[str, Any]
GivenModels = Model | Mapping[str, Model] | str | os.PathLike[str] | None
_log = logging.getLogger("streamkf")
_FIELDS = ("channels", "time", "key", "inputs")
_READING = ("timezone", "day_first")
_SETTINGS = [field.name for field in fields(Settings) if field.name != "live"]
_OPTIONS = (*_FIELDS, "sigma", *_READING, *_SETTINGS)
_TICK = 1.0


def filter_stream(
    readings: Iterable[Any],
    model: GivenModels = None,
    *,
    on_event: Listener | None = None,
    **options: Any,
) -> Iterator[Record]:
    """Filter readings of any number of keys, lazily. With no model, each tunes itself.

    A reading is a dict, a number, a sequence of numbers, a payload as text or bytes, or an MQTT
    message with `.topic` and `.payload`. One that cannot be read is logged and passed over.
    `options` are those of `streamkf run`: channels, time, key, inputs, sigma, timezone,
    day_first, angles, method, gate, on_divergence, horizon, interval, flags, range, noise,
    smoothing, rate, alerts, alert_probability, future_inputs, predictor, fuse, join, lag,
    reorder, stale_after, max_keys, evict_after, history and state. `model` may also be a file, a
    folder of them, or a mapping of keys to models.

    >>> import streamkf
    >>> model = streamkf.ARModel(streamkf.ARProcess([0.5], 3.0), streamkf.ARProcess([], 4.0))
    >>> record = next(filter_stream([{"key": "well", "value": 2.0}], model))
    >>> record["key"], record["status"], round(record["estimate"]["value"], 9)
    ('well', 'ok', 1.0)
    """
    if isinstance(readings, str | bytes | dict) or hasattr(readings, "columns"):
        raise UsageError(
            f"a {type(readings).__name__} does not iterate over readings; give a list of them, "
            'an open file of JSON Lines, or a frame\'s rows: to_dict("records") in pandas, '
            "iter_rows(named=True) in Polars. streamkf.filter_frame takes a whole frame"
        )
    stream = _Stream(model, on_event, options, live=False)

    def records() -> Iterator[Record]:
        with closing(stream):
            yield from stream.unsent()
            for reading in readings:
                stream.take(reading)
                yield from stream.unsent()
            stream.finish()
            yield from stream.unsent()

    return records()


def afilter_stream(
    readings: AsyncIterable[Any],
    model: GivenModels = None,
    *,
    on_event: Listener | None = None,
    **options: Any,
) -> AsyncIterator[Record]:
    """`filter_stream` for a live feed, such as aiomqtt's `client.messages`.

    Time passes between readings: silent keys are reported stale, and `reorder` stops waiting. A
    wait for the next record can be cancelled, as by a timeout, and nothing is lost.
    """
    return _LiveRecords(readings, _Stream(model, on_event, options, live=True))


def parse_options(
    models: Models, given: dict[str, Any], *, live: bool, known: tuple[str, ...] = _OPTIONS
) -> tuple[Selection, ReadOptions, Settings]:
    options = dict(given)
    for name in options.keys() - {*known}:
        raise UsageError(f"unknown option {name!r}; {suggestion(name, known)}")
    if not isinstance(models, Models):
        raise UsageError(f"a model is needed, not {type(models).__name__}")
    channels, times, keys, inputs = (field_names(options.pop(name, ())) for name in _FIELDS)
    sigma = options.pop("sigma", None)
    reading = ReadOptions(**{name: options.pop(name, None) for name in _READING})
    angles = field_names(options.pop("angles", ()))
    settings = Settings.parsed(angles=angles, live=live, **options)
    model = model_to_read_by(models, settings)
    names, own_inputs = (model.channels, model.inputs) if model else ((), ())
    if inputs and not own_inputs:
        warn_unused("inputs", "there is no model with control inputs")
    advise_on_settings(models, settings)
    inputs = (inputs or own_inputs) + settings.future_fields if own_inputs else ()
    selection = Selection(channels, names, inputs, times, keys, sigma)
    return (
        selection.with_sources(settings.sources, () if model else fields_of(models)),
        reading,
        settings,
    )


class _Stream:
    """With a state, each reading is committed before its records are given. Those that have not
    been taken when it is closed are the first of the next run."""

    def __init__(
        self, given: GivenModels, on_event: Listener | None, options: dict[str, Any], *, live: bool
    ) -> None:
        models, known = as_models(given), (*_OPTIONS, "history", "state")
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
            self._next_tick = now + _TICK / 2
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


class _LiveRecords(AsyncGenerator[Record, None]):
    """Not a generator function, which the first cancelled wait would end."""

    def __init__(self, readings: AsyncIterable[Any], stream: _Stream) -> None:
        self._readings, self._stream, self._ended = readings, stream, False
        self._source: AsyncIterator[Any] | None = None
        self._pending: asyncio.Future[Any] | None = None

    async def asend(self, value: None, /) -> Record:
        try:
            while (record := next(self._stream.unsent(), None)) is None:
                if self._ended:
                    raise StopAsyncIteration
                await self._advance()
        except Exception:
            self._close()
            raise
        return record

    async def _advance(self) -> None:
        import asyncio

        self._source = self._source or aiter(self._readings)
        self._pending = self._pending or asyncio.ensure_future(anext(self._source))
        await asyncio.wait([self._pending], timeout=_TICK)
        self._stream.tick()
        if self._pending.done():
            done, self._pending = self._pending, None
            self._ended = isinstance(done.exception(), StopAsyncIteration)
            if self._ended:
                self._stream.finish()
            else:
                self._stream.take(done.result())

    async def athrow(self, kind: Any, value: Any = None, traceback: Any = None, /) -> Record:
        self._close()
        raise value or kind

    def _close(self) -> None:
        self._ended = True
        if self._pending is not None and not self._pending.get_loop().is_closed():
            self._pending.cancel()
        self._stream.close()

    __del__ = _close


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
