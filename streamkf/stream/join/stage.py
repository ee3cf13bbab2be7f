"""The join stage. It sees each key's rows after their clock, and before their filter.

For `--fuse` across keys and for `--join` it makes the rows of a new key. For `--predictor` it gives
each row of the target what had come from its predictors by then, and so never waits.
"""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streamkf.errors import CheckpointError, UsageError
from streamkf.filters.policies.bounds import possible
from streamkf.filters.settings import Settings
from streamkf.records import Readings
from streamkf.sources import Group
from streamkf.stream.clock import TimedRows
from streamkf.stream.join.instants import Instant, Instants
from streamkf.stream.join.roles import Roles, RoleTable
from streamkf.stream.routing import Router, channels_of

_log = logging.getLogger("streamkf")

RECENT = 64  # readings of a predictor that its target can catch up on

Recent = tuple[tuple[float, float], ...]  # times and values


class Join:
    """`recall(name)` gives what `changes` once did."""

    def __init__(self, settings: Settings, router: Router, recall: Callable[[str], Any]) -> None:
        self._settings, self._router = settings, router
        self.now, self.late = 0.0, 0
        self._instants = {g: self._instants_of(g) for g in settings.groups if g.makes_key}
        self._recall, self._restored = recall, False
        self.roles = RoleTable(settings, router)
        self._recent: dict[str, Recent] = dict.fromkeys(self.roles.predictors, ())
        self._changed: set[Group | str] = set()
        made = {group.name for group in self._instants}
        # A new key that is a target must meet each row of its predictors in turn.
        self.by_row = any(not made.isdisjoint(g.name.split(":")) for g in settings.predictor)

    def _instants_of(self, group: Group) -> Instants:
        model = self._router.model_of(group.name)
        if model and group.option == "fuse":
            raise UsageError(f"{group} needs no model, but there is one for {group.name}")
        if model and (len(model.channels) != len(group.sources) or model.inputs):
            raise UsageError(
                f"{group} has {len(group.sources)} sources, but its model takes "
                + (
                    "control inputs"
                    if model.inputs
                    else f"{len(model.channels)}: {', '.join(model.channels)}"
                )
            )
        return Instants(len(group.sources), model.period if model else None, self._settings.reorder)

    def pass_time(self, now: float) -> None:
        self.now = now
        if not self._restored:  # here, since a wait starts from the engine's first `now`
            self._restored = True
            try:
                self._restore()
            except (ValueError, TypeError, LookupError) as error:
                raise CheckpointError(f"the state of the join is damaged: {error}") from None

    def _restore(self) -> None:
        for group, instants in self._instants.items():
            if saved := self._recall(_mark(group)):
                instants.load(saved, self.now)
        for source in self._recent:
            self._recent[source] = tuple(map(tuple, self._recall(_mark(source)) or ()))

    def take(self, timed: TimedRows) -> TimedRows:
        """The same rows, with what is known of their predictors."""
        block, known = timed.block, []
        times = np.where(np.isnan(block.times), timed.seq, block.times).tolist()
        for row, (key, values) in enumerate(zip(block.keys, self._usable(block), strict=True)):
            roles, time = self.roles.of(key, block.channels), times[row]
            for source, column in roles.predictors:
                if not math.isnan(values[column]):
                    earlier = (
                        each for each in self._recent[source][1 - RECENT :] if each[0] < time
                    )
                    self._recent[source] = (*earlier, (time, values[column]))
                    self._changed.add(source)
            if roles.members:
                self._gather(roles, block, row, values)
            has_time = not math.isnan(block.times[row])
            known.append(
                [
                    (group, name, time, has_time, list(self._known(group, columns, time, values)))
                    for group, name, columns in roles.targets
                ]
            )
        self.roles.count(block.keys)
        return timed._replace(block=replace(block, predictors=known)) if any(known) else timed

    def _usable(self, block: Readings) -> list[list[float]]:
        low, high = np.transpose([possible(name, self._settings.range) for name in block.channels])
        sound = (low <= block.values) & (block.values <= high)
        return np.where(sound, block.values, np.nan).tolist()  # type: ignore[no-any-return]

    def _known(
        self, group: Group, columns: list[int | None], time: float, values: list[float]
    ) -> Iterator[Recent]:
        for source, column in zip(group.sources, columns, strict=True):
            if column is None:
                yield self._recent.get(source, ())
            else:
                yield () if math.isnan(values[column]) else ((time, values[column]),)

    def _gather(self, roles: Roles, block: Readings, row: int, values: list[float]) -> None:
        time, arrived = float(block.times[row]), block.arrived is not None and block.arrived[row]
        at = Instant(time, not math.isnan(time), bool(arrived), block.stamps[row], [], self.now)
        for group, place, column in roles.members:
            low, high = possible(group.name, self._settings.range)
            if low <= values[column] <= high and not self._instants[group].add(
                place, values[column], at
            ):
                if not self.late:
                    _log.warning(
                        "%s: dropped a reading of %s that is older than the others'; --reorder "
                        "SECONDS waits for such readings (more are only counted, as late)",
                        *(group, group.sources[place]),
                    )
                self.late += 1
        for group in {group: None for group, _, _ in roles.members}:
            self._instants[group].close_due(self.now)
            self._changed.add(group)

    def close_due(self) -> None:
        for instants in self._instants.values():
            instants.close_due(self.now)

    def close_all(self, *, changed_only: bool = False) -> list[str]:
        """Returns the keys that this was done for."""
        groups = [group for group in self._instants if group in self._changed or not changed_only]
        for group in groups:
            self._instants[group].close_all()
        return [group.name for group in groups]

    def rows(self) -> Iterator[Readings]:
        """Those of the new keys that are complete."""
        for group, instants in self._instants.items():
            ready, instants.ready = instants.ready, []
            if ready:
                self._changed.add(group)
            if group.option == "fuse":  # its filter takes one reading an instant
                ready = [instant for instant in ready if not instant.further]
            if ready:
                yield self._block(group, ready)

    def _block(self, group: Group, ready: list[Instant]) -> Readings:
        values, model = np.array([each.values for each in ready]), self._router.model_of(group.name)
        block = Readings(
            [group.name] * len(ready),
            np.array([each.time if each.timed else np.nan for each in ready]),
            [each.stamp for each in ready],
            channels_of(model) if model else group.sources,
            values,
            arrived=np.array([each.arrived for each in ready]),
        )
        if group.option == "join":
            return block
        # The fused value is found by its filter. Until then, the clock goes by any of them.
        return replace(
            block,
            channels=(group.name,),
            values=np.fmax.reduce(values, axis=1, keepdims=True),
            inputs=values,
        )

    def forget(self, key: str) -> None:
        for group in self._instants:
            if group.name == key:
                self._instants[group] = self._instants_of(group)
                self._changed.add(group)
        for source in self._recent:
            if source.startswith(f"{key}:"):
                self._recent[source] = ()
                self._changed.add(source)

    def changes(self) -> dict[str, Any]:
        changed, self._changed = self._changed, set()
        return {
            _mark(part): self._instants[part].dump()
            if isinstance(part, Group)
            else self._recent[part]
            for part in changed
        }


def _mark(part: Group | str) -> str:
    """With the version of its state."""
    return f"join/1 {part}"
