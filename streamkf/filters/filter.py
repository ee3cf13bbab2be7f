"""The filter that Python programs use."""

import math
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.events import Listener, announce
from streamkf.filters import checkpoint
from streamkf.filters.arguments import as_row, as_times, checked_block, noise_scales, row_by_name
from streamkf.filters.grid import NO_GRID, gap_on
from streamkf.filters.linear import snapshots
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.forecasting import forecast_path
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.nonlinear.blocks import as_run, filter_rows
from streamkf.filters.nonlinear.smoother import as_path
from streamkf.filters.nonlinear.step import NonlinearFilter
from streamkf.filters.options import check_steps
from streamkf.filters.policies.policy import Policy
from streamkf.filters.positions.blocks import filter_positions
from streamkf.filters.positions.projection import Projection, project, to_degrees
from streamkf.filters.results import Path, Run
from streamkf.filters.single import Estimate, Updater, plain_row
from streamkf.models.ar import ARModel
from streamkf.models.base import Model
from streamkf.models.nonlinear.model import NonlinearModel
from streamkf.models.plane import Plane
from streamkf.records import STATUSES


class Filter(Updater):
    """A Kalman filter for one sensor. `update` and `run` give the same numbers and can be mixed.

    `method` is "ud", "sqrt", "standard" or, for `ar` models, "window". For a
    `NonlinearModel` it is "ekf" or "ukf". `gate` passes over a reading outside that probability.
    `on_divergence` is "fallback", "reset" or "stop". Watchdog events are logged, and given to
    `on_event`. Threads that share a filter take turns.

    With a model of positions, means are (lat, lon, rates east and north), and covariances and
    innovations are in metres.

    >>> import streamkf
    >>> model = streamkf.ARModel(streamkf.ARProcess([0.5], 3.0), streamkf.ARProcess([], 4.0))
    >>> Filter(model).update(2.0)
    Estimate(mean=[1.], std=[1.41421356], status='ok')
    """

    def __new__(cls, model: Model, *_: Any, **__: Any) -> Self:
        # This is the signature that `inspect` gave in the first release, so it stays.
        nonlinear = cls is Filter and isinstance(model, NonlinearModel)
        return super().__new__(cast(type[Self], _NonlinearModelFilter) if nonlinear else cls)

    def __init__(
        self,
        model: Model,
        method: str = "ud",
        *,
        gate: float | None = None,
        on_divergence: str = "fallback",
        on_event: Listener | None = None,
    ) -> None:
        self._compiled = compile_model(model, method)
        self._kf = LinearFilter(self._compiled, Policy(self._compiled.k, gate, on_divergence))
        self._projection = Projection() if model.geodetic else None
        self._model, self._on_event = model, on_event
        self._options = method, gate, on_divergence

    @property
    def model(self) -> Model:
        return self._model

    @property
    def method(self) -> str:
        """The method now in use, which is "ud" after a fallback or a handover."""
        return self._kf.compiled.method

    @property
    def steady(self) -> bool:
        """True while on the precomputed gain."""
        return self._kf.steady

    def run(
        self,
        readings: ArrayLike,
        *,
        times: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        sigmas: ArrayLike | None = None,
    ) -> Run:
        """Filter readings of shape (steps, channels), as `update` would. Releases the GIL."""
        try:
            with self._lock:
                table, columns = checked_block(
                    self._model, readings, times, inputs, sigmas, after=self._last_time
                )
                if self._projection is not None:
                    return filter_positions(self._kf, self._projection, table, columns)
                return filter_block(self._kf, table, **columns)
        finally:
            self._announce()

    def forecast(self, steps: int = 1, *, inputs: ArrayLike | None = None) -> Path:
        """The mean and covariance for each of the next `steps`. The filter stays as it is.

        Row i of `inputs` is the one read at step i of the forecast, so it first moves step i + 1.
        By default the last ones are held.
        """
        check_steps(steps)
        compiled = self._compiled
        _, columns = checked_block(self._model, np.full((steps, compiled.k), np.nan), inputs=inputs)
        with self._lock:
            gap = (compiled.period or self._kf.last_gap or 1.0) if compiled.continuous else 1.0
            path = forecast_path(self._kf, np.full(steps, gap), columns.get("inputs"))
            if self._projection is None:
                return path
            return path._replace(mean=to_degrees([self._projection.plane] * steps, path.mean))

    @property
    def window(self) -> Floats:
        """The estimates of the last w steps of an `ar` model, newest first: (w, channels)."""
        model, readout = self._window_readout()
        with self._lock:
            window = readout @ self._now().state_mean() + model.mean
            window[:, self._kf.unseen()] = np.nan
        window[:, list(model.system.angles)] %= 360
        return window

    @property
    def cross_covariances(self) -> Floats:
        """K[τ] = cov(the error now, the error τ steps ago), for τ < w: (w, channels, channels)."""
        _, readout = self._window_readout()
        with self._lock:
            return np.asarray(readout[0] @ self._now().state_covariance() @ readout.mT)

    def _window_readout(self) -> tuple[ARModel, Floats]:
        if not isinstance(self._model, ARModel):
            raise AttributeError(f"only an `ar` model has a window, not `{self._model.kind}`")
        return self._model, self._model.window_readout()

    def _now(self) -> LinearFilter:
        if self._kf.count:
            return self._kf
        prior = LinearFilter(self._compiled)
        filter_block(prior, np.full((1, self._compiled.k), np.nan))
        return prior

    def save(self) -> bytes:
        """A versioned checkpoint, from which `restore` goes on with the very same numbers."""
        with self._lock:
            return checkpoint.pack(self._model.fingerprint, (self._options, self._dump()))

    @classmethod
    def restore(cls, model: Model, saved: bytes, *, on_event: Listener | None = None) -> "Filter":
        """The filter that was saved. Raises `CheckpointError` for damage or another model."""
        with checkpoint.unpacked(saved, model.fingerprint) as ((method, gate, response), state):
            restored = cls(model, method, gate=gate, on_divergence=response, on_event=on_event)
            restored._load(state)
        return restored

    def _dump(self) -> Any:
        state = snapshots.dump(self._kf)
        return state if self._projection is None else (state, self._projection.plane)

    def _load(self, state: Any) -> None:
        if self._model.geodetic:
            state, self._projection = state[0], Projection(Plane(*state[1]))
        snapshots.load(self._kf, self._compiled, state)

    @property
    def _state(self) -> LinearFilter | NonlinearFilter:
        return self._kf

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._model, self.save(), self._on_event)

    def __repr__(self) -> str:
        return f"<Filter on {self._model!r}, after {self._state.count} readings>"

    # The compiled `update` calls these for whatever is not the plainest case.

    def _update_position(self, reading: Any, time: Any, inputs: Any, sigma: Any) -> Estimate:
        assert self._projection is not None
        estimates: list[Estimate] = []

        def estimate(_: int, metres: tuple[float, float]) -> Floats:
            estimates.append(self._update_in_metres(metres, time, inputs, sigma))
            return estimates[0].mean

        (plane,) = project([self._projection], self._checked_reading(reading)[None], estimate)
        (flat,) = estimates
        mean, forecast = to_degrees([plane] * 2, np.array([flat.mean, flat.forecast]))
        return Estimate(
            mean,
            flat.covariance,
            forecast,
            flat.forecast_covariance,
            flat.innovation,
            flat.nis,
            flat.status,
        )

    def _checked_reading(self, reading: Any) -> Floats:
        channels = self._model.channels
        return as_row(row_by_name(reading, channels), "the reading", len(channels))

    def _checked_inputs(self, inputs: Any) -> Floats:
        return as_row(row_by_name(inputs, self._model.inputs), "inputs", len(self._model.inputs))

    def _checked_time(self, time: Any) -> float:
        return float(as_times([time], 1, self._last_time)[0])

    def _checked_scale(self, sigma: Any) -> float:
        return float(noise_scales(self._model, as_row(sigma, "sigma", 1))[0])

    def _announce(self) -> None:
        with self._lock:
            events, self._state.events = self._state.events, None
        for event in events or ():
            announce(event, self._on_event)


class _NonlinearModelFilter(Filter):
    """What `Filter` is for a `NonlinearModel`."""

    steady = False

    def __init__(
        self,
        model: NonlinearModel,
        method: str = "ud",
        *,
        gate: float | None = None,
        on_divergence: str = "fallback",
        on_event: Listener | None = None,
    ) -> None:
        policy = Policy(len(model.channels), gate, on_divergence)
        self._own, self._grid = NonlinearFilter(model, method, policy), NO_GRID
        self._model, self._on_event = model, on_event
        self._options = method, gate, on_divergence

    @property
    def method(self) -> str:
        return self._own.method

    def update(
        self, reading: Any, *, time: Any = None, inputs: Any = None, sigma: Any = None
    ) -> Estimate:
        if (row := plain_row(reading, len(self._model.channels))) is None:
            row = self._checked_reading(reading)
        inputs = None if inputs is None else self._checked_inputs(inputs)
        scale = 1.0 if sigma is None else self._checked_scale(sigma)
        try:
            with self._lock:
                seconds = math.nan if time is None else self._checked_time(time)
                gap, grid = gap_on(self._grid, self._model.period, seconds)
                step, self._grid = self._own.step(row, gap, inputs, scale), grid
        finally:
            if self._own.events:
                self._announce()
        status = STATUSES[step.status]
        return Estimate(*step.estimate, *step.ahead.state, step.innovation, step.nis, status)

    def run(
        self, readings: ArrayLike, *, times: Any = None, inputs: Any = None, sigmas: Any = None
    ) -> Run:
        kf = self._own
        try:
            with self._lock:
                block = checked_block(
                    kf.model, readings, times, inputs, sigmas, after=self._last_time
                )
                before = kf.dump()
                try:
                    steps, self._grid = filter_rows(kf, self._grid, *block)
                except BaseException:  # its results are lost, so it has not taken any of them
                    kf.load(before)
                    raise
        finally:
            self._announce()
        return as_run(steps, kf.model)

    def forecast(self, steps: int = 1, *, inputs: ArrayLike | None = None) -> Path:
        check_steps(steps)
        model = self._model
        _, columns = checked_block(
            model, np.full((steps, len(model.channels)), np.nan), inputs=inputs
        )
        with self._lock:
            path = self._own.path(list(columns.get("inputs", [None] * steps)))
        return as_path([step.state for step in path], len(model.states))

    @property
    def _last_time(self) -> float:  # type: ignore[override]
        return self._grid[0]

    def _dump(self) -> Any:
        return self._own.dump(), self._grid

    def _load(self, state: Any) -> None:
        self._own.load(state[0])
        time, slot, count = map(float, state[1])
        self._grid = time, slot, count

    @property
    def _state(self) -> NonlinearFilter:
        return self._own


def _restored(model: Model, saved: bytes, on_event: Listener | None) -> Filter:
    return Filter.restore(model, saved, on_event=on_event)
