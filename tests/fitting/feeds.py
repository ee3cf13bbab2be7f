"""Readings to fit."""

import numpy as np


def noisy_walk(count, seed=0, drift=0.3):
    """Readings, and the level in them."""
    random = np.random.default_rng(seed)
    level = drift * random.normal(size=count).cumsum()
    return level + random.normal(size=count), level


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))
