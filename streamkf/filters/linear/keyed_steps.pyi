from streamkf.arrays import Codes, Floats
from streamkf.events import Event
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.step import LinearFilter

class KeyedSteps:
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
    def __init__(self, compiled: CompiledModel, rows: int) -> None: ...
    def fill(
        self,
        compiled: CompiledModel,
        filters: list[LinearFilter],
        values: Floats,
        gaps: Floats,
        inputs: Floats | None,
        scales: Floats | None,
        stop: int,
    ) -> None:
        """Step each row's filter, from row `done` up to `stop`."""
