"""The limit of the error covariance, found by running the filter itself on no data.

Unlike a Riccati solver, that takes singular noise, periodic models and the window recursion, and
lands on the very numbers that a filter will reach.
"""

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.arithmetic.matrices import SteadyState
from streamkf.filters.linear.blocks import outcome_of_step, score_block
from streamkf.filters.linear.step import LinearFilter

_MARGIN = 100  # the limit is found this many times more closely than a filter must come to it
# Of a variance before the update: all that is left of a state that is read exactly.
_RESIDUE = 1e-14
_LIMIT_BYTES = 64 << 20


def step_budget(states: int) -> int:
    """Steps that take about a tenth of a second."""
    return min(max(2 * 10**9 // states**3, 256), 2**18)


def find_steady_state(
    compiled: CompiledModel, gap: float, scale: float, steps: int | None = None
) -> SteadyState:
    """The settled step of each phase, or none if they do not settle within so many steps."""
    system = compiled.system
    trial = None
    room = system.cycle * (compiled.n + compiled.k + compiled.e) ** 2 * 40
    if system.cycle and room <= _LIMIT_BYTES and not compiled.needs_decimals(gap):
        trial = settled_filter(compiled, gap, scale, steps or step_budget(compiled.n))
    if trial is None or (system.cycle > 1 and gap != 1):
        return SteadyState(gap, scale, 0.0, 0, np.empty(0), np.empty(0), np.empty(0))
    outcomes, covariances, slacks = [], [], []
    for phase in range(system.prelude, system.prelude + system.cycle):
        floor = _floor(compiled, trial.state_covariance(), phase - 1 + system.cycle, gap)
        outcomes.append(outcome_of_step(trial, gap, scale))
        covariances.append(trial.state_covariance())
        slacks.append(_slack(covariances[-1], floor, compiled.tolerance))
    return SteadyState(
        gap,
        scale,
        compiled.tolerance,
        system.prelude,
        *map(np.array, (outcomes, covariances, slacks)),
    )


def settled_filter(
    compiled: CompiledModel, gap: float, scale: float, steps: int
) -> LinearFilter | None:
    """A filter whose covariance has settled, and whose next step begins a cycle."""
    system = compiled.system
    trial = LinearFilter(compiled, settles=False)

    def advance(count: int) -> Floats:
        readings = np.zeros((count, compiled.k))
        score_block(trial, readings, gaps=np.full(count, gap), scales=np.full(count, scale))
        return trial.state_covariance()

    def whole_cycles(at_least: int) -> int:
        return -(-at_least // system.cycle) * system.cycle

    try:
        before = advance(system.prelude + whole_cycles(8))
        while trial.count < max(steps, 8 * system.cycle):
            after = advance(whole_cycles(max(16, trial.count // 4)))
            floor = _floor(compiled, after, trial.count - 1, gap)
            if (np.abs(after - before) <= _slack(after, floor, compiled.tolerance / _MARGIN)).all():
                return trial
            before = after
    except DivergenceError:
        pass
    return None


def _floor(compiled: CompiledModel, covariance: Floats, step: int, gap: float) -> Floats:
    matrix, noise, _ = compiled.system.transition(step, gap)
    with np.errstate(over="ignore", invalid="ignore"):
        prior = ((matrix @ covariance) * matrix).sum(axis=1) + (noise**2).sum(axis=1)
        spread = np.sqrt(np.abs(prior))
        return np.asarray(_RESIDUE * spread * spread[:, None])


def _slack(covariance: Floats, floor: Floats, tolerance: float) -> Floats:
    spread = np.sqrt(covariance.diagonal())
    return np.asarray(tolerance * spread * spread[:, None] + floor)
