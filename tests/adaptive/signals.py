"""Signals whose truth is known, and the adaptive filter's results as flat arrays."""

from types import SimpleNamespace

import numpy as np
from scipy.signal import lfilter

from streamkf import AdaptiveFilter

DAY, TIDE = 86400.0, 44714.16
FIELDS = ("mean", "std", "forecast", "forecast_std", "forecast_low", "forecast_high", "flags")


def noise(count, *coefficients, seed=0):
    """An autoregression of unit variance; white with no coefficients."""
    white = np.random.default_rng(seed).normal(size=count + 500)
    values = lfilter([1], [1, *(-c for c in coefficients)], white)[500:]
    return values / values.std()


def walk(count, step=0.1, seed=1):
    return step * noise(count, seed=seed).cumsum()


def swell(count, period=11, root=0.98, seed=1):
    return noise(count, 2 * root * np.cos(2 * np.pi / period), -(root**2), seed=seed)


def wave(times, period, height=1.0):
    return height * np.sin(2 * np.pi * times / period)


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def filtered(readings, times=None, sigmas=None, name="level", **options):
    """`times` may be the period."""
    if np.ndim(times) == 0 and times is not None:
        times = times * np.arange(len(readings), dtype=float)
    events = []
    live = AdaptiveFilter([name], on_event=events.append, **options)
    run = live.run(readings, times=times, sigmas=sigmas)
    return SimpleNamespace(
        **{field: getattr(run, field)[:, 0] for field in FIELDS},
        status=run.status,
        nis=run.nis,
        faults=np.isin(run.flags[:, 0], ["spike", "stuck", "range"]),
        kinds=[event.kind.value for event in events],
        words=live.describe(),
        filter=live,
    )


def eventful(count=700):
    """A daily cycle with holes, a long gap, spikes, a shift and a frozen spell."""
    random = np.random.default_rng(3)
    times = 1800.0 * np.arange(count)
    readings = wave(times, DAY, 2) + walk(count) + 0.3 * noise(count, 0.4)
    readings[[3, 150, 151, 410]] += [300, 90, 91, 2.5]
    readings[300:] += 40
    readings[500:540] = readings[500]
    readings[random.random(count) < 0.04] = np.nan
    readings[220:245] = np.nan
    return readings, times
