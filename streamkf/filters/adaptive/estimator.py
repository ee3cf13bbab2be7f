"""The adaptive filter, as the stream engine uses it."""

import math
from collections.abc import Callable

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive import storage
from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.forecast_path import forecast_path
from streamkf.filters.adaptive.kernels.rows import AdaptiveColumns
from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.filters.adaptive.sensor import Sensor
from streamkf.filters.checkpoint import check_tag
from streamkf.filters.estimator import Observations, OnProgress, Plain, Rows, TimeStep, parts_of
from streamkf.filters.options import (
    DEFAULT_INTERVAL,
    check_gate,
    normal_bound,
    steps_and_seconds,
    value_for,
)
from streamkf.filters.results import Path
from streamkf.filters.rules import Watches
from streamkf.filters.settings import Settings
from streamkf.models.base import Model, is_angle
from streamkf.records import Columns, Layout
from streamkf.sources import namesakes

MOST_CHANNELS = 256  # of one key; beyond that, the idle one that came first is forgotten
_FIRST_RELEASE = "learned/1"


class AdaptiveEstimator:
    """The `Estimator` of readings that came with no model. Each channel learns its own."""

    tag = "adaptive/1"
    step = TimeStep()
    incremental = True
    late: tuple[str, ...] = ("status", "estimate", "std", "flags")

    def __init__(self, channels: tuple[str, ...], settings: Settings) -> None:
        angles = [name for name in channels if is_angle(name, settings.angles)]
        self.watches = Watches(settings.alerts, channels, but=angles)
        self.layout = Layout(
            channels, channels, channels, flags=True, interval=True, alerts=self.watches.texts
        )
        self.lag, self._settings = settings.lag, settings
        self._threshold = math.nan if settings.gate is None else math.inf
        if settings.gate:
            check_gate(settings.gate)
            self._threshold = normal_bound(settings.gate)
        self._horizon = steps_and_seconds(settings.horizon)

    def _options(self, name: str) -> ChannelOptions:
        settings = self._settings
        return ChannelOptions(
            angle=is_angle(name, settings.angles),
            probability=settings.interval or DEFAULT_INTERVAL,
            threshold=self._threshold,
            noise=value_for(name, settings.noise, math.nan),
            smoothing=value_for(name, settings.smoothing, 1.0),
            lag=self.lag,
            watched=any(rule.place_in([name]) for rule in self.watches.rules),
        )

    def start(self) -> Sensor:
        return self._reading(Sensor())

    def _reading(self, sensor: Sensor) -> Sensor:
        """With a channel for each that rows now have."""
        names, channels = self.layout.channels, sensor.channels
        for name, before in namesakes(names, list(channels)).items():
            if name != before:
                channels[name] = channels.pop(before)
                sensor.told.pop(before, None)
        channels |= {name: Channel(self._options(name)) for name in names if name not in channels}
        idle = [name for name in channels if name not in names]
        while idle and len(channels) > MOST_CHANNELS:
            del channels[idle[0]]
            sensor.told.pop(idle.pop(0), None)
        sensor.read, sensor.idle = [channels[n] for n in names], [channels[n] for n in idle]
        return sensor

    def results(self, states: list[Sensor], observations: Observations) -> AdaptiveColumns:
        return self._filled(states, observations, None)

    def _filled(
        self,
        states: list[Sensor],
        observations: Observations,
        before_row: Callable[[int], None] | None,
    ) -> AdaptiveColumns:
        rules = len(self.watches.rules)
        results = AdaptiveColumns(len(states), len(self.layout.channels), rules)
        values, gaps, _, sigmas, *_ = observations
        watches = list(map(self.watches.of, observations.keys)) if rules else None
        results.fill(states, values, gaps, sigmas, *self._horizon, watches, before_row)
        return results

    def run(self, states: list[Sensor], observations: Observations) -> Rows:
        results = self.results(states, observations)
        columns = results.columns()
        del columns["innovation"]
        return Rows(columns, results.events, live_flags=results.live_flags)

    def drain(self, state: Sensor, rows: int) -> Columns:
        results = AdaptiveColumns(rows, len(self.layout.channels))
        results.drain(state)
        return {name: column for name, column in results.columns().items() if name in self.late}

    def smooth(self, observations: Observations, progress: OnProgress) -> Rows:
        """The forecasts are those of a run."""
        from streamkf.filters.adaptive.smoother.channel import smooth_channel  # it needs SciPy

        count, names, sensor = len(observations.values), self.layout.channels, self.start()
        results = self.results([sensor] * count, observations)
        columns, gaps, sigmas = results.columns(), observations.gaps, observations.sigmas
        sigmas = np.full(count, np.nan) if sigmas is None else sigmas
        times = np.append(0, np.nan_to_num(gaps[1:], nan=sensor.cadence.period)).cumsum()
        parts = parts_of(progress, [1] * len(names))
        for index, (name, part) in enumerate(zip(names, parts, strict=True)):
            readings = columns["reading"][:, index]
            smoothed = smooth_channel(times, readings, sigmas, self._options(name), part)
            for field, column in smoothed._asdict().items():
                columns[field][:, index] = column
        results.fill_status()
        del columns["innovation"]
        return Rows(columns, results.events)

    def forecast(self, state: Sensor, gaps: Floats, inputs: Floats | None = None) -> Path:
        paths = [forecast_path(channel, gaps.cumsum()) for channel in state.read]
        mean, variance = np.transpose(paths, (1, 2, 0))
        mean[:, [self._options(name).angle for name in self.layout.channels]] %= 360
        return Path(mean, diagonal(variance))

    def dump(self, state: Sensor) -> Plain:
        return storage.dump(state)

    def load(self, tag: str, saved: Plain) -> Sensor:
        check_tag(tag, self.tag, _FIRST_RELEASE)
        if tag == _FIRST_RELEASE:
            return self._reading(storage.replayed(saved, self._options, *self._horizon))
        return self._reading(storage.load(saved, self._options))

    def model(self, state: Sensor, *, timed: bool) -> Model | None:
        from streamkf.filters.adaptive.export import exported

        angles = [name for name in state.channels if self._options(name).angle]
        return exported(state, angles, timed=timed)


def diagonal(variances: Floats) -> Floats:
    """The covariance of channels that are filtered apart."""
    return np.where(np.eye(variances.shape[-1], dtype=bool), variances[..., None], 0.0)
