"""What a running service tells its monitor about itself and its keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from streamkf.arrays import Floats
from streamkf.sources import Group

DROP_CAUSES = ("bad", "late", "duplicate", "crowded", "shed", "refused")


@dataclass(frozen=True, slots=True)
class ServiceStatus:
    """Asked for on the monitor's threads, so it must be cheap and safe to build there."""

    counts: Mapping[str, int]  # "readings", "estimates", "evicted" and each of DROP_CAUSES
    keys: int
    connected: bool | None  # None where no broker is used
    fault: str | None = None  # anything else that keeps it from its work

    @property
    def drops(self) -> dict[str, int]:
        return {cause: self.counts.get(cause, 0) for cause in DROP_CAUSES}

    @property
    def hindrance(self) -> str | None:
        return "not connected to the broker" if self.connected is False else self.fault


class KeyCondition(NamedTuple):
    """What is wrong with a key, whether or not this run has had an event of it."""

    key: str
    time: float  # of its last reading
    stale: bool
    misfit: bool
    alerts: tuple[str, ...]  # the rules that are raised
    unsound_fusions: tuple[str, ...]  # by their channel

    @property
    def is_sound(self) -> bool:
        return not (self.stale or self.misfit or self.alerts or self.unsound_fusions)


class ForecastPath(NamedTuple):
    """From a key's latest reading up to the horizon."""

    seq: int  # of that reading
    time: float
    steps: Floats  # ahead of it, from 0
    seconds: Floats  # the same; NaN if the length of a step is not known
    mean: Floats | None  # (points, estimates); None where only a record's own forecast is right
    std: Floats | None


class KeyKnowledge(NamedTuple):
    """What a key's filter knows, beyond its records."""

    learns: bool  # and so forecasts the reading, where a model forecasts the signal
    path: ForecastPath
    findings: list[tuple[tuple[str, ...], str]]  # each with its channels
    sources: list[tuple[str | None, Group]]  # each with the channel that they inform, if one


class KeyInspector(Protocol):
    """Of one feed. It is called on the monitor's threads, and knows only keys in memory."""

    angles: tuple[str, ...]  # the channels that the user has named as such

    def conditions(self, keys: Iterable[str] | None) -> list[KeyCondition]:
        """Of these keys, or of all."""

    def knowledge(self, key: str) -> KeyKnowledge | None: ...
