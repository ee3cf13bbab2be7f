from streamkf.events import Event
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.arithmetic.lagged_states import LaggedStates
from streamkf.filters.linear.arithmetic.state import FilterState
from streamkf.filters.policies.policy import Policy

class LinearFilter(FilterState):
    policy: Policy | None
    events: list[Event] | None
    alarmed: bool
    def __init__(
        self,
        compiled: CompiledModel,
        policy: Policy | None = None,
        lagged: LaggedStates | None = None,
        settles: bool = True,
    ) -> None: ...
