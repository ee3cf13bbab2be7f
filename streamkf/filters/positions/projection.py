"""Degrees to metres and back, on a plane that follows the track."""

import math
from collections.abc import Callable, Iterator, Sequence

from streamkf.arrays import Floats
from streamkf.models.plane import Plane, to_earth

NO_PLANE = Plane()


class Projection:
    """The plane that one receiver is on now."""

    def __init__(self, plane: Plane = NO_PLANE) -> None:
        self.plane = plane

    def place(self, latitude: float, longitude: float) -> tuple[float, float]:
        """In metres; NaN if this is no position."""
        self.plane, metres = self.plane.place(latitude, longitude)
        return metres

    def follow(self, x: float, y: float) -> Plane:
        """The plane follows the estimate and not the fix, so that a wild fix cannot drag it off."""
        self.plane = self.plane.following((x, y))
        return self.plane


def project(
    projections: Sequence[Projection],
    positions: Floats,
    estimate: Callable[[int, tuple[float, float]], Floats],
) -> Iterator[Plane]:
    """Give each row's position to `estimate` in metres, and yield the plane of its result."""
    for row, position in enumerate(positions.tolist()):
        own = projections[row]
        yield own.follow(*estimate(row, own.place(*position))[:2].tolist())


def first_anchored(planes: Sequence[Plane]) -> Plane:
    """The plane for rows that came before the first fix."""
    return next((plane for plane in planes if plane.anchored), NO_PLANE)


def to_degrees(planes: Sequence[Plane], means: Floats) -> Floats:
    """Each row on its own plane: far from its anchor, a plane is not true to the Earth."""
    first = first_anchored(planes)
    return to_earth([first if math.isnan(plane[0]) else plane for plane in planes], means)
