import io
import json
import os
import queue
import threading
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np

from streamkf.formats import Message, MessageDecoder, ReadOptions, Selection, read_readings
from streamkf.formats.output.encoder import time_column
from streamkf.records import Estimates, Layout

SELECTING = {field.name for field in fields(Selection)}


@dataclass
class Result:
    blocks: list
    bad: list

    def __post_init__(self):
        columns = (getattr(block, field.name) for block in self.blocks for field in fields(block))
        arrays = [column for column in columns if isinstance(column, np.ndarray)]
        assert all(array.flags.c_contiguous for array in arrays), "the engine takes no views"

    @property
    def channels(self):
        (channels,) = {block.channels for block in self.blocks}
        return channels

    @property
    def rows(self):
        rows = [row for block in self.blocks for row in block.values.tolist()]
        return [[None if value != value else value for value in row] for row in rows]

    @property
    def values(self):
        return [value for (value,) in self.rows]

    @property
    def times(self):
        return [time for block in self.blocks for time in time_column(block.times, block.stamps)]

    @property
    def keys(self):
        return [key for block in self.blocks for key in block.keys]

    @property
    def series(self):
        """The values that are present, by key and channel."""
        found = {}
        for block in self.blocks:
            for key, row in zip(block.keys, block.values.tolist(), strict=True):
                for channel, value in zip(block.channels, row, strict=True):
                    if value == value:
                        found.setdefault((key, channel), []).append(value)
        return found

    @property
    def seconds(self):
        return [time for block in self.blocks for time in block.times.tolist()]

    def column(self, name):
        columns = ((getattr(block, name), len(block)) for block in self.blocks)
        return np.concatenate([np.full(rows, np.nan) if c is None else c for c, rows in columns])


def settings(**given):
    selection = Selection(**{name: v for name, v in given.items() if name in SELECTING})
    return selection, ReadOptions(**{name: v for name, v in given.items() if name not in SELECTING})


def read(data, *channels, **given):
    data = data.encode() if isinstance(data, str) else data
    stream = io.BytesIO(data) if isinstance(data, bytes) else data
    bad = []
    arguments = settings(channels=channels, **given)
    return Result(list(read_readings(stream, "in", *arguments, lambda *why: bad.append(why))), bad)


def decode(payloads, *channels, topic="t", **given):
    """One message at a time, as a live feed brings them."""
    bad = []
    decoder = MessageDecoder(*settings(channels=channels, **given), lambda *why: bad.append(why))
    texts = (own if isinstance(own, str) else json.dumps(own) for own in payloads)
    messages = (Message(topic, text.encode(), 1.8e9 + n) for n, text in enumerate(texts))
    return Result([block for message in messages for block in decoder.decode([message])], bad)


class Trickle(io.RawIOBase):
    """A pipe that gives a few bytes at a time."""

    def __init__(self, data, size):
        self._data, self._size = io.BytesIO(data), size

    def read(self, _=-1):
        return self._data.read(self._size)


class LivePipe:
    """A real pipe that stays open, read on a thread."""

    def __init__(self, *channels, stamp_arrival=False, **given):
        reading, self._writing = os.pipe()
        self._blocks, self.bad = queue.Queue(), []

        def pump():
            arguments = (*settings(channels=channels, **given), lambda *why: self.bad.append(why))
            with os.fdopen(reading, "rb") as stream:
                for block in read_readings(stream, "pipe", *arguments, stamp_arrival=stamp_arrival):
                    self._blocks.put(block)

        self._thread = threading.Thread(target=pump, daemon=True)
        self._thread.start()

    def send(self, data):
        os.write(self._writing, data.encode() if isinstance(data, str) else data)

    def receive(self):
        return Result([self._blocks.get(timeout=8)], self.bad)

    def close(self):
        os.close(self._writing)
        self._thread.join(8)
        return Result(list(self._blocks.queue), self.bad)


def nmea(body):
    return f"${body}*{reduce(lambda total, c: total ^ ord(c), body, 0):02X}\r\n"


def estimates(keys, values, times=None, stamps=None, layout=None):
    """A block whose groups hold `values` times 1, 2, 4, 8 and 16."""
    values = np.array(values, float).reshape(len(keys), -1)
    layout = layout or Layout(*[("y", "z", "w")[: values.shape[1]]] * 3)
    count = len(keys)
    with np.errstate(over="ignore"):
        groups = [values * 2**power for power in range(5)]
    return Estimates(
        list(keys),
        np.full(count, np.nan) if times is None else np.array(times, float),
        stamps or [None] * count,
        layout,
        np.arange(count),
        np.zeros(count, np.uint8),
        *groups,
        np.full(count, 0.5),
    )
