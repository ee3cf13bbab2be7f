"""The exact Gaussian likelihood of a record, from the filter's innovations."""

import math
from functools import partial
from typing import NamedTuple

from streamkf.arrays import Floats
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.blocks import filter_block, score_block
from streamkf.filters.linear.steady_state import find_steady_state
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.results import Run
from streamkf.models.base import Model

# Rows times (states + 8)², below which the search for a steady state costs more than it saves.
_WORTH_SETTLING = 200_000


class LikelihoodSums(NamedTuple):
    """Sums over the values that were forecast: all those present, but a level's first."""

    values: int
    log_variances: float
    squares: float

    @property
    def log_likelihood(self) -> float:
        return -(self.values * math.log(2 * math.pi) + self.log_variances + self.squares) / 2

    def best_scaled(self, least: float, most: float) -> tuple[float, "LikelihoodSums"]:
        """The log of the best factor on all the variances, within bounds, and the score then."""
        shift = min(max(math.log(max(self.squares / self.values, 1e-12)), least), most)
        log_variances = self.log_variances + self.values * shift
        return shift, LikelihoodSums(self.values, log_variances, self.squares / math.exp(shift))


def score(
    model: Model,
    readings: Floats,
    gaps: Floats | None = None,
    scales: Floats | None = None,
    given: int = 0,
) -> LikelihoodSums:
    """`readings` is contiguous, (steps, channels). `gaps` are steps (seconds for a kinematic
    model) since the row before. The first `given` rows are conditioned on, and not scored.
    Raises `DivergenceError` if the covariance overflows."""
    kf = _filter(model, len(readings))

    def sums(rows: slice) -> tuple[int, float, float]:
        own_gaps, own_scales = (None if part is None else part[rows] for part in (gaps, scales))
        return score_block(kf, readings[rows], gaps=own_gaps, scales=own_scales)

    if given:
        sums(slice(given))
    return LikelihoodSums(*sums(slice(given, None)))


def unguarded_run(
    model: Model, readings: Floats, gaps: Floats | None = None, scales: Floats | None = None
) -> Run:
    """The steps whose innovations `score` sums."""
    return filter_block(_filter(model, len(readings)), readings, gaps=gaps, scales=scales)


def _filter(model: Model, rows: int) -> LinearFilter:
    search = partial(find_steady_state, steps=max(1, rows // 4))  # no longer than it can repay
    compiled = CompiledModel(model, find_steady_state=search, rough=True)
    return LinearFilter(compiled, settles=rows * (compiled.n + 8) ** 2 > _WORTH_SETTLING)
