from streamkf.arrays import Floats
from streamkf.models.system import System

# (phase, gap, the noise's scale before and now, how the step begins)
_Passage = tuple[int, float, float, float, int]

class Stage:
    needs_decimals: bool
    def __init__(
        self,
        bench: Bench,
        passage: _Passage,
        arrival: int,
        move: tuple[Floats, Floats, Floats],
        constant: Floats | None,
        sensor: tuple[Floats, Floats],
        ahead: tuple[Floats, Floats, Floats],
    ) -> None: ...

class Limits:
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

class Bench:
    n: int
    k: int
    e: int
    m: int
    riders: int
    continuous: bool
    period: float
    nominal_gap: float
    def __init__(
        self,
        system: System,
        *,
        sizes: tuple[int, int, int, int],
        riders: int,
        method: str,
        period: float | None,
        diffuse: Floats,
        angles: Floats,
        followers: Floats,
        levels: Floats,
        frozen: Floats | None,
        ceilings: Floats | None,
        reading_scales: Floats,
    ) -> None: ...
