"""Stores what this release leaves on disk:  python -m tests.stored.make_runs VERSION

Each folder of the archive has a feed, the state after its first `CUT` lines, the records of that
first run, and those of an unbroken one. Run it once for a format's version, and never again.
"""

import json
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

import streamkf
from streamkf.stream.store import Store
from tests import zoo

CUT, ROWS = 300, 400
FLAGS = {
    "learned": [],
    "positions": [],
    "lag": ["--model", "model.toml", "--lag", "5"],
    "csv": ["--model", "model.toml"],
    "learned-csv": [],
}


def feed(name):
    random, steps = np.random.default_rng(3), np.arange(ROWS)
    noise = random.normal(size=(2, ROWS))
    if name == "positions":
        fields = {
            "lat": (52 + 9e-5 * steps + 1e-5 * noise[0]).round(7),
            "lon": (4 + 0.01 * np.sin(steps / 90) + 1e-5 * noise[1]).round(7),
        }
    else:
        fields = {
            "level": (np.sin(steps / 25) + 0.1 * noise[0]).round(3),
            "wind_direction": (20 * noise[1] % 360).round(),
        }
    times = 1_700_000_000 + steps * (1 if name == "positions" else 600)
    rows = zip(times.tolist(), *(column.tolist() for column in fields.values()), strict=True)
    return [json.dumps(dict(zip(("time", *fields), row, strict=True))) + "\n" for row in rows]


def _make_run(name, flags):
    lines, command = feed(name), [sys.executable, "-m", "streamkf", "run", *flags]
    ending = "csv" if "csv" in name else "jsonl"
    streamkf.save_model(zoo.gauge(channels=["level"], period=600), "model.toml")
    Path("feed.jsonl").write_text("".join(lines))
    subprocess.run([*command, "feed.jsonl", "-o", f"whole.{ending}"], check=True)
    command += ["--state", "state"]
    if name == "lag":  # killed, so that the state still holds rows back
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as process:
            process.stdin.write("".join(lines[:CUT]))
            process.stdin.flush()
            Path("out.jsonl").write_text("".join(process.stdout.readline() for _ in range(CUT - 5)))
            process.kill()
        Store(Path("state")).close()
        return
    Path("part.jsonl").write_text("".join(lines[:CUT]))
    if ending == "csv":
        subprocess.run([*command, "part.jsonl", "-o", "out.csv"], check=True)
    else:
        Path("out.jsonl").write_bytes(subprocess.check_output([*command, "part.jsonl"]))
    Path("part.jsonl").unlink()


def _make_objects():
    from streamkf.filters.settings import Settings
    from streamkf.formats import Message, MessageDecoder, ReadOptions, Selection
    from streamkf.transports.spark.buckets import Bucket, Filtering

    bucket = Bucket(Filtering(None, Settings(), 1))
    decoder = MessageDecoder(Selection(), ReadOptions(), print)
    messages = [Message("mast", line.encode(), 0.0) for line in feed("learned")[:CUT]]
    for block in decoder.decode(messages):
        bucket.engine.process(block)
    bucket.channels.update(decoder.channels_by_key)
    Path("bucket.bin").write_bytes(bucket.state())

    models = [kind(np.random.default_rng(11)) for kind in zoo.KINDS if kind is not zoo.varying]
    noise = streamkf.SensorNoise(2.5, 60, 0.3)
    models.append(streamkf.KinematicModel(process_noise=2, noise=noise, geodetic=True))
    cases = []
    for model in models:
        readings, live = streamkf.simulate(model, 24).readings, streamkf.Filter(model, gate=0.9999)
        live.run(readings[:20])
        cases.append((pickle.dumps(live), readings[20:].tolist(), live.run(readings[20:]).mean))
    Path("filters.pickle").write_bytes(
        pickle.dumps([(*case[:2], case[2].tolist()) for case in cases])
    )


def _anonymous(member):
    return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name(f"runs-v{sys.argv[1]}.tar.xz")
    os.environ["PYTHONPATH"] = str(Path.cwd())
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, flags in FLAGS.items():
            Path(name).mkdir()
            with chdir(name):
                _make_run(name, flags)
        _make_objects()
        with tarfile.open(archive, "x:xz") as packed:
            packed.add(".", filter=_anonymous)
