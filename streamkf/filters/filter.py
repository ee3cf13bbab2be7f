"""The filter that Python programs use."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.events import Listener, log_event
from streamkf.filters import checkpoint
from streamkf.filters.arguments import as_row, as_times, checked_block, noise_scales, row_by_name
from streamkf.filters.blocks import filter_block
from streamkf.filters.core import Core
from streamkf.filters.forecasting import forecast_path
from streamkf.filters.guards import Unguarded
from streamkf.filters.options import check_steps
from streamkf.filters.plan import plan_for
from streamkf.filters.results import Path, Run
from streamkf.filters.single import Updater
from streamkf.filters.watchdog import Watchdog
from streamkf.models.ar import ARModel
from streamkf.models.base import Model


class Filter(Updater):
    """A Kalman filter for one sensor. `update` and `run` give the same numbers and can be mixed.

    `method` is "ud", "sqrt", "standard" or, for `ar` models, "window". `gate` passes over a
    reading outside that probability. `on_divergence` is "fallback", "reset" or "stop". Watchdog
    events are logged, and given to `on_event`.

    >>> import streamkf
    >>> model = streamkf.ARModel(streamkf.ARProcess([0.5], 3.0), streamkf.ARProcess([], 4.0))
    >>> Filter(model).update(2.0)
    Estimate(mean=[1.], std=[1.41421356], status='ok')
    """

    def __new__(cls, model: Model, *_: Any, **__: Any) -> Self:
        if cls is Filter and getattr(model, "geodetic", False):
            from streamkf.filters.geodetic import GeodeticFilter

            return super().__new__(GeodeticFilter)  # type: ignore[return-value]
        return super().__new__(cls)

    def __init__(
        self,
        model: Model,
        method: str = "ud",
        *,
        gate: float | None = None,
        on_divergence: str = "fallback",
        on_event: Listener | None = None,
    ) -> None:
        self._plan = plan_for(model, method)
        self._core = Core(self._plan, Watchdog(self._plan.k, gate, on_divergence))
        self._model, self._on_event = model, on_event
        self._options = method, gate, on_divergence

    @property
    def model(self) -> Model:
        return self._model

    @property
    def method(self) -> str:
        """The method now in use, which is "ud" after a fallback or a handover."""
        return self._core.plan.method

    @property
    def steady(self) -> bool:
        """True while on the precomputed gain."""
        return self._core.steady

    def run(
        self,
        readings: ArrayLike,
        *,
        times: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        sigmas: ArrayLike | None = None,
    ) -> Run:
        """Filter readings of shape (steps, channels), as `update` would. Releases the GIL."""
        table, columns = checked_block(
            self._model, readings, times, inputs, sigmas, after=self._last_time
        )
        try:
            return Run(*filter_block(self._core, table, **columns))
        finally:
            self._announce()

    def forecast(self, steps: int = 1, *, inputs: ArrayLike | None = None) -> Path:
        """The mean and covariance for each of the next `steps`. The filter stays as it is.

        Row i of `inputs` is the one read at step i of the forecast, so it first moves step i + 1.
        By default the last ones are held.
        """
        check_steps(steps)
        core, plan = self._core, self._core.plan
        nothing = np.full((steps, plan.k), np.nan)
        _, columns = checked_block(self._model, nothing, inputs=inputs)
        interval = (plan.period or core.last_gap or 1.0) if plan.continuous else 1.0
        return forecast_path(core, np.full(steps, interval), columns.get("inputs"))

    @property
    def window(self) -> Floats:
        """The estimates of the last w steps of an `ar` model, newest first: (w, channels)."""
        model, readout = self._window_readout()
        window = readout @ self._now().state_mean() + model.mean
        angles = list(model.system.angles)
        window[:, angles] %= 360
        window[:, self._core.unseen()] = np.nan
        return window

    @property
    def cross_covariances(self) -> Floats:
        """K[τ] = cov(the error now, the error τ steps ago), for τ < w: (w, channels, channels)."""
        _, readout = self._window_readout()
        return np.asarray(readout[0] @ self._now().state_covariance() @ readout.mT)

    def _window_readout(self) -> tuple[ARModel, Floats]:
        if not isinstance(self._model, ARModel):
            raise AttributeError(f"only an `ar` model has a window, not `{self._model.kind}`")
        return self._model, self._model.window_readout()

    def _now(self) -> Core:
        if self._core.count:
            return self._core
        prior = Core(self._plan, Unguarded(self._plan.k))
        filter_block(prior, np.full((1, self._plan.k), np.nan))
        return prior

    def save(self) -> bytes:
        """A versioned checkpoint, from which `restore` goes on with the very same numbers."""
        return checkpoint.pack(self._model.fingerprint, (self._options, self._state()))

    @classmethod
    def restore(cls, model: Model, saved: bytes, *, on_event: Listener | None = None) -> "Filter":
        """The filter that was saved. Raises `CheckpointError` for damage or another model."""
        with checkpoint.unpacked(saved, model.fingerprint) as ((method, gate, response), state):
            restored = cls(model, method, gate=gate, on_divergence=response, on_event=on_event)
            restored._load(state)
        return restored

    def _state(self) -> Any:
        return checkpoint.core_state(self._core)

    def _load(self, state: Any) -> None:
        checkpoint.restore_core(self._core, self._plan, state)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._model, self.save(), self._on_event)

    def __repr__(self) -> str:
        return f"<Filter on {self._model!r}, after {self._core.count} readings>"

    # The compiled `update` calls these for whatever is not the plainest case.

    def _checked_reading(self, reading: Any) -> Floats:
        return as_row(row_by_name(reading, self._model.channels), "the reading", self._plan.k)

    def _checked_inputs(self, inputs: Any) -> Floats:
        return as_row(row_by_name(inputs, self._model.inputs), "inputs", self._plan.m)

    def _checked_time(self, time: Any) -> float:
        return float(as_times([time], 1, self._last_time)[0])

    def _checked_scale(self, sigma: Any) -> float:
        return float(noise_scales(self._plan.system, as_row(sigma, "sigma", 1))[0])

    def _announce(self) -> None:
        events, self._core.events = self._core.events, None
        for event in events or ():
            log_event(event)
            if self._on_event is not None:
                self._on_event(event)


def _restored(model: Model, saved: bytes, on_event: Listener | None) -> Filter:
    return Filter.restore(model, saved, on_event=on_event)
