"""Which model filters which key, and a key's readings as its own model takes them."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from streamkf.errors import ModelError, UsageError, warn_unused
from streamkf.events import Listener
from streamkf.filters.settings import Settings
from streamkf.key_models import KeyModels, Models, each_model
from streamkf.models.base import Model
from streamkf.records import POSITION_CHANNELS, Readings, rows_by_key
from streamkf.sources import namesakes
from streamkf.stream.clock import TimedRows
from streamkf.stream.key_state import KeyState
from streamkf.stream.stages import FilterStages

_log = logging.getLogger("streamkf")
_KEYS_REMEMBERED = 1 << 17


class Route(NamedTuple):
    """Rows that one model filters."""

    stages: FilterStages | None  # None if they are only joined
    channels: tuple[str, ...]  # as its filter has them
    states: list[KeyState]
    block: Readings


class Router:
    """`common` serves every key that has no model of its own."""

    def __init__(self, models: Models, settings: Settings, emit: Listener) -> None:
        self._folder = folder = models if isinstance(models, KeyModels) else None
        model = None if isinstance(models, KeyModels) else models
        if model is not None and (learned := settings.fuse + settings.predictor):
            raise UsageError(
                f"{learned[0]} learns from the readings, so it goes without a --model file. "
                "For a vector model there is --join, and for models of other keys --model FOLDER"
            )
        self.common = FilterStages(model, settings, emit)
        self._joined = {group.name for group in settings.join} if model else set()
        self._by_file: dict[str, FilterStages] = {}
        self._used: set[str] = set()
        self._unread: set[str] = set()
        for name, own in folder.by_file.items() if folder else ():
            try:
                self._by_file[name] = FilterStages(own, settings, emit)
            except UsageError as error:
                raise ModelError(f"{name}: {error}") from None
        self.stages_of = lru_cache(_KEYS_REMEMBERED)(self._stages_of) if folder else self._stages_of
        self.varies = bool(folder or self._joined)
        self._in_order = settings.spans_keys

    def _stages_of(self, key: str) -> FilterStages:
        if self._folder is None or (name := self._folder.file_of(key)) is None:
            return self.common
        self._used.add(name)
        return self._by_file[name]

    def model_of(self, key: str) -> Model | None:
        return None if self._is_only_joined(key) else self.stages_of(key).model

    def period_of(self, key: str) -> float | None:
        return model.period if (model := self.model_of(key)) else None

    def _is_only_joined(self, key: str) -> bool:
        """With one model and a --join, the model is for what is joined."""
        return bool(self._joined) and key not in self._joined

    def warn_of_unused_models(self) -> None:
        if self._by_file and not self._used:
            names = ", ".join(sorted(self._by_file)[:3])
            warn_unused("--model", f"no key goes by the name of one of its files, such as {names}")

    def split(self, states: list[KeyState], block: Readings) -> Iterator[Route]:
        """The rows of each model. If keys are to be joined, all rows keep their order."""
        if not self.varies:
            yield Route(self.common, block.channels, states, block)
            return
        owners = [None if self._is_only_joined(k) else self.stages_of(k) for k in block.keys]
        rows = range(len(block)) if self._in_order else rows_by_key(owners)[0].tolist()
        for stages, run in groupby(rows, owners.__getitem__):
            own = list(run)
            channels = channels_of(stages.model) if stages and stages.model else block.channels
            part = block if len(own) == len(block) else block.take(own)
            yield Route(stages, channels, [states[row] for row in own], part)

    def as_modelled(self, timed: TimedRows) -> TimedRows:
        """The rows of a route."""
        model = self.model_of(timed.block.keys[0]) if self.varies else None
        if model is None or (timed.block.channels == channels_of(model) and not model.inputs):
            return timed
        return timed._replace(block=self._as_read_by(model, timed.block))

    def _as_read_by(self, model: Model, block: Readings) -> Readings:
        names = namesakes(model.channels + model.inputs, block.channels)
        columns = {name: block.values[:, block.channels.index(own)] for name, own in names.items()}
        if columns.keys().isdisjoint(model.channels) and block.keys[0] not in self._unread:
            self._unread.add(block.keys[0])
            message = "its model reads %s, but the fields that came are %s"
            lists = ", ".join(model.channels), ", ".join(block.channels)
            _log.warning(message, *lists, extra={"key": block.keys[0]})
        absent = np.full(len(block), np.nan)
        values, inputs = (
            np.column_stack([columns.get(name, absent) for name in own]) if own else None
            for own in (model.channels, model.inputs)
        )
        assert values is not None
        return replace(block, channels=channels_of(model), values=values, inputs=inputs)


def model_to_read_by(models: Models, settings: Settings) -> Model | None:
    """The one whose channels every reading is to have, if there is one."""
    return None if isinstance(models, KeyModels) or settings.join else models


def fields_of(models: Models) -> list[str]:
    return [name for model in each_model(models) for name in model.channels + model.inputs]


def channels_of(model: Model) -> tuple[str, ...]:
    return POSITION_CHANNELS if model.geodetic else model.channels
