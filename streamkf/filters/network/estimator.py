"""The adaptive filter, for channels that are fused or that have predictors."""

import math
from collections.abc import Iterator

import numpy as np

from streamkf.arrays import Floats
from streamkf.events import Event
from streamkf.filters.adaptive.estimator import AdaptiveEstimator
from streamkf.filters.adaptive.kernels.rows import FIGURES, AdaptiveColumns
from streamkf.filters.adaptive.sensor import Sensor
from streamkf.filters.estimator import Observations, Plain
from streamkf.filters.network.fusion import Fusion
from streamkf.filters.network.prediction import Prediction
from streamkf.filters.network.predictor import Predictor
from streamkf.filters.policies.bounds import possible
from streamkf.filters.results import Path
from streamkf.filters.settings import Settings
from streamkf.models.base import is_angle
from streamkf.sources import Group, fused_within

Part = Fusion | Prediction


class NetworkEstimator(AdaptiveEstimator):
    """A channel that is fused within a key follows the key's own, and its values come empty. The
    sources of one that is fused across keys come as its row's inputs."""

    incremental = False  # other sensors' readings change its state too

    def __init__(self, channels: tuple[str, ...], settings: Settings) -> None:
        within = fused_within(channels, settings.fuse)
        super().__init__(channels + tuple(group.name for group in within), settings)
        self._within = {
            group: [channels.index(s) if s in channels else None for s in group.sources]
            for group in within
        }
        self._across = {g.name: g for g in settings.fuse if g.spans_keys and (g.name,) == channels}

    def results(self, states: list[Sensor], observations: Observations) -> AdaptiveColumns:
        keys, names, readings = observations.keys, self.layout.channels, observations.readings
        values, gaps = observations.values.copy(), observations.gaps.tolist()
        sigmas, doubts = np.full(values.shape, np.nan), np.zeros(values.shape)
        if observations.sigmas is not None:
            sigmas[:] = observations.sigmas[:, None]
        predictors = (readings and readings.predictors) or [()] * len(states)
        events: list[tuple[int, Event]] = []

        def before_row(row: int) -> None:
            sensor = states[row]
            if row and states[row - 1].network:
                events.extend(_news(states[row - 1], row - 1))
            for group, sources in self._to_fuse(keys[row], row, observations):
                fusion, column = self._part(sensor, group, group.name), names.index(group.name)
                assert isinstance(fusion, Fusion)
                values[row, column], sigmas[row, column] = fusion.add(gaps[row], sources)
                doubts[row, column] = fusion.check.doubt
            for group, name, *known in predictors[row]:
                prediction = self._part(sensor, group, name)
                assert isinstance(prediction, Prediction)
                prediction.receive(*known)
                sensor.channels[name].revise_by(prediction)

        results = self._filled(
            states, observations._replace(values=values, sigmas=sigmas), before_row
        )
        results.events.extend([*events, *_news(states[-1], len(states) - 1)])
        results.events.sort(key=lambda pair: pair[0])
        std = results.figures[FIGURES.index("std")]
        np.hypot(std, doubts, out=std, where=doubts > 0)
        return results

    def _to_fuse(
        self, key: str, row: int, observations: Observations
    ) -> Iterator[tuple[Group, list[float]]]:
        if key in self._across and observations.inputs is not None:
            yield self._across[key], observations.inputs[row].tolist()
        values = observations.values[row].tolist() if self._within else []
        for group, columns in self._within.items():
            low, high = possible(group.name, self._settings.range)
            own = (math.nan if column is None else values[column] for column in columns)
            yield group, [value if low <= value <= high else math.nan for value in own]

    def _part(self, sensor: Sensor, group: Group, name: str) -> Part:
        if group not in sensor.network:
            sensor.network[group] = new_part(group, name, self._settings.angles)
        part: Part = sensor.network[group]
        return part

    def forecast(self, state: Sensor, gaps: Floats, inputs: Floats | None = None) -> Path:
        for part in state.network.values():  # a state that was loaded has yet to link them
            if isinstance(part, Prediction) and part.name in state.channels:
                state.channels[part.name].revise_by(part)
        return super().forecast(state, gaps)

    def dump(self, state: Sensor) -> Plain:
        parts = [(group, part.name, part.dump()) for group, part in state.network.items()]
        return *super().dump(state), *([parts] if parts else [])

    def load(self, tag: str, saved: Plain) -> Sensor:
        sensor = super().load(tag, saved)
        if tag == self.tag:
            parts = stored_parts(saved, self._settings.angles).items()
            sensor.network = {group: own for group, own in parts if group in self._settings.groups}
        return sensor


def new_part(group: Group, name: str, angles: tuple[str, ...]) -> Part:
    """For the channel of this name."""
    if group.option == "fuse":
        return Fusion(name, group.sources, is_angle(name, angles))
    wraps = [is_angle(source.rpartition(":")[2], angles) for source in group.sources]
    return Prediction(name, list(map(Predictor, group.sources, wraps)))


def stored_parts(saved: Plain, angles: tuple[str, ...]) -> dict[Group, Part]:
    """They follow the five parts of a sensor's own state."""
    parts = {}
    for (option, made, sources), name, own in saved[5] if len(saved) > 5 else ():
        group = Group(option, made, tuple(sources))
        parts[group] = new_part(group, name, angles)
        parts[group].load(own)
    return parts


def _news(sensor: Sensor, row: int) -> Iterator[tuple[int, Event]]:
    for part in sensor.network.values():
        while part.news:
            kind, message = part.news.pop(0)
            yield row, Event(kind, message, sensor.cadence.count)
