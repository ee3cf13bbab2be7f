from collections.abc import Sequence

from streamkf.arrays import Floats
from streamkf.events import Event
from streamkf.filters.plan import Plan

class Guard:
    alarm_level: float
    exacting: bool
    def __init__(self, gates: Sequence[float], patience: int, watching: bool) -> None: ...

class Riders: ...

class Core:
    plan: Plan
    guard: Guard
    riders: Riders | None
    events: list[Event] | None
    count: int
    phase: int
    trips: int
    steady: bool
    alarmed: bool
    last_gap: float
    def __init__(
        self, plan: Plan, guard: Guard, riders: Riders | None = None, seeking: bool = True
    ) -> None: ...
    def unseen(self) -> list[int]: ...
    def state_mean(self) -> Floats: ...
    def state_covariance(self) -> Floats: ...
    def restart(self, anchored: bool, phase: int | None = None) -> None: ...
