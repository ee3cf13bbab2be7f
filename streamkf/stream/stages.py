"""A filter stage for each set of channels, and a key's move from one to another."""

from collections.abc import MutableMapping
from weakref import WeakValueDictionary

from streamkf.errors import UsageError
from streamkf.events import Listener
from streamkf.filters.choice import check_usable, estimator_for
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import Estimates
from streamkf.stream.filtering import FilterStage
from streamkf.stream.key_state import KeyState

_MAX_NAMINGS = 256


class FilterStages:
    def __init__(self, model: Model | None, settings: Settings, emit: Listener) -> None:
        check_usable(model, settings)
        self._model, self._settings, self._emit = model, settings, emit
        # With no model any channels may come, so a stage lasts only while a key is on it.
        self._stages: MutableMapping[tuple[str, ...], FilterStage]
        self._stages = {} if model else WeakValueDictionary()
        if model is not None:
            self.for_channels(model.channels)  # a setting that it cannot take fails here

    def for_channels(self, channels: tuple[str, ...]) -> FilterStage:
        stage = self._stages.get(channels)
        if stage is None:
            if self._model and len(self._stages) >= _MAX_NAMINGS:
                raise UsageError(f"the model's channels go by more than {_MAX_NAMINGS} names")
            estimator = estimator_for(channels, self._model, self._settings)
            stage = self._stages[channels] = FilterStage(estimator, self._settings, self._emit)
        return stage

    def move(
        self, state: KeyState, stage: FilterStage, channels: tuple[str, ...]
    ) -> list[Estimates]:
        """Its filter goes on under other field names, or with more; another kind starts anew.
        Returns the held records that cannot move with it, since they have the old channels."""
        before: FilterStage | None = state.stage
        if before is stage:
            return []
        goes_on = before is not None and before.estimator.tag == stage.estimator.tag
        held = before.drain(state) if before and not (goes_on and self._model) else []
        if before and goes_on:
            stage.load(state, before.dump(state))
        else:
            stage.start(state)
        if before and not self._model:
            state.reorder_channels(channels)
        state.stage, state.channels, state.undo = stage, channels, None
        return held
