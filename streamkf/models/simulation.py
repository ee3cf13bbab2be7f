"""Seeded readings from a model, with the truth behind them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.errors import UsageError
from streamkf.models.base import Model
from streamkf.models.matrices import root
from streamkf.models.plane import Plane, to_earth

_BLOCK = 4096
_GEODETIC_START = (45.0, 10.0)


class Simulation(NamedTuple):
    readings: Floats  # (steps, channels)
    truth: Floats  # (steps, states)


def simulate(
    model: Model, steps: int, seed: int = 0, *, inputs: ArrayLike | None = None
) -> Simulation:
    """Draw `steps` readings, one a period. `inputs` is (steps, inputs), and zero by default.

    A level that starts from the first reading starts at the model's mean, with rates at zero.

    >>> import streamkf
    >>> model = streamkf.ARModel(streamkf.ARProcess([0.9], 1.0), streamkf.ARProcess([], 0.5))
    >>> simulate(model, 100, seed=1).readings.shape
    (100, 1)
    """
    blocks = list(simulate_blocks(model, steps, seed, inputs))
    return Simulation(*map(np.concatenate, zip(*blocks, strict=True)))


def simulate_blocks(
    model: Model, steps: int, seed: int, inputs: ArrayLike | None = None
) -> Iterator[Simulation]:
    """The same draws a block at a time, in constant memory."""
    if steps < 0 or seed < 0:
        raise UsageError(f"steps and seed cannot be negative, but are {steps} and {seed}")
    shape = steps, len(model.inputs)
    held = np.broadcast_to(0.0, shape) if inputs is None else np.asarray(inputs, dtype=np.float64)
    if held.shape != shape:
        raise UsageError(f"inputs has shape {held.shape}, but must have shape {shape}")
    draws = _draws(model, np.random.default_rng(seed), held)
    plane = Plane(*_GEODETIC_START) if model.geodetic else None
    for start in range(0, max(steps, 1), _BLOCK):
        rows = min(_BLOCK, steps - start)
        readings, truth = np.empty((rows, len(model.channels))), np.empty((rows, len(model.states)))
        planes = []
        with np.errstate(over="ignore", invalid="ignore"):
            for row in range(rows):
                readings[row], truth[row] = next(draws)
                if plane is not None:
                    planes.append(plane := plane.following(truth[row]))
        if planes:
            readings, truth = to_earth(planes, readings), to_earth(planes, truth)
        if not np.isfinite(readings).all():
            step = start + int(np.isfinite(readings).all(axis=1).argmin())
            raise UsageError(f"the model is unstable, and its state overflows at step {step}")
        for name in model.angles:
            readings[:, model.channels.index(name)] %= 360
            truth[:, model.states.index(name)] %= 360
        yield Simulation(readings, truth)


def _draws(
    model: Model, random: np.random.Generator, inputs: Floats
) -> Iterator[tuple[Floats, Floats]]:
    system = model.system
    interval = (model.period or 1.0) if system.continuous else 1.0

    def noise(covariance_root: Floats) -> Floats:
        return covariance_root.dot(random.standard_normal(covariance_root.shape[1]))

    state = system.initial_mean + noise(system.initial_root)
    if system.continuous:
        state[: system.signal_size] = 0
    for step, held in enumerate(inputs):
        if step == 0 or system.cycle != 1:
            matrix, white = system.observation_at(step)
            white_root, move = root(white), system.transition(step, interval)
        reading = system.offset + matrix.dot(state) + noise(white_root)
        yield reading, system.readout_offset + system.readout.dot(state)
        state = move.matrix.dot(state) + noise(move.noise) + move.control.dot(held)
