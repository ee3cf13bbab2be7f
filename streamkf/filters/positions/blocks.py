"""Many positions of one receiver, filtered or smoothed. Means are in degrees, errors in metres."""

from collections.abc import Callable

import numpy as np

from streamkf.arrays import Floats
from streamkf.events import Event
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.smoother import smooth_block
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.policies.policy import Policy
from streamkf.filters.positions.projection import Projection, project, to_degrees
from streamkf.filters.results import Path, Run
from streamkf.models.base import Model
from streamkf.models.plane import Plane


def filter_positions(
    kf: LinearFilter, projection: Projection, positions: Floats, columns: dict[str, Floats]
) -> Run:
    runs = [filter_block(kf, positions[:0])]
    _, planes = _in_metres(kf, projection, positions, columns, runs.append)
    run = Run.joined(runs)
    run.mean, run.forecast = to_degrees(planes, run.mean), to_degrees(planes, run.forecast)
    return run


def smooth_positions(
    model: Model, positions: Floats, columns: dict[str, Floats], policy: Policy
) -> tuple[Path, list[Event]]:
    kf = LinearFilter(compile_model(model), policy)
    metres, planes = _in_metres(kf, Projection(), positions, columns, lambda _: None)
    path, events = smooth_block(model, metres, columns, policy)
    return path._replace(mean=to_degrees(planes, path.mean)), events


def _in_metres(
    kf: LinearFilter,
    projection: Projection,
    positions: Floats,
    columns: dict[str, Floats],
    keep: Callable[[Run], None],
) -> tuple[Floats, list[Plane]]:
    metres = np.empty_like(positions)

    def estimate(row: int, fix: tuple[float, float]) -> Floats:
        metres[row], rows = fix, slice(row, row + 1)
        run = filter_block(kf, metres[rows], **{n: column[rows] for n, column in columns.items()})
        keep(run)
        return np.asarray(run.mean[0])

    return metres, list(project([projection] * len(positions), positions, estimate))
