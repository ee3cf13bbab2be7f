from streamkf.arrays import Floats
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.results import Run

def filter_block(
    kf: LinearFilter,
    readings: Floats,
    *,
    times: Floats | None = None,
    gaps: Floats | None = None,
    inputs: Floats | None = None,
    scales: Floats | None = None,
) -> Run:
    """Every array is contiguous, of float64."""

def score_block(
    kf: LinearFilter,
    readings: Floats,
    *,
    times: Floats | None = None,
    gaps: Floats | None = None,
    inputs: Floats | None = None,
    scales: Floats | None = None,
) -> tuple[int, float, float]:
    """The number of innovations, the sum of their log variances, and the sum of their NIS."""

def outcome_of_step(kf: LinearFilter, gap: float, scale: float) -> Floats:
    """Step on a complete reading, and return its outcome as `SteadyState` holds them."""
