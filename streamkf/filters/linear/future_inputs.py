"""What a forecast takes the control inputs to be, from the next step to the horizon.

The filter holds them as they were last read. A forecast is linear in them, so each later change
adds its step response:  forecast += Σⱼ C(h - j) (u[j] - u[j-1]),  C(s) = E (I + F + … + Fˢ⁻¹) B.
"""

from functools import cache

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import UsageError
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.models.checks import LARGEST_NUMBER, suggestion


def planned_inputs(model: Model | None, settings: Settings) -> dict[str, tuple[float | str, ...]]:
    """The numbers or fields for each input that has some, by the model's name for it."""
    names = model.inputs if model else ()
    planned: dict[str, tuple[float | str, ...]] = {}
    for name, steps in settings.future_inputs:
        if not names:
            raise UsageError("--future-input needs a --model that has control inputs")
        if name is not None and name not in names:
            raise UsageError(
                f"--future-input: no input is called {name!r}; {suggestion(name, names)}"
            )
        planned |= dict.fromkeys(names if name is None else [name], steps)
    return planned


class FutureInputs:
    def __init__(
        self,
        model: Model,
        compiled: CompiledModel,
        settings: Settings,
        readout: Floats,
        aheads: Floats | None = None,
    ) -> None:
        """`readout` is E, of what is forecast. Each of its rows may have a horizon of its own."""
        ahead = compiled.ahead(1.0)
        self._planned = {
            model.inputs.index(name): steps[: int(ahead) - 1]
            for name, steps in planned_inputs(model, settings).items()
        }
        self._fields = settings.future_fields
        later = range(1, 1 + max(map(len, self._planned.values())))
        own = np.full(len(readout), ahead) if aheads is None else aheads
        response = cache(lambda steps: compiled.transition(0, max(steps, 0)).control)
        self._responses = [
            np.array([row @ response(h - step) for row, h in zip(readout, own, strict=True)])
            for step in later
        ]

    def effect(self, held: Floats, fields: Floats) -> Floats:
        """On each row's forecast. `fields` has a column for each of `Settings.future_fields`."""
        effects = [np.zeros((len(held), 1))]
        for index, steps in self._planned.items():
            before = held[:, index]
            for step, response in zip(steps, self._responses, strict=False):
                given = fields[:, self._fields.index(step)] if isinstance(step, str) else step
                value = np.where(np.abs(given) < LARGEST_NUMBER, given, before)
                effects.append(np.outer(value - before, response[:, index]))
                before = value
        return np.asarray(sum(effects))
