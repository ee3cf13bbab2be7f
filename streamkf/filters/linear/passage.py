"""The chance that a model's signal passes a level at some time from now to the horizon.

Its values at the steps between are jointly normal, and the chance that one is past the level has no
closed form. So it is counted over a fixed set of paths, and kept within what is known exactly:

    the largest of the steps' own chances  ≤  chance  ≤  their sum
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.future_inputs import FutureInputs
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.rules import Watch
from streamkf.filters.settings import Settings
from streamkf.models.base import Model

PATHS = 8192  # which give a standard error of at most 0.006
MOST_STEPS = 128  # of a longer horizon, so many are looked at
_CLOSE = 1e-3  # bounds that are this close need no paths
_KEPT = 8
_erfc = np.vectorize(math.erfc, otypes=[float])


class Paths(NamedTuple):
    """One quantity at each time: offset + seen x + control u + what fresh noise adds."""

    offset: float
    seen: Floats
    control: Floats
    fresh: Floats  # (times, paths)
    fresh_variance: Floats
    future: FutureInputs | None


class SignalPassage:
    """The quantities are the model's channels, without their noise, and then its states."""

    def __init__(self, model: Model, settings: Settings, units: Floats) -> None:
        """`units` is the factor by which each state is published."""
        self._model, self._settings, self._units = model, settings, units
        self._paths = lru_cache(_KEPT * len(settings.alerts))(self._drawn)
        self._draws = lru_cache(2)(lambda size: normals(np.random.default_rng(0), size))

    def chance(self, watch: Watch, kf: LinearFilter, inputs: Floats, given: Floats) -> float:
        """`given` are the row's fields for the future inputs."""
        compiled, (_, _, sign, level) = kf.compiled, watch.rule
        if kf.unseen() and self._is_unseen(kf, watch.field):
            return math.nan
        ahead, step = compiled.ahead(kf.last_gap), 1.0
        if compiled.continuous:
            step = compiled.period or kf.last_gap or ahead
        steps = min(max(round(ahead / step), 1), MOST_STEPS)
        paths = self._paths(compiled, kf.phase, ahead, steps, watch.field)
        mean = paths.offset + paths.seen @ kf.state_mean() + paths.control @ inputs
        if paths.future:
            mean = mean + paths.future.effect(inputs[None], given[None])[0]
        covariance, margin = kf.state_covariance(), sign * (level - mean)
        variance = ((paths.seen @ covariance) * paths.seen).sum(axis=1) + paths.fresh_variance
        return chance_of_passing(
            margin,
            variance,
            lambda: paths.seen @ _root(covariance) @ self._draws(len(covariance)) + paths.fresh,
        )

    def _is_unseen(self, kf: LinearFilter, quantity: int) -> bool:
        compiled = kf.compiled
        reach = np.vstack([np.eye(compiled.k), compiled.level_readout])
        return bool(reach[quantity, kf.unseen()].any())

    def _drawn(
        self, compiled: CompiledModel, phase: int, ahead: float, steps: int, quantity: int
    ) -> Paths:
        system, random = compiled.system, np.random.default_rng(1)
        times = np.linspace(0, ahead, steps + 1)
        times = times if compiled.continuous else times.round()
        whole, noise = compiled.transition(phase, 0), np.zeros((compiled.n, PATHS))
        rows = []
        for gap in np.diff(times, prepend=0).tolist():
            move = compiled.transition(phase, gap)
            phase = phase if compiled.continuous else system.phase(phase + int(gap))
            whole = whole.then(move) if gap else whole
            noise = move.matrix @ noise + move.noise @ normals(random, move.noise.shape[1])
            row = np.vstack([system.signal_readout(phase), self._units[:, None] * system.readout])
            row = row[quantity]
            variance = ((row @ whole.noise) ** 2).sum()
            rows.append((row, row @ whole.matrix, row @ whole.control, row @ noise, variance))
        readouts, *parts = map(np.array, zip(*rows, strict=True))
        future = None
        if self._settings.future_inputs:
            future = FutureInputs(self._model, compiled, self._settings, readouts, times)
        offset = np.append(system.offset, self._units * system.readout_offset)[quantity]
        return Paths._make([offset, *parts, future])


def chance_of_passing(margin: Floats, variance: Floats, drawn: Callable[[], Floats]) -> float:
    """That an error of this variance is over its margin at some time. `drawn` gives its paths."""
    if not math.isfinite(variance.sum() + margin.sum()):
        return math.nan
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        own = _erfc(np.nan_to_num(margin / np.sqrt(2 * variance.clip(0)), nan=np.inf)) / 2
    least, most = float(own.max()), min(float(own.sum()), 1.0)
    if most - least < _CLOSE:
        return least
    return min(max(float((drawn() > margin[:, None]).any(axis=0).mean()), least), most)


def normals(random: "np.random.Generator", size: int) -> Floats:  # NumPy imports that when used
    """Each path has its mirror image, so one set serves for levels above and below."""
    half = random.standard_normal((size, PATHS // 2))
    return np.hstack([half, -half])


def _root(covariance: Floats) -> Floats:
    """The symmetric one, which changes smoothly from one reading to the next."""
    scales = np.sqrt(covariance.diagonal().clip(1e-300))
    values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
    return np.asarray(scales[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T)
