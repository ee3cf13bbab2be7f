"""`streamkf run` on a receiver's log, from NMEA to JSON Lines, with a model and with none."""

import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pynmea2
from pyproj import Geod
from scipy.signal import lfilter

import streamkf
from streamkf import KinematicModel, SensorNoise
from streamkf.formats.fields.positions import KNOT
from tools.benchmarks.trial import STREAMKF, Row, agree, last_record, race, run_process

COUNT = 100_000
SCRIPT = str(Path(__file__).with_name("pynmea2_script.py"))
MODEL = KinematicModel(process_noise=2.0, noise=SensorNoise(2.5, 60, 0.3), geodetic=True)
START = datetime(2025, 6, 14, 9, 30, tzinfo=UTC)


def _drive(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A van's positions and velocities as its receiver has them, east + i north, and its HDOPs.

    It stops and starts on a winding circuit, within the kilometre where the script's one plane is
    also ours.
    """
    rng, seconds = np.random.default_rng(0), np.arange(count + 2)

    def white(std: float) -> np.ndarray:
        return std * (rng.normal(size=count) + 1j * rng.normal(size=count))

    speeds = (8 + 7 * np.sin(seconds / 23) + 4 * np.sin(seconds / 7.3)).clip(0)
    angles = speeds.cumsum() / 450
    path = 350 * np.exp(1j * angles) + 70 * np.exp(-4j * angles)
    hdops = rng.integers(7, 16, count // 20 + 1).repeat(20)[:count] / 10
    memory = np.exp(-1 / 60)
    error = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white(2.5)) + white(0.3)
    return path[1:-1] + hdops * error, (path[2:] - path[:-2]) / 2 + white(0.05), hdops


def sentences(count: int) -> Iterator[str]:
    """GGA and RMC, once a second."""
    places, velocities, hdops = _drive(count)
    centre = np.full(count, 5.62), np.full(count, 52.45)
    lons, lats, _ = Geod(ellps="WGS84").fwd(*centre, 90 - np.angle(places, deg=True), abs(places))
    courses = (90 - np.angle(velocities, deg=True)) % 360
    columns = lats, lons, abs(velocities) / KNOT, courses, hdops
    for second, (lat, lon, knots, course, hdop) in enumerate(zip(*columns, strict=True)):
        time = START + timedelta(seconds=second)
        place = f"{int(lat):02}{lat % 1 * 60:08.5f},N,{int(lon):03}{lon % 1 * 60:08.5f},E"
        for body in (
            f"GNGGA,{time:%H%M%S}.00,{place},1,11,{hdop},3.2,M,43.2,M,,",
            f"GNRMC,{time:%H%M%S}.00,A,{place},{knots:.2f},{course:.1f},{time:%d%m%y},,,A",
        ):
            yield f"${body}*{pynmea2.NMEASentence.checksum(body):02X}\r\n"


def _seconds(folder: Path, source: str) -> np.ndarray:
    ours = [STREAMKF, "run", source, "--output"]
    commands = (
        [*ours, "ours.jsonl", "--model", "model.toml"],
        [*ours, "adaptive.jsonl"],
        [sys.executable, SCRIPT, "model.toml", source, "theirs.jsonl"],
    )
    return np.array(race(*(partial(run_process, c, folder) for c in commands), rounds=3)[0])


def measure() -> list[Row]:
    """The time for a log of one fix is taken off, as the start of each process."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        streamkf.save_model(MODEL, folder / "model.toml")
        for count in (1, COUNT):
            (folder / f"{count}.nmea").write_text("".join(sentences(count)), newline="")
        starts = _seconds(folder, "1.nmea")
        given, adaptive, theirs = COUNT / (_seconds(folder, f"{COUNT}.nmea") - starts)
        agree(*(last_record(folder / f"{who}.jsonl") for who in ("ours", "theirs")), "the script")
    return [
        ("NMEA, file to file: a pynmea2 + filterpy script", given, theirs, "fixes/s"),
        ("The same with no model: the same script", adaptive, theirs, "fixes/s"),
    ]
