from streamkf.arrays import Codes, Floats
from streamkf.events import Event
from streamkf.filters.core import Core
from streamkf.filters.plan import Plan

class Steps:
    status: Codes
    reading: Floats
    estimate: Floats
    std: Floats
    forecast: Floats
    forecast_std: Floats
    nis: Floats
    inputs: Floats  # the control inputs as the filter holds them
    lagged: Floats  # with a lag: the estimate that each row released
    lagged_std: Floats
    events: list[tuple[int, Event]]
    done: int
    def __init__(self, plan: Plan, rows: int) -> None: ...
    def fill(
        self,
        plan: Plan,
        cores: list[Core],
        values: Floats,
        gaps: Floats,
        inputs: Floats | None,
        scales: Floats | None,
        stop: int,
    ) -> None:
        """Step each row's filter, from row `done` up to `stop`."""
