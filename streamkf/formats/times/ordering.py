"""Puts an input in order of time where its layout is not, through a temporary file."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import fields
from itertools import chain, groupby
from operator import itemgetter
from typing import IO, Any

import msgpack
import numpy as np

from streamkf.formats.text.source import ByteSource
from streamkf.records import Readings

_log = logging.getLogger("streamkf")
_SAMPLE = 20_000
_SHARE = 0.8
_SURE = 5  # steps back
_QUIET = 10.0  # seconds, after which a pipe is taken to have sent all its past


def oldest_first(
    blocks: Iterator[list[Readings]], source: ByteSource, least: int
) -> Iterator[Readings]:
    """`least` steps back in time, and few forward, mark a file as newest first."""
    first = next(filter(None, blocks), [])
    back, forward = _steps(first)
    backwards = back >= max(least, _SHARE * (back + forward))
    if backwards and source.live and back < _SURE:
        # A live feed may well start with late readings, and must not be held for that.
        while not source.complete and source.ready(0.05) and len(first) < _SURE:
            first += next(blocks, [])
        back, forward = _steps(first)
        backwards = back >= _SHARE * (back + forward) and (source.complete or back >= _SURE)
    if backwards:
        _log.info("%s has its newest reading first; reading it from the end", source.name)
        yield from _reversed(chain(first, _until_quiet(blocks, source)))
    else:
        yield from first
    yield from chain.from_iterable(blocks)


def _until_quiet(blocks: Iterator[list[Readings]], source: ByteSource) -> Iterator[Readings]:
    while source.ready(_QUIET) and (more := next(blocks, None)) is not None:
        yield from more


def _steps(blocks: list[Readings]) -> tuple[int, int]:
    back = forward = 0
    last: dict[str, float] = {}
    for block in blocks:
        for key, time in zip(block.keys, block.times[:_SAMPLE].tolist(), strict=False):
            previous = last.get(key, time)
            back, forward = back + (time < previous), forward + (time > previous)
            last[key] = time
    return back, forward


def parts_in_order(parts: Iterable[tuple[int, Readings]]) -> Iterator[Readings]:
    """Numbered parts, such as tracks, by their first times; each runs forward or backward."""
    with _temporary_file() as spool:
        found, start = [], -math.inf  # a part with no time stays behind the one before it
        for _, numbered in groupby(parts, itemgetter(0)):
            places, back, forward, first = [], 0, 0, math.nan
            for _, block in numbered:
                places.append(_put(spool, block))
                steps = np.diff(block.times)
                back, forward = back + (steps < 0).sum(), forward + (steps > 0).sum()
                first = block.times[0] if math.isnan(first) else first
            start = start if math.isnan(first) else first
            found.append((start, places, back >= max(2, _SHARE * (back + forward))))
        for _, places, backwards in sorted(found, key=itemgetter(0)):
            yield from _got(spool, places, backwards=backwards)


def _reversed(blocks: Iterator[Readings]) -> Iterator[Readings]:
    with _temporary_file() as spool:
        yield from _got(spool, [_put(spool, block) for block in blocks], backwards=True)


def _temporary_file() -> IO[bytes]:
    import tempfile  # slow to import, and seldom needed

    return tempfile.TemporaryFile()


def _put(spool: IO[bytes], block: Readings) -> tuple[int, int]:
    return spool.tell(), spool.write(pack_readings(block))


def _got(spool: IO[bytes], places: list[tuple[int, int]], *, backwards: bool) -> Iterator[Readings]:
    for start, size in places[::-1] if backwards else places:
        spool.seek(start)
        block = unpack_readings(spool.read(size))
        yield block.take(np.arange(len(block))[::-1]) if backwards else block


def pack_readings(block: Readings) -> bytes:
    """For a block on its way within one run: the form has no version, and is not for keeping."""
    columns = [getattr(block, field.name) for field in fields(block)]
    return bytes(msgpack.packb(columns, default=_pack_array))


def unpack_readings(data: bytes) -> Readings:
    keys, times, stamps, channels, *rest = msgpack.unpackb(data, object_hook=_unpack_array)
    return Readings(keys, times, stamps, tuple(channels), *rest)


def _pack_array(array: Any) -> dict[str, Any]:
    return {"type": array.dtype.str, "shape": array.shape, "data": array.tobytes()}


def _unpack_array(packed: dict[str, Any]) -> Any:
    return np.frombuffer(packed["data"], packed["type"]).reshape(packed["shape"]).copy()
