"""What the engine asks of whatever does its filtering."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from streamkf.arrays import Floats, Integers
from streamkf.errors import DivergenceError
from streamkf.events import Event
from streamkf.models.base import Model
from streamkf.records import Estimates, Readings

if TYPE_CHECKING:
    from streamkf.stream.track import Track

Emit = Callable[[Event], None]


class Interrupted(Exception):
    """A filter was told to stop when it diverged, and did. The rows before it are good."""

    def __init__(self, estimates: list[Estimates], cause: DivergenceError) -> None:
        self.estimates, self.cause = estimates, cause


class Bank(ABC):
    """The filters of any number of keys. Each key's own is its `Track.filter`."""

    # Gaps come in seconds if `continuous`, and else in whole steps of `period` seconds.
    period: float | None = None
    continuous = True
    kind = ""  # a key's filter can move between banks of one kind

    @abstractmethod
    def start(self, track: "Track") -> None:
        """Give a new key its filter."""

    @abstractmethod
    def filter(
        self, tracks: list["Track"], block: Readings, gaps: Floats, seq: Integers
    ) -> list[Estimates]:
        """Take rows that are in order for each key. `gaps` is the time since the key's last row:
        never negative, also when the sensor's clock was reset, and 1 where rows have no time."""

    def drain(self, track: "Track") -> list[Estimates]:
        """The estimates that it still holds back."""
        return []

    @abstractmethod
    def state(self, track: "Track") -> Any:
        """A copy of the key's filter, as values that msgpack takes."""

    @abstractmethod
    def restore(self, track: "Track", state: Any) -> None: ...

    def learned(self, track: "Track") -> Model | None:
        return None
