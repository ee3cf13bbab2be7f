"""A model as its filters take it: compiled once, for as long as the model lives."""

from weakref import WeakKeyDictionary

from streamkf.errors import UsageError
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.steady_state import find_steady_state
from streamkf.filters.options import NONLINEAR_METHODS, Horizon, check_method
from streamkf.models.base import Model

_compiled: WeakKeyDictionary[Model, dict[tuple[str, Horizon, int], CompiledModel]]
_compiled = WeakKeyDictionary()


def compile_model(
    model: Model, method: str = "ud", horizon: Horizon = 1, lagged: int = 0
) -> CompiledModel:
    if not isinstance(model, Model):
        raise UsageError(f"a model is needed, not {type(model).__name__}; see streamkf.load_model")
    method = "ud" if method in NONLINEAR_METHODS else method  # they are exact on a linear model
    known = _compiled.setdefault(model, {})
    if (method, horizon, lagged) not in known:
        check_method(method)
        exact = compile_model(model, "ud", horizon) if method in ("standard", "window") else None
        known[method, horizon, lagged] = CompiledModel(
            model, method, horizon, lagged, find_steady_state=find_steady_state, fallback=exact
        )
    return known[method, horizon, lagged]
