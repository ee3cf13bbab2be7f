from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.lock import Lock
from streamkf.filters.positions.projection import Projection

class Estimate:
    def __init__(
        self,
        mean: Floats,
        covariance: Floats,
        forecast: Floats,
        forecast_covariance: Floats,
        innovation: Floats,
        nis: float,
        status: str,
    ) -> None: ...
    @property
    def mean(self) -> Floats: ...
    @property
    def covariance(self) -> Floats: ...
    @property
    def std(self) -> Floats: ...
    @property
    def forecast(self) -> Floats: ...
    @property
    def forecast_covariance(self) -> Floats: ...
    @property
    def forecast_std(self) -> Floats: ...
    @property
    def innovation(self) -> Floats: ...
    @property
    def nis(self) -> float: ...
    @property
    def status(self) -> str: ...

def plain_row(reading: Any, count: int) -> Floats | None: ...

class Updater:
    _kf: LinearFilter
    _projection: Projection | None
    _lock: Lock
    _last_time: float
    def _update_in_metres(self, reading: Any, time: Any, inputs: Any, sigma: Any) -> Estimate: ...
    def update(
        self,
        reading: ArrayLike | Sequence[float | None] | None,
        *,
        time: float | None = None,
        inputs: ArrayLike | None = None,
        sigma: float | None = None,
    ) -> Estimate: ...
