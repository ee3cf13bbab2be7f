"""Which estimator filters a block: the given model's, that of positions, or the adaptive one."""

from collections.abc import MutableMapping
from typing import Any
from weakref import WeakValueDictionary

from streamkf.errors import UsageError
from streamkf.filters.detectability import require_detectable
from streamkf.filters.estimator import Estimator
from streamkf.filters.linear.estimator import LinearEstimator
from streamkf.filters.linear.future_inputs import planned_inputs
from streamkf.filters.plan import check_method
from streamkf.filters.positions.estimator import PositionEstimator
from streamkf.filters.settings import Settings
from streamkf.filters.watchdog import Watchdog
from streamkf.models.base import Model, named_like_angle
from streamkf.models.files import model_from_table
from streamkf.records import POSITION_CHANNELS
from streamkf.stream.bank import Bank, Emit
from streamkf.stream.estimating import Estimating

_MAX_NAMINGS = 256


class Banks:
    def __init__(self, model: Model | None, settings: Settings, emit: Emit) -> None:
        self._model, self._settings, self._emit = model, settings, emit
        # With no model any channels may come, so a bank lasts only while a key is on it.
        self._banks: MutableMapping[tuple[str, ...], Bank] = {} if model else WeakValueDictionary()
        check_method(settings.method)
        Watchdog(1, settings.gate_or(None), settings.on_divergence)
        planned_inputs(model, settings)
        if model is not None:
            require_detectable(model)
            self.reading(model.channels)  # so that a bad setting fails before any input is read

    @property
    def has_model(self) -> bool:
        return self._model is not None

    def reading(self, channels: tuple[str, ...]) -> Bank:
        bank = self._banks.get(channels)
        if bank is None:
            if self.has_model and len(self._banks) >= _MAX_NAMINGS:
                raise UsageError(f"the model's channels go by more than {_MAX_NAMINGS} names")
            bank = self._banks[channels] = self._bank(channels)
        return bank

    def _bank(self, channels: tuple[str, ...]) -> Bank:
        return self._estimating(channels)

    def _estimating(self, channels: tuple[str, ...]) -> Estimating:
        return Estimating(self._estimator(channels), self._settings, self._emit)

    def _estimator(self, channels: tuple[str, ...]) -> Estimator[Any]:
        model, settings = self._model, self._settings
        if model is None:
            if channels == POSITION_CHANNELS:
                return PositionEstimator(None, settings)
            from streamkf.filters.adaptive.estimator import AdaptiveEstimator

            return AdaptiveEstimator(channels, settings)
        if len(channels) != len(model.channels):
            raise UsageError(
                f"the model reads {len(model.channels)} channels ({', '.join(model.channels)}), "
                f"but {len(channels)} were given ({', '.join(channels)})"
            )
        if model.geodetic:
            return PositionEstimator(model, settings)
        return LinearEstimator(_renamed(model, channels, settings.angles), settings)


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
