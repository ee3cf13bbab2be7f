"""streamkf beside its peers, on the same work in one run:  python -m tools.benchmark [PART ...]

The parts are calls, blocks, nonlinear, adaptive, processes, nmea, mqtt (needs Mosquitto) and spark
(needs Java); by default all. A peer whose answers differ from ours stops the run. Above 1, the
ratio favours us.
"""

import importlib
import logging
import os
import platform
import sys
from importlib.metadata import PackageNotFoundError, version

PARTS = ("calls", "blocks", "nonlinear", "adaptive", "processes", "nmea", "mqtt", "spark")
PEERS = (
    *("numpy", "filterpy", "statsmodels", "opencv-python-headless", "fast-kalman", "kalman-py"),
    *("jax", "simdkalman", "pynmea2", "pyproj", "paho-mqtt", "pyspark"),
)


def _versions() -> str:
    found = []
    for name in PEERS:
        try:
            found.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            found.append(f"no {name}")
    return ", ".join(found)


def _shown(figure: float) -> str:
    rounded = float(f"{figure:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def main(parts: list[str]) -> None:
    if not set(parts) <= set(PARTS):
        sys.exit(__doc__)
    logging.disable(logging.WARNING)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(_versions(), "\n\n| Work: peer | streamkf | Peer | Ratio |\n|---|--:|--:|--:|")
    for part in parts or PARTS:
        for work, ours, peer, unit in importlib.import_module(f"tools.benchmarks.{part}").measure():
            ratio = ours / peer if unit.endswith("/s") else peer / ours
            cells = work, f"{_shown(ours)} {unit}", f"{_shown(peer)} {unit}", _shown(ratio)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
