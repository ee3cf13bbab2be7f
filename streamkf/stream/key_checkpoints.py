"""A key's state as a checkpoint and back, and what is kept of one that another model made."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import nan
from typing import Any, NamedTuple

from streamkf.errors import CheckpointError
from streamkf.filters import checkpoint
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import Readings
from streamkf.stream import version1
from streamkf.stream.increments import caught_up
from streamkf.stream.key_state import KeyState
from streamkf.stream.lag import readings_held
from streamkf.stream.reorder import HeldReading, Reorder, as_blocks, rows_in
from streamkf.stream.routing import Router

_INCREMENTED = "incremented"  # in place of a fingerprint


@dataclass(slots=True)
class Changes:
    """What a store must take in to be up to date. It keeps two lists of keys, so that neither a
    start nor an end has to read every checkpoint. True adds a key, and False removes it."""

    checkpoints: dict[str, bytes] = field(default_factory=dict)  # empty for a forgotten key
    increments: dict[str, bytes] = field(default_factory=dict)  # each since its key's checkpoint
    watched: dict[str, bool] = field(default_factory=dict)  # in memory, or yet to go stale
    holding: dict[str, bool] = field(default_factory=dict)  # may be holding rows back
    marks: dict[str, Any] = field(default_factory=dict)  # the join stage's state, in parts


class StoredKey(NamedTuple):
    """A checkpoint's body, as far as it can be read with no model."""

    fingerprint: str
    state: KeyState  # with its clock, and no filter
    own: Any  # what its filter stage dumped
    undo: bytes | None
    waiting: Any  # what the reorder stage dumped
    raised: Any  # its alerts, or None
    earlier: Any  # the filter as it was last stored whole, if `own` has an increment in its place

    @classmethod
    @contextmanager
    def opened(cls, key: str, saved: bytes, now: float = 0.0) -> Iterator["StoredKey"]:
        with checkpoint.opened(saved) as (fingerprint, body):
            earlier = None
            if fingerprint == _INCREMENTED:
                with cls.opened(key, body[0]) as whole, checkpoint.opened(body[1]) as latest:
                    earlier, (fingerprint, body) = whole.own[1], latest
            channels, seq, stale, clock, own, undo, waiting, *raised = body
            state = KeyState(key, tuple(channels), now)
            state.seq, state.stale = seq, stale
            state.load_clock(clock)
            yield cls(
                fingerprint, state, own, undo, waiting, raised[0] if raised else None, earlier
            )

    def whole(self, settings: Settings) -> Any:
        """`own`, with the filter in it."""
        if self.earlier is None:
            return self.own
        tag, rows, *rest = self.own
        return tag, caught_up(self.state, tag, self.earlier, rows, settings), *rest


def with_increment(whole: bytes, increment: bytes) -> bytes:
    """The two as one checkpoint."""
    return checkpoint.pack(_INCREMENTED, (whole, increment))


class KeyCheckpoints:
    def __init__(self, router: Router, settings: Settings, reorder: Reorder) -> None:
        self._router, self._settings, self._reorder = router, settings, reorder
        self._future_fields = len(settings.future_fields)
        self._rules = {rule.text for rule in settings.alerts}

    def dump(self, state: KeyState, *, incremental: bool = False) -> bytes:
        body = (
            *(state.channels, state.seq, state.stale, state.dump_clock()),
            state.stage and state.stage.dump(state, incremental=incremental),
            state.undo if state.jump_is_unconfirmed else None,
            self._reorder.dump(state.key),
            *([state.alerts] if state.alerts else []),
        )
        return checkpoint.pack(self._router.stages_of(state.key).fingerprint, body)

    def channels(self, key: str, saved: bytes) -> tuple[str, ...]:
        with _opened(key, saved) as stored:
            return stored.state.channels

    def load(
        self, key: str, saved: bytes, now: float, *, with_filter: bool = True
    ) -> tuple[KeyState, list[Readings]]:
        """The state, and any readings that it must be given before new ones.

        Another model's filter is dropped, so the readings that it held back are filtered again.
        """
        with _opened(key, saved, now) as stored:
            fingerprint, state, own, undo, waiting, raised, _ = stored
            seq = state.seq
            state.alerts = alerts = None if raised is None else self._still_ruled(raised)
            stages = self._router.stages_of(key)
            if fingerprint == stages.fingerprint:
                if own is not None and with_filter:
                    state.stage, state.undo = stages.for_channels(state.channels), undo
                    state.stage.load(state, stored.whole(self._settings))
                self._reorder.load(key, waiting, now)
                return state, []
            state.forget_grid()
            lagged = own is not None and fingerprint.split("/")[2] != "0"
            held = readings_held(state, *_held_in(own)[:2]) if lagged else []
            if held:
                state = KeyState(key, state.channels, now)
                state.seq, state.alerts = seq - len(held), alerts
            rows = (*held, *rows_in(waiting))
            return state, as_blocks([self._adapted(row, stages.model) for row in rows])

    def _still_ruled(self, raised: Any) -> dict[str, tuple[int, float]]:
        """Alerts stay raised through a change of model, but not once their rule is taken away."""
        pairs = dict(raised).items()
        return {rule: (int(n), float(since)) for rule, (n, since) in pairs if rule in self._rules}

    def _adapted(self, row: HeldReading, model: Model | None) -> HeldReading:
        """With the channels and inputs that the present model can take."""
        if len(row.inputs or ()) != (
            inputs := len(model.inputs) + self._future_fields if model else 0
        ):
            row = row._replace(inputs=[nan] * inputs or None)
        wanted = model.channels if model and not self._router.varies else row.channels
        if len(wanted) == len(row.channels) and {*wanted}.isdisjoint(row.channels):
            return row  # the same fields, which the model names otherwise
        values = dict(zip(row.channels, row.values, strict=True))
        return row._replace(channels=wanted, values=[values.get(name, nan) for name in wanted])


def _held_in(own: Any) -> Any:
    return own[2] if isinstance(own[0], str) else version1.held_in(own)


@contextmanager
def _opened(key: str, saved: bytes, now: float = 0.0) -> Iterator[StoredKey]:
    try:
        with StoredKey.opened(key, saved, now) as stored:
            yield stored
    except CheckpointError as error:
        raise CheckpointError(f"key {key!r}: {error}") from None
