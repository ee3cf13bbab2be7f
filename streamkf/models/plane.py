"""A plane in metres that rolls over the Earth along a track.

Around its anchor it is the azimuthal equidistant projection on WGS 84. When the anchor moves, the
plane's coordinates and axes stay as they were, so a filter's state never needs converting.
"""

import math
from array import array
from collections.abc import Sequence
from functools import cache
from math import hypot, nan, pi
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamkf.arrays import Floats

if TYPE_CHECKING:
    from pyproj import Geod

# Within this distance of the anchor, lengths are true to 5 parts in a billion.
REACH_METRES = 1000.0
DEGREE, RADIAN = pi / 180, 180 / pi  # each in the other


@cache
def earth() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")


class Plane(NamedTuple):
    latitude: float = nan  # until the first position
    longitude: float = nan
    x: float = 0.0  # the anchor's place in the plane
    y: float = 0.0
    turn: float = 0.0  # the compass bearing of the plane's y axis at the anchor, in degrees

    @property
    def anchored(self) -> bool:
        return not math.isnan(self.latitude)

    def place(self, latitude: float, longitude: float) -> tuple["Plane", tuple[float, float]]:
        """The plane, anchored here if it was not yet, and (x, y). NaN if this is no position."""
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            return self, (nan, nan)
        if not self.anchored:
            return Plane(latitude, longitude), (0.0, 0.0)
        bearing, _, metres = earth().inv(self.longitude, self.latitude, longitude, latitude)
        angle = (bearing - self.turn) * DEGREE
        return self, (self.x + metres * math.sin(angle), self.y + metres * math.cos(angle))

    def following(self, position: Floats | tuple[float, float]) -> "Plane":
        """This plane, anchored anew if the position, or a state that starts with it, is far off."""
        x, y = float(position[0]), float(position[1])
        if hypot(x - self.x, y - self.y) > REACH_METRES:
            (latitude,), (longitude,), (turn,) = _geodesics([self], np.array([[x, y]]))
            return Plane(latitude, longitude, x, y, turn)
        return self


def to_earth(planes: Sequence[Plane], states: Floats) -> Floats:
    """Each row of (x, y, then pairs of rates), on its own plane, as (latitude, longitude, then
    pairs east and north)."""
    latitudes, longitudes, turns = _geodesics(planes, states)
    converted = np.empty((len(states), states.shape[1]))
    for row in range(len(states)):
        converted[row, 0], converted[row, 1] = latitudes[row], longitudes[row]
        for i in range(2, states.shape[1], 2):
            sine, cosine = math.sin(turns[row] * DEGREE), math.cos(turns[row] * DEGREE)
            along_x, along_y = states[row, i], states[row, i + 1]
            converted[row, i] = along_x * cosine + along_y * sine
            converted[row, i + 1] = along_y * cosine - along_x * sine
    return np.asarray(converted)


def _geodesics(planes: Sequence[Plane], places: Floats) -> tuple[Sequence[float], ...]:
    """From each anchor to its row's place: the latitudes, longitudes and turns at their ends."""
    rows = len(places)
    columns = [array("d", bytes(8 * rows)) for _ in range(6)]  # which pyproj takes uncopied
    longitudes, latitudes, bearings, metres, angles, turns = columns
    for row in range(rows):
        latitudes[row], longitudes[row], x, y, turn = planes[row]
        x, y = places[row, 0] - x, places[row, 1] - y
        angles[row], metres[row] = math.atan2(x, y) * RADIAN, hypot(x, y)
        bearings[row] = angles[row] + turn
    earth().fwd(columns[0], columns[1], columns[2], columns[3], inplace=True)  # to the far ends
    for row in range(rows):
        turn = math.fmod(bearings[row] + 180 - angles[row], 360)  # the bearing is now the way back
        turns[row] = turn + 360 if turn < 0 else turn
    return latitudes, longitudes, turns
