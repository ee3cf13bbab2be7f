from streamkf.arrays import Floats
from streamkf.filters.core import Riders
from streamkf.filters.plan import Plan

ROUNDING: float

class Lag(Riders):
    table: Floats
    count: int
    def __init__(self, plan: Plan, lag: int) -> None: ...
    def held(self, rows: int) -> tuple[Floats, Floats]: ...

class Links(Riders):
    count: int
    means: Floats
    views: Floats
    variances: Floats
    shifts: Floats
    carries: Floats
    remainders: Floats
    def __init__(self, plan: Plan, rows: int) -> None: ...
    def back(self, mean: Floats, root: Floats) -> tuple[Floats, Floats]: ...
