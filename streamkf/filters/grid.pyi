from streamkf.arrays import Floats

def gaps_before(times: Floats, period: float | None = None, last: float = ...) -> Floats: ...

NO_GRID: tuple[float, float, float]

def gap_on(
    grid: tuple[float, float, float], period: float | None, time: float
) -> tuple[float, tuple[float, float, float]]: ...
