"""The exact Gaussian likelihood of a record, from the filter's innovations."""

import math
from typing import NamedTuple

from streamkf.arrays import Floats
from streamkf.filters.blocks import filter_block, score_block
from streamkf.filters.core import Core
from streamkf.filters.guards import Unguarded
from streamkf.filters.plan import Plan
from streamkf.filters.results import Run
from streamkf.models.base import Model

# Rows times (states + 8)², below which the search for a steady state costs more than it saves.
_WORTH_SETTLING = 200_000


class Score(NamedTuple):
    """Sums over the values that were forecast: all those present, but a level's first."""

    values: int
    log_variances: float
    squares: float

    @property
    def log_likelihood(self) -> float:
        return -(self.values * math.log(2 * math.pi) + self.log_variances + self.squares) / 2

    def best_scaled(self, least: float, most: float) -> tuple[float, "Score"]:
        """The log of the best factor on all the variances, within bounds, and the score then."""
        shift = min(max(math.log(max(self.squares / self.values, 1e-12)), least), most)
        log_variances = self.log_variances + self.values * shift
        return shift, Score(self.values, log_variances, self.squares / math.exp(shift))


def score(
    model: Model,
    readings: Floats,
    gaps: Floats | None = None,
    scales: Floats | None = None,
    given: int = 0,
) -> Score:
    """`readings` is contiguous, (steps, channels). `gaps` are steps (seconds for a kinematic
    model) since the row before. The first `given` rows are conditioned on, and not scored.
    Raises `DivergenceError` if the covariance overflows."""
    core = _core(model, len(readings))

    def sums(rows: slice) -> tuple[int, float, float]:
        own_gaps, own_scales = (None if part is None else part[rows] for part in (gaps, scales))
        return score_block(core, readings[rows], gaps=own_gaps, scales=own_scales)

    if given:
        sums(slice(given))
    return Score(*sums(slice(given, None)))


def unguarded_run(
    model: Model, readings: Floats, gaps: Floats | None = None, scales: Floats | None = None
) -> Run:
    """The steps whose innovations `score` sums."""
    return Run(*filter_block(_core(model, len(readings)), readings, gaps=gaps, scales=scales))


def _core(model: Model, rows: int) -> Core:
    plan = Plan(model, rough=True)
    plan.settling_steps = max(1, rows // 4)  # no longer than the search can repay
    return Core(plan, Unguarded(plan.k), seeking=rows * (plan.n + 8) ** 2 > _WORTH_SETTLING)
