"""What the benchmarks share: their models, their timer and their check of the answers."""

import json
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import streamkf
from streamkf import ARModel, ARProcess
from tools import papers

Row = tuple[str, float, float, str]  # the work, our figure, the peer's, and their unit
ROUNDS = 5
STREAMKF = str(Path(sys.executable).with_name("streamkf"))


def diagonal_model(channels: int, signal: Sequence[float], noise: Sequence[float]) -> ARModel:
    """With innovations that are correlated between the channels."""
    eye = np.eye(channels)
    return ARModel(*(ARProcess([c * eye for c in part], eye + 0.3) for part in (signal, noise)))


MAIN = papers.mild()
MODELS = {
    "10 states": MAIN,
    "scalar": diagonal_model(1, [0.9], []),
    "60 states": diagonal_model(6, [0.5, 0.2, -0.1, 0.1, 0.05, -0.05, 0.1], [0.4, -0.2, 0.1]),
}


def readings(model: ARModel, count: int) -> np.ndarray:
    drawn = streamkf.simulate(model, min(count, 100_000)).readings
    return np.resize(drawn, (count, drawn.shape[1]))


def race(*runners: Callable[[], Any], rounds: int = ROUNDS) -> tuple[list[float], list[Any]]:
    """The least seconds that each takes when they take turns, and what each returned."""
    seconds, answers = [np.inf] * len(runners), [None] * len(runners)
    for _ in range(rounds):
        for index, runner in enumerate(runners):
            answers[index] = None
            began = time.perf_counter()
            answers[index] = runner()
            seconds[index] = min(seconds[index], time.perf_counter() - began)
    return seconds, answers


def agree(ours: Any, theirs: Any, peer: str) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6, err_msg=f"{peer} disagrees")


def last_record(path: Path) -> list[float]:
    """The numbers of a JSON Lines output's last estimate."""
    with path.open() as file:
        record = json.loads(deque(file, 1)[0])
    parts = (record[name].values() for name in ("estimate", "std", "forecast", "forecast_std"))
    return [record["seq"], record["nis"], *(number for part in parts for number in part)]


def run_process(command: Sequence[str], folder: Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, input="")
    if done.returncode:
        raise RuntimeError(done.stderr)
