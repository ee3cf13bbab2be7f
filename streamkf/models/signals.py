"""A model whose estimates are its channels, for one whose states are something else."""

from dataclasses import replace
from typing import Any

from streamkf.models.base import Model
from streamkf.models.system import System


class ChannelSignals(Model):
    """Each is what its sensor would read if it had no noise. It is never stored."""

    kind = "signals"

    def __init__(self, model: Model) -> None:
        super().__init__(model.channels, model.channels, model.period)
        self._model, self.inputs = model, model.inputs

    def _lower(self) -> System:
        system = self._model.system
        return replace(system, readout=system.signal_readout(0), readout_offset=system.offset)

    def _own_table(self) -> dict[str, Any]:
        return {"of": self._model.table()}
