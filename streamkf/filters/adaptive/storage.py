"""A sensor's state as plain values, and back.

Version 1 of a part is the list of its public attributes in the order of their names, with each
array as its little-endian bytes. A change to any part's attributes makes a new version. A channel
that an alert watches has one more part, at its end.
"""

import math
from array import array
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.estimate.bank import MEMBERS
from streamkf.filters.adaptive.estimate.hindsight import LaggedRow
from streamkf.filters.adaptive.faults.moments import Moments
from streamkf.filters.adaptive.kernels.bank import Lagged
from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.filters.adaptive.sensor import Sensor
from streamkf.filters.checkpoint import attributes_of
from streamkf.filters.estimator import Plain

OptionsOf = Callable[[str], ChannelOptions]
_SCALARS = float, int, bool, type(None)
_LONGEST_HISTORY = 2048  # of a channel in the first release


def dump(sensor: Sensor) -> Plain:
    channels = [(name, dump_channel(channel)) for name, channel in sensor.channels.items()]
    return (
        as_plain(sensor.cadence),
        sensor.review_at,
        sensor.shifted_at,
        dict(sensor.told),
        channels,
    )


def load(saved: Plain, options_of: OptionsOf) -> Sensor:
    sensor = Sensor()
    cadence, sensor.review_at, sensor.shifted_at, sensor.told, channels = saved[:5]
    fill_from(sensor.cadence, cadence)
    sensor.channels = {name: load_channel(own, options_of(name)) for name, own in channels}
    return sensor


def dump_channel(channel: Channel) -> Plain:
    times = None if channel.warmup else (channel.bank.period, channel.forecaster.horizon)
    passage = channel.passage()
    return times, as_plain(channel), *([] if passage is None else [as_plain(passage)])


def load_channel(saved: Plain, options: ChannelOptions) -> Channel:
    channel, (times, parts, *watched) = Channel(options), saved
    if times is not None:
        if not all(0 < seconds < math.inf for seconds in times):
            raise ValueError("its period is impossible")
        channel.start(Moments(0.0, 1.0, 1.0), *times)
    fill_from(channel, parts)
    if channel.hindsight is not None:
        channel.hindsight.reopen()
    if times is not None:
        _check_member(channel.bank.best)
        if channel.forecaster.interval.probability != options.probability:
            channel.aim_at(channel.forecaster.horizon)
        if watched and options.watched:
            channel.watch(True)
            fill_from(channel.passage(), *watched)
    return channel


def _check_member(index: int) -> None:
    if not 0 <= index < MEMBERS:
        raise ValueError("it names a candidate that there is not")


def as_plain(part: Any) -> Plain:
    if isinstance(part, np.ndarray | array):
        return part.tobytes()
    if isinstance(part, list | deque):
        values = list(part)
    else:
        values = [getattr(part, name) for name in attributes_of(part)]
    return [value if type(value) in _SCALARS else as_plain(value) for value in values]


def fill_from(part: Any, saved: Plain) -> None:
    """Into a part that was made with the same options."""
    for name, value in zip(attributes_of(part), saved, strict=True):
        own = getattr(part, name)
        if isinstance(own, np.ndarray | array):
            numbers = np.asarray(own)
            numbers[...] = np.frombuffer(value, numbers.dtype).reshape(numbers.shape)
        elif isinstance(own, deque):
            own.extend(map(_loaded_row, value))
        elif isinstance(own, list) and own:
            for item, its in zip(own, value, strict=True):
                fill_from(item, its)
        elif type(own) in _SCALARS or isinstance(own, list):
            setattr(part, name, value)
        else:
            fill_from(own, value)


def _loaded_row(saved: Plain) -> LaggedRow:
    row = LaggedRow(0, 0.0, 0.0, 0.0)
    if saved[attributes_of(row).index("lagged")] is not None:
        row.lagged = Lagged()
    fill_from(row, saved)
    _check_member(row.lagged.member if row.lagged else 0)
    return row


def replayed(saved: Plain, options_of: OptionsOf, steps: float, seconds: float) -> Sensor:
    """From the first release, whose channels held a fitted model and their latest readings. Those
    are replayed. The horizon is so many `steps` and `seconds`."""
    sensor = Sensor()
    histories = {name: _history(own[4]) for name, own in saved[0]}
    for gap in max([[], *(pauses for _, (_, pauses, _) in histories.values())], key=len):
        sensor.cadence.add(gap or sensor.cadence.period)
    horizon = seconds + steps * sensor.cadence.period
    for name, (_, (warming, since, *_), *_) in saved[0]:
        channel = sensor.channels[name] = Channel(options_of(name))
        count, columns = histories[name]
        for reading, gap, sigma in zip(*columns, strict=True):
            channel.update(gap or channel.cadence.period, reading, sigma, horizon)
        if since:
            channel.update(since, math.nan, math.nan, horizon)
        channel.count = max(channel.count, 0 if warming else count)
    return sensor


def _history(saved: Plain) -> tuple[int, list[list[float]]]:
    """Values, pauses and sigmas. A column that repeats its second entry was cut to two."""
    count, rows, columns = saved
    if rows > _LONGEST_HISTORY:
        raise ValueError("the history is too long")
    found = [array(kind, data).tolist() for kind, data in zip("dff", columns, strict=True)]
    # Single precision made 0.1 s into 0.10000000149.
    found[1] = [float(f"{pause:.7g}") for pause in found[1]]
    return count, [column + column[-1:] * (rows - len(column)) for column in found]
