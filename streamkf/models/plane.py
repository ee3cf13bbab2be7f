"""A plane in metres that rolls over the Earth along a track.

Around its anchor it is the azimuthal equidistant projection on WGS 84. When the anchor moves, the
plane's coordinates and axes stay as they were, so a filter's state never needs converting.
"""

import math
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamkf.arrays import Floats

if TYPE_CHECKING:
    from pyproj import Geod

# Within this distance of the anchor, lengths are true to 5 parts in a billion.
_REACH_METRES = 1000.0


@cache
def earth() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")


class Plane(NamedTuple):
    latitude: float = math.nan  # until the first position
    longitude: float = math.nan
    x: float = 0.0  # the anchor's place in the plane
    y: float = 0.0
    turn: float = 0.0  # the compass bearing of the plane's y axis at the anchor, in degrees

    @property
    def anchored(self) -> bool:
        return not math.isnan(self.latitude)

    def place(self, latitude: float, longitude: float) -> tuple["Plane", tuple[float, float]]:
        """The plane, anchored here if it was not yet, and (x, y). NaN if this is no position."""
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            return self, (math.nan, math.nan)
        if not self.anchored:
            return Plane(latitude, longitude), (0.0, 0.0)
        bearing, _, metres = earth().inv(self.longitude, self.latitude, longitude, latitude)
        angle = math.radians(bearing - self.turn)
        return self, (self.x + metres * math.sin(angle), self.y + metres * math.cos(angle))

    def to_earth(self, state: Floats) -> Floats:
        """(x, y, then pairs of rates) as (latitude, longitude, then pairs east and north)."""
        x, y, *rates = state.tolist()
        there = self._anchored_at(x, y)
        sine, cosine = math.sin(math.radians(there.turn)), math.cos(math.radians(there.turn))
        converted = [there.latitude, there.longitude]
        for along_x, along_y in zip(rates[::2], rates[1::2], strict=True):
            converted += [along_x * cosine + along_y * sine, along_y * cosine - along_x * sine]
        return np.array(converted)

    def following(self, state: Floats) -> "Plane":
        """This plane, anchored anew if the state's position is far from the anchor."""
        x, y = state[:2].tolist()
        far = math.hypot(x - self.x, y - self.y) > _REACH_METRES
        return self._anchored_at(x, y) if far else self

    def _anchored_at(self, x: float, y: float) -> "Plane":
        angle = math.degrees(math.atan2(x - self.x, y - self.y))
        metres = math.hypot(x - self.x, y - self.y)
        longitude, latitude, back = earth().fwd(
            self.longitude, self.latitude, angle + self.turn, metres
        )
        return Plane(latitude, longitude, x, y, (back + 180 - angle) % 360)
