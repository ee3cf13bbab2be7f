"""Whether some part of the state can grow where no channel sees it."""

import math
from functools import reduce
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.base import Model
from streamkf.models.matrices import largest_root, narrowed
from streamkf.models.system import System, Transition

_RANK = 1e-10
_UNIT = 1e-7  # repeated roots come out of an eigenvalue routine this far from where they are


class GrowthRule(NamedTuple):
    """A covariance diverges once it has grown by `total`, and by `step` between all checks."""

    step: float
    total: float
    scales: Floats

    def size(self, covariance: Floats) -> float:
        """The log of the total variance, with each state in its own typical size."""
        return math.log(max(float((covariance.diagonal() / self.scales**2).sum()), 1e-300))


_rules: WeakKeyDictionary[System, GrowthRule | None] = WeakKeyDictionary()


def growth_rule(system: System) -> GrowthRule | None:
    """None for a system that cannot diverge, however slowly it settles."""
    if system not in _rules:
        _rules[system] = _growth_rule(system)
    return _rules[system]


def _growth_rule(system: System) -> GrowthRule | None:
    if system.cycle == 0:  # nothing is known of its future, so only a runaway counts
        return GrowthRule(math.log(1.5), math.log(1e8), system.state_scales)
    if hidden_growth(system) is None:
        return None
    return GrowthRule(0.0, math.log(4), system.state_scales)


def require_detectable(model: Model) -> None:
    hidden = hidden_growth(model.system)
    if hidden is not None:
        root, direction = hidden
        shown = np.abs(model.system.readout @ direction)
        place = f", mostly in {model.states[int(shown.argmax())]!r}," if shown.any() else ""
        raise ModelError(
            f"the model is not detectable: a mode with a root of modulus {root:.5g}{place} "
            "is seen by no channel, so its error grows without bound"
        )


def hidden_growth(system: System) -> tuple[float, Floats] | None:
    """The modulus a step and the direction of a mode that is unseen and whose error grows."""
    if system.levels is not None or system.cycle == 0:  # each level is read by its own channel
        return None
    scales = system.state_scales
    move, seen = _over_a_cycle(system)
    matrix = move.matrix * scales / scales[:, None]
    if not np.isfinite(matrix).all() or largest_root(matrix) < 1 - _UNIT:
        return None
    basis = _unobservable(matrix, seen * scales)
    if basis.shape[1] == 0:
        return None
    inner = basis.T @ matrix @ basis
    roots, vectors = np.linalg.eig(inner)
    worst = int(np.abs(roots).argmax())
    modulus = float(np.abs(roots[worst]))
    if modulus < 1 - _UNIT:
        return None
    if modulus <= 1 + _UNIT and not _grows(matrix, move.noise / scales[:, None], basis):
        return None
    return modulus ** (1 / system.cycle), scales * np.abs(basis @ vectors[:, worst])


def _over_a_cycle(system: System) -> tuple[Transition, Floats]:
    """The move through one cycle, and rows that span all that its readings see."""
    first = system.prelude
    moves = [system.transition(first, 0)]
    seen = np.zeros((0, system.size))
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(first, first + system.cycle):
            rows = system.observation_at(step).matrix @ moves[-1].matrix
            seen = narrowed(np.vstack([seen, _unit_rows(rows * system.state_scales)]).T).T
            moves = [reduce(Transition.then, [*moves, system.transition(step, 1)])]
    return moves[0], seen / system.state_scales


def _unit_rows(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1)
    return np.asarray(rows[lengths > 0] / lengths[lengths > 0, None])


def _unobservable(matrix: Floats, seen: Floats) -> Floats:
    """An orthonormal basis of the largest invariant subspace that `seen` is blind to."""
    basis = _null_space(seen, 1.0)
    while basis.shape[1]:
        image = matrix @ basis
        leak = image - basis @ (basis.T @ image)
        staying = _null_space(leak, float(np.abs(matrix).max()))
        if staying.shape[1] == basis.shape[1]:
            break
        basis = basis @ staying
    return basis


def _null_space(rows: Floats, size: float) -> Floats:
    if len(rows) == 0:
        return np.eye(rows.shape[1])
    _, singular, right = np.linalg.svd(rows)
    return np.asarray(right[int((singular > _RANK * size).sum()) :].T)


def _grows(matrix: Floats, noise: Floats, basis: Floats) -> bool:
    """On the unit circle a hidden constant is harmless, while a hidden random walk is not."""
    inner = Transition.uncontrolled(basis.T @ matrix @ basis, basis.T @ noise)
    start = np.eye(basis.shape[1])
    soon, late = (np.sum(inner.repeated(count).spread(start) ** 2) for count in (2**10, 2**22))
    driven = np.sum(inner.repeated(2**22).noise ** 2) > 16 * np.sum(
        inner.repeated(2**10).noise ** 2
    )
    return bool(late > 16 * soon or (driven and np.abs(inner.noise).max() > _RANK))
