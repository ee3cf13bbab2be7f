"""The stream engine for Python programs: readings in, the records of `streamkf run` out."""

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from contextlib import closing
from typing import Any

from streamkf.errors import UsageError
from streamkf.events import Listener
from streamkf.iterators.record_stream import GivenModels, Record, RecordStream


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
    stream = RecordStream(model, on_event, options, live=False)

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
    from streamkf.iterators.live import LiveRecords  # asyncio is slow to import

    return LiveRecords(readings, RecordStream(model, on_event, options, live=True))
