"""The extended and the unscented filter, a reading at a time, on the same functions as filterpy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from streamkf import Filter, NonlinearModel
from tools import tracking
from tools.benchmarks.trial import Row, agree, race

READINGS = 300


def _means(model: NonlinearModel, method: str, readings: np.ndarray) -> np.ndarray:
    live = Filter(model, method)
    return np.array([live.update(reading).mean for reading in readings])


def measure() -> Iterator[Row]:
    for name, problem in (
        ("a slant range", tracking.slant_range()),
        ("bearings only", tracking.bearings_only()),
    ):
        readings, _ = problem.record(READINGS)
        for method in ("ekf", "ukf"):
            seconds, answers = race(
                partial(_means, problem.model(), method, readings),
                partial(problem.filterpy_means, method, readings),
                rounds=30,
            )
            agree(*answers, "filterpy")
            work = f"`update`, `{method}`, {name}: filterpy"
            yield work, *(1e6 * each / READINGS for each in seconds), "µs"
