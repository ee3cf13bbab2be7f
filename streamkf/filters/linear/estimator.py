"""Filters that all follow one given model."""

from datetime import timedelta

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError
from streamkf.filters.arguments import row_scales
from streamkf.filters.checkpoint import check_tag
from streamkf.filters.estimator import Observations, OnProgress, Plain, Rows, TimeStep
from streamkf.filters.linear import snapshots
from streamkf.filters.linear.arithmetic.lagged_states import FixedLag
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.forecasting import forecast_path
from streamkf.filters.linear.future_inputs import FutureInputs
from streamkf.filters.linear.keyed_block import KeyedBlock
from streamkf.filters.linear.passage import SignalPassage
from streamkf.filters.linear.reading_forecast import ReadingForecast
from streamkf.filters.linear.smoother import smooth_block
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.policies.policy import Policy
from streamkf.filters.results import Path
from streamkf.filters.rules import Watches
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.models.kinematic import KinematicModel
from streamkf.records import Columns, Layout, flags_of


class LinearEstimator:
    """The `Estimator` of a model. A state is the compiled filter."""

    tag = "linear/1"
    incremental = False
    late: tuple[str, ...] = ("estimate", "std")

    def __init__(self, model: Model, settings: Settings) -> None:
        self.step, self.lag = TimeStep(model.period, model.continuous), settings.lag
        self.watches = Watches(settings.alerts, model.channels + model.states, but=model.angles)
        self.layout = Layout(
            *(model.channels, model.states, model.states, settings.flags, bool(settings.interval)),
            alerts=self.watches.texts,
        )
        self._units = _units(model, settings.rate)
        self._rescales = bool((self._units != 1).any())
        self._passage = SignalPassage(model, settings, self._units) if self.watches.rules else None
        self._model = model
        method, lagged = "ud" if self.lag else settings.method, self.lag * len(model.states)
        self._compiled = compiled = compile_model(model, method, settings.horizon, lagged)
        gate = settings.gate_or(None)
        self.policy = Policy(compiled.k, gate, settings.on_divergence)
        self._angles = [model.states.index(name) for name in model.angles]
        self._interval = ReadingForecast(settings.interval) if settings.interval else None
        self._future: dict[str, FutureInputs] = {}
        if settings.future_inputs:
            self._future["forecast"] = FutureInputs(model, compiled, settings, model.system.readout)
        if settings.future_inputs and settings.interval:
            sensor = FutureInputs(model, compiled, settings, model.system.observation_at(0).matrix)
            self._future |= {"forecast_low": sensor, "forecast_high": sensor}

    def start(self) -> LinearFilter:
        lagged = FixedLag(self._compiled, self.lag) if self.lag else None
        return LinearFilter(self._compiled, self.policy, lagged)

    def run(self, states: list[LinearFilter], observations: Observations) -> Rows:
        block = self.begin(states, observations)
        try:
            block.take(len(states))
        except DivergenceError as error:
            return self.finish(block, error)
        return self.finish(block)

    def begin(self, states: list[LinearFilter], observations: Observations) -> KeyedBlock:
        return KeyedBlock(
            self._compiled, states, observations, self._interval, self._passage, self.watches
        )

    def finish(self, block: KeyedBlock, failure: DivergenceError | None = None) -> Rows:
        steps = block.steps
        columns: Columns = {
            "status": steps.status,
            "reading": steps.reading,
            "estimate": self._wrapped(steps.lagged) if self.lag else steps.estimate,
            "std": steps.lagged_std if self.lag else steps.std,
            "forecast": steps.forecast,
            "forecast_std": steps.forecast_std,
            "nis": steps.nis,
        }
        if self.layout.interval:
            columns["forecast_time"] = block.ahead * (
                1 if self.step.continuous else self.step.period or np.nan
            )
            columns["forecast_low"], columns["forecast_high"] = block.bounds
        if self._passage:
            columns["alerts"] = block.alerts
        if failure:
            columns = {name: column[: steps.done] for name, column in columns.items()}
        if self.layout.flags:
            columns["flags"] = flags_of(columns["status"], columns["reading"])
        if (inputs := block.observations.inputs) is not None:
            done = slice(steps.done)
            for name, future in self._future.items():
                columns[name] += future.effect(steps.inputs[done], inputs[done, self._compiled.m :])
        return Rows(self._in_units(columns), steps.events, failure)

    def _in_units(self, columns: Columns) -> Columns:
        if self._rescales:
            for name in columns.keys() & {"estimate", "std", "forecast", "forecast_std"}:
                columns[name] = columns[name] * self._units
        return columns

    def _wrapped(self, means: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # rows after a failure hold anything
            means[:, self._angles] %= 360
        return means

    def drain(self, state: LinearFilter, rows: int) -> Columns:
        assert isinstance(state.lagged, FixedLag)
        means, variances = state.lagged.held(rows)
        unseen = self._compiled.level_readout[:, state.unseen()].any(axis=1)
        means[:, unseen] = variances[:, unseen] = np.nan
        return self._in_units({"estimate": self._wrapped(means.copy()), "std": np.sqrt(variances)})

    def smooth(self, observations: Observations, progress: OnProgress) -> Rows:
        rows = self.run([self.start()] * len(observations.values), observations)
        if not rows.failure:
            columns = self.block_columns(observations)
            path, _ = smooth_block(self._model, observations.values, columns, self.policy, progress)
            rows.columns |= self._in_units({"estimate": path.mean, "std": path.std})
        return rows

    def block_columns(self, observations: Observations) -> dict[str, Floats]:
        """The keyword arguments of `filter_block`."""
        _, gaps, inputs, sigmas, dilutions, _ = observations
        scales = row_scales(self._compiled.system, sigmas, dilutions)
        given = {"gaps": gaps, "inputs": inputs, "scales": scales}
        return {name: column for name, column in given.items() if column is not None}

    def forecast(self, state: LinearFilter, gaps: Floats, inputs: Floats | None = None) -> Path:
        path = forecast_path(state, gaps, inputs)
        return Path(path.mean * self._units, path.covariance * np.outer(self._units, self._units))

    def dump(self, state: LinearFilter) -> Plain:
        lag = state.lagged
        held = (lag.count, lag.table.tobytes()) if isinstance(lag, FixedLag) else None
        return snapshots.dump(state), held

    def load(self, tag: str, saved: Plain) -> LinearFilter:
        check_tag(tag, self.tag)
        state = self.start()
        snapshots.load(state, self._compiled, saved[0])
        if isinstance(lag := state.lagged, FixedLag):
            lag.count, table = saved[1]
            lag.table[...] = np.frombuffer(table).reshape(lag.table.shape)
        return state

    def model(self, state: LinearFilter, *, timed: bool) -> None:
        return None


def _units(model: Model, rate: timedelta | None) -> Floats:
    """A kinematic model's rates are for a second, unless another time is asked for."""
    if rate is None or not isinstance(model, KinematicModel):
        return np.ones(len(model.states))
    return np.tile(rate.total_seconds() ** np.arange(model.order + 1), len(model.channels))
