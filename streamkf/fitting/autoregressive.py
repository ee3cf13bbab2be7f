"""The choice of one channel's model on a regular grid, settled by the exact likelihood."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError, ModelError
from streamkf.fitting.candidate import FittedCandidate
from streamkf.fitting.optimise import minimise
from streamkf.fitting.scope import Scope
from streamkf.fitting.search import KnownNoise, Search
from streamkf.fitting.series import Series
from streamkf.fitting.spectra import Bands

_CONTENDING = 12.0  # how far behind by the approximate criterion a candidate may be
_BUDGET = 1e6  # for the winner's descent, in the units of `Series.evaluation_cost`


class Choice(NamedTuple):
    candidate: FittedCandidate  # in the series' standard units
    converged: bool


def choose(series: Series, scope: Scope, noise: KnownNoise | None = None) -> Choice:
    search = Search(series, scope, noise)
    bands, contenders = (None, []) if search.sparse else _contenders(search)
    if bands is None or not contenders:
        structures = [s for s in search.structures() if search.allows(s)]
        if scope.quick:
            structures = [s for s in structures if s[0] + s[1] == 1] or structures
        starts = (search.plain_start(s) for s in structures if s[2] == structures[0][2])
        contenders = [_descended(search, start, None, _BUDGET / 6).candidate for start in starts]
        bands = None
    elif not scope.quick and len(contenders) > 1:
        contenders = [_descended(search, c, bands, _BUDGET / 16).candidate for c in contenders]
    best = min(contenders, key=search.criterion)
    if scope.quick:
        return Choice(best, math.isfinite(best.deviance))
    final = _descended(search, best, bands, _BUDGET, 1e-7)
    # The last steps may not turn the noise into the more persistent part.
    return final if search.penalty(final.candidate) <= search.penalty(best) else Choice(best, True)


def _contenders(search: Search) -> tuple[Bands | None, list[FittedCandidate]]:
    """The few that are worth exact work, with their exact deviances."""
    series, quick = search.series, search.scope.quick
    holes = float(np.mean(series.gaps[1:] > 1))
    bands, found = None, list[FittedCandidate]()
    # Holes blur a spectrum toward its pilot's, so the best model so far pilots another pass.
    for _ in range(1 + (holes > 0.01) + (holes > 0.15 and not quick)):
        try:
            bands = search.bands(found[0] if found else None)
        except (ModelError, DivergenceError):
            break
        ranked = search.ranked(bands)
        reach = search.criterion(ranked[0]) + _CONTENDING * (1 + 10 * holes)
        picked = [c for c in ranked[: 2 if quick else 6] if search.criterion(c) <= reach]
        # Whittle's likelihood is at its worst near a unit root, and on a short record.
        for differences in {0, 1} - {c.differences for c in picked}:
            picked += [c for c in ranked if c.differences == differences][:1]
        scored = (_rescaled(search, c) for c in picked)
        found += [c for c in scored if math.isfinite(c.deviance)]
        found.sort(key=search.criterion)
    distinct = {(c.differences, c.order, c.noise_order): c for c in reversed(found)}
    found = sorted(distinct.values(), key=search.criterion)
    reach = search.criterion(found[0]) + _CONTENDING * (0.5 + 5 * holes) if found else 0
    return bands, [c for c in found[:4] if search.criterion(c) <= reach]


def _rescaled(search: Search, candidate: FittedCandidate) -> FittedCandidate:
    """With both variances times the factor that is best by the exact likelihood, if they may be."""
    low, high = search.bounds(candidate.order, candidate.noise_order)
    room = low[1] - candidate.parameters[1], high[1] - candidate.parameters[1]
    shift, scaled = search.series.score(candidate.model, given=1).best_scaled(*room)
    parameters = candidate.parameters.copy()
    parameters[:2] += shift
    return replace(candidate, parameters=parameters, deviance=-2 * scaled.log_likelihood)


def _descended(
    search: Search,
    start: FittedCandidate,
    bands: Bands | None,
    budget: float,
    tolerance: float = 0.02,
) -> Choice:
    """At the optimum of the exact likelihood. The deviance is that given the first reading,
    which a differenced model cannot score."""
    series, size = search.series, len(start.parameters)
    evaluations = budget / series.evaluation_cost(start.states)
    if bands is not None and evaluations < (size / 8 if budget == _BUDGET else size):
        return Choice(start, True)  # on so long a record, Whittle's optimum is as good
    spread = float(np.std(series.values))

    def at(point: Floats) -> FittedCandidate:
        return replace(start, parameters=point[:-1], mean=float(point[-1]) * spread)

    low, high = search.bounds(start.order, start.noise_order)
    reach = 0.0 if start.differences else 5.0
    curvature = None
    if bands is not None:
        shape = start.parameters, start.differences, start.order
        curvature = np.pad(bands.spectrum.information(*shape), (0, 1))
        slowest = math.exp(bands.spectrum.log_density(*shape)[0])
        curvature[-1, -1] = 2 * len(series) * spread**2 / slowest
    found = minimise(
        lambda point: series.deviance(at(point).model),
        np.append(start.parameters, start.mean / spread),
        (np.append(low, -reach), np.append(high, reach)),
        max(evaluations, 0 if bands else 40),
        curvature,
        tolerance,
    )
    end = at(found.point)
    return Choice(replace(end, deviance=series.deviance(end.model, given=1)), found.converged)
