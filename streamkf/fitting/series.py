"""Readings in standard units, so that no fit depends on their own units or offset."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError, ModelError
from streamkf.filters.linear.likelihood import LikelihoodSums, score
from streamkf.fitting.cleaning import resolution
from streamkf.models.base import Model

FEWEST_READINGS = 6
_DECISIVE = 8  # parameters a channel


@dataclass(frozen=True)
class Series:
    """The rows that hold a reading, as (reading - centre) / unit."""

    values: Floats  # (rows, channels)
    gaps: Floats  # since the row before: in steps, or in usual pauses if the times are irregular
    centre: Floats
    unit: Floats  # the root mean square of the change from one reading to the next
    scales: Floats | None  # a factor on each row's noise
    rounding: float  # the variance that the readings' resolution alone gives them

    @classmethod
    def of(
        cls, table: Floats, places: Floats, scales: Floats | None = None, *, alike: bool = False
    ) -> "Series":
        """`places` are the rows' times. Channels that are `alike` share a unit."""
        rows = ~np.isnan(table).all(axis=1)
        columns = [column[~np.isnan(column)] for column in table.T]
        centre = np.array([column[0] + np.mean(column - column[0]) for column in columns])
        unit = np.array([_root_mean_square(np.diff(column)) for column in columns])
        if alike:
            unit[:] = _root_mean_square(unit)
        unit[unit == 0] = 1.0
        step = min(resolution(column) / own for column, own in zip(columns, unit, strict=True))
        return cls(
            np.ascontiguousarray((table[rows] - centre) / unit),
            np.diff(places[rows], prepend=places[rows][0] - 1),
            centre,
            unit,
            None if scales is None else scales[rows],
            step**2 / 12,
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def units(self) -> tuple[float, float]:
        """The centre and the unit of a lone channel."""
        return self.centre.item(), self.unit.item()

    @property
    def coarse(self) -> bool:
        """Whether the readings are rounded so far that most repeat the one before."""
        return self.rounding > 0.25

    def score(self, build: Callable[[], Model], given: int = 0) -> LikelihoodSums:
        """The exact likelihood. A model that rounding has made unusable has none at all."""
        try:
            with np.errstate(all="ignore"):
                found = score(build(), self.values, self.gaps, self.scales, given)
            if found.values and math.isfinite(found.log_likelihood):
                return found
        except (ModelError, DivergenceError, np.linalg.LinAlgError):
            pass
        return LikelihoodSums(1, math.inf, 1.0)

    def deviance(self, build: Callable[[], Model], given: int = 0) -> float:
        return -2 * self.score(build, given).log_likelihood

    def penalty(self, parameters: float) -> float:
        """Schwarz's criterion for the first few, which decide what is signal and what is noise;
        Hannan and Quinn's for the rest, which only sharpen the forecast. A short record gets
        the usual correction."""
        count = self.values.size
        first = min(parameters, _DECISIVE * self.values.shape[1])
        plain = first * math.log(count) + (parameters - first) * 2 * math.log(math.log(count))
        return plain * count / max(count - parameters - 1, 1)

    def evaluation_cost(self, states: int) -> float:
        """About how many microseconds a likelihood takes. Work is bounded by this and never by
        the clock, so that a fit does not depend on the machine's load."""
        breaks = np.count_nonzero(np.diff(self.gaps)) + np.isnan(self.values).any(axis=1).sum()
        unsettled = len(self) if self.scales is not None else min(len(self), 150 * (breaks + 2))
        stages = np.log2(1 + np.unique(self.gaps)).sum() * (10 + states**2 / 5)
        rows = len(self) * (8 + states) / 200 + unsettled * (states + 4) ** 2 / 250
        return float(1200 + 5 * states**2 + stages + rows)


def _root_mean_square(values: Floats) -> float:
    largest = float(np.abs(values).max())
    return largest and largest * math.sqrt(np.mean((values / largest) ** 2))
