"""Which fields hold a position and what comes with it, and degrees written with a hemisphere."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from streamkf.formats.problems import Ambiguous, BadRecord, shown
from streamkf.formats.text.names import find_any, fold, inside_envelope, leaf, without_unit
from streamkf.formats.text.numbers import Numbers, is_number
from streamkf.formats.text.regex import lazy_pattern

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
KNOT = 1852 / 3600
_SPEED_UNITS = {
    **dict.fromkeys(("ms", "mps"), 1.0),
    **dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6),
    **dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), KNOT),
    "mph": 0.44704,
}
# With the unit that goes without saying: AIS gives `sog` in knots, and OwnTracks `vel` in km/h.
_SPEEDS = {"speed": "ms", "gpsspeed": "ms", "spd": "ms", "sog": "kn", "vel": "kmh"}
_COURSES = tuple(
    stem + unit for stem in ("course", "cog", "bearing", "heading") for unit in ("", "deg")
)
_OF_A_FIX = ("hdop", "sats", "satellites", "fix", "track", "tid", "odometer", "ignition")
_STILL = 1e-5  # degrees: about a metre
_SPELLED = lazy_pattern(
    r"([NSEW]?) ?(\d+(?:\.\d+)?)(?:[° ] ?(?:(\d+(?:\.\d+)?)['′ ]? ?(?:(\d+(?:\.\d+)?)[\"″]?)?)?)?"
    r" ?([NSEW]?)"
)


def axis_of(name: str) -> int | None:
    """0 for the name of a latitude, 1 for a longitude's."""
    folded = fold(leaf(name))
    return 0 if folded in _LATITUDES else 1 if folded in _LONGITUDES else None


def is_a_coordinate(name: str) -> bool:
    return axis_of(name) is not None or name.startswith("geometry.coordinates.")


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


class Stated(NamedTuple):
    """Where a record has one of the FIX_COLUMNS. Of two fields, the root mean square is taken."""

    column: str
    indexes: tuple[int, ...]
    scale: float = 1.0


def find_stated(names: Sequence[str]) -> tuple[Stated, ...]:
    def first(column: str, *aliases: str, scale: float = 1.0) -> Stated | None:
        index = find_any(aliases, names)
        return None if index is None else Stated(column, (index,), scale)

    north, east = find_any(("sdn",), names), find_any(("sde",), names)
    found = (
        first("elevations", "ele", "alt"),
        first("segments", "trkseg"),
        _find_speed(names),
        first("courses", *_COURSES),
        first("sigma_hints", "sigmahint")
        or first("sigma_hints", "eph", scale=1 / RADIUS_68)
        or (None if north is None or east is None else Stated("sigma_hints", (north, east))),
    )
    return tuple(filter(None, found))


def _find_speed(names: Sequence[str]) -> Stated | None:
    """One whose name has a unit that is not known is passed over."""
    index = find_any([stem + unit for stem in _SPEEDS for unit in ("", *_SPEED_UNITS)], names)
    if index is None:
        return None
    name = names[index]
    stem = next(stem for stem in _SPEEDS if fold(leaf(name)).startswith(stem))
    unit = fold(leaf(name))[len(stem) :] or fold(name[len(without_unit(name)) :]) or _SPEEDS[stem]
    return Stated("speeds", (index,), _SPEED_UNITS[unit]) if unit in _SPEED_UNITS else None


def states_motion(names: Sequence[str]) -> bool:
    """Whether the fields are those of a receiver's fix, which a station's place has no use for."""
    stated = find_stated(names)
    moving = any(own.column != "elevations" for own in stated)
    return moving or find_any((*_ACCURACIES, *_OF_A_FIX), names) is not None


class Degrees:
    """Reads one axis of a position."""

    def __init__(self, axis: int, index: int, names: Sequence[str], numbers: Numbers) -> None:
        self._axis, self._index, self._numbers = axis, index, numbers
        self._hemisphere = find_any(_HEMISPHERES[axis], names)
        self._scale = 1e7 if re.search("(E7|_i)$", names[index]) else 1.0

    @property
    def is_plain(self) -> bool:
        """Whether a number in its cell, if within range, is the degrees as it stands."""
        return self._hemisphere is None and self._scale == 1

    def read(self, cells: Sequence[Any]) -> float:
        degrees = self._read_cell(cells[self._index])
        if self._hemisphere is not None and str(cells[self._hemisphere]).strip() in ("S", "W"):
            return -abs(degrees)
        return degrees

    def _read_cell(self, cell: object) -> float:
        spelled = type(cell) is str and not is_number(cell)
        match = _SPELLED.fullmatch(str(cell)[:60].strip().replace(",", ".")) if spelled else None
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


class Places(NamedTuple):
    """What the positions of one key have shown so far."""

    rows: int = 0
    first: tuple[float, ...] = ()
    moves: bool = False
    in_degrees: int = 0  # the rows that were, less those that were not

    @property
    def is_fixed(self) -> bool:
        return self.rows >= 3 and not self.moves

    def with_cells(self, axes: Sequence[Degrees], cells: Sequence[Any]) -> "Places":
        rows, first, moves, in_degrees = self
        try:
            place = tuple(axis.read(cells) for axis in axes)
        except (BadRecord, Ambiguous, IndexError):
            return Places(rows + 1, first, moves, in_degrees - 1)
        if math.isnan(sum(place)):
            return Places(rows + 1, first, moves, in_degrees)
        moves = moves or math.dist(first or place, place) > _STILL
        return Places(rows + 1, first or place, moves, in_degrees + 1)
