"""Which bank filters a block: the given model's, the built-in one for positions, or a learner."""

from streamkf.errors import UsageError
from streamkf.filters.detectability import require_detectable
from streamkf.filters.plan import check_method
from streamkf.filters.watchdog import Watchdog
from streamkf.models.base import Model, named_like_angle
from streamkf.models.files import model_from_table
from streamkf.records import POSITION_CHANNELS
from streamkf.stream.bank import Bank, Emit
from streamkf.stream.future_inputs import planned_inputs
from streamkf.stream.model_bank import ModelBank
from streamkf.stream.position_bank import PositionBank
from streamkf.stream.settings import Settings

_MAX_NAMINGS = 256


class Banks:
    def __init__(self, model: Model | None, settings: Settings, emit: Emit) -> None:
        self._model, self._settings, self._emit = model, settings, emit
        self._banks: dict[tuple[str, ...] | None, Bank] = {}
        check_method(settings.method, settings.horizon)
        Watchdog(1, settings.gate_or(None), settings.on_divergence)
        planned_inputs(model, settings)
        if model is not None:
            require_detectable(model)
            self.reading(model.channels)  # so that a bad setting fails before any input is read

    def reading(self, channels: tuple[str, ...]) -> Bank:
        learned = self._model is None and channels != POSITION_CHANNELS
        name = None if learned else channels
        if name not in self._banks:
            if len(self._banks) >= _MAX_NAMINGS:
                raise UsageError(f"the model's channels go by more than {_MAX_NAMINGS} names")
            self._banks[name] = self._learner() if learned else self._modelled(channels)
        return self._banks[name]

    def _learner(self) -> Bank:
        from streamkf.stream.learning import LearningBank

        return LearningBank(self._settings, self._emit)

    def _modelled(self, channels: tuple[str, ...]) -> Bank:
        return self._model_bank(channels, self._model)

    def _model_bank(self, channels: tuple[str, ...], model: Model | None) -> ModelBank:
        settings = self._settings
        if model is None:
            return PositionBank(None, settings, self._emit)
        if len(channels) != len(model.channels):
            raise UsageError(
                f"the model reads {len(model.channels)} channels ({', '.join(model.channels)}), "
                f"but {len(channels)} were given ({', '.join(channels)})"
            )
        if model.geodetic:
            return PositionBank(model, settings, self._emit)
        return ModelBank(_renamed(model, channels, settings.angles), settings, self._emit)


def _renamed(model: Model, channels: tuple[str, ...], angles: tuple[str, ...]) -> Model:
    """The model on the fields that are really read, so that its estimates take their names."""
    if channels == model.channels and not angles:
        return model
    table = model.table() | {"channels": list(channels)}
    if model.kind not in ("ar", "kinematic"):
        if angles:
            raise UsageError(f"angles need an `ar` or `kinematic` model, not `{model.kind}`")
        return model_from_table(table)
    table["angles"] = [
        new
        for old, new in zip(model.channels, channels, strict=True)
        if old in model.angles or {old, new} & {*angles} or (old != new and named_like_angle(new))
    ]
    return model_from_table(table)
