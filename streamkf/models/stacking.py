"""One model of several independent channels, from a model of each."""

from collections.abc import Sequence

import numpy as np

from streamkf.models.ar import ARModel
from streamkf.models.ar_process import ARProcess
from streamkf.models.base import Model
from streamkf.models.checks import MAX_STATES
from streamkf.models.kinematic import KinematicModel, SensorNoise

MOST_CHANNELS = 64  # that the states of one model have room for


def stacked(
    models: Sequence[Model], channels: Sequence[str], angles: Sequence[str], period: float | None
) -> Model:
    """The models are all `ar`, or all kinematic and of one order."""
    own_angles = [name for name in channels if name in angles]
    moving = [model for model in models if isinstance(model, KinematicModel)]
    if moving:
        noise = {name: [getattr(m.noise, name) for m in moving] for name in vars(moving[0].noise)}
        return KinematicModel(
            order=moving[0].order,
            process_noise=np.array([model.process_noise for model in moving]),
            noise=SensorNoise(**{name: np.array(each) for name, each in noise.items()}),
            channels=channels,
            angles=own_angles,
        )
    parts = [model for model in models if isinstance(model, ARModel)]
    noises = [model.noise for model in parts if model.noise is not None]
    room = MAX_STATES // len(parts) - 1 - max(noise.order for noise in noises)
    means = np.array([model.mean.item() for model in parts])
    return ARModel(
        diagonal([model.signal.truncated(max(room, 1)) for model in parts]),
        diagonal(noises),
        channels=channels,
        mean=np.where(np.isin(channels, own_angles), means % 360, means),
        period=period,
        differences=[model.differences[0] for model in parts],
        angles=own_angles,
    )


def diagonal(processes: Sequence[ARProcess]) -> ARProcess:
    size = len(processes)
    coefficients = np.zeros((max(process.order for process in processes), size, size))
    for i, process in enumerate(processes):
        coefficients[: process.order, i, i] = process.coefficients.ravel()
    return ARProcess(coefficients, np.diag([process.innovation.item() for process in processes]))


def local_level(drift: float, noise: float, level: float, order: int | None) -> Model:
    """A random walk whose variance grows by `drift` a step or a second, in white noise of this
    variance. `order` None makes it an `ar` model. A higher order than 0 can only come near it."""
    if order is None:
        return ARModel(ARProcess([], drift), ARProcess([], noise), mean=[level], differences=1)
    sensor = SensorNoise(white_sigma=np.sqrt(noise))
    return KinematicModel(order=order, process_noise=drift, noise=sensor)
