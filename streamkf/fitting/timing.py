"""Whether readings come on a regular grid, and the gaps that a filter is then given."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.grid import gaps_before

_JITTER = 0.3  # of a period, between one reading and the next
_ON_GRID = 0.9  # the share of readings that must be within it
_BURSTS = 0.03  # a greater share of long pauses, all different, means that readings come in bursts
_ADJACENT = 0.25  # the share that must come one period after the last


def find_period(times: Floats) -> float | None:
    """The step of the grid that these ordered times lie on, holes allowed; None if irregular.

    >>> find_period(np.array([0, 60, 120, 300, 360, 420.0]))
    60.0
    """
    pauses = np.diff(times)
    for guess in np.quantile(pauses, [0.5, 0.2], method="lower"):
        if guess < 1e-9:
            continue
        single = pauses[np.abs(pauses / guess - 1) < 0.5]
        usual = float(np.median(single))
        exact = np.mean(np.abs(single - usual) <= 1e-4 * usual) > 0.6
        period = usual if exact else float(single.mean())
        steps = pauses / period
        # After a long pause, a slight error in the period would look like jitter.
        long = steps > 20
        on_grid = (np.abs(steps - np.maximum(np.rint(steps), 1)) <= _JITTER) | long
        if len(np.unique(np.rint(steps[long]))) > max(2, _BURSTS * len(pauses)):
            continue
        if on_grid.mean() >= _ON_GRID and len(single) >= _ADJACENT * len(pauses):
            return _tidied(period, 1e-5 if exact else 2 * single.std() / period / len(single))
    return None


def steps_since_first(times: Floats, period: float) -> Floats:
    """The step of each reading since the first, as a filter will count them."""
    return np.append(0, gaps_before(np.ascontiguousarray(times), period)[1:].cumsum())


def coarsened(values: Floats, step: float) -> Floats:
    """The nearest powers of 1 + step; zero stays. Each distinct gap costs a filter its matrices."""
    ratio = np.log1p(step)
    with np.errstate(divide="ignore"):
        return np.asarray(np.exp(np.rint(np.log(values) / ratio) * ratio))


def _tidied(value: float, tolerance: float) -> float:
    """The number with the fewest digits that is within this share of the value."""
    rounded = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(near for near in rounded if abs(near - value) <= tolerance * value)
