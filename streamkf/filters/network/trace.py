"""A series' latest readings with their times, to be read off at any other times."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.estimator import Plain

MOST_POINTS = 1024


class Trace:
    def __init__(self, saved: Plain = b"") -> None:
        self.times, self.values = np.frombuffer(saved).reshape(2, -1).copy()

    def __len__(self) -> int:
        return len(self.times)

    @property
    def newest(self) -> float:
        return float(self.times[-1]) if len(self) else -np.inf

    def add(self, time: float, value: float, spacing: float = 0.0) -> None:
        """Points closer than `spacing` are thinned, but for the newest."""
        crowded = len(self) > 1 and self.times[-1] - self.times[-2] < spacing
        kept = (
            slice(-MOST_POINTS, -1)
            if crowded or time == self.newest
            else slice(1 - MOST_POINTS, None)
        )
        self.times = np.concatenate([self.times[kept], [time]])
        self.values = np.concatenate([self.values[kept], [value]])

    def at(self, times: Floats) -> Floats:
        """On straight lines between readings, and level beyond the ends."""
        return np.interp(times, self.times, self.values) if len(self) else np.zeros(len(times))

    def dump(self) -> Plain:
        return self.times.tobytes() + self.values.tobytes()
