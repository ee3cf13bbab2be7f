"""Something that moves smoothly, read at any times through slowly wandering noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.base import Immutable, Model, angle_channels
from streamkf.models.checks import as_array, as_shape, check_size, counted_names, frozen
from streamkf.models.motion import Motion
from streamkf.models.system import Observation, System, Transition
from streamkf.records import POSITION_CHANNELS

_RATE_SUFFIXES = ("", "_rate", "_acceleration")
# A rate starts this many times less certain than one step of readings makes it.
_VAGUE = 1e3


class SensorNoise(Immutable):
    """Gauss-Markov noise of std `sigma` and `correlation_time` seconds, plus white noise.

    With no correlation time, `sigma` is white too. Each is one number, or one for each channel.
    """

    def __init__(
        self,
        sigma: ArrayLike = 0.0,
        correlation_time: ArrayLike = 0.0,
        white_sigma: ArrayLike = 0.0,
    ) -> None:
        self.sigma = _non_negative(sigma, "sigma")
        self.correlation_time = _non_negative(correlation_time, "correlation_time")
        self.white_sigma = _non_negative(white_sigma, "white_sigma")

    def table(self) -> dict[str, Any]:
        return {name: value.tolist() for name, value in vars(self).items()}


class KinematicModel(Model):
    """White noise of density `process_noise` drives each channel's level (`order` 0), velocity
    (1) or acceleration (2). The model is discretised exactly for each interval.

    `geodetic` takes latitude and longitude in degrees, with all else in metres and seconds.

    >>> KinematicModel(order=1, process_noise=0.5, noise=SensorNoise(2, 60, 0.3),
    ...                channels=["x", "y"]).states
    ('x', 'x_rate', 'y', 'y_rate')
    """

    kind = "kinematic"

    def __init__(
        self,
        *,
        process_noise: ArrayLike,
        noise: SensorNoise,
        order: int = 1,
        geodetic: bool = False,
        channels: Sequence[str] | None = None,
        period: float | None = None,
        angles: Sequence[str] | None = None,
    ) -> None:
        if isinstance(order, bool) or order not in (0, 1, 2):
            raise ModelError(f"order must be 0 (level), 1 (velocity) or 2, not {order!r}")
        if not isinstance(geodetic, bool):
            raise ModelError(f"geodetic must be true or false, not {geodetic!r}")
        if not isinstance(noise, SensorNoise):
            raise ModelError(f"noise must be a SensorNoise, not {type(noise).__name__}")
        self.order = int(order)
        self.geodetic = geodetic
        self.process_noise = _non_negative(process_noise, "process_noise")
        self.noise = noise
        if geodetic and channels is None:
            channels = POSITION_CHANNELS
        names = counted_names(channels, "channels", self.process_noise.size, "value")
        suffixes = _RATE_SUFFIXES[: self.order + 1]
        states = [name + suffix for name in names for suffix in suffixes]
        if geodetic:
            rates = (axis + suffix for suffix in suffixes[1:] for axis in ("east", "north"))
            states = [*POSITION_CHANNELS, *rates]
        super().__init__(names, counted_names(states, "the estimate", 0, ""), period)
        self.angles = angle_channels(angles, names)
        check_size(len(names) * (self.order + 2), "the model")
        self._check_channels(self._by_channel())

    def _by_channel(self) -> Floats:
        """Rows of process noise, sigma, correlation time and white sigma."""
        k = len(self.channels)
        given = {"process_noise": self.process_noise, **vars(self.noise)}
        return np.array(
            [as_shape(v, name, k) if v.ndim else np.full(k, v) for name, v in given.items()]
        )

    def _check_channels(self, parameters: Floats) -> None:
        if not (parameters[1] + parameters[3]).all():
            raise ModelError("noise needs a sigma or a white_sigma above zero")
        if not self.geodetic:
            return
        if len(self.channels) != 2 or self.channels[0].lower().startswith(("lon", "lng")):
            raise ModelError("a geodetic model has two channels: latitude, then longitude")
        if (parameters[:, 0] != parameters[:, 1]).any() or self.angles:
            raise ModelError("a geodetic model has the same noise east and north, and no angles")

    def _lower(self) -> System:
        density, sigma, memory, white = self._by_channel()
        k, chain = len(self.channels), self.order + 1
        wandering = (sigma > 0) & (memory > 0)
        motion = Motion(self.order, density, sigma[wandering], memory[wandering])
        signal_size, size = k * chain, k * chain + int(wandering.sum())
        levels = np.eye(size)[:, :signal_size:chain]
        matrix = levels.T.copy()
        matrix[:, signal_size:] = np.eye(k)[:, wandering]
        observation = Observation(matrix, np.diag(white**2 + np.where(wandering, 0, sigma**2)))

        step = self.period or 1.0
        reach = np.sqrt(sigma**2 + white**2 + density * step ** (2 * self.order + 1))
        spread = _VAGUE * reach[:, None] / step ** np.arange(chain)
        spread[:, 0] = 0
        readout = np.eye(signal_size, size)
        if self.geodetic:
            readout = readout.reshape(k, chain, size).transpose(1, 0, 2).reshape(-1, size)
        return System(
            initial_mean=np.zeros(size),
            initial_root=np.diag(np.concatenate([spread.ravel(), sigma[wandering]])),
            move_into=lambda _, seconds: Transition._make(motion.over(seconds)),
            observation_at=lambda _: observation,
            offset=np.zeros(k),
            readout=readout,
            readout_offset=np.zeros(signal_size),
            signal_size=signal_size,
            continuous=True,
            motion=motion,
            levels=levels,
            diffuse=tuple(range(k)),
            angles=tuple(map(self.channels.index, self.angles)),
        )

    def _own_table(self) -> dict[str, Any]:
        table: dict[str, Any] = {"order": self.order, "process_noise": self.process_noise.tolist()}
        if self.geodetic:
            table["geodetic"] = True
        return table | self._angles_table() | {"noise": self.noise.table()}


def _non_negative(value: ArrayLike, name: str) -> Floats:
    array = as_array(value, name)
    if (array < 0).any():
        raise ModelError(f"{name} cannot be negative, but has {array.min():g}")
    return frozen(array.reshape(())) if array.size == 1 else array
