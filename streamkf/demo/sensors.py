"""Three simulated sensors, each with its own kind of trouble."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from streamkf.arrays import Floats
from streamkf.models.ar import ARModel
from streamkf.models.ar_process import ARProcess
from streamkf.models.base import Model
from streamkf.models.kinematic import KinematicModel, SensorNoise
from streamkf.models.simulation import simulate_blocks

PERIOD = 0.1  # seconds
CYCLE = 600  # steps, after which the troubles come round again
SPIKE, DROPOUT, FAULT = range(45, 46), range(70, 100), range(125, 300)
TROUBLES = {
    SPIKE.start: "A branch hits the river gauge: one reading is 1.5 m too high.",
    DROPOUT.start: "The vehicle enters a tunnel, and sends nothing for 3 seconds.",
    FAULT.start: "The weather station's thermometer goes bad: its noise is now 5 times larger.",
    FAULT.stop: "The thermometer has been replaced.",
}
_FOR_YEARS = 10**10
_EARTH = Geod(ellps="WGS84")

Sample = tuple[Floats | None, Floats]  # the reading, if one is sent, and the truth


@dataclass(frozen=True)
class SimulatedSensor:
    name: str
    title: str
    unit: str
    model: Model
    samples: Callable[[Model], Iterator[Sample]]
    gate: float | None = None

    def error(self, values: Floats, truth: Floats) -> float:
        """In the sensor's unit: of the position, or else of the first channel."""
        if self.model.geodetic:
            return float(_EARTH.inv(values[1], values[0], truth[1], truth[0])[2])
        return abs(float(values[0] - truth[0]))


def _simulated(model: Model, seed: int) -> Iterator[tuple[int, Floats, Floats]]:
    rows = (zip(*block, strict=True) for block in simulate_blocks(model, _FOR_YEARS, seed))
    for step, (reading, truth) in enumerate(itertools.chain.from_iterable(rows)):
        yield step % CYCLE, reading, truth


def _river(model: Model) -> Iterator[Sample]:
    for step, reading, truth in _simulated(model, seed=1):
        yield reading + 1.5 * (step in SPIKE), truth


def _weather(model: Model) -> Iterator[Sample]:
    for step, reading, truth in _simulated(model, seed=2):
        yield truth + (reading - truth) * [5 if step in FAULT else 1, 1], truth


def _vehicle(_: Model) -> Iterator[Sample]:
    def position(east: float, north: float) -> Floats:
        bearing = math.degrees(math.atan2(east, north))
        lon, lat, _ = _EARTH.fwd(10.0, 45.0, bearing, math.hypot(east, north))
        return np.array([lat, lon])

    random = np.random.default_rng(3)
    for step in itertools.count():
        turn = 2 * math.pi * step / CYCLE
        place = np.array([120 * math.sin(turn), 45 * math.sin(2 * turn)])  # a figure of eight
        fix = position(*random.normal(place, 3.0))
        yield None if step % CYCLE in DROPOUT else fix, position(*place)


def make_sensors() -> list[SimulatedSensor]:
    river = ARModel(
        ARProcess([1.975, -0.977], 2e-5),
        ARProcess([0.3], 5e-3),
        channels=["level"],
        mean=[2.4],
        period=PERIOD,
    )
    weather = ARModel(
        ARProcess([0.998 * np.eye(2)], np.diag([1e-3, 4e-4])),
        ARProcess([0.3 * np.eye(2)], np.diag([0.08, 0.02])),
        channels=["temperature", "pressure"],
        mean=[14.0, 1012.0],
        period=PERIOD,
    )
    vehicle = KinematicModel(process_noise=3.0, noise=SensorNoise(white_sigma=3.0), geodetic=True)
    return [
        SimulatedSensor("river", "river gauge", "m", river, _river, gate=0.9999),
        SimulatedSensor("weather", "weather station", "°C", weather, _weather),
        SimulatedSensor("vehicle", "vehicle", "m", vehicle, _vehicle),
    ]
