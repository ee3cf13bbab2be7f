"""Simulated sensors, each with its own kind of trouble. Step 0 is the first that is sent live."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from streamkf.arrays import Floats

PERIOD = 0.1  # real seconds between two steps
CYCLE = 600  # steps, after which the troubles come round again
HISTORY, BACKLOG = range(-2000, -100), range(-100, 0)  # learned from a file; sent at once
SPIKE, TUNNEL, STUCK, FLOOD = 30, range(150, 180), range(40, 400), 90
FLOOD_LEVEL = 2.5  # metres, at the bridge
TROUBLES = {
    SPIKE: "A branch hits the gauge at the mill: one reading is 4 m too high.",
    STUCK.start: "The weather station's hygrometer sticks.",
    FLOOD: "A flood reaches the mill, four hours upstream of the bridge.",
    TUNNEL.start: "The vehicle enters a tunnel, and sends nothing for a while.",
    STUCK.stop: "The hygrometer has been mended.",
}
_QUARTER_HOUR, _DAY, _TRAVEL = 900.0, 96, 16  # the last two in steps
_SHOWERS = 40  # steps from one to the next, on average
_EARTH = Geod(ellps="WGS84")

Sample = tuple[Floats | None, Floats]  # the reading, if one is sent, and the truth


@dataclass(frozen=True)
class SimulatedSensor:
    key: str
    unit: str  # of its first channel
    channels: tuple[str, ...]
    seconds: float  # in a step, by its own clock
    sample: Callable[[int], Sample]

    @property
    def moves(self) -> bool:
        return self.channels[0] == "lat"

    def error(self, values: Floats, truth: Floats) -> float:
        """In the sensor's unit: of the position, or else of the first channel."""
        if self.moves:
            return float(_EARTH.inv(values[1], values[0], truth[1], truth[0])[2])
        return abs(float(values[0] - truth[0]))


def _random(source: int, step: int) -> np.random.Generator:
    return np.random.default_rng([source, step % 2**32])


def _wave(steps: float, rise: float) -> float:
    """A hydrograph that peaks at 1, `rise` steps after it begins."""
    x = max(steps / rise, 0.0)
    return x**2 * math.exp(2 * (1 - x)) if x < 1 else math.exp(-(math.log(x) ** 2))


def _flow(step: int) -> float:
    """The river's rise at the mill: a flood in each cycle, and showers between."""
    rise = 1.9 * _wave((step - FLOOD) % CYCLE, 60)
    for shower in range(step // _SHOWERS - 10, step // _SHOWERS + 1):
        start, size = _random(0, shower).random(2)
        rise += 0.3 * size**2 * _wave(step - _SHOWERS * (shower + start), 10)
    return rise


def _mill(step: int) -> Sample:
    truth = np.array([0.8 + _flow(step)])
    return _random(1, step).normal(truth, 0.03) + 4 * (step >= 0 and step % CYCLE == SPIKE), truth


def _bridge(step: int) -> Sample:
    truth = np.array([1.1 + sum(_flow(step - _TRAVEL + lag) for lag in (-2, 0, 2)) / 3])
    return _random(2, step).normal(truth, 0.03), truth


def _weather(step: int) -> Sample:
    day, front = math.sin(math.tau * step / _DAY), math.sin(step / 70) + math.sin(step / 113)
    truth = np.array([12 + 4 * day + front, 70 - 12 * day - 3 * front])
    reading = _random(3, step).normal(truth, [0.4, 1.0])
    if step >= 0 and (stuck_for := step % CYCLE - STUCK.start) in range(1, len(STUCK)):
        reading[1] = np.asarray(_weather(step - stuck_for)[0])[1]
    return reading, truth


def _vehicle(step: int) -> Sample:
    def position(east: float, north: float) -> Floats:
        bearing = math.degrees(math.atan2(east, north))
        lon, lat, _ = _EARTH.fwd(10.0, 45.0, bearing, math.hypot(east, north))
        return np.array([lat, lon])

    turn = math.tau * step / CYCLE
    place = np.array([500 * math.sin(turn), 190 * math.sin(2 * turn)])  # a figure of eight
    fix = position(*_random(4, step).normal(place, 2.5))
    return None if step % CYCLE in TUNNEL else fix, position(*place)


BRIDGE = SimulatedSensor("river/bridge", "m", ("level",), _QUARTER_HOUR, _bridge)
MILL = SimulatedSensor("river/mill", "m", ("level",), _QUARTER_HOUR, _mill)
WEATHER = SimulatedSensor("weather", "°C", ("temperature", "humidity"), _QUARTER_HOUR, _weather)
VEHICLE = SimulatedSensor("vehicle", "m", ("lat", "lon"), 1.0, _vehicle)
SENSORS = MILL, BRIDGE, WEATHER, VEHICLE
