from collections.abc import Sequence
from typing import Any

from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.step import LinearFilter

def dump(kf: LinearFilter) -> Sequence[Any]: ...
def load(kf: LinearFilter, compiled: CompiledModel, saved: Sequence[Any]) -> None: ...
