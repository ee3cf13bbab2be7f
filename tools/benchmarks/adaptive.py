"""No model, against the least that a Kalman filter does in Python: one state, and no learning."""

import gc
import json
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from streamkf import AdaptiveFilter
from tools.benchmarks import peers
from tools.benchmarks.calls import CALLS, filterpy_loop
from tools.benchmarks.trial import MODELS, STREAMKF, Row, race, run_process

READINGS = 100_000
SENSORS = 200
ALLOWED_KB = 20
STATION = Path(__file__).resolve().parents[3] / "shared" / "data" / "jena-roof.csv"
START_UP_ROWS = 10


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


def _file_to_file(peer: Callable[[], object]) -> Iterator[Row]:
    """The whole command on a weather station's record, less the same on its first few rows."""
    if not STATION.exists():
        print(f"There is no {STATION}, so its row is left out.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as name:
        folder, lines = Path(name), STATION.read_bytes().splitlines(keepends=True)
        (folder / "few.csv").write_bytes(b"".join(lines[: 1 + START_UP_ROWS]))

        def command(source: Path) -> None:
            (folder / "out.jsonl").unlink(missing_ok=True)
            run_process([STREAMKF, "run", str(source), "--output", "out.jsonl"], folder)

        runs = (partial(command, source) for source in (folder / "few.csv", STATION))
        (start_up, whole, theirs), _ = race(*runs, peer, rounds=15)
        records = (folder / "out.jsonl").read_bytes().splitlines()
    values = (len(records) - START_UP_ROWS) * len(json.loads(records[-1])["estimate"])
    ours = 1e6 * (whole - start_up) / values
    work = f"No model, a value of `{STATION.name}`, file to file: scalar filterpy"
    yield work, ours, 1e6 * theirs / CALLS, "µs"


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
        *_file_to_file(peer),
        ("No model, memory of a filter: the budget", _kilobytes(readings[:2000]), ALLOWED_KB, "KB"),
    ]
