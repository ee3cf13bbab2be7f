"""The stream engine for Python programs: readings in, the records of `streamkf run` out."""

import logging
import time
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from dataclasses import fields
from typing import Any

import orjson

from streamkf.errors import UsageError, warn_unused
from streamkf.events import Listener
from streamkf.filters.settings import Settings
from streamkf.formats import Message, MessageDecoder, ReadOptions, Selection, make_encoder
from streamkf.formats.options import field_names
from streamkf.models.base import Model
from streamkf.models.checks import suggestion
from streamkf.records import Estimates
from streamkf.stream.advice import advise_on_settings
from streamkf.stream.engine import Engine

Record = dict[str, Any]
_log = logging.getLogger("streamkf")
_FIELDS = ("channels", "time", "key", "inputs")
_READING = ("timezone", "day_first")
_SETTINGS = [field.name for field in fields(Settings) if field.name != "live"]
_OPTIONS = (*_FIELDS, "sigma", *_READING, *_SETTINGS)
_TICK = 1.0


def filter_stream(
    readings: Iterable[Any],
    model: Model | None = None,
    *,
    on_event: Listener | None = None,
    **options: Any,
) -> Iterator[Record]:
    """Filter readings of any number of keys, lazily. With no model, each tunes itself.

    A reading is a dict, a number, a sequence of numbers, a payload as text or bytes, or an MQTT
    message with `.topic` and `.payload`. One that cannot be read is logged and passed over.
    `options` are those of `streamkf run`: channels, time, key, inputs, sigma, timezone,
    day_first, angles, method, gate, on_divergence, horizon, interval, flags, range, noise,
    smoothing, rate, alerts, alert_probability, future_inputs, lag, reorder, stale_after, max_keys
    and evict_after.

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
        for reading in readings:
            yield from stream.take(reading)
        yield from stream.finish()

    return records()


def afilter_stream(
    readings: AsyncIterable[Any],
    model: Model | None = None,
    *,
    on_event: Listener | None = None,
    **options: Any,
) -> AsyncIterator[Record]:
    """`filter_stream` for a live feed, such as aiomqtt's `client.messages`.

    Time passes between readings: silent keys are reported stale, and `reorder` stops waiting.
    """
    import asyncio

    stream = _Stream(model, on_event, options, live=True)

    async def records() -> AsyncIterator[Record]:
        source = aiter(readings)
        pending = asyncio.ensure_future(anext(source))
        try:
            while True:
                await asyncio.wait([pending], timeout=_TICK)
                for record in stream.tick():
                    yield record
                if pending.done():
                    if isinstance(pending.exception(), StopAsyncIteration):
                        break
                    for record in stream.take(pending.result()):
                        yield record
                    pending = asyncio.ensure_future(anext(source))
        finally:
            pending.cancel()
        for record in stream.finish():
            yield record

    return records()


def parse_options(
    model: Model | None, given: dict[str, Any], *, live: bool, known: tuple[str, ...] = _OPTIONS
) -> tuple[Selection, ReadOptions, Settings]:
    options = dict(given)
    for name in options.keys() - {*known}:
        raise UsageError(f"unknown option {name!r}; {suggestion(name, known)}")
    if model is not None and not isinstance(model, Model):
        raise UsageError(f"a model is needed, not {type(model).__name__}")
    channels, times, keys, inputs = (field_names(options.pop(name, ())) for name in _FIELDS)
    names, own_inputs = (model.channels, model.inputs) if model else ((), ())
    if inputs and not own_inputs:
        warn_unused("inputs", "there is no model with control inputs")
    sigma = options.pop("sigma", None)
    reading = ReadOptions(**{name: options.pop(name, None) for name in _READING})
    angles = field_names(options.pop("angles", ()))
    settings = Settings.parsed(angles=angles, live=live, **options)
    advise_on_settings(model, settings)
    inputs = (inputs or own_inputs) + settings.future_fields if own_inputs else ()
    return Selection(channels, names, inputs, times, keys, sigma), reading, settings


class _Stream:
    def __init__(
        self, model: Model | None, on_event: Listener | None, options: dict[str, Any], *, live: bool
    ) -> None:
        selection, reading, settings = parse_options(model, options, live=live)
        self._decoder = MessageDecoder(selection, reading, self._reject)
        self._engine = Engine(model, settings, on_event=on_event)
        self._encoder = make_encoder("jsonl")
        self._live, self._count, self._next_tick = live, 0, 0.0

    def take(self, reading: Any) -> list[Record]:
        self._count += 1
        if hasattr(reading, "topic") and hasattr(reading, "payload"):
            topic, reading, arrival = str(reading.topic), reading.payload, time.time()
        else:
            topic, arrival = "", float("nan")
        try:
            message = Message(topic, _payload(reading), arrival)
        except TypeError as error:
            self._reject("", str(error))
            return []
        now = time.monotonic() if self._live else 0.0
        blocks = self._decoder.decode([message])
        return self._records([e for block in blocks for e in self._engine.process(block, now)])

    def tick(self) -> list[Record]:
        if (now := time.monotonic()) < self._next_tick:
            return []
        self._next_tick = now + _TICK / 2
        return self._records(self._engine.tick(now))

    def finish(self) -> list[Record]:
        return self._records(self._engine.finish())

    def _records(self, blocks: list[Estimates]) -> list[Record]:
        return [orjson.loads(text) for block in blocks for _, text in self._encoder.messages(block)]

    def _reject(self, place: str, reason: str) -> None:
        _log.warning("passed over reading %d: %s", self._count, reason)


def _payload(reading: Any) -> bytes:
    if isinstance(reading, str | bytes | bytearray):
        return reading.encode(errors="replace") if isinstance(reading, str) else bytes(reading)

    def plain(value: Any) -> Any:
        for conversion in ("isoformat", "tolist", "__float__"):
            if hasattr(value, conversion):
                return getattr(value, conversion)()
        raise TypeError

    return orjson.dumps(reading, default=plain)
