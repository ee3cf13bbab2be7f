from collections.abc import Callable

from streamkf.arrays import Codes, Floats
from streamkf.events import Event
from streamkf.filters.adaptive.sensor import Sensor
from streamkf.filters.rules import Watch
from streamkf.records import Columns

FIGURES: tuple[str, ...]

class AdaptiveColumns:
    figures: Floats
    flags: Codes
    live_flags: Codes
    status: Codes
    nis: Floats
    ahead: Floats
    alerts: Floats | None
    events: list[tuple[int, Event]]
    def __init__(self, rows: int, width: int, rules: int = 0) -> None: ...
    def columns(self) -> Columns: ...
    def fill(
        self,
        sensors: list[Sensor],
        values: Floats,
        gaps: Floats,
        sigmas: Floats | None,
        steps: float,
        seconds: float,
        watches: list[list[Watch]] | None = None,
        before_row: Callable[[int], None] | None = None,
    ) -> None: ...
    def drain(self, sensor: Sensor) -> None: ...
    def fill_status(self) -> None: ...
