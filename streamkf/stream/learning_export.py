"""The models that a key's channels have learned, as the one model that a file can hold."""

from collections import Counter

import numpy as np

from streamkf.fitting.cleaning import unwound
from streamkf.fitting.fitter import MOST_CHANNELS
from streamkf.models.stacking import local_level, stacked
from streamkf.models.base import Model
from streamkf.models.kinematic import KinematicModel
from streamkf.stream.learning_channel import Channel
from streamkf.stream.learning_fits import Learned

_SAME_PERIOD = 0.05


def exported(channels: list[Channel], *, timed: bool) -> Model | None:
    """A model has one kind and one period. Those of the channels that report most often are
    taken, and any other channel becomes a level that drifts."""
    fitted = [(c, c.learned) for c in channels if c.learned is not None][:MOST_CHANNELS]
    if not fitted:
        return None
    pause = min(learned.pause for _, learned in fitted) if timed else 1.0
    orders = [_order(own) for _, own in fitted if own.pause <= pause * (1 + _SAME_PERIOD)]
    order = Counter(orders or [None]).most_common(1)[0][0]
    if order and any(_order(learned) != order for _, learned in fitted):
        order = 0

    def suits(learned: Learned) -> bool:
        in_step = order is not None or learned.pause <= pause * (1 + _SAME_PERIOD)
        return in_step and _order(learned) == order

    models = [own.model if suits(own) else _level(c, own, pause, order) for c, own in fitted]
    names, angles = [c.name for c, _ in fitted], [c.name for c, _ in fitted if c.angle]
    return stacked(models, names, angles, pause if timed else None)


def _order(learned: Learned) -> int | None:
    return learned.model.order if isinstance(learned.model, KinematicModel) else None


def _level(channel: Channel, learned: Learned, period: float, order: int | None) -> Model:
    """With the same noise, and as much drift as the latest readings show beyond it."""
    values = channel.history.window(0, channel.history.count).values
    noise = float(learned.model.system.noise_variances[0])
    changes = float(np.mean(np.diff(unwound(values) if channel.angle else values) ** 2))
    drift = max(changes - 2 * noise, noise / 100) / learned.pause
    return local_level(drift * (period if order is None else 1), noise, float(values[-1]), order)
