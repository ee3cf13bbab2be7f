from collections.abc import Callable, Sequence
from typing import Any

from streamkf.arrays import Floats

class CheckedFunction:
    def at(self, state: Floats, inputs: Floats | None) -> Floats: ...
    def at_each(self, states: Floats, inputs: Floats | None) -> Floats: ...

class StateFunction(CheckedFunction):
    jacobian: CheckedFunction | None
    angles: list[int]
    def __init__(
        self,
        function: Callable[..., Any],
        jacobian: Callable[..., Any] | None,
        argument: str,
        shape: tuple[int, int],
        angles: Sequence[int],
    ) -> None: ...
    def difference(self, value: Floats, other: Floats) -> Floats: ...
    def wrapped(self, value: Floats) -> Floats: ...
