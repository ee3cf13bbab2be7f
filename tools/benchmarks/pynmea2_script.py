"""What a user would write in place of `streamkf run`:  python pynmea2_script.py MODEL IN OUT

The state is east and north, their rates, and the receiver's wandering error on each axis.
"""

import json
import math
import sys
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pynmea2
from filterpy.kalman import KalmanFilter
from pyproj import Geod

EARTH = Geod(ellps="WGS84")
model = tomllib.loads(Path(sys.argv[1]).read_text())
q, noise = model["process_noise"], model["noise"]


@cache
def motion(gap: float, last_hdop: float, hdop: float) -> dict[str, np.ndarray]:
    memory = math.exp(-gap / noise["correlation_time"])
    memory *= 2 * last_hdop * hdop / (last_hdop**2 + hdop**2)
    f = [[1, gap, 0], [0, 1, 0], [0, 0, memory]]
    fresh = noise["sigma"] ** 2 * (1 - memory**2)
    spread = [[q * gap**3 / 3, q * gap**2 / 2, 0], [q * gap**2 / 2, q * gap, 0], [0, 0, fresh]]
    return {"F": np.kron(f, np.eye(2)), "Q": np.kron(spread, np.eye(2))}


@cache
def sensor(hdop: float) -> dict[str, np.ndarray]:
    white = (hdop * noise["white_sigma"]) ** 2
    return {"H": np.kron([1, 0, hdop], np.eye(2)), "R": white * np.eye(2)}


def in_metres(lat: float, lon: float) -> np.ndarray:
    bearing, _, metres = EARTH.inv(*origin, lon, lat)
    angle = math.radians(bearing)
    return np.array([metres * math.sin(angle), metres * math.cos(angle)])


def in_degrees(state: np.ndarray) -> dict[str, float]:
    x, y, along_x, along_y, _, _ = state.tolist()
    bearing = math.degrees(math.atan2(x, y))
    lon, lat, back = EARTH.fwd(*origin, bearing, math.hypot(x, y))
    speed = math.hypot(along_x, along_y)
    course = (math.degrees(math.atan2(along_x, along_y)) + back + 180 - bearing) % 360
    east, north = speed * math.sin(math.radians(course)), speed * math.cos(math.radians(course))
    rates = {"east_rate": east, "north_rate": north, "speed": speed, "course": course}
    return {"lat": lat, "lon": lon, **rates}


def stds(covariance: np.ndarray) -> dict[str, float]:
    names = "east", "north", "east_rate", "north_rate"
    return dict(zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=False))


peer = KalmanFilter(dim_x=6, dim_z=2)
peer.x, peer.P = np.zeros(6), np.diag([1e6] * 4 + [noise["sigma"] ** 2] * 2)
seq, origin, last_time, last_hdop, hdop = 0, None, None, 1.0, 1.0

with open(sys.argv[2]) as source, open(sys.argv[3], "w") as target:  # noqa: PTH123
    for line in source:
        sentence = pynmea2.parse(line)
        if sentence.sentence_type == "GGA":
            hdop = float(sentence.horizontal_dil)
        if sentence.sentence_type != "RMC" or sentence.status != "A":
            continue
        time, lat, lon = sentence.datetime, sentence.latitude, sentence.longitude
        origin, gap = origin or (lon, lat), (time - last_time).total_seconds() if last_time else 1.0
        move = motion(gap, last_hdop, hdop)
        peer.predict(**move)
        peer.update(in_metres(lat, lon), **sensor(hdop))
        out = {"key": "default", "seq": seq, "time": time.isoformat(), "status": "ok"}
        out["reading"] = {"lat": lat, "lon": lon}
        out["estimate"], out["std"] = in_degrees(peer.x), stds(peer.P)
        out["forecast"] = in_degrees(move["F"] @ peer.x)
        out["forecast_std"] = stds(move["F"] @ peer.P @ move["F"].T + move["Q"])
        out["nis"] = float(peer.y @ peer.SI @ peer.y)
        target.write(json.dumps(out) + "\n")
        seq, last_time, last_hdop = seq + 1, time, hdop
