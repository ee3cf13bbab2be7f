"""Rauch, Tung and Striebel's smoother, on the lines that the filter found."""

from collections.abc import Sequence

import numpy as np

from streamkf.filters import reference
from streamkf.filters.nonlinear.step import PredictedState
from streamkf.filters.reference import Gaussian
from streamkf.filters.results import Path
from streamkf.models.nonlinear.functions import StateFunction

Filtered = tuple[Gaussian, PredictedState]  # an estimate, and the prior that it came from


def smoothed(steps: Sequence[Filtered], f: StateFunction) -> list[Gaussian]:
    """Each given all. Means are counted from the filter's own, so that angles do not wrap."""
    path = [estimate for estimate, _ in steps]
    for t in reversed(range(len(steps) - 1)):
        (m, P), later, (predicted, F, Q) = path[t], path[t + 1], steps[t + 1][1]
        revised = Gaussian(f.difference(later.mean, predicted.mean), later.covariance)
        change, P = reference.smooth(Gaussian(np.zeros(len(m)), P), revised, F, Q)
        path[t] = Gaussian(f.wrapped(m + change), P)
    return path


def as_path(states: Sequence[Gaussian], n: int) -> Path:
    means, covariances = [state.mean for state in states], [state.covariance for state in states]
    return Path(np.reshape(means, (-1, n)), np.reshape(covariances, (-1, n, n)))
