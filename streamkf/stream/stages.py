"""A filter stage for each set of channels, and a key's move from one to another."""

from collections.abc import MutableMapping
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from streamkf.errors import UsageError
from streamkf.events import Listener
from streamkf.filters.choice import check_usable, estimator_for
from streamkf.filters.estimator import Estimator
from streamkf.filters.settings import Settings
from streamkf.models.base import Model, is_angle
from streamkf.records import Estimates
from streamkf.stream.filtering import FilterStage
from streamkf.stream.key_state import KeyState

if TYPE_CHECKING:
    from streamkf.stream.rates import RateStage

LEARNED = "learned"  # in a fingerprint, where a model's would be
_MAX_NAMINGS = 256


class FilterStages:
    def __init__(self, model: Model | None, settings: Settings, emit: Listener) -> None:
        check_usable(model, settings)
        self.model, self._settings, self._emit = model, settings, emit
        shape = settings.method, settings.lag, ",".join(sorted(settings.angles))
        self.fingerprint = "/".join(map(str, (model.fingerprint if model else LEARNED, *shape)))
        # With no model any channels may come, so a stage lasts only while a key is on it.
        self._stages: MutableMapping[tuple[str, ...], FilterStage]
        self._stages = {} if model else WeakValueDictionary()
        if model is not None:
            self.for_channels(model.channels)  # a setting that it cannot take fails here

    def for_channels(self, channels: tuple[str, ...]) -> FilterStage:
        stage = self._stages.get(channels)
        if stage is None:
            if self.model and len(self._stages) >= _MAX_NAMINGS:
                raise UsageError(f"the model's channels go by more than {_MAX_NAMINGS} names")
            estimator = estimator_for(channels, self.model, self._settings)
            stage = FilterStage(estimator, self._settings, self._emit, self._rates_for(estimator))
            self._stages[channels] = stage
        return stage

    def _rates_for(self, estimator: Estimator[Any]) -> "RateStage | None":
        rate, channels = self._settings.rate, estimator.layout.channels
        if rate is None or estimator.layout.passed_on:  # positions have a speed
            return None
        from streamkf.stream.rates import RateStage

        angles = tuple(name for name in channels if is_angle(name, self._settings.angles))
        angles += self.model.angles if self.model else ()
        stage = RateStage(estimator.layout, rate.total_seconds(), angles, estimator.step.period)
        return stage if stage.names else None

    def move(
        self, state: KeyState, stage: FilterStage, channels: tuple[str, ...]
    ) -> list[Estimates]:
        """Its filter goes on under other field names, or with more; another kind starts anew.
        Returns the held records that cannot move with it, since they have the old channels."""
        before: FilterStage | None = state.stage
        if before is stage:
            return []
        goes_on = before is not None and before.estimator.tag == stage.estimator.tag
        held = before.drain(state) if before and not (goes_on and self.model) else []
        if before and goes_on:
            stage.load(state, before.dump(state))
        else:
            stage.start(state)
        if before and not self.model:
            state.reorder_channels(channels)
        state.stage, state.channels, state.undo = stage, channels, None
        return held
