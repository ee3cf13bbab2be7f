"""streamkf spark on one and two executors, beside one process:  python -m tools.benchmarks.spark

Needs Java and the spark extra. Both read the same recordings. Spark writes Parquet and keeps a
checkpoint; a batch lasts from its entry in Spark's offset log to its entry in the commit log.
The sizing goes by the processor time of the driver, the executors and their Python workers.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

import streamkf
from streamkf.filters.settings import Settings
from streamkf.formats import Message, encode_recording
from streamkf.records import Readings
from streamkf.transports.spark.buckets import Bucket, Filtering

KEYS = 50_000
STEPS = 10  # readings a key in a full batch
FILES = 4  # of a batch
ROUNDS = 3
# Keys, and readings of each. The first round warms the JVM up, and is not counted.
BATCHES = {"full": (KEYS, STEPS), "one each": (KEYS, 1), "least": (1, 1)}
MODEL = streamkf.ARModel(
    streamkf.ARProcess([0.9], 0.19), streamkf.ARProcess([0.3], 0.5), channels=["level"], period=60
)


@dataclass(frozen=True)
class Timings:
    seconds: dict[str, float]  # the median for each of BATCHES
    processor: dict[str, float]  # the same, in seconds of one core
    state: int  # bytes on disk, of the last batch that changed every key

    def per_reading(self) -> float:
        return (self.processor["full"] - self.processor["one each"]) / (KEYS * (STEPS - 1))

    def per_key(self) -> float:
        return (self.processor["one each"] - self.processor["least"]) / KEYS - self.per_reading()


def _prepare(folder: Path) -> list[Path]:
    """The model, and a folder of recordings for each batch."""
    streamkf.save_model(MODEL, folder / "model.toml")
    random, now, batches = np.random.default_rng(0), 1_700_000_000, []
    for number, (keys, steps) in enumerate([*BATCHES.values()] * (1 + ROUNDS)):
        messages = []
        for _ in range(steps):
            now += 60
            messages += (
                Message(f"gauges/{key}", b'{"time":%d,"level":%.3f}' % (now, level), now)
                for key, level in enumerate(random.normal(size=keys).tolist())
            )
        batches.append(folder / f"{number:02}")
        batches[-1].mkdir()
        size = -(-len(messages) // FILES)
        for part, start in enumerate(range(0, len(messages), size)):
            content = encode_recording(messages[start : start + size])
            (batches[-1] / f"{part}.jsonl").write_bytes(content)
    return batches


def _one_process(folder: Path, batches: list[Path]) -> float:
    """Readings a second, start-up included, over the counted full batches."""
    with (folder / "whole.jsonl").open("wb") as whole:
        for batch in batches[len(BATCHES) :: len(BATCHES)]:
            whole.writelines(path.read_bytes() for path in sorted(batch.iterdir()))
    command = ["-m", "streamkf", "run", "whole.jsonl", "-m", "model.toml", "-o", "out.jsonl"]
    began = time.perf_counter()
    subprocess.run([sys.executable, *command], cwd=folder, check=True, capture_output=True)
    return ROUNDS * KEYS * STEPS / (time.perf_counter() - began)


def _processor_seconds(process: psutil.Process) -> float:
    total = 0.0
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total += sum(member.cpu_times()[:4])  # its own, and that of children that have ended
    return total


def _medians(figures: list[float]) -> dict[str, float]:
    kinds = len(BATCHES)
    return {name: statistics.median(figures[kinds + i :: kinds]) for i, name in enumerate(BATCHES)}


def _on_spark(folder: Path, batches: list[Path], executors: int) -> Timings:
    home = folder / f"spark-{executors}"
    (home / "in").mkdir(parents=True)
    command = [sys.executable, "-m", "streamkf", "spark", "in", "-m", "../model.toml", "-o", "out"]
    command += ["--checkpoint", "checkpoint", "--master", f"local-cluster[{executors},1,1024]"]
    checkpoint, seconds, processor = home / "checkpoint", [], []
    with (home / "log").open("w") as log:
        process = psutil.Popen(command, cwd=home, stderr=log)
    try:
        for number, batch in enumerate(batches):
            before = _processor_seconds(process)
            batch.rename(home / "in" / batch.name)  # all its files at once
            commit, deadline = checkpoint / f"commits/{number}", time.monotonic() + 600
            while not commit.exists():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError((home / "log").read_text())
                time.sleep(0.1)
            began = (checkpoint / f"offsets/{number}").stat().st_mtime
            seconds.append(commit.stat().st_mtime - began)
            processor.append(_processor_seconds(process) - before)
    finally:
        if process.poll() is None:
            started = process.children(recursive=True)
            process.terminate()
            psutil.wait_procs([process, *started], 60)  # the JVMs end a moment after the command
    for batch in batches:
        (home / "in" / batch.name).rename(batch)
    deltas = checkpoint.glob(f"state/0/*/{len(batches) - 1}.delta")
    return Timings(
        _medians(seconds), _medians(processor), sum(path.stat().st_size for path in deltas)
    )


def _trial() -> tuple[float, dict[int, Timings]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        batches = _prepare(folder)
        alone = _one_process(folder, batches)
        return alone, {count: _on_spark(folder, batches, count) for count in (1, 2)}


def _rates(alone: float, timings: dict[int, Timings]) -> list[tuple[str, float, float, str]]:
    works = {1: "Spark on one executor", 2: "Spark on two executors"}
    return [
        (works[count], KEYS * STEPS / timing.seconds["full"], alone, "readings/s")
        for count, timing in timings.items()
    ]


def measure() -> list[tuple[str, float, float, str]]:
    """The peer is `streamkf run`."""
    return _rates(*_trial())


def _bytes_in_memory(count: int = 1_000) -> float:
    """Of one key's state, as Spark holds it: compressed, so the keys' readings must differ."""
    bucket, keys = Bucket(Filtering(MODEL, Settings(), 1)), [f"gauges/{n}" for n in range(count)]
    random = np.random.default_rng(0)
    for step in range(STEPS):
        times, values = np.full(count, 60.0 * step), random.normal(size=(count, 1))
        bucket.engine.process(Readings(keys, times, [None] * count, MODEL.channels, values))
    return len(bucket.state()) / count


def _print_sizing(one: Timings, sensors: int = 10**6) -> None:
    print(
        f"On one executor: {one.seconds['least']:.1f} s for a batch of one reading; processor time "
        f"{one.processor['least']:.1f} s a batch, {1e6 * one.per_key():.0f} µs a key in a batch, "
        f"{1e6 * one.per_reading():.0f} µs a reading; a key takes {_bytes_in_memory():.0f} bytes "
        f"in memory and {one.state / KEYS:.0f} on disk"
    )
    for interval, batch in ((600, 60), (60, 60), (10, 10), (1, 10)):
        # A bucket is saved whole, so every key is charged, whether or not it has sent.
        work = sensors * (one.per_key() + one.per_reading() * batch / interval)
        cores = (one.processor["least"] + work) / batch
        print(f"{sensors:,} sensors, every {interval} s, batches of {batch} s: {cores:.1f} cores")


if __name__ == "__main__":
    rate, results = _trial()
    for work, ours, peer, unit in _rates(rate, results):
        print(f"{work:<28}{ours:>10.0f}{peer:>10.0f} {unit:<11}{ours / peer:>5.2f}x")
    _print_sizing(results[1])
