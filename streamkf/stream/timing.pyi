from enum import IntEnum, IntFlag

from streamkf.arrays import Codes, Floats, Integers
from streamkf.filters.estimator import TimeStep
from streamkf.records import Readings
from streamkf.stream.key_state import KeyState

class Verdict(IntEnum):
    TAKEN = 0
    LATE = 1
    DUPLICATE = 2
    CROWDED = 3
    BACKFILL = 4

class Notice(IntFlag):
    NOTHING = 0
    JUMPED = 1
    UNDONE = 2
    FOLLOWED = 4
    EMPTIED = 8
    RESUMED = 16

class Timing:
    gaps: Floats
    seq: Integers
    verdicts: Codes
    notices: list[tuple[int, int]]
    dropped: int
    def __init__(
        self,
        states: list[KeyState],
        block: Readings,
        step: TimeStep,
        stale_after: float | None,
    ) -> None: ...
