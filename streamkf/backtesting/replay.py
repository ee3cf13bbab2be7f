"""Runs a record through the engine, and gathers what it said of each channel."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamkf.arrays import Flags, Floats, Integers
from streamkf.events import Event, quietly
from streamkf.filters.estimator import OnProgress, parts_of
from streamkf.filters.rules import Watches
from streamkf.filters.settings import Settings
from streamkf.models.base import Model, is_angle
from streamkf.records import POSITION_CHANNELS, Columns, Estimates, Readings, is_used
from streamkf.stream.engine import Engine
from streamkf.stream.whole_record import faults_in

WARM_UP = 32  # readings of a channel, whose forecasts are not judged
_BLOCK = 4096  # rows between two reports of progress
_NEW_CLOCK = 1e3  # spans of the record, by which the rows after a clock's reset are set apart


@dataclass(frozen=True)
class ChannelRun:
    """A channel's rows. A position has two columns, and all else one."""

    key: str
    channel: str
    angle: bool
    timed: bool
    seq: Integers
    places: Floats  # which never fall: seconds if `timed`, or else steps
    ahead: Floats  # the horizon, in the same unit
    readings: Floats  # NaN where there is none, and where hindsight finds a fault
    forecasts: Floats
    lows: Floats
    highs: Floats
    chances: dict[str, Floats]  # by rule
    events: list[Event]  # of its alerts

    @cached_property
    def sound(self) -> Flags:
        return np.asarray(np.isfinite(self.readings).all(axis=1))

    @cached_property
    def judged(self) -> Flags:
        """The rows whose forecasts count."""
        return np.asarray(self.sound & (self.sound.cumsum() > WARM_UP))

    @cached_property
    def spacing(self) -> float:
        """The usual one, between readings."""
        steps = np.diff(self.places[self.sound])
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


class Replay:
    """Of one model, or of none, at any horizon. The faults are found once."""

    def __init__(self, readings: list[Readings], model: Model | None) -> None:
        self._readings, self._model = readings, model
        self._used: dict[tuple[str, tuple[str, ...]], Flags] = {}

    def run(self, settings: Settings, progress: OnProgress) -> list[ChannelRun]:
        filtering, judging = parts_of(progress, [1, 0 if self._used else 3])
        events: dict[str | None, list[Event]] = defaultdict(list)
        parts: dict[tuple[str, tuple[str, ...]], list[Estimates]] = defaultdict(list)
        with quietly():
            engine = Engine(self._model, settings, on_event=lambda e: events[e.key].append(e))
            for block in self._filtered(engine, filtering):
                for part in block.by_key():
                    parts[part.keys[0], part.layout.channels].append(part)
        blocks = [Estimates.joined(own) for own in parts.values()]
        columns: dict[tuple[str, str], list[ChannelRun]] = defaultdict(list)
        for block, told in zip(blocks, parts_of(judging, list(map(len, blocks))), strict=True):
            for run in self._channels(block, settings, events[block.keys[0]], told):
                columns[run.key, run.channel].append(run)
        return [_in_order(own) for own in columns.values()]

    def _filtered(self, engine: Engine, progress: OnProgress) -> Iterator[Estimates]:
        done, total = 0, sum(map(len, self._readings))
        for block in self._readings:
            for start in range(0, len(block), _BLOCK):
                yield from engine.process(block.take(slice(start, start + _BLOCK)))
                progress((done + start) / total)
            done += len(block)
        yield from engine.finish()

    def _channels(
        self, block: Estimates, settings: Settings, events: list[Event], progress: OnProgress
    ) -> Iterator[ChannelRun]:
        key, layout = block.keys[0], block.layout
        assert block.forecast_time is not None and block.forecast_low is not None
        assert block.forecast_high is not None
        angles = settings.angles + (self._model.angles if self._model else ())
        if (key, layout.channels) not in self._used:
            read = Readings(block.keys, block.times, block.stamps, layout.channels, block.reading)
            flags = faults_in(read, replace(settings, angles=angles), progress)
            self._used[key, layout.channels] = is_used(flags)
        readings = np.where(self._used[key, layout.channels], block.reading, np.nan)
        timed = bool(np.isfinite(block.times).all() and np.isfinite(block.forecast_time[-1]))
        places = block.times if timed else block.seq.astype(np.float64)
        ahead = (
            block.forecast_time - block.times
            if timed
            else np.full(len(block), _steps(settings, self._model))
        )
        # A model whose states are not its channels forecasts them by its interval alone.
        forecasts = (block.forecast_low + block.forecast_high) / 2
        for index, name in enumerate(layout.channels):
            if name in layout.estimates:
                forecasts[:, index] = block.forecast[:, layout.estimates.index(name)]
        groups = {name: [index] for index, name in enumerate(layout.channels)}
        if layout.channels == POSITION_CHANNELS:
            groups = {"position": [0, 1]}
        watches = Watches(settings.alerts, layout.channels, but=angles).of(key)
        for name, own in groups.items():
            rules = [watch.rule.text for watch in watches if [watch.field] == own]
            chances = {
                rule: block.alerts[:, layout.alerts.index(rule)]
                for rule in rules
                if block.alerts is not None and rule in layout.alerts
            }
            yield ChannelRun(
                key=key,
                channel=name,
                angle=is_angle(name, angles) or len(own) > 1,
                timed=timed,
                seq=block.seq,
                places=places,
                ahead=ahead,
                readings=readings[:, own],
                forecasts=forecasts[:, own],
                lows=block.forecast_low[:, own],
                highs=block.forecast_high[:, own],
                chances=chances,
                events=[event for event in events if event.rule in chances],
            )


def _steps(settings: Settings, model: Model | None) -> float:
    """The horizon of readings that have no times."""
    horizon = settings.horizon
    if isinstance(horizon, int):
        return horizon
    return max(round(horizon.total_seconds() / ((model and model.period) or 1)), 1)


def _in_order(parts: list[ChannelRun]) -> ChannelRun:
    """A channel's rows from each set of channels that it came with."""
    order = np.argsort(np.concatenate([part.seq for part in parts]))
    names = "seq", "places", "ahead", "readings", "forecasts", "lows", "highs"
    columns: Columns = {
        name: np.concatenate([getattr(p, name) for p in parts])[order] for name in names
    }
    chances = {
        rule: np.concatenate([part.chances[rule] for part in parts])[order]
        for rule in parts[0].chances
    }
    places = columns["places"]
    resets = (np.diff(places, prepend=places[0]) < 0).cumsum()
    columns["places"] = places + resets * _NEW_CLOCK * np.ptp(places)
    return replace(parts[0], chances=chances, **columns)
