from enum import IntEnum

class Failure(IntEnum):
    NO_FAILURE = 0
    NOT_FINITE = 1
    CANCELLED = 2
    ABOVE_CEILING = 3
    GROWING = 4
    INCOMPLETE = 5
    LONG_GAP = 6

CAUSES: dict[int, str]
