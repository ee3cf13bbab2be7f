"""An autoregressive signal read through autoregressive noise."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.ar_process import ARProcess, check_channels
from streamkf.models.base import Model, angle_channels
from streamkf.models.checks import as_array, as_shape, check_size, counted_names
from streamkf.models.system import Observation, Process, System, Transition, white_process


class ARModel(Model):
    """reading = mean + signal + noise, two independent vector autoregressions.

    With `differences=1` (or a 0 or 1 for each channel), `signal` describes the increments, and
    the level starts from the first reading. `angles` names channels in degrees that wrap; by
    default, those named like a wind direction.

    >>> ARModel(ARProcess([1.8, -0.83], 6e-4), ARProcess([-0.5], 2e-4), channels=["level"])
    <ARModel of level>
    """

    kind = "ar"

    def __init__(
        self,
        signal: ARProcess,
        noise: ARProcess | None = None,
        *,
        channels: Sequence[str] | None = None,
        mean: ArrayLike | None = None,
        period: float | None = None,
        differences: int | Sequence[int] = 0,
        angles: Sequence[str] | None = None,
    ) -> None:
        names = counted_names(channels, "channels", getattr(signal, "size", 1), "value")
        super().__init__(names, names, period)
        size = len(names)
        check_channels(signal, "signal", size)
        if noise is not None:
            check_channels(noise, "noise", size)
        self.signal = signal
        self.noise = noise
        self.mean = as_shape(np.zeros(size) if mean is None else mean, "mean", size)
        self.differences = _as_differences(differences, size)
        self.angles = angle_channels(angles, names)
        self.width = max(signal.order, noise.order if noise else 0, 1)
        lags = self.width + (noise.order if noise else 0)
        check_size(size * lags + sum(self.differences), "the model")

    def window_readout(self) -> Floats:
        """Matrices that take the state to the signal at lags 0 to width - 1, less the mean."""
        size, levels = len(self.channels), self._differenced
        lags = np.eye(size * self.width, self.system.size, k=len(levels))
        window = lags.reshape(self.width, size, -1)
        increments = window[:, levels]
        window[:, levels] = np.eye(len(levels), self.system.size) - (
            increments.cumsum(axis=0) - increments
        )
        return window

    def window_system(self) -> System:
        """The system as the window recursion starts it: on Yule-Walker fits of rising order."""
        if self._differenced:
            raise ModelError("the window method needs a stationary signal, with differences = 0")
        moves = [self._process(known).transition for known in range(self.width + 1)]
        last = self.width
        return replace(self.system, move_into=lambda t, _: moves[min(t, last)], prelude=last)

    def newest_states(self) -> list[int]:
        """The states that hold the current signal and noise, not their lags."""
        return np.flatnonzero(self.system.observation_at(0).matrix.any(axis=0)).tolist()

    @property
    def _differenced(self) -> list[int]:
        return [channel for channel, times in enumerate(self.differences) if times]

    def _process(self, known: int | None = None) -> Process:
        size = len(self.channels)
        sensor = white_process(np.zeros((size, size)))
        if self.noise is not None:
            sensor = self.noise.stacked(self.noise.order, known)
        return _integrated(self.signal.stacked(self.width, known), self._differenced).plus(sensor)

    def _lower(self) -> System:
        transition, initial_root, observation = self._process()
        size, differenced = len(self.channels), self._differenced
        signal_size = len(differenced) + size * self.width
        readout = observation.matrix.copy()
        readout[:, signal_size:] = 0
        levels = np.zeros_like(readout.T)
        levels[len(differenced) : signal_size] = np.tile(np.eye(size), (self.width, 1))
        levels[:, differenced] = readout.T[:, differenced]
        return System(
            initial_mean=np.zeros(len(initial_root)),
            initial_root=initial_root,
            move_into=lambda *_: transition,
            observation_at=lambda _: observation,
            offset=self.mean,
            readout=readout,
            readout_offset=self.mean,
            signal_size=signal_size,
            levels=levels,
            stationary=True,
            diffuse=tuple(differenced),
            angles=tuple(map(self.channels.index, self.angles)),
        )

    def _own_table(self) -> dict[str, Any]:
        signal = self.signal.table()
        if self._differenced:
            signal = {"differences": 1 if all(self.differences) else [*self.differences], **signal}
        table = {"mean": self.mean.tolist(), **self._angles_table(), "signal": signal}
        return table if self.noise is None else table | {"noise": self.noise.table()}


def _as_differences(value: int | Sequence[int], size: int) -> tuple[int, ...]:
    given = as_array(value, "differences")
    each = as_shape(given, "differences", size).tolist() if given.ndim else [given.item()] * size
    if not set(each) <= {0, 1}:
        raise ModelError(f"differences must be 0 or 1, not {value}")
    return tuple(map(int, each))


def _integrated(increments: Process, channels: list[int]) -> Process:
    """Put a running sum of each of these channels in front of the state, and read that."""
    if not channels:
        return increments
    count = len(channels)
    (matrix, noise, _), initial_root, (newest, white) = increments
    transition = np.eye(count + len(matrix))
    transition[:count, count:] = matrix[channels]
    transition[count:, count:] = matrix
    reading = np.hstack([np.zeros((len(newest), count)), newest])
    reading[channels] = np.eye(count, len(transition))
    return Process(
        Transition.uncontrolled(transition, np.vstack([noise[channels], noise])),
        np.vstack([np.zeros((count, initial_root.shape[1])), initial_root]),
        Observation(reading, white),
    )
