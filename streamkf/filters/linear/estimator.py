"""Filters that all follow one given model."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError
from streamkf.filters.arguments import row_scales
from streamkf.filters.checkpoint import check_tag, core_state, restore_core
from streamkf.filters.core import Core
from streamkf.filters.estimator import Observations, Plain, Rows
from streamkf.filters.forecasting import forecast_path
from streamkf.filters.linear.block import Block
from streamkf.filters.linear.future_inputs import FutureInputs
from streamkf.filters.linear.reading_forecast import ReadingForecast
from streamkf.filters.plan import plan_for
from streamkf.filters.results import Path
from streamkf.filters.riders import Lag
from streamkf.filters.settings import Settings
from streamkf.filters.smoothing import smooth_checked
from streamkf.filters.watchdog import Watchdog
from streamkf.models.base import Model
from streamkf.records import Columns, Layout, flags_of


class LinearEstimator:
    """The `Estimator` of a model. A state is the compiled filter."""

    tag = "linear/1"
    late: tuple[str, ...] = ("estimate", "std")

    def __init__(self, model: Model, settings: Settings) -> None:
        self.period, self.continuous, self.lag = model.period, model.system.continuous, settings.lag
        self.layout = Layout(
            model.channels, model.states, model.states, settings.flags, bool(settings.interval)
        )
        self._model, self._gate = model, settings.gate_or(None)
        method = "ud" if settings.lag else settings.method
        self._plan = plan = plan_for(model, method, settings.horizon, self.lag * len(model.states))
        self.watchdog = Watchdog(len(model.channels), self._gate, settings.on_divergence)
        self._angles = [model.states.index(name) for name in model.angles]
        self._interval = ReadingForecast(settings.interval) if settings.interval else None
        self._future: dict[str, FutureInputs] = {}
        if settings.future_inputs:
            self._future["forecast"] = FutureInputs(model, plan, settings, model.system.readout)
        if settings.future_inputs and settings.interval:
            sensor = FutureInputs(model, plan, settings, model.system.observation_at(0).matrix)
            self._future |= {"forecast_low": sensor, "forecast_high": sensor}

    def start(self) -> Core:
        return Core(self._plan, self.watchdog, Lag(self._plan, self.lag) if self.lag else None)

    def run(self, states: list[Core], observations: Observations) -> Rows:
        block = self.begin(states, observations)
        try:
            block.take(len(states))
        except DivergenceError as error:
            return self.finish(block, error)
        return self.finish(block)

    def begin(self, states: list[Core], observations: Observations) -> Block:
        return Block(self._plan, states, observations, self._interval)

    def finish(self, block: Block, failure: DivergenceError | None = None) -> Rows:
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
                1 if self.continuous else self.period or np.nan
            )
            columns["forecast_low"], columns["forecast_high"] = block.bounds
        if failure:
            columns = {name: column[: steps.done] for name, column in columns.items()}
        if self.layout.flags:
            columns["flags"] = flags_of(columns["status"], columns["reading"])
        if (inputs := block.observations.inputs) is not None:
            done = slice(steps.done)
            for name, future in self._future.items():
                columns[name] += future.effect(steps.inputs[done], inputs[done, self._plan.m :])
        return Rows(columns, steps.events, failure)

    def _wrapped(self, means: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # rows after a failure hold anything
            means[:, self._angles] %= 360
        return means

    def drain(self, state: Core, rows: int) -> Columns:
        assert isinstance(state.riders, Lag)
        means, variances = state.riders.held(rows)
        unseen = self._plan.level_readout[:, state.unseen()].any(axis=1)
        means[:, unseen] = variances[:, unseen] = np.nan
        return {"estimate": self._wrapped(means.copy()), "std": np.sqrt(variances)}

    def smooth(self, observations: Observations) -> Rows:
        rows = self.run([self.start()] * len(observations.values), observations)
        if not rows.failure:
            rows.columns["estimate"], rows.columns["std"] = self.smoothed(observations)
        return rows

    def smoothed(self, observations: Observations) -> tuple[Floats, Floats]:
        values, gaps, inputs, sigmas, dilutions = observations
        scales = row_scales(self._plan.system, sigmas, dilutions)
        given = {"gaps": gaps, "inputs": inputs, "scales": scales}
        columns = {name: column for name, column in given.items() if column is not None}
        path = smooth_checked(self._model, values, columns, self._gate)
        return path.mean, path.std

    def forecast(self, state: Core, gaps: Floats, inputs: Floats | None = None) -> Path:
        return forecast_path(state, gaps, inputs)

    def dump(self, state: Core) -> Plain:
        lag = state.riders
        return core_state(state), (lag.count, lag.table.tobytes()) if isinstance(lag, Lag) else None

    def load(self, tag: str, saved: Plain) -> Core:
        check_tag(tag, self.tag)
        state = self.start()
        restore_core(state, self._plan, saved[0])
        if isinstance(lag := state.riders, Lag):
            lag.count, table = saved[1]
            lag.table[...] = np.frombuffer(table).reshape(lag.table.shape)
        return state

    def model(self, state: Core, *, timed: bool) -> None:
        return None
