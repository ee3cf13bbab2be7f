"""What each field of a record is for: the key, the time, a channel, an input or an accuracy."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from streamkf.formats.fields.positions import (
    Degrees,
    Stated,
    axis_of,
    find_accuracy,
    find_position,
    find_stated,
    states_motion,
)
from streamkf.formats.fields.roles import SERIES
from streamkf.formats.limits import MAX_KEY_LENGTH
from streamkf.formats.options import ReadOptions, Selection
from streamkf.formats.problems import BadRecord, listed, shown
from streamkf.formats.report import ReadingReport
from streamkf.formats.text.names import find_any, find_field, fold
from streamkf.formats.text.numbers import Numbers
from streamkf.formats.times.choosing import best_clock
from streamkf.formats.times.finding import Roles, Samples, assign_time, find_time
from streamkf.formats.times.reader import TimeReader
from streamkf.formats.times.zones import WallClock
from streamkf.records import DEFAULT_KEY, POSITION_CHANNELS

Channels = tuple[str, ...]


@dataclass(frozen=True)
class Context:
    """What all the schemas of one input share."""

    selection: Selection
    options: ReadOptions
    numbers: Numbers
    report: ReadingReport = field(default_factory=ReadingReport)
    wall: WallClock = field(default_factory=WallClock)
    found_keys: list[str] = field(default_factory=list)  # fields that the data show to be keys


class ChannelPlaces(NamedTuple):
    """Where a record holds some channels; None for one that it lacks."""

    indexes: tuple[int | None, ...]
    degrees: tuple[Degrees, ...] = ()  # the readers of a position
    sigma: int | None = None
    sigma_scale: float = 1.0
    dilution: int | None = None
    stated: tuple[Stated, ...] = ()


class Schema:
    """For the records that have these fields. Raises BadRecord if a named field is not there.

    `on_topic` says that the records come with a topic. `more(index)` gives a field's later values.
    A table's `units` stand under its names, and its `aliases` are other names of its columns.
    """

    def __init__(
        self,
        names: Sequence[str],
        samples: Samples,
        context: Context,
        *,
        table: bool = False,
        on_topic: bool = False,
        more: Callable[[int], Iterable[Any]] | None = None,
        units: Mapping[int, str] | None = None,
        aliases: Sequence[str] = (),
    ) -> None:
        selection, options = context.selection, context.options
        self.names, self.samples, self._context = tuple(names), samples, context
        self.noun = "column" if table else "field"
        self.table, self.on_topic, self._aliases = table, on_topic, aliases
        self.assigned: dict[Channels, tuple[int, ...]] = {}  # channels matched by place, not name
        self.sentinels: dict[int | None, Collection[float]] = {}  # of single columns
        self.ignored: Collection[str] = ()
        self._columns: dict[Channels, ChannelPlaces] = {}

        self._given_keys = tuple(self.require(name, "--key") for name in selection.key)
        self._own_keys = self._given_keys or self._default_keys(on_topic)
        self._series = names.index(SERIES) if SERIES in names else None
        self.inputs = tuple(map(self.find, selection.inputs))
        self.sigma = None if selection.sigma is None else self.find(selection.sigma)
        self._taken = {*self._own_keys, self._series, *self.inputs, self.sigma}
        axes = enumerate(find_position(names) or ())
        self.position = tuple(Degrees(axis, i, names, context.numbers) for axis, i in axes)
        self.is_a_fix = bool(self.position) and states_motion(names)

        def reader_of(roles: Roles) -> TimeReader:
            zone, order = options.timezone, options.day_first
            return TimeReader(
                roles,
                names,
                samples,
                zone,
                order,
                context.wall,
                more,
                table=table,
                units=units or {},
            )

        def find(without: set[int]) -> Roles:
            among = sorted(set(range(len(names))) - busy - without)
            return find_time(names, samples, among, table=table, live=on_topic)

        self.clock: TimeReader | None
        if selection.time:
            given = [self.require(name, "--time") for name in selection.time]
            self.clock = reader_of(assign_time(names, samples, given))
        else:
            busy = {*self._taken, *self.named_indexes(selection.wanted)}
            self.clock = best_clock(find, reader_of, _rows_of(names, samples))
        self._taken.update(self.clock.roles.values() if self.clock else ())

    @property
    def keys(self) -> tuple[int, ...]:
        found = (self.names.index(name) for name in self._context.found_keys if name in self.names)
        series = () if self._series is None else (self._series,)
        return (*self._own_keys, *found, *series)

    @property
    def spare(self) -> tuple[str, ...]:
        """The fields that have no other use than as channels."""
        free = (name for index, name in enumerate(self.names) if index not in self._taken)
        return tuple(n for n in free if n not in self.ignored and n not in self._context.found_keys)

    def find(self, name: str) -> int | None:
        """A table's column may also go by its number."""
        if name not in self.names and name in self._aliases:
            return self._aliases.index(name)
        index = find_field(name, self.names)
        if (
            index is None
            and self.table
            and (match := re.fullmatch(r"(?:column)?([1-9][0-9]{0,3})", name))
        ):
            return int(match[1]) - 1 if int(match[1]) <= len(self.names) else None
        return find_field(name, self._aliases) if index is None else index

    def require(self, name: str, flag: str) -> int:
        index = self.find(name)
        if index is None:
            raise BadRecord(f"{flag}: {self.lacks([name])}")
        return index

    def lacks(self, names: Sequence[str]) -> str:
        return f"there is no {self.noun} {listed(names)}; {self.in_words()}"

    def in_words(self) -> str:
        there = listed([name for name in self.names if name not in ("", SERIES)]) or "none"
        return f"the {self.noun}s are {there}"

    def key_of(self, cells: Sequence[Any], topic: str | None) -> str:
        parts = [_key_text(cells[index]) for index in self._own_keys]
        if self._given_keys and not all(parts):
            raise BadRecord(
                f"the key {shown(self.names[self._own_keys[parts.index('')]])} is empty"
            )
        key = self.key_under(None if self._given_keys else topic, parts)
        if self._context.found_keys or self._series is not None:
            more = (_key_text(cells[index]) for index in self.keys[len(parts) :])
            # An envelope's name for the series may repeat a field that was given as the key.
            key = self.key_under(key, [own for own in more if not _repeats(own, parts)])
        if len(key) > MAX_KEY_LENGTH:
            raise BadRecord(f"the key is longer than {MAX_KEY_LENGTH} characters")
        return key

    def key_or_none(self, cells: Sequence[Any], topic: str | None) -> str | None:
        try:
            return self.key_of(cells, topic)
        except (BadRecord, IndexError):
            return None

    @staticmethod
    def key_under(key: str | None, parts: Sequence[str]) -> str:
        start = None if key == DEFAULT_KEY else key
        return "/".join(filter(None, (start, *parts))) or DEFAULT_KEY

    def columns(self, channels: Channels) -> ChannelPlaces:
        if channels not in self._columns:
            if len(self._columns) > 256:
                self._columns.clear()
            self._columns[channels] = self._find_columns(channels)
        return self._columns[channels]

    def named_indexes(self, channels: Channels) -> tuple[int | None, ...]:
        selection, names = self._context.selection, self.names
        if not selection.wanted and channels != POSITION_CHANNELS:
            folded = [fold(name) for name in names]
            return tuple(
                names.index(c)
                if c in names
                else folded.index(fold(c))
                if fold(c) in folded
                else None
                for c in channels
            )
        asked = _in_order(selection) or channels
        position = find_position(names)
        indexes = []
        for name in asked:
            axis = axis_of(name)
            by_alias = position[axis] if position and axis is not None else None
            asked_by_name = axis is None or selection.channels or (len(asked) == 1 and not position)
            by_name = self.find(name) if asked_by_name else None
            indexes.append(by_alias if by_name is None else by_name)
        return tuple(indexes)

    def _find_columns(self, channels: Channels) -> ChannelPlaces:
        indexes = self.assigned.get(channels) or self.named_indexes(channels)
        if channels != POSITION_CHANNELS or None in indexes:
            return ChannelPlaces(indexes, sigma=self.sigma)
        degrees = tuple(
            Degrees(axis, index or 0, self.names, self._context.numbers)
            for axis, index in enumerate(indexes)
        )
        sigma, scale = find_accuracy(self.names) if self.sigma is None else (self.sigma, 1.0)
        stated = find_stated(self.names)
        if self.sigma is not None:  # the user's word outweighs a hint
            stated = tuple(own for own in stated if own.column != "sigma_hints")
        return ChannelPlaces(
            indexes, degrees, sigma, scale, find_any(("hdop",), self.names), stated
        )

    def _default_keys(self, on_topic: bool) -> tuple[int, ...]:
        names = self.names
        if "model" in names and {"id", "channel", "mic"} & {*names} and not self.table:  # rtl_433
            return tuple(names.index(n) for n in ("model", "id", "channel") if n in names)[:2]
        folded = [name.strip().lower() for name in names]
        return (folded.index("key"),) if "key" in folded and not on_topic else ()


def wanted_channels(selection: Selection) -> Channels:
    """What the channels that were asked for are called in a block."""
    asked = _in_order(selection)
    named_by_model = tuple(map(axis_of, selection.names)) == (0, 1) and len(asked) == 2
    return POSITION_CHANNELS if named_by_model or tuple(map(axis_of, asked)) == (0, 1) else asked


def _in_order(selection: Selection) -> Channels:
    """A longitude and a latitude are turned round, unless a model has them that way."""
    backwards = tuple(map(axis_of, selection.wanted)) == (1, 0)
    free = not selection.names or tuple(map(axis_of, selection.names)) == (0, 1)
    return selection.wanted[::-1] if backwards and free else selection.wanted


def _rows_of(names: Sequence[str], samples: Samples) -> list[tuple[Any, ...]]:
    """The samples as rows. A field that some records lacked cannot be placed, and is empty."""
    columns = [samples.get(name, ()) for name in names]
    count = max(map(len, columns), default=0)
    return list(
        zip(*(own if len(own) == count else [None] * count for own in columns), strict=True)
    )


def _repeats(label: str, parts: Sequence[str]) -> bool:
    return bool(parts) and all(
        any(step.endswith(part) for part in parts) for step in label.split("/")
    )


def _key_text(cell: object) -> str:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    text = "" if cell is None else str(cell).strip(" \t\r\n\0")
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).encode(errors="replace").decode()
