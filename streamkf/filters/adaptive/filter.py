"""The adaptive filter that Python programs use."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.errors import UsageError
from streamkf.events import Listener, announce
from streamkf.filters import checkpoint
from streamkf.filters.adaptive.estimator import AdaptiveEstimator
from streamkf.filters.adaptive.results import AdaptiveEstimate, AdaptiveRun
from streamkf.filters.adaptive.summary import summarise
from streamkf.filters.arguments import (
    as_row,
    as_rows,
    as_times,
    columns_by_name,
    row_by_name,
    with_own_times,
)
from streamkf.filters.estimator import Observations
from streamkf.filters.grid import gaps_before
from streamkf.filters.lock import Lock
from streamkf.filters.options import DEFAULT_INTERVAL, check_steps
from streamkf.filters.policies.bounds import Bounds
from streamkf.filters.results import Path
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.models.checks import as_names, suggestion
from streamkf.records import Columns

_FINGERPRINT = "adaptive filter"


class AdaptiveFilter:
    """A filter for one sensor that needs no model: it learns each channel from its readings.

    `horizon` is in steps, or a time such as "6h", and `interval` is the probability between
    `forecast_low` and `forecast_high`. `range`, `noise` and `smoothing` take one value for all
    channels, or a dict by channel. All are as for `streamkf run`, and so are the numbers.

    >>> f = AdaptiveFilter(channels=["level"])
    >>> run = f.run([1.0, 1.2, 0.9, 1.1, 1.0, 250.0, 1.1])
    >>> run.flags[-2:].ravel().tolist(), run.mean[-2:].ravel().tolist()
    (['spike', 'warmup'], [1.0, 1.1])
    """

    def __init__(
        self,
        channels: Sequence[str] = ("value",),
        *,
        horizon: int | str | timedelta = 1,
        interval: float = DEFAULT_INTERVAL,
        gate: float | None = None,
        angles: Sequence[str] = (),
        range: Any = None,
        noise: Any = None,
        smoothing: Any = None,
        on_event: Listener | None = None,
    ) -> None:
        self._channels = as_names(channels, "channels", None, "value")
        self._settings = settings = Settings.parsed(
            horizon=horizon,
            interval=interval,
            gate=gate,
            angles=as_names(angles, "angles", None, ""),
            range=range,
            noise=noise,
            smoothing=smoothing,
        )
        if not self._channels:
            raise UsageError("channels must name at least one")
        for option, name in settings.named_channels():
            if name not in self._channels:
                raise UsageError(f"{option}: {name!r} is no channel; {suggestion(name, channels)}")
        self._estimator = AdaptiveEstimator(self._channels, settings)
        self._bounds = Bounds(settings.range, self._estimator.layout) if settings.range else None
        self._sensor, self._time = self._estimator.start(), math.nan
        self._on_event, self._lock = on_event, Lock()

    @property
    def channels(self) -> tuple[str, ...]:
        return self._channels

    @property
    def model(self) -> Model | None:
        """What it has learned, as an `ar` model for `Filter` or `save_model`. None at first."""
        with self._lock:
            return self._estimator.model(self._sensor, timed=not math.isnan(self._time))

    def describe(self) -> str:
        """What it has learned, in words: a line for each channel."""
        with self._lock:
            summaries = zip(self._channels, map(summarise, self._sensor.read), strict=True)
            return "\n".join(f"{name}: {said or 'still warming up'}" for name, said in summaries)

    def update(
        self, reading: Any, *, time: Any = None, sigma: float | None = None
    ) -> AdaptiveEstimate:
        """Filter one reading. NaN or None is a missing channel. `time` is in seconds or a datetime,
        and `sigma` is this reading's own standard deviation, if it has one."""
        row = as_row(row_by_name(reading, self._channels), "the reading", len(self._channels))
        sigmas = None if sigma is None else as_row(sigma, "sigma", 1)
        return AdaptiveEstimate(self._filter(row[None], None if time is None else [time], sigmas))

    def run(
        self,
        readings: ArrayLike,
        *,
        times: ArrayLike | None = None,
        sigmas: ArrayLike | None = None,
    ) -> AdaptiveRun:
        """Filter readings of shape (steps, channels), as `update` would."""
        readings, times = with_own_times(readings, times, self._channels, self._time)
        table = as_rows(columns_by_name(readings, self._channels), "readings", len(self._channels))
        own = None if sigmas is None else as_rows(sigmas, "sigmas", 1, len(table)).ravel()
        return AdaptiveRun(self._filter(table, times, own))

    def _filter(self, readings: Floats, times: Any, sigmas: Floats | None) -> Columns:
        with self._lock:
            values = self._bounds.hide(readings) if self._bounds else readings
            rows = Observations(values, self._gaps(len(readings), times), None, sigmas)
            results = self._estimator.results([self._sensor] * len(readings), rows)
        columns = results.columns()
        if self._bounds:
            self._bounds.restore(columns, readings)
            self._bounds.enforce(columns)
        for _, event in results.events:
            announce(event, self._on_event)
        return columns

    def _gaps(self, rows: int, times: Any) -> Floats:
        """A reading with no time comes one step after the last."""
        if times is None:
            if rows and math.isnan(self._time) and isinstance(self._settings.horizon, timedelta):
                raise UsageError("the horizon is a time, so the readings need times")
            self._time += rows * self._sensor.cadence.period
            return np.array([math.nan]).repeat(rows)  # for one row, faster than np.full
        seconds = as_times(times, rows, self._time)
        gaps = gaps_before(seconds, last=self._time)
        self._time = float(seconds[-1]) if rows else self._time
        return gaps

    def forecast(self, steps: int = 1) -> Path:
        """The mean and covariance of each of the next `steps` readings. It changes nothing."""
        check_steps(steps)
        with self._lock:
            gaps = np.full(steps, self._sensor.cadence.period)
            path = self._estimator.forecast(self._sensor, gaps)
        return path._replace(mean=self._bounds.clip(path.mean)) if self._bounds else path

    def save(self) -> bytes:
        """A versioned checkpoint, from which `restore` goes on with the very same numbers."""
        s = self._settings
        seconds = s.horizon.total_seconds() if isinstance(s.horizon, timedelta) else None
        options = s.interval, s.gate, s.angles, s.range, s.noise, s.smoothing
        with self._lock:
            state = self._time, self._estimator.tag, self._estimator.dump(self._sensor)
        horizon = s.horizon if seconds is None else seconds  # steps are whole, and seconds real
        return checkpoint.pack(_FINGERPRINT, (self._channels, horizon, options, state))

    @classmethod
    def restore(cls, saved: bytes, *, on_event: Listener | None = None) -> "AdaptiveFilter":
        """The filter that was saved, with its options. Raises `CheckpointError` for damage."""
        with checkpoint.unpacked(saved, _FINGERPRINT) as (channels, horizon, options, state):
            interval, gate, angles, ranges, noise, smoothing = options
            restored = cls(
                channels,
                horizon=timedelta(seconds=horizon) if isinstance(horizon, float) else horizon,
                interval=interval,
                gate=gate,
                angles=angles,
                range=dict(ranges),
                noise=dict(noise),
                smoothing=dict(smoothing),
                on_event=on_event,
            )
            restored._time, restored._sensor = state[0], restored._estimator.load(*state[1:])
        return restored

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.save(), self._on_event)

    def __repr__(self) -> str:
        rows = self._sensor.cadence.count + 1
        return f"<AdaptiveFilter of {', '.join(self._channels)}, after {rows} readings>"


def _restored(saved: bytes, on_event: Listener | None) -> AdaptiveFilter:
    return AdaptiveFilter.restore(saved, on_event=on_event)
