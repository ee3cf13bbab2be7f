"""What a block of readings gives."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamkf.arrays import Codes, Floats
from streamkf.records import STATUSES


class Run:
    """The fields of an `Estimate`, with one row a reading. The larger ones are built when read."""

    def __init__(
        self,
        mean: Floats,
        forecast: Floats,
        innovation: Floats,
        nis: Floats,
        codes: Codes,
        covariances: Floats,
        covariance_rows: NDArray[np.intc],
    ) -> None:
        self.mean, self.forecast, self.innovation, self.nis = mean, forecast, innovation, nis
        # Rows on the steady gain share a pair of covariances. Pickles hold these names.
        self._codes, self._spreads, self._spread_rows = codes, covariances, covariance_rows

    @classmethod
    def joined(cls, runs: Sequence["Run"]) -> "Run":
        mean, forecast, innovation, nis, codes = (
            np.concatenate([getattr(run, name) for run in runs])
            for name in ("mean", "forecast", "innovation", "nis", "_codes")
        )
        pairs = np.concatenate([run._spreads[run._spread_rows] for run in runs])
        rows = np.arange(len(pairs), dtype=np.intc)
        return cls(mean, forecast, innovation, nis, codes, pairs, rows)

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def covariance(self) -> Floats:
        return self._spreads[:, 0].take(self._spread_rows, axis=0)

    @cached_property
    def forecast_covariance(self) -> Floats:
        return self._spreads[:, 1].take(self._spread_rows, axis=0)

    @cached_property
    def std(self) -> Floats:
        return standard_deviations(self._spreads[:, 0]).take(self._spread_rows, axis=0)

    @cached_property
    def forecast_std(self) -> Floats:
        return standard_deviations(self._spreads[:, 1]).take(self._spread_rows, axis=0)

    @cached_property
    def status(self) -> NDArray[np.str_]:
        return np.array(STATUSES)[self._codes]

    def __repr__(self) -> str:
        return f"<Run of {len(self)} estimates>"


class Path(NamedTuple):
    """Estimates for a stretch of steps: a forecast, or a smoothed record."""

    mean: Floats  # (steps, states)
    covariance: Floats  # (steps, states, states)

    @property
    def std(self) -> Floats:
        return standard_deviations(self.covariance)


def standard_deviations(covariances: Floats) -> Floats:
    return np.sqrt(np.maximum(covariances.diagonal(axis1=-2, axis2=-1), 0))
