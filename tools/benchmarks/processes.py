"""`streamkf run` as a whole process, from JSON Lines to JSON Lines: its rate, memory and start."""

import compileall
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import streamkf
from tools.benchmarks import peers
from tools.benchmarks.adaptive import ALLOWED_KB
from tools.benchmarks.trial import (
    MAIN,
    STREAMKF,
    Row,
    agree,
    last_record,
    race,
    readings,
    run_process,
)

COUNT = 10**6
SCRIPT = str(Path(__file__).with_name("filterpy_script.py"))
# A process begins with its parent's peak, so a small one stands between.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "open('peak', 'w').write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))"
)


def _input(folder: Path, count: int, keys: int = 1) -> str:
    """The name of a file in which the keys take turns."""
    name, steps = f"{count}-{keys}.jsonl", count // keys
    values = readings(MAIN, count).round(4).reshape(keys, steps, 2).swapaxes(0, 1).reshape(-1, 2)
    with (folder / name).open("w") as file:
        for row, (u, v) in enumerate(values.tolist()):
            step, key = divmod(row, keys)
            record = {"key": f"sensor-{key}", "time": 1_700_000_000 + step, "u": u, "v": v}
            file.write(json.dumps(record) + "\n")
    return name


def _command(source: str, *, model: bool = True) -> list[str]:
    return [STREAMKF, "run", source, "--output", "ours.jsonl", *["--model", "model.toml"] * model]


def _rates(folder: Path) -> Iterator[Row]:
    single, fleet = _input(folder, COUNT), _input(folder, COUNT, 10_000)
    np.savez(folder / "matrices", *peers.matrices(MAIN))
    commands = _command(fleet), _command(single)
    (many, one), _ = race(*(partial(run_process, command, folder) for command in commands))
    script = [sys.executable, SCRIPT, "matrices.npz", single, "theirs.jsonl"]
    (theirs,), _ = race(partial(run_process, script, folder), rounds=2)
    agree(*(last_record(folder / f"{who}.jsonl") for who in ("ours", "theirs")), "the script")
    yield (
        "JSON Lines, file to file: a json + filterpy script",
        COUNT / one,
        COUNT / theirs,
        "rows/s",
    )
    yield "The same over 10,000 keys: one key", COUNT / many, COUNT / one, "rows/s"


def _cost(folder: Path, count: int, keys: int, *, model: bool) -> tuple[float, float]:
    """Seconds, and megabytes at the peak."""
    source = _input(folder, count, keys)
    (folder / "ours.jsonl").unlink(missing_ok=True)
    began = time.perf_counter()
    run_process([sys.executable, "-c", PEAK, *_command(source, model=model)], folder)
    seconds, unit = time.perf_counter() - began, 1 if sys.platform == "darwin" else 1024
    (folder / source).unlink()
    return seconds, int((folder / "peak").read_text()) * unit / 1e6


def _growth(folder: Path, keys: int, each: int, allowed: int, *, model: bool) -> Iterator[Row]:
    """Ten times the readings, and ten times the `keys`, of which each is `allowed` so many KB."""
    cost, what = partial(_cost, folder, model=model), "" if model else "No model, "
    short, long = cost(COUNT // 2, 1), cost(5 * COUNT, 1)
    yield f"{what}5,000,000 readings: 10 × the time of 500,000", long[0], 10 * short[0], "s"
    yield f"{what}5,000,000 readings: the memory of 500,000", long[1], short[1], "MB"
    few, many = cost(keys * each, keys), cost(10 * keys * each, 10 * keys)
    work = f"{what}{10 * keys:,} keys of {each} readings"
    yield f"{work}: 10 × the time of {keys:,}", many[0], 10 * few[0], "s"
    kilobytes = 1000 * (many[1] - few[1]) / (9 * keys)
    yield f"{work}, memory for each further key: the budget", kilobytes, allowed, "KB"


def _start(folder: Path) -> Iterator[Row]:
    for work, command, module in (
        ("`streamkf --help`", [STREAMKF, "--help"], "numpy"),
        ("First estimate with a model", _command(_input(folder, 1)), "scipy.linalg"),
    ):
        both = command, [sys.executable, "-c", f"import {module}"]
        seconds, _ = race(*(partial(run_process, each, folder) for each in both), rounds=15)
        yield f"{work}: `import {module}`", *(1e3 * s for s in seconds), "ms"


def measure() -> list[Row]:
    # As pip does for every package but an editable one.
    compileall.compile_dir(streamkf.__path__[0], quiet=2)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        streamkf.save_model(MAIN, folder / "model.toml")
        return [
            *_start(folder),
            *_rates(folder),
            *_growth(folder, 10_000, 10, 2, model=True),
            *_growth(folder, 1_000, 50, 2 * ALLOWED_KB, model=False),  # for its two channels
        ]
