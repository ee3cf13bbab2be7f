"""One reading a call, on a settled filter, reading the mean each time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from streamkf import Filter, Model
from tools.benchmarks import peers
from tools.benchmarks.trial import MAIN, MODELS, Row, agree, diagonal_model, race, readings

CALLS = 5_000


def _ours(live: Filter, rows: list[Any]) -> np.ndarray:
    for row in rows:
        mean = live.update(row).mean
    return mean


def filterpy_loop(peer: Any, rows: list[Any]) -> Any:
    for row in rows:
        peer.predict()
        peer.update(row)
        state = peer.x
    return state


def _opencv(peer: Any, rows: list[Any]) -> Any:
    for row in rows:
        peer.predict()
        state = peer.correct(row[:, None])
    return state


def _fast_kalman(peer: Any, rows: list[Any]) -> Any:
    for row in rows:
        peer.update(row)
        state = peer.x
    return state


def _row(
    size: str, model: Model, name: str, peer: Any, loop: Callable, form: Callable = list
) -> Row:
    rows = form(readings(model, CALLS))
    seconds, (mean, state) = race(partial(_ours, Filter(model), rows), partial(loop, peer, rows))
    agree(mean, model.system.readout @ np.ravel(state), name)
    return f"`update`, {size}: {name}", *(1e6 * s / CALLS for s in seconds), "µs"


def measure() -> list[Row]:
    small = diagonal_model(2, [0.9], [0.4])
    fast = peers.fast_kalman_filter(small)
    return [
        *(
            _row(n, m, "filterpy", peers.filterpy_filter(m), filterpy_loop)
            for n, m in MODELS.items()
        ),
        _row("10 states", MAIN, "OpenCV", peers.opencv_filter(MAIN), _opencv),
        _row("4 states", small, "fast-kalman", fast, _fast_kalman, np.ndarray.tolist),
    ]
