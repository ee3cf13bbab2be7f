"""What each key's channels are to the groups, and which sources have not come."""

import logging
from collections import Counter
from typing import NamedTuple

from streamkf.errors import warn_unused
from streamkf.filters.settings import Settings
from streamkf.models.checks import suggestion
from streamkf.sources import Group, fused_within
from streamkf.stream.routing import Router

_log = logging.getLogger("streamkf")

PATIENCE = 32  # rows of any one key, after which a source that has not come is warned of
_MOST_SUGGESTED = 1024


class Roles(NamedTuple):
    members: list[tuple[Group, int, int]]  # the place among the group's sources, and the column
    predictors: list[tuple[str, int]]  # the source, and the column
    targets: list[tuple[Group, str, list[int | None]]]  # the channel, and its key's own sources


class RoleTable:
    def __init__(self, settings: Settings, router: Router) -> None:
        self._settings, self._router = settings, router
        self._known: dict[tuple[str, tuple[str, ...]], Roles] = {}
        self._making = [group for group in settings.groups if group.makes_key]
        self._targets = {group.name: group for group in settings.predictor}
        self.predictors = {s for group in settings.predictor for s in group.sources if ":" in s}
        self._unheard, self._heard = dict.fromkeys(settings.sources), dict[str, None]()
        self._rows: Counter[str] = Counter()

    def of(self, key: str, channels: tuple[str, ...]) -> Roles:
        if (roles := self._known.get((key, channels))) is None:
            if len(self._known) > self._settings.max_keys:
                self._known.clear()
            roles = self._known[key, channels] = self._find(key, channels)
        return roles

    def _find(self, key: str, channels: tuple[str, ...]) -> Roles:
        columns = {}
        if not any(key == group.name for group in self._making):
            columns = {s: c for c, name in enumerate(channels) for s in (f"{key}:{name}", name)}
        self._note_heard(list(columns))
        members = [
            (group, place, columns[source])
            for group in self._making
            for place, source in enumerate(group.sources)
            if source in columns
        ]
        for own in self._settings.fuse:
            if own.name in channels and columns.keys() & own.sources and not own.spans_keys:
                warn_unused(str(own), f"{key!r} already has a channel {own.name}")
        targets = []
        for name in (*channels, *(g.name for g in fused_within(channels, self._settings.fuse))):
            group = self._targets.get(f"{key}:{name}") or self._targets.get(name)
            if group and self._router.model_of(key):
                warn_unused(str(group), f"{key!r} has a model")
            elif group and all(columns.get(s, -1) != columns.get(name) for s in group.sources):
                targets.append((group, name, [columns.get(source) for source in group.sources]))
        return Roles(members, [(s, c) for s, c in columns.items() if s in self.predictors], targets)

    def _note_heard(self, sources: list[str]) -> None:
        for source in sources:
            self._unheard.pop(source, None)
        if len(self._heard) < _MOST_SUGGESTED:
            self._heard |= dict.fromkeys(sources)

    def count(self, keys: list[str]) -> None:
        if self._unheard and self._settings.live:
            self._rows.update(keys)
            if (
                max(map(self._rows.__getitem__, keys)) > PATIENCE
                or len(self._rows) > self._settings.max_keys
            ):
                self.warn_of_unheard()

    def warn_of_unheard(self) -> None:
        for source in self._unheard if self._heard else ():
            _log.warning(
                "no reading has come from %s; %s", source, suggestion(source, list(self._heard))
            )
        self._unheard.clear()
        self._rows.clear()
