"""A channel's forecast for many horizons at once.

A channel keeps one forecaster, for the horizon that it was given. For any other, a new one learns
from the history, which takes about half a millisecond.
"""

import math

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive.channel import Channel

MOST_HORIZONS = 64  # that are learned; those between lie on straight lines


def forecast_path(channel: Channel, horizons: Floats) -> tuple[Floats, Floats]:
    """The reading's mean and variance, at each of these rising numbers of seconds from now."""
    if channel.warmup is not None:
        steps = np.maximum(horizons / channel.cadence.period, 1)
        variance = channel.variance + channel.warmup.variance_per_step() * steps
        return np.full(len(horizons), channel.estimate), variance
    chosen = horizons
    if len(horizons) > MOST_HORIZONS:  # the near ones matter most
        rows = np.linspace(0, math.sqrt(len(horizons) - 1), MOST_HORIZONS) ** 2
        chosen = horizons[np.unique(np.rint(rows).astype(int))]
    mean, variance = np.transpose([_at(channel, horizon) for horizon in chosen.tolist()])
    return np.interp(horizons, chosen, mean), np.interp(horizons, chosen, variance)


def _at(channel: Channel, horizon: float) -> tuple[float, float]:
    if math.isclose(horizon, channel.forecaster.horizon):
        return channel.forecast, channel.forecast_variance
    forecaster, unknown = channel.forecaster_for(horizon), 0.0
    if channel.bank.elapsed or not channel.history.count:  # the latest row had no reading to use
        forecaster.project(channel.estimate, channel.moments)
        unknown = channel.bank.signal_variance
    if (reviser := channel.reviser()) is not None:
        reviser.revise_once(forecaster, channel.moments)
    return forecaster.mean, forecaster.variance() + unknown
