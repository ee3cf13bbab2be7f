"""What a caller says about its input. Imports nothing heavy."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from streamkf.errors import UsageError
from streamkf.formats.registry import INPUT_FORMATS
from streamkf.sources import place_of

# Told the place and the reason for each record that is passed over.
Reject = Callable[[str, str], None]


class Message(NamedTuple):
    topic: str
    payload: bytes
    arrival: float  # seconds since 1970


@dataclass(frozen=True)
class Selection:
    """Which fields make a reading. Whatever is left empty is worked out from the data."""

    channels: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # the model's channels, read when `channels` is empty
    inputs: tuple[str, ...] = ()
    time: tuple[str, ...] = ()  # several when the time is split over columns
    key: tuple[str, ...] = ()  # several are joined with "/"
    sigma: str | None = None
    to_fit: bool = False  # whether a model is to be fitted to them
    also: frozenset[str] = frozenset()  # fields that are channels wherever they come, picked or not

    def with_sources(self, sources: Sequence[str], optional: Iterable[str] = ()) -> "Selection":
        """Named channels are joined by the sources' fields, but not by `optional` ones."""
        if not self.channels:
            tails = (
                source.split(":", n)[-1] for source in sources for n in range(source.count(":") + 1)
            )
            return replace(self, also=frozenset([*tails, *optional]))
        named = [s for s in sources if place_of(s, self.channels) is None]
        fields = dict.fromkeys(source.rpartition(":")[2] for source in named)
        return replace(self, channels=(*self.channels, *fields))

    @property
    def wanted(self) -> tuple[str, ...]:
        """The channels asked for, by flag or by model; empty if they are to be picked."""
        return self.channels or self.names


@dataclass(frozen=True)
class ReadOptions:
    """What settles the reading of an input where the input itself does not."""

    format: str | None = None
    timezone: str | None = None  # of times that name none; UTC otherwise
    missing: tuple[str, ...] = ()  # more markers or numbers that stand for no reading
    day_first: bool | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    # With more keys than this, rows of different channels keep their order, which eviction follows.
    max_keys: int | None = None
    sheet: str | None = None  # of a workbook

    def __post_init__(self) -> None:
        if self.format not in (None, *INPUT_FORMATS):
            known = ", ".join(INPUT_FORMATS)
            raise UsageError(f"unknown input format {self.format!r}; there are {known}")
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"--decimal takes '.' or ',', not {self.decimal!r}")
        if self.encoding is not None:
            try:
                b"\0\0\0\0".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise UsageError(f"--encoding: unknown encoding {self.encoding!r}") from None
        if self.timezone is not None:
            from streamkf.formats.times.zones import find_zone

            if find_zone(self.timezone) is None:
                raise UsageError(
                    f"--timezone: unknown zone {self.timezone!r}; "
                    "give a name such as Europe/Berlin or an offset such as +02:00"
                )


def field_names(given: str | Sequence[str]) -> tuple[str, ...]:
    """From Python, one name may stand for a list of them."""
    return (given,) if isinstance(given, str) else tuple(given)
