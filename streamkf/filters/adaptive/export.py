"""What a sensor's channels have learned, as the published model: an AR signal in AR noise."""

from contextlib import suppress

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.estimate.bank import LEARNED
from streamkf.filters.adaptive.estimate.candidates import (
    CANDIDATES,
    DAILY,
    LEVEL,
    NOISE,
    READOUT,
    SECOND,
    SLOPE,
    Candidate,
    matrices,
)
from streamkf.filters.adaptive.sensor import Sensor
from streamkf.filters.adaptive.summary import why_left_whole
from streamkf.models.ar import ARModel
from streamkf.models.ar_process import ARProcess
from streamkf.models.base import Model
from streamkf.models.stacking import MOST_CHANNELS, local_level, stacked

CYCLE_ORDER = 48  # of the autoregression that stands for two cycles
LEAST_CYCLE = 20.0  # the least variance of a cycle, in what a step adds to it
SAME_PERIOD = 0.3
SLIGHT = 1e-4  # of the signal's steps: the noise of a channel that is left whole


def exported(sensor: Sensor, angles: list[str], *, timed: bool) -> Model | None:
    started = [pair for pair in sensor.channels.items() if pair[1].warmup is None][:MOST_CHANNELS]
    if not started:
        return None
    period = min(channel.bank.period for _, channel in started)
    models = [_model(channel, period) for _, channel in started]
    return stacked(models, [name for name, _ in started], angles, period if timed else None)


def _model(channel: Channel, period: float) -> Model:
    """Of the member with the most weight. A model has one period, so a channel that reports less
    often than the others becomes a level that drifts."""
    bank, level = channel.bank, channel.estimate
    table, best, steps = bank.table(), bank.best, bank.period / period
    noise, phi = bank.scale[best] * table.noise[best], table.correlation[best]
    changes = np.diff(channel.history.readings()[-256:])
    changes = changes[~np.isnan(changes)]
    square = max(float(changes @ changes) / max(len(changes), 1), channel.moments.step**2 / 100)
    if why_left_whole(channel):
        return local_level(square / steps, SLIGHT * square, level, None)
    if steps < 1 + SAME_PERIOD:
        sensor = ARProcess([phi] if phi else [], noise * (1 - phi**2))
        with suppress(ModelError):  # roots too near the unit circle for double precision
            if best != LEARNED:
                signal = _changes(CANDIDATES[best], bank.state[:, best], bank.period, noise)
                return ARModel(signal, sensor, mean=[level], differences=1)
            coefficients = np.trim_zeros(bank.coefficients, "b")
            signal = ARProcess(coefficients, bank.scale[best] * table.drive[best])
            return ARModel(signal, sensor, mean=[channel.moments.last + bank.state[LEVEL, best]])
    return local_level(max(square - 2 * noise, noise / 100) / steps, noise, level, None)


def _changes(candidate: Candidate, state: Floats, period: float, noise: float) -> ARProcess:
    """The autoregression that has the first autocovariances of the signal's change in a step.

    With z the states between the level and the noise, the change is c z[t-1] + h w[t], so
    R(0) = c P c' + h Q h' and R(k) = c Fᵏ⁻¹ (F P c' + Q h'), where P = F P F' + Q.
    """
    move, drive = matrices(candidate, period)
    for pair in (slice(DAILY, SECOND), slice(SECOND, SLOPE)):
        # A cycle is damped until it is as large as the one that was found, and no larger.
        if unrest := drive[pair, pair][0, 0]:
            size = max(state[pair] @ state[pair] / 2 / noise, LEAST_CYCLE * unrest)
            move[pair, pair] *= np.sqrt(1 - unrest / size)
    own = slice(LEVEL + 1, NOISE)
    c, h = (READOUT[:NOISE] @ move[:NOISE] - READOUT)[own], READOUT[own]
    f, q = move[own, own], drive[own, own]
    p = np.linalg.solve(np.eye(f.size) - np.kron(f, f), q.ravel()).reshape(f.shape)
    found: list[Floats] = [c @ p @ c + h @ q @ h + drive[LEVEL, LEVEL]]
    cross = f @ p @ c + q @ h
    for _ in range(CYCLE_ORDER if candidate.second else int(candidate.damping > 0)):
        found.append(c @ cross)
        cross = f @ cross
    if len(found) == 1:
        return ARProcess([], noise * found[0])
    return ARProcess(autocovariances=noise * np.array(found))
