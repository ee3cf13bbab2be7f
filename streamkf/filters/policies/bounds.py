"""The range that the user says readings can have."""

import math

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.options import ByField, value_for
from streamkf.models.checks import LARGEST_NUMBER
from streamkf.records import FIELDS, RANGE, STATUSES, Columns, Layout

_CLIPPED = {
    field.name: str(field.members)
    for field in FIELDS
    if field.name in ("estimate", "forecast", "forecast_low", "forecast_high")
}


def possible(name: str, ranges: ByField[tuple[float, float]]) -> tuple[float, float]:
    """The lowest and the highest reading of a channel that can be computed with."""
    low, high = value_for(name, ranges, (-math.inf, math.inf))
    return max(low, -LARGEST_NUMBER), min(high, LARGEST_NUMBER)


class Bounds:
    """A reading outside is missing to the filter, and nothing that the filter says leaves them."""

    def __init__(self, ranges: ByField[tuple[float, float]], layout: Layout) -> None:
        def ends(names: tuple[str, ...]) -> Floats:
            own = (ranges if name in layout.channels else () for name in names)
            free = -math.inf, math.inf
            return np.array([value_for(n, r, free) for n, r in zip(names, own, strict=True)]).T

        self._ends = {"channels": ends(layout.channels), "estimates": ends(layout.estimates)}

    def _outside(self, readings: Floats) -> np.ndarray:
        low, high = self._ends["channels"]
        return np.asarray(((readings < low) | (readings > high)) & np.isfinite(readings))

    def hide(self, readings: Floats) -> Floats:
        return np.where(self._outside(readings), np.nan, readings)

    def restore(self, columns: Columns, readings: Floats) -> None:
        """A record shows its reading, though the filter did not see it."""
        columns["reading"] = np.where(self._outside(readings), readings, columns["reading"])

    def clip(self, values: Floats) -> Floats:
        return np.asarray(np.clip(values, *self._ends["estimates"]))

    def enforce(self, columns: Columns) -> None:
        outside = self._outside(columns["reading"])
        columns["status"][outside.any(axis=1)] = STATUSES.index("outlier")
        if "flags" in columns:
            columns["flags"][outside] = RANGE
        for name in _CLIPPED.keys() & columns.keys():
            columns[name] = np.clip(columns[name], *self._ends[_CLIPPED[name]])
