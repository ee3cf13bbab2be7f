"""Which fields hold a position and its accuracy, and degrees written with a hemisphere."""

import math
import re
from collections.abc import Sequence
from typing import Any

from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.text.names import find_any, fold, inside_envelope, leaf
from streamkf.formats.text.numbers import Numbers

_PREFIXES = ("", "gps", "gnss", "position", "location", "decimal")
_SUFFIXES = ("", "deg", "degrees", "dd", "ns", "ew", "e7", "i")
_LATITUDES, _LONGITUDES = (
    tuple(start + stem + end for start in _PREFIXES for stem in s for end in _SUFFIXES)
    for s in (("lat", "latitude", "latitud"), ("lon", "lng", "long", "longitude", "longitud"))
)
_HEMISPHERES = (("ns", "latdir", "lathem"), ("ew", "londir", "lonhem"))

# A circle that holds a share p of fixes has a radius of sqrt(-2 ln(1 - p)) stds of one axis.
RADIUS_68, RADIUS_95 = (math.sqrt(-2 * math.log(1 - share)) for share in (0.68, 0.95))
_ACCURACIES = {
    "sigma": 1.0,
    **dict.fromkeys(("acc", "accuracy", "horizontalaccuracy", "gpsaccuracy", "hacc"), RADIUS_68),
    "accuracymeters": RADIUS_68,
    "eph": RADIUS_95,
}
_SPELLED = re.compile(
    r"([NSEW]?) ?(\d+(?:\.\d+)?)(?:[° ] ?(?:(\d+(?:\.\d+)?)['′ ]? ?(?:(\d+(?:\.\d+)?)[\"″]?)?)?)?"
    r" ?([NSEW]?)"
)


def axis_of(name: str) -> int | None:
    """0 for the name of a latitude, 1 for a longitude's."""
    folded = fold(leaf(name))
    return 0 if folded in _LATITUDES else 1 if folded in _LONGITUDES else None


def find_position(names: Sequence[str]) -> tuple[int, int] | None:
    if "geometry.coordinates.1" in names:  # GeoJSON
        return names.index("geometry.coordinates.1"), names.index("geometry.coordinates.1") - 1
    inside = inside_envelope(names)  # a gateway's place is not the sensor's
    lat, lon = find_any(_LATITUDES, inside), find_any(_LONGITUDES, inside)
    if lat is None or lon is None:
        return None
    return names.index(inside[lat]), names.index(inside[lon])


def find_accuracy(names: Sequence[str]) -> tuple[int | None, float]:
    """The field with a fix's accuracy, and how many stds of one axis it stands for."""
    index = find_any(tuple(_ACCURACIES), names)
    return index, 1.0 if index is None else _ACCURACIES[fold(leaf(names[index]))]


class Degrees:
    """Reads one axis of a position."""

    def __init__(self, axis: int, index: int, names: Sequence[str], numbers: Numbers) -> None:
        self._axis, self._index, self._numbers = axis, index, numbers
        self._hemisphere = find_any(_HEMISPHERES[axis], names)
        self._scale = 1e7 if re.search("(E7|_i)$", names[index]) else 1.0

    def read(self, cells: Sequence[Any]) -> float:
        degrees = self.read_cell(cells[self._index])
        if self._hemisphere is not None and str(cells[self._hemisphere]).strip() in ("S", "W"):
            return -abs(degrees)
        return degrees

    def read_cell(self, cell: object) -> float:
        degrees = self._numbers.read_or_none(cell)
        if degrees is None:
            match = _SPELLED.fullmatch(str(cell)[:60].strip().replace(",", "."))
            if match is None or not (match[1] or match[5] or "°" in match[0]):
                degrees = self._numbers.read(cell)
            else:
                degrees = sum(float(match[2 + i] or 0) / 60**i for i in range(3))
                degrees *= -1 if (match[1] or match[5]) in ("S", "W") else 1
        degrees /= self._scale
        if abs(degrees) > (90, 360)[self._axis]:
            raise BadRecord(
                f"{shown(cell)} is not a {('latitude', 'longitude')[self._axis]} in degrees"
            )
        return degrees - 360 if degrees > 180 else degrees
