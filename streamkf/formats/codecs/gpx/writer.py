"""Filtered positions as GPX."""

import re
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from streamkf.formats.output.encoder import Encoder, positions_of, time_column
from streamkf.formats.times.finding import EPOCH_AT_LEAST
from streamkf.records import Estimates

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class GpxEncoder(Encoder):
    """A track for each run of one key, named after it."""

    _START = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="streamkf" xmlns="http://www.topografix.com/GPX/1/1">\n'
    )
    _END_TRACK = "</trkseg></trk>\n"

    def __init__(self) -> None:
        self._key: str | None = None  # of the open track; None until the file has begun

    def encode(self, block: Estimates) -> bytes:
        return "".join(self._point(*found) for found in self._found(block)).encode()

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        files = ((GpxEncoder(), found) for found in self._found(block))
        return [(f[2], file._point(*f).encode() + file.close()) for file, f in files]

    def close(self) -> bytes:
        return f"{self._START if self._key is None else self._END_TRACK}</gpx>\n".encode()

    def state(self) -> Any:
        return self._key

    def resume(self, state: Any) -> None:
        self._key = state

    @staticmethod
    def _found(block: Estimates) -> Iterator[tuple[Any, Any, str, str | None]]:
        """GPX has calendar times only: seconds since 1970 become one, and other numbers none."""
        dated = (block.times >= EPOCH_AT_LEAST) | np.array([s is None for s in block.stamps], bool)
        times = time_column(np.where(dated, block.times, np.nan), [None] * len(block))
        for (lat, lon, record), time in zip(positions_of(block, "GPX"), times, strict=True):
            yield lat, lon, record["key"], time

    def _point(self, lat: float | None, lon: float | None, key: str, time: str | None) -> str:
        if lat is None or lon is None:
            return ""
        before = ""
        if key != self._key:
            before = self._START if self._key is None else self._END_TRACK
            self._key = key
            before += f"<trk><name>{escape(_NOT_XML.sub('?', key))}</name><trkseg>\n"
        # The schema wants plain decimals, and longitudes below 180.
        north, east = (
            np.format_float_positional(x, trim="0") for x in (lat, lon - 360 * (lon >= 180))
        )
        inside = f"<time>{time}</time>" if time else ""
        return f'{before}<trkpt lat="{north}" lon="{east}">{inside}</trkpt>\n'
