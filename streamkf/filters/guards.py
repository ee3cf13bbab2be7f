"""What a filter does when a step cannot be taken as it is."""

import math
from enum import IntEnum

from streamkf.errors import DivergenceError
from streamkf.filters.core import Core, Guard


class Trouble(IntEnum):
    BROKEN = 1
    ABOVE_CEILING = 2
    GROWING = 3
    INCOMPLETE = 4  # not a failure: the window recursion is defined for complete readings only
    CANCELLED = 5


CAUSES = {
    Trouble.BROKEN: "the error covariance is no longer finite and positive",
    Trouble.ABOVE_CEILING: "the error has grown to twice the signal's own standard deviation",
    Trouble.GROWING: "the error keeps growing although readings arrive",
    Trouble.CANCELLED: "some errors are too many times others for double precision to hold both",
}


class Unguarded(Guard):
    """Gates nothing, watches nothing, and raises where a watchdog would recover."""

    def __init__(self, channels: int) -> None:
        super().__init__([math.inf] * (channels + 1), 0, False)

    def recover(self, core: Core, trouble: int, tries: int) -> None:
        raise DivergenceError(f"at reading {core.count}, {CAUSES[Trouble(trouble)]}")
