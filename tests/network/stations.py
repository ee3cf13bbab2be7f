"""Simulated stations, and what an engine makes of them."""

import csv
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.stream.feeds import START, Rig, block, columns

PAIRS = Path(__file__).parents[3] / "shared/scorecard/pairs"


def quarters(count):
    return START + 900.0 * np.arange(count)


def river(count, travel=20, seed=0):
    """Downstream and upstream: waves that take so many steps from one to the other."""
    rng = np.random.default_rng(seed)
    wave = lfilter([0.1], [1, -0.9], rng.normal(size=count + travel)).cumsum()
    return 0.8 * wave[:count] + rng.normal(0, 0.05, count), wave[travel:] + rng.normal(
        0, 0.05, count
    )


def room(count, seed=0):
    """The true temperature, and three thermometers with equal noise and offsets of their own."""
    rng = np.random.default_rng(seed)
    truth = 20 + rng.normal(0, 0.05, count).cumsum()
    return truth, *(truth + offset + rng.normal(0, 0.3, count) for offset in (0, 1.5, -4))


def wide(times=None, **fields):
    values = np.column_stack(list(fields.values()))
    return block(values, quarters(len(values)) if times is None else times, channels=tuple(fields))


def long(channel="y", **keys):
    """A row for each value that is there, in order of time. A key may have (times, values)."""
    timed = {
        k: own if isinstance(own, tuple) else (quarters(len(own)), own) for k, own in keys.items()
    }
    rows = [(t, k, y) for k, own in timed.items() for t, y in zip(*own, strict=True) if y == y]
    times, names, values = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    return block(values, times, names, (channel,))


def of_key(rig, key):
    return columns([part for out in rig.out for part in out.by_key() if part.keys[0] == key])


def ran(readings, model=None, size=None, **settings):
    rig = Rig(model, **settings).feed(readings, size)
    rig.out += rig.engine.finish()
    return rig


def told(rig, *kinds):
    return [event for event in rig.events if event.kind in kinds]


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def skill(forecast, readings, ahead):
    """The forecast's error over that of "no change", in the second half."""
    half = len(readings) // 2
    later = readings[half + ahead :]
    return rms(forecast[half:-ahead] - later) / rms(readings[half:-ahead] - later)


def real_pair(name):
    if not (PAIRS / name).exists():
        pytest.skip("needs the folder `shared` beside the checkout")
    rows = list(csv.DictReader((PAIRS / name).read_text().splitlines()))
    times = np.array([datetime.fromisoformat(row.pop("time")).timestamp() for row in rows])
    return times, {
        field: np.array([float(row[field] or "nan") for row in rows]) for field in rows[0]
    }
