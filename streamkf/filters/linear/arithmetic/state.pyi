from streamkf.arrays import Floats
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.arithmetic.lagged_states import LaggedStates

class FilterState:
    compiled: CompiledModel
    lagged: LaggedStates | None
    count: int
    phase: int
    steady: bool
    last_gap: float
    def unseen(self) -> list[int]: ...
    def state_mean(self) -> Floats: ...
    def state_covariance(self) -> Floats: ...
    def restart(self, from_reading: bool, phase: int | None = None) -> None: ...
