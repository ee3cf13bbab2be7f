"""The adaptive filter through one channel's readings, in either direction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Codes, Floats
from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.kernels.rows import FIGURES, AdaptiveColumns
from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.filters.adaptive.sensor import Sensor

LAG = 512  # readings. No estimate is revised by more
LEAD_IN = 512  # readings that are first read backwards, so that a pass starts with experience
_BLOCK = 8192  # readings between two reports of progress


class ChannelRecord(NamedTuple):
    """Readings of one channel, none of them missing."""

    times: Floats
    values: Floats
    sigmas: Floats

    def reversed(self) -> "ChannelRecord":
        return ChannelRecord(-self.times[::-1], self.values[::-1], self.sigmas[::-1])


class Pass(NamedTuple):
    flags: Codes
    estimate: Floats
    std: Floats

    def reversed(self) -> "Pass":
        return Pass._make(column[::-1] for column in self)


def filtered(
    record: ChannelRecord, options: ChannelOptions, lead: int, advance: Callable[[int], None]
) -> tuple[Pass, Channel]:
    """With the channel as it is left. `advance` is told of each so many readings."""
    order = np.abs(np.arange(-min(lead, len(record.times) - 1), len(record.times)))
    gaps = np.append(np.nan, np.abs(np.diff(record.times[order])))
    values, sigmas = record.values[order, None], record.sigmas[order]
    sensor, blocks = Sensor(), []
    sensor.channels[""] = Channel(options)
    sensor.read = [sensor.channels[""]]
    for start in range(0, len(order), _BLOCK):
        rows, count = slice(start, start + _BLOCK), min(_BLOCK, len(order) - start)
        block = AdaptiveColumns(count, 1)
        block.fill([sensor] * count, values[rows], gaps[rows], sigmas[rows], 1, 0)
        blocks.append(_columns(block))
        advance(count)
    if options.lag:
        held = AdaptiveColumns(min(options.lag, len(order)), 1)
        held.drain(sensor)
        blocks.append(_columns(held))
    columns = (np.concatenate(parts)[-len(record.times) :] for parts in zip(*blocks, strict=True))
    return Pass(*columns), sensor.read[0]


def _columns(block: AdaptiveColumns) -> Pass:
    estimate, std = (block.figures[FIGURES.index(name), :, 0] for name in ("estimate", "std"))
    return Pass(block.flags[:, 0], estimate.copy(), std.copy())
