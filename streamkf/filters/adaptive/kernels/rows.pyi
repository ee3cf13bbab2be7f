from streamkf.arrays import Codes, Floats
from streamkf.events import Event
from streamkf.filters.adaptive.sensor import Sensor

FIGURES: tuple[str, ...]

class AdaptiveColumns:
    figures: Floats
    flags: Codes
    status: Codes
    nis: Floats
    ahead: Floats
    events: list[tuple[int, Event]]
    def __init__(self, rows: int, width: int) -> None: ...
    def fill(
        self,
        sensors: list[Sensor],
        values: Floats,
        gaps: Floats,
        sigmas: Floats | None,
        steps: float,
        seconds: float,
    ) -> None: ...
    def drain(self, sensor: Sensor) -> None: ...
