"""The estimate of every step given the whole record."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.events import Event, log_event
from streamkf.filters import snapshots
from streamkf.filters.arguments import checked_block
from streamkf.filters.blocks import filter_block
from streamkf.filters.core import Core
from streamkf.filters.plan import Plan, plan_for
from streamkf.filters.results import Path, Run
from streamkf.filters.riders import ROUNDING, Links
from streamkf.filters.watchdog import Watchdog
from streamkf.models.base import Model
from streamkf.models.plane import Plane

_CHUNK_BYTES = 16 << 20


def smooth(
    model: Model,
    readings: ArrayLike,
    *,
    times: ArrayLike | None = None,
    inputs: ArrayLike | None = None,
    sigmas: ArrayLike | None = None,
    gate: float | None = None,
) -> Path:
    """The mean and covariance at each reading, given all of them. Arguments are as for `Filter`.

    >>> import streamkf
    >>> model = streamkf.ARModel(streamkf.ARProcess([0.5], 3.0))
    >>> smooth(model, [1.0, None, 4.0]).mean.ravel()
    array([1., 2., 4.])
    """
    table, columns = checked_block(model, readings, times, inputs, sigmas)
    return smooth_checked(model, table, columns, gate, log_event)


def smooth_checked(
    model: Model,
    readings: Floats,
    columns: dict[str, Floats],
    gate: float | None,
    on_event: Callable[[Event], None] = lambda _: None,
) -> Path:
    watchdog = Watchdog(len(model.channels), gate)
    if not model.geodetic:
        return _smooth(model, readings, columns, watchdog, on_event)
    metres, planes = _flattened(Core(plan_for(model), watchdog), readings, columns)
    path = _smooth(model, metres, columns, watchdog, on_event)
    first = next((plane for plane in planes if plane.anchored), Plane())
    for mean, plane in zip(path.mean, planes, strict=True):
        mean[:] = (plane if plane.anchored else first).to_earth(mean)
    return path


def _flattened(
    core: Core, positions: Floats, columns: dict[str, Floats]
) -> tuple[Floats, list[Plane]]:
    """The plane follows the filtered track, so that a wild fix cannot drag it away."""
    plane, planes, metres = Plane(), [], np.empty_like(positions)
    for row, position in enumerate(positions.tolist()):
        plane, metres[row] = plane.place(*position)
        plane = plane.following(_part(core, metres, columns, slice(row, row + 1)).mean[0])
        planes.append(plane)
    return metres, planes


def _part(core: Core, readings: Floats, columns: dict[str, Floats], rows: slice) -> Run:
    parts = {name: column[rows] for name, column in columns.items()}
    return Run(*filter_block(core, readings[rows], **parts))


def _smooth(
    model: Model,
    readings: Floats,
    columns: dict[str, Floats],
    watchdog: Watchdog,
    on_event: Callable[[Event], None],
) -> Path:
    """Links take far more room than estimates, so they are made a chunk at a time, last first,
    from the states that a pass forward left."""
    size = model.system.size + len(model.channels)
    plan = plan_for(model, riders=size)
    chunk = max(1, min(len(readings), _CHUNK_BYTES // (48 * size**2)))
    links = Links(plan, chunk)
    core = Core(plan, watchdog, links)

    def forward(start: int) -> None:
        links.count = 0
        _part(core, readings, columns, slice(start, start + chunk))

    states = {}
    for start in range(0, len(readings), chunk):
        states[start] = snapshots.dump(core)
        forward(start)
    for event in core.events or ():
        on_event(event)
    unseen = plan.level_readout[:, core.unseen()].any(axis=1)

    path = Path(np.empty((len(readings), plan.e)), np.empty((len(readings), plan.e, plan.e)))
    mean, root = np.zeros(size), np.zeros((size, size))
    if states:
        root[: plan.n, : plan.n] = np.diag(np.sqrt(links.variances[links.count - 1]))
    for start in reversed(states):
        if start + chunk < len(readings):
            snapshots.load(core, plan, states[start])
            forward(start)
        rows = slice(start, start + chunk)
        path.mean[rows], path.covariance[rows] = _revised(plan, links, *links.back(mean, root))
    path.mean[:, [model.states.index(name) for name in model.angles]] %= 360
    path.mean[:, unseen] = path.covariance[:, unseen, unseen] = np.nan
    return path


def _revised(plan: Plan, links: Links, means: Floats, roots: Floats) -> Path:
    """The chunk's estimates, given the smoothed means and covariance roots of its riders."""
    rows = links.count
    shown = np.broadcast_to(plan.level_readout, (rows, plan.e, plan.k))
    views, means = np.dstack([links.views[:rows], shown]), means[:, :, None]
    errors = views @ roots
    # Just after a long gap these sums cancel, and the error bars must cover what is left.
    terms = np.abs(views) @ (np.abs(means) + np.abs(roots).sum(axis=2, keepdims=True))
    covariance = errors @ errors.mT + np.eye(plan.e) * (ROUNDING * terms) ** 2
    return Path(links.means[:rows] + (views @ means)[:, :, 0], covariance)
