"""What can be known of a model before any reading: whether it can work, and how well."""

import cmath
import math
from typing import Any

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError, ModelError
from streamkf.filters.linear import snapshots
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.steady_state import settled_filter, step_budget
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.policies.detectability import require_detectable
from streamkf.filters.results import Run
from streamkf.models.ar import ARModel
from streamkf.models.base import Model, shortest_turn
from streamkf.models.matrices import companion

_LASTING = 0.1  # of an oscillation's size, after one period
_PATIENCE = 16  # times the search that a running filter allows itself


def examine(model: Model) -> dict[str, Any]:
    """The report of `streamkf check --json`. `problem` is None for a model that can work."""
    problem = None
    try:
        require_detectable(model)
    except ModelError as error:
        problem = str(error)
    phases = None if problem else _settled_phases(compile_model(model))
    roots = _roots(model)
    report = {
        "kind": model.kind,
        "channels": list(model.channels),
        "states": list(model.states),
        "period": model.period,
        "state_dimension": model.system.size,
        "admissible": True,
        "detectable": problem is None,
        "problem": problem,
        "roots": {name: np.abs(own).tolist() for name, own in roots.items()},
        "cycles": {name: _cycles(own) for name, own in roots.items()},
        "steady": phases and phases[0] | _settling(compile_model(model), phases),
        "phases": phases if phases and len(phases) > 1 else None,
        "window": None,
    }
    if isinstance(model, ARModel) and not any(model.differences):
        report["window"] = _window(model, phases)
    return report


def _roots(model: Model) -> dict[str, list[complex]]:
    """For one step, the largest first. Those of a periodic model are only moduli."""

    def of(matrix: Floats, steps: int = 1) -> list[complex]:
        if not np.isfinite(matrix).all():
            return []
        roots = np.linalg.eigvals(matrix)
        return sorted(
            (roots if steps == 1 else np.abs(roots) ** (1 / steps)).tolist(), key=abs, reverse=True
        )

    if isinstance(model, ARModel):
        parts = {"signal": model.signal, "noise": model.noise}
        roots = {n: of(companion(p.coefficients, p.order)) for n, p in parts.items() if p}
        return roots | {"signal": [1.0] * sum(model.differences) + roots["signal"]}
    system, split = model.system, model.system.signal_size
    steps = system.cycle or 1
    matrix = system.transition(0, compile_model(model).nominal_gap * steps).matrix
    roots = {"signal": of(matrix[:split, :split], steps)}
    return roots | {"noise": of(matrix[split:, split:])} if split < system.size else roots


def _cycles(roots: list[complex]) -> list[float]:
    """The periods, in steps, of the oscillations that outlast a period."""
    periods = ((math.tau / cmath.phase(root), abs(root)) for root in roots if root.imag > 1e-4)
    return [period for period, modulus in periods if modulus**period > _LASTING]


def _settled_phases(compiled: CompiledModel) -> list[dict[str, Any]] | None:
    if not compiled.system.cycle:
        return None
    trial = settled_filter(compiled, compiled.nominal_gap, 1.0, _PATIENCE * step_budget(compiled.n))
    if trial is None:
        return None
    return [_settled_step(compiled, trial, phase) for phase in range(compiled.system.cycle)]


def _settled_step(compiled: CompiledModel, trial: LinearFilter, phase: int) -> dict[str, Any]:
    system, before = compiled.system, snapshots.dump(trial)

    def step(reading: Floats) -> Run:
        snapshots.load(trial, compiled, before)
        return filter_block(trial, reading[None])

    # The gain is how far the estimate moves for a change in the reading.
    sizes = np.maximum(1.0, np.abs(system.offset))
    sizes[list(system.angles)] = 1
    moved = [step(system.offset + change).mean[0] for change in np.diag(sizes)]
    run = step(system.offset)
    change = np.array(moved) - run.mean[0]
    for angle in system.angles:
        follower = compiled.level_readout[:, angle].argmax()
        change[:, follower] = shortest_turn(change[:, follower])

    matrix, white = system.observation_at(phase)
    signal = matrix * (np.arange(system.size) < system.signal_size)
    noise = system.noise_variances - system.observation_at(0).noise.diagonal() + white.diagonal()
    error = np.einsum("ij,jk,ik->i", signal, trial.state_covariance(), signal)
    return {
        "gain": (change.T / sizes).tolist(),
        "covariance": run.covariance[0].tolist(),
        "std": run.std[0].tolist(),
        "forecast_std": run.forecast_std[0].tolist(),
        "reading_std": np.sqrt(noise).tolist(),
        "gain_over_reading": [
            math.sqrt(raw / left) if raw > 0 < left else None
            for raw, left in zip(noise.tolist(), error.tolist(), strict=True)
        ],
    }


def _settling(compiled: CompiledModel, phases: list[dict[str, Any]]) -> dict[str, int | None]:
    """Readings until the error stays within 1% of its limit, and until the gain is frozen."""
    kf, limit = LinearFilter(compiled), np.array([phase["std"] for phase in phases])
    near, block = 1, 1
    while not kf.steady and kf.count < _PATIENCE * step_budget(compiled.n):
        steps, before = np.arange(kf.count, kf.count + block), snapshots.dump(kf)
        run = filter_block(kf, np.zeros((block, compiled.k)))
        if kf.steady and block > 1:
            snapshots.load(kf, compiled, before)
            block //= 2
            continue
        wanted = limit[steps % len(phases)]
        far = np.abs(run.std - wanted) > 0.01 * wanted + 1e-7 * run.forecast_std
        near = int(steps[far.any(axis=1)].max(initial=near - 2)) + 2
        block = min(2 * block, max(1, 2**20 // compiled.e**2))
    return {"steps_to_one_percent": near, "steps_to_settle": kf.count if kf.steady else None}


def _window(model: ARModel, exact: list[dict[str, Any]] | None) -> dict[str, Any]:
    """`cost` is the trace of its error covariance over the exact filter's."""
    try:
        phases = _settled_phases(compile_model(model, "window"))
    except DivergenceError:
        phases = None
    if phases is None:
        return {"converges": False, "covariance": None, "cost": None}
    covariance = phases[0]["covariance"]
    best = np.trace(exact[0]["covariance"]) if exact else 0
    cost = float(np.trace(covariance) / best) if best > 0 else None
    return {"converges": True, "covariance": covariance, "cost": cost}
