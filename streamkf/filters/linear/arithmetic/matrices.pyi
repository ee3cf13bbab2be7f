from streamkf.arrays import Floats
from streamkf.models.system import System

# (phase, gap, the noise's scale before and now, the prior)
_StepKey = tuple[int, float, float, float, int]

class StepMatrices:
    needs_decimals: bool
    def __init__(
        self,
        compiled: ModelArrays,
        key: _StepKey,
        arrival: int,
        move: tuple[Floats, Floats, Floats],
        constant: Floats | None,
        sensor: tuple[Floats, Floats],
        ahead: tuple[Floats, Floats, Floats],
    ) -> None: ...

class SteadyState:
    def __init__(
        self,
        gap: float,
        scale: float,
        tolerance: float,
        first: int,
        outcomes: Floats,
        covariances: Floats,
        slacks: Floats,
    ) -> None: ...

class ModelArrays:
    n: int
    k: int
    e: int
    m: int
    lagged: int
    continuous: bool
    period: float
    nominal_gap: float
    system: System
    def __init__(
        self,
        system: System,
        *,
        sizes: tuple[int, int, int, int],
        lagged: int,
        method: str,
        period: float | None,
        diffuse: Floats,
        angles: Floats,
        channel_estimates: Floats,
        levels: Floats,
        frozen: Floats | None,
        ceilings: Floats | None,
        reading_scales: Floats,
        horizon: tuple[float, float],
    ) -> None: ...
    def ahead(self, gap: float) -> float: ...
