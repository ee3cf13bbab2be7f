"""The estimate of every step given the whole record: `reference.smooth`, with no inverse."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.events import Event
from streamkf.filters.estimator import OnProgress
from streamkf.filters.linear import snapshots
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.arithmetic.lagged_states import ROUNDING, BackwardRecursion
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.policies.policy import Policy
from streamkf.filters.results import Path
from streamkf.models.base import Model

_CHUNK_BYTES = 16 << 20


def smooth_block(
    model: Model,
    readings: Floats,
    columns: dict[str, Floats],
    policy: Policy,
    progress: OnProgress = lambda share: None,
) -> tuple[Path, list[Event]]:
    """The backward recursion takes far more room than the estimates, so it is recorded a chunk at
    a time, last first, from the states that a pass forward left."""
    size = model.system.size + len(model.channels)
    compiled = compile_model(model, lagged=size)
    chunk = max(1, min(len(readings), _CHUNK_BYTES // (48 * size**2)))
    recursion = BackwardRecursion(compiled, chunk)
    kf = LinearFilter(compiled, policy, recursion)

    def forward(start: int) -> None:
        recursion.count, rows = 0, slice(start, start + chunk)
        filter_block(kf, readings[rows], **{name: part[rows] for name, part in columns.items()})

    states = {}
    for start in range(0, len(readings), chunk):
        states[start] = snapshots.dump(kf)
        forward(start)
        progress(start / len(readings) / 2)
    events = kf.events or []
    unseen = compiled.level_readout[:, kf.unseen()].any(axis=1)

    n, e = compiled.n, compiled.e
    path = Path(np.empty((len(readings), e)), np.empty((len(readings), e, e)))
    mean, root = np.zeros(size), np.zeros((size, size))
    if states:
        root[:n, :n] = np.diag(np.sqrt(recursion.variances[recursion.count - 1]))
    for start in reversed(states):
        if start + chunk < len(readings):
            snapshots.load(kf, compiled, states[start])
            forward(start)
        rows, backward = slice(start, start + chunk), recursion.backward(mean, root)
        path.mean[rows], path.covariance[rows] = _revised(compiled, recursion, *backward)
        progress(1 - start / len(readings) / 2)
    path.mean[:, [model.states.index(name) for name in model.angles]] %= 360
    path.mean[:, unseen] = path.covariance[:, unseen, unseen] = np.nan
    return path, events


def _revised(
    compiled: CompiledModel, recursion: BackwardRecursion, means: Floats, roots: Floats
) -> Path:
    """The chunk's estimates, given the smoothed means and covariance roots of its lagged states."""
    rows = recursion.count
    shown = np.broadcast_to(compiled.level_readout, (rows, compiled.e, compiled.k))
    views, means = np.dstack([recursion.views[:rows], shown]), means[:, :, None]
    errors = views @ roots
    # Just after a long gap these sums cancel, and the error bars must cover what is left.
    terms = np.abs(views) @ (np.abs(means) + np.abs(roots).sum(axis=2, keepdims=True))
    covariance = errors @ errors.mT + np.eye(compiled.e) * (ROUNDING * terms) ** 2
    return Path(recursion.means[:rows] + (views @ means)[:, :, 0], covariance)
