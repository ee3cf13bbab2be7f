"""What `AdaptiveFilter` gives: the fields of `Filter`'s results, with flags and an interval."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamkf.arrays import Floats
from streamkf.filters.adaptive.estimator import diagonal
from streamkf.records import FLAGS, STATUSES, Columns


class _ResultFields:
    """Each has an entry for each channel. The forecast is of the reading at the horizon."""

    __slots__ = ("_columns",)
    _ROWS: int | slice

    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    def _field(self, name: str) -> Any:
        return self._columns[name][self._ROWS]

    mean = property(lambda self: self._field("estimate"))
    std = property(lambda self: self._field("std"))
    covariance = property(lambda self: diagonal(self.std**2))
    forecast = property(lambda self: self._field("forecast"))
    forecast_std = property(lambda self: self._field("forecast_std"))
    forecast_covariance = property(lambda self: diagonal(self.forecast_std**2))
    forecast_low = property(lambda self: self._field("forecast_low"))
    forecast_high = property(lambda self: self._field("forecast_high"))
    innovation = property(lambda self: self._field("innovation"))

    @property
    def flags(self) -> NDArray[np.str_]:
        return np.asarray(np.array(FLAGS)[self._field("flags")])


class AdaptiveEstimate(_ResultFields):
    """What one reading gives."""

    __slots__ = ()
    _ROWS = 0

    @property
    def nis(self) -> float:
        return float(self._field("nis"))

    @property
    def status(self) -> str:
        return STATUSES[int(self._field("status"))]

    def __repr__(self) -> str:
        return f"Estimate(mean={self.mean}, std={self.std}, status={self.status!r})"


class AdaptiveRun(_ResultFields):
    """The same fields, with one row a reading."""

    __slots__ = ()
    _ROWS = slice(None)

    @property
    def nis(self) -> Floats:
        return np.asarray(self._field("nis"))

    @property
    def status(self) -> NDArray[np.str_]:
        return np.asarray(np.array(STATUSES)[self._field("status")])

    def __len__(self) -> int:
        return len(self.nis)

    def __repr__(self) -> str:
        return f"<Run of {len(self)} estimates>"
