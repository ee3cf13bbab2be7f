"""What a user can tell the adaptive filter about one channel."""

import math
from typing import NamedTuple


class ChannelOptions(NamedTuple):
    angle: bool = False  # in degrees, on a circle
    probability: float = 0.95  # of the forecast's interval
    threshold: float = math.nan  # of the gate; see `Gate`
    noise: float = math.nan  # the sensor's standard deviation
    smoothing: float = 1.0
    lag: int = 0
    watched: bool = False  # whether an alert may be about it
