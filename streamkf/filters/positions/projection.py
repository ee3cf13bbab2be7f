"""Degrees to metres and back, on a plane that follows the track."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from streamkf.arrays import Floats
from streamkf.models.plane import Plane

_NO_PLANE = Plane()


@dataclass(slots=True)
class Projection:
    """The plane that one receiver is on now."""

    plane: Plane = _NO_PLANE


def project(
    projections: Sequence[Projection],
    positions: Floats,
    estimate: Callable[[int, tuple[float, float]], Floats],
) -> Iterator[Plane]:
    """Give each row's position to `estimate` in metres, and yield the plane of its result.

    The plane follows the estimate and not the fix, so that a wild fix cannot drag it away.
    """
    for row, position in enumerate(positions.tolist()):
        own = projections[row]
        plane, metres = own.plane.place(*position)
        own.plane = plane.following(estimate(row, metres))
        yield own.plane


def first_anchored(planes: Sequence[Plane]) -> Plane:
    """The plane for rows that came before the first fix."""
    return next((plane for plane in planes if plane.anchored), _NO_PLANE)


def to_degrees(planes: Sequence[Plane], means: Floats) -> Floats:
    """Each row on its own plane: far from its anchor, a plane is not true to the Earth."""
    first = first_anchored(planes)
    pairs = zip(planes, means, strict=True)
    rows = [(plane if plane.anchored else first).to_earth(mean) for plane, mean in pairs]
    return np.reshape(rows, means.shape)
