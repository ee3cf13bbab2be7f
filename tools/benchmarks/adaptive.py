"""No model, against the least that a Kalman filter does in Python: one state, and no learning."""

import gc
import tracemalloc
from functools import partial

import numpy as np

from streamkf import AdaptiveFilter
from tools.benchmarks import peers
from tools.benchmarks.calls import CALLS, filterpy_loop
from tools.benchmarks.trial import MODELS, Row, race

READINGS = 100_000
SENSORS = 200
ALLOWED_KB = 20


def _weather(count: int) -> np.ndarray:
    """A drifting level and a daily cycle, read every ten minutes through noise, with spikes."""
    random = np.random.default_rng(0)
    signal = 0.1 * random.normal(size=count).cumsum() + 3 * np.sin(np.arange(count) * np.pi / 72)
    return signal + 0.3 * random.normal(size=count) + 50 * (random.random(count) < 0.001)


def _run(readings: np.ndarray, horizon: int) -> AdaptiveFilter:
    live = AdaptiveFilter(horizon=horizon)
    live.run(readings, times=600.0 * np.arange(len(readings)))
    return live


def _updates(readings: list[float]) -> None:
    live = AdaptiveFilter()
    for reading in readings:
        _ = live.update(reading).mean


def _kilobytes(readings: np.ndarray) -> float:
    _run(readings, 144)  # fills the tables that all filters share
    tracemalloc.start()
    kept = [_run(readings, 144) for _ in range(SENSORS)]
    gc.collect()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return size / len(kept) / 1000


def measure() -> list[Row]:
    readings = _weather(READINGS)
    few = readings[:CALLS].tolist()
    peer = partial(filterpy_loop, peers.filterpy_filter(MODELS["scalar"]), few)
    (step, day, calls, theirs), _ = race(
        partial(_run, readings, 1), partial(_run, readings, 144), partial(_updates, few), peer
    )
    theirs *= 1e6 / CALLS
    return [
        ("No model, `run`: scalar filterpy", 1e6 * step / READINGS, theirs, "µs"),
        ("No model, `run`, a day ahead: scalar filterpy", 1e6 * day / READINGS, theirs, "µs"),
        ("No model, `update`: scalar filterpy", 1e6 * calls / CALLS, theirs, "µs"),
        ("No model, memory of a filter: the budget", _kilobytes(readings[:2000]), ALLOWED_KB, "KB"),
    ]
