"""The limit of the error covariance, found by running the filter itself on no data.

Unlike a Riccati solver, that takes singular noise, periodic models and the window recursion, and
lands on the very numbers that a filter will reach.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError
from streamkf.filters.blocks import outcome_of_step, score_block
from streamkf.filters.core import Core
from streamkf.filters.guards import Unguarded
from streamkf.filters.stage import Limits

if TYPE_CHECKING:
    from streamkf.filters.plan import Plan

_MARGIN = 100  # the limit is found this many times more closely than a filter must come to it
# Of a variance before the update: all that is left of a state that is read exactly.
_RESIDUE = 1e-14
_LIMIT_BYTES = 64 << 20


def step_budget(states: int) -> int:
    """Steps that take about a tenth of a second."""
    return min(max(2 * 10**9 // states**3, 256), 2**18)


def find_limits(plan: "Plan", gap: float, scale: float, steps: int | None = None) -> Limits:
    """The settled step of each phase, or none if they do not settle within so many steps."""
    system = plan.system
    scout = None
    room = system.cycle * (plan.n + plan.k + plan.e) ** 2 * 40
    if system.cycle and room <= _LIMIT_BYTES and not plan.needs_decimals(gap):
        scout = settled_scout(plan, gap, scale, steps or step_budget(plan.n))
    if scout is None or (system.cycle > 1 and gap != 1):
        return Limits(gap, scale, 0.0, 0, np.empty(0), np.empty(0), np.empty(0))
    outcomes, covariances, slacks = [], [], []
    for phase in range(system.prelude, system.prelude + system.cycle):
        floor = _floor(plan, scout.state_covariance(), phase - 1 + system.cycle, gap)
        outcomes.append(outcome_of_step(scout, gap, scale))
        covariances.append(scout.state_covariance())
        slacks.append(_slack(covariances[-1], floor, plan.tolerance))
    return Limits(
        gap, scale, plan.tolerance, system.prelude, *map(np.array, (outcomes, covariances, slacks))
    )


def settled_scout(plan: "Plan", gap: float, scale: float, steps: int) -> Core | None:
    """A filter whose covariance has settled, and whose next step begins a cycle."""
    system = plan.system
    scout = Core(plan, Unguarded(plan.k), seeking=False)

    def advance(count: int) -> Floats:
        readings = np.zeros((count, plan.k))
        score_block(scout, readings, gaps=np.full(count, gap), scales=np.full(count, scale))
        return scout.state_covariance()

    def whole_cycles(at_least: int) -> int:
        return -(-at_least // system.cycle) * system.cycle

    try:
        before = advance(system.prelude + whole_cycles(8))
        while scout.count < max(steps, 8 * system.cycle):
            after = advance(whole_cycles(max(16, scout.count // 4)))
            floor = _floor(plan, after, scout.count - 1, gap)
            if (np.abs(after - before) <= _slack(after, floor, plan.tolerance / _MARGIN)).all():
                return scout
            before = after
    except DivergenceError:
        pass
    return None


def _floor(plan: "Plan", covariance: Floats, step: int, gap: float) -> Floats:
    matrix, noise, _ = plan.system.transition(step, gap)
    with np.errstate(over="ignore", invalid="ignore"):
        prior = ((matrix @ covariance) * matrix).sum(axis=1) + (noise**2).sum(axis=1)
        spread = np.sqrt(np.abs(prior))
        return np.asarray(_RESIDUE * spread * spread[:, None])


def _slack(covariance: Floats, floor: Floats, tolerance: float) -> Floats:
    spread = np.sqrt(covariance.diagonal())
    return np.asarray(tolerance * spread * spread[:, None] + floor)
