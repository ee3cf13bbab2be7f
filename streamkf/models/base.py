"""What every model kind has."""

import hashlib
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, ClassVar

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.checks import as_names, as_seconds, suggestion
from streamkf.models.system import System

_WIND_DIRECTION = re.compile(
    r"(wdir|wd|mwd|w(i?nd|ave)_?(dir|direction|bearing|deg|richtung)|vento_dire(cao)?)(_|$|\d)"
)
_NOT_A_BEARING = re.compile(r"(^|_)(std|stdev|sd\d*|sigma|rad|radians?|qc|flag)(_|$)")


def named_like_angle(channel: str) -> bool:
    """Whether a field's name says that it is a wind or wave direction in degrees."""
    words = re.sub(r"[^a-z0-9]+", "_", channel.rsplit(".", 1)[-1].lower())
    return bool(_WIND_DIRECTION.match(words)) and not _NOT_A_BEARING.search(words)


def is_angle(channel: str, named: Sequence[str]) -> bool:
    """For a channel with no model: the user has named it as one, or its own name says so."""
    return channel in named or named_like_angle(channel)


def shortest_turn(degrees: Floats) -> Floats:
    """Differences of angles, from -180 up to 180."""
    return (degrees + 180) % 360 - 180


def angle_channels(angles: Sequence[str] | None, channels: tuple[str, ...]) -> tuple[str, ...]:
    if angles is None:
        return tuple(filter(named_like_angle, channels))
    names = as_names(angles, "angles", None, "")
    for name in names:
        if name not in channels:
            raise ModelError(f"angles has {name!r}, not a channel; {suggestion(name, channels)}")
    return names


class Immutable:
    """Each attribute can be set once, by the constructor."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise FrozenInstanceError(f"cannot change {name!r}: build a new {type(self).__name__}")
        super().__setattr__(name, value)


class Model(Immutable, ABC):
    """A description of a signal and its sensor.

    `channels` are the fields read, `states` the names of the estimate's entries, `inputs` the
    control fields, and `period` the seconds in a step (None: each record is a step).
    """

    kind: ClassVar[str]
    inputs: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    geodetic: bool = False

    def __init__(
        self, channels: tuple[str, ...], states: tuple[str, ...], period: float | None
    ) -> None:
        self.channels = channels
        self.states = states
        self.period = None if period is None else as_seconds(period, "period")

    @cached_property
    def system(self) -> System:
        return self._lower()

    @property
    def continuous(self) -> bool:
        """Whether its gaps are seconds, and not whole steps."""
        return self.system.continuous

    @property
    def noise_variances(self) -> Floats:
        """Of each channel's whole sensor noise."""
        return self.system.noise_variances

    def table(self) -> dict[str, Any]:
        """The keys and values of the model's file."""
        table: dict[str, Any] = {"kind": self.kind, "channels": list(self.channels)}
        if self.period is not None:
            table["period"] = self.period
        return table | self._own_table()

    @cached_property
    def fingerprint(self) -> str:
        """Equal for models that filter alike, whatever their fields are called."""
        # Ten digits, since coefficients found from autocovariances vary with the BLAS in use.
        table = json.loads(json.dumps(self._identity()), parse_float=lambda x: f"{float(x):.9e}")
        for names in ("channels", "states", "inputs"):
            table[names] = len(getattr(self, names))
        return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()[:16]

    def _identity(self) -> dict[str, Any]:
        return self.table()

    def _angles_table(self) -> dict[str, Any]:
        spelled_out = self.angles or angle_channels(None, self.channels)
        return {"angles": list(self.angles)} if spelled_out else {}

    @abstractmethod
    def _lower(self) -> System: ...

    @abstractmethod
    def _own_table(self) -> dict[str, Any]: ...

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "system"}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {', '.join(self.channels)}>"
