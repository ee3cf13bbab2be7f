"""Positions in degrees, filtered in metres on a plane that rolls along the track."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamkf.filters.arguments import as_rows, checked_block
from streamkf.filters.filter import Filter
from streamkf.filters.results import Path, Run
from streamkf.filters.single import Estimate
from streamkf.models.plane import Plane
from streamkf.records import STATUSES


class GeodeticFilter(Filter):
    """Means are (lat, lon, rates east and north). Covariances and innovations are in metres."""

    _plane = Plane()

    def update(
        self,
        reading: Any,
        *,
        time: float | None = None,
        inputs: ArrayLike | None = None,
        sigma: float | None = None,
    ) -> Estimate:
        plane, metres = self._plane.place(*self._checked_reading(reading).tolist())
        flat = super().update(metres, time=time, inputs=inputs, sigma=sigma)
        self._plane = plane = plane.following(flat.mean)
        return Estimate(
            plane.to_earth(flat.mean),
            flat.covariance,
            plane.to_earth(flat.forecast),
            flat.forecast_covariance,
            flat.innovation,
            flat.nis,
            flat.status,
        )

    def run(
        self,
        readings: ArrayLike,
        *,
        times: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        sigmas: ArrayLike | None = None,
    ) -> Run:
        table, columns = checked_block(
            self.model, readings, times, inputs, sigmas, after=self._last_time
        )
        rows, size = len(table), len(self.model.states)
        seconds = columns["times"].tolist() if times is not None else [None] * rows
        own = [None] * rows if sigmas is None else as_rows(sigmas, "sigmas", 1).ravel().tolist()
        each = [
            self.update(y, time=t, sigma=s) for y, t, s in zip(table, seconds, own, strict=True)
        ]
        return Run(
            np.reshape([e.mean for e in each], (rows, size)),
            np.reshape([e.forecast for e in each], (rows, size)),
            np.reshape([e.innovation for e in each], (rows, 2)),
            np.array([e.nis for e in each]),
            np.array([STATUSES.index(e.status) for e in each], dtype=np.uint8),
            np.reshape([(e.covariance, e.forecast_covariance) for e in each], (-1, 2, size, size)),
            np.arange(rows, dtype=np.intc),
        )

    def forecast(self, steps: int = 1, *, inputs: ArrayLike | None = None) -> Path:
        flat = super().forecast(steps, inputs=inputs)
        return flat._replace(mean=self._plane.all_to_earth(flat.mean))

    def _state(self) -> Any:
        return super()._state(), self._plane

    def _load(self, state: Any) -> None:
        super()._load(state[0])
        self._plane = Plane(*state[1])
