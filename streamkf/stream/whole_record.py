"""Smoothing a whole recording, on the same clock and keys as a run."""

import sys
from collections.abc import Iterable
from dataclasses import replace

from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import Estimates, Readings
from streamkf.stream.bank import Bank
from streamkf.stream.banks import Banks
from streamkf.stream.engine import Engine
from streamkf.stream.estimating import Estimating
from streamkf.stream.holding import Holding
from streamkf.stream.track import Track


def smooth_readings(
    readings: Iterable[Readings], model: Model | None, settings: Settings
) -> tuple[list[Estimates], dict[str, int]]:
    """One block a key, and the engine's counts."""
    settings = replace(settings, max_keys=sys.maxsize)
    engine = Engine(model, settings, banks=_HoldingBanks)
    for block in readings:
        engine.process(block)
    return engine.finish(), engine.counts


class _HoldingBanks(Banks):
    def _bank(self, channels: tuple[str, ...]) -> Bank:
        return _Smoothing(self._estimating(channels))


class _Smoothing(Holding):
    """Smooths a key's rows when it is drained."""

    def __init__(self, stage: Estimating) -> None:
        self._stage, self.kind = stage, stage.kind
        self.period, self.continuous = stage.period, stage.continuous

    def drain(self, track: Track) -> list[Estimates]:
        return [self._stage.smooth(*self.release(track))] if track.filter else []
