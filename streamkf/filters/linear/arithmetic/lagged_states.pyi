from streamkf.arrays import Floats
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel

ROUNDING: float

class LaggedStates: ...

class FixedLag(LaggedStates):
    table: Floats
    count: int
    def __init__(self, compiled: CompiledModel, lag: int) -> None: ...
    def held(self, rows: int) -> tuple[Floats, Floats]: ...

class BackwardRecursion(LaggedStates):
    count: int
    means: Floats
    views: Floats
    variances: Floats
    shifts: Floats
    carries: Floats
    remainders: Floats
    def __init__(self, compiled: CompiledModel, rows: int) -> None: ...
    def backward(self, mean: Floats, root: Floats) -> tuple[Floats, Floats]: ...
