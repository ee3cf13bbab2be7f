"""Reads the time of each record from the fields that hold it."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from datetime import UTC, datetime, tzinfo
from typing import Any

from streamkf.formats.problems import Ambiguous, BadRecord, listed, shown
from streamkf.formats.text.names import words
from streamkf.formats.text.numbers import as_plain, is_plain
from streamkf.formats.times import dates
from streamkf.formats.times.around import order_in_heading, time_origin
from streamkf.formats.times.dates import DAY
from streamkf.formats.times.finding import (
    EPOCH_AT_LEAST,
    Roles,
    Samples,
    kind_of_time,
    texts_of,
)
from streamkf.formats.times.gps_time import FIRST_WEEK, WEEK
from streamkf.formats.times.iso import day_start, epoch_seconds
from streamkf.formats.times.numeric import clock_digits, numeric_form
from streamkf.formats.times.spellings import without_day
from streamkf.formats.times.zones import WallClock, find_zone, zone_in_cell, zone_in_heading
from streamkf.records import Stamp

_UNITS = {
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e9),
    **dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hrs", "hours"), 1 / 3600),
}
_DOTTED = re.compile(r"\d\d?\. ?\d\d?\. ?\d\d")
_SPAN = re.compile(r"(\d\d?):(\d\d) ?[-–] ?(\d\d?):(\d\d)", re.ASCII)
_LONGEST_SPAN = 360  # minutes
_PARTS_OF_A_DAY = (
    *(("hour", 3600, 24), ("minute", 60, 59.99)),
    *(("second", 1, 61), ("millisecond", 0.001, 999.999)),
)


class TimeReader:
    """`more(index)` gives a field's later values, for what the samples leave open. `units` has what
    a table says under a column's name."""

    def __init__(
        self,
        roles: Roles,
        names: Sequence[str],
        samples: Samples,
        timezone: str | None,
        day_first: bool | None,
        wall: WallClock,
        more: Callable[[int], Iterable[Any]] | None,
        *,
        table: bool,
        units: Mapping[int, str],
    ) -> None:
        self.roles, self._wall = roles, wall
        self._names = [names[index] for index in roles.values()]
        self._moment = roles.get("moment", roles.get("days", -1))
        self._alone = list(roles) in (["moment"], ["days"])
        self._is_dateless = self._moment < 0 and "year" not in roles
        self._day_first = day_first
        self._zone_given = timezone is not None
        self._days, self._last_clock = 0, 0.0
        usual = "GPST" if "week" in roles else timezone or "UTC"
        named = map(zone_in_heading, self._names)
        self.zone = next(filter(None, named), None) or find_zone(usual) or UTC

        name = names[self._moment] if self._moment >= 0 else ""
        texts = texts_of(samples.get(name, ())) if self._moment >= 0 else []
        heading = f"{name} {units.get(self._moment, '')}"
        self._origin, self._order = time_origin(heading), order_in_heading(heading)
        self._form = numeric_form(name, texts, alone=self._alone, table=table)
        if self._origin or "days" in roles:
            self._form = "counted from a date" if self._origin else "spreadsheet days"
        own = words(heading.replace("(", " ").replace("[", " "))
        self._per_second = next((_UNITS[word] for word in own if word in _UNITS), 0.0)
        if self._order or "hh" in own:  # then `ms` is a part of the form
            self._per_second = 0.0
        counts = bool(texts) and is_plain(as_plain(texts[0]))
        self._numeric = counts and self._form == "epoch"
        self._ordered = any(map(dates.needs_order, texts[:20]))
        self._dotted = bool(texts) and _DOTTED.match(texts[0]) is not None
        self._year_first = day_first is None and (
            self._order == "y" or (self._order is None and dates.year_comes_first(texts))
        )
        if self._day_first is None:
            self._day_first = _order_of(texts)
        if self._day_first is None and self._ordered and more is not None:
            self._day_first = _order_of(more(self._moment))
        if self._day_first is None and self._order:
            self._day_first = self._order == "d"
        self._clock_index = roles.get("clock", roles.get("hhmm", -1))
        clock = names[self._clock_index] if self._clock_index >= 0 else ""
        clocks = texts_of(samples.get(clock, ()))
        self._clock_digits = 4 if "hhmm" in roles else clock_digits(clock, clocks)
        self._spans = _are_spans(clocks)

    def tried_on(self, rows: Iterable[Sequence[Any]]) -> list[float]:
        """The rows' times, with NaN for each that is none. Nothing is learned from them."""
        trial, times = copy(self), []
        trial._wall = WallClock()
        for row in rows:
            try:
                times.append(trial.read(row, "", None)[0])
            except (BadRecord, Ambiguous, IndexError):
                times.append(math.nan)
        return times

    @property
    def plain(self) -> tuple[int, float | None] | None:
        """The one field of a time that needs no more than parsing, and its unit if numeric."""
        if not self._alone or self._form != "epoch":
            return None
        return self._moment, self._per_second if self._numeric else None

    @property
    def is_ambiguous(self) -> bool:
        return self._day_first is None and (self._ordered or self._form == "six digits")

    def has_only_days(self, samples: Samples) -> bool:
        """Whether it tells no time of day."""
        dated = len(self._names) == 1 and kind_of_time(samples.get(self._names[0], ())) == "date"
        return dated or self.roles.keys() <= {"year", "month", "day", "day_of_year"}

    def describe(self) -> str:
        if self._numeric and self._alone:
            return f"{listed(self._names)} (numeric)"
        notes = ["zone by row" if "zone" in self.roles else f"{self.zone} unless it names a zone"]
        if self._year_first:
            notes.append("year first")
        elif self._dotted or (self._ordered and self._day_first is not None):
            notes.append("month first" if self._day_first is False else "day first")
        if self._form != "epoch":
            notes.append(self._form)
        return f"{listed(self._names)} ({', '.join(notes)})"

    def read(self, cells: Sequence[Any], key: str, arrival: float | None) -> tuple[float, Stamp]:
        """Seconds, and the number as it came if the time is numeric. NaN for a null time."""
        roles = self.roles
        zone: tzinfo | None = None
        if "week" in roles:
            seconds: float = FIRST_WEEK + WEEK * _whole(cells[roles["week"]])
            seconds += _within(cells[roles["of_week"]], 0, WEEK)
            return self._wall.to_utc(seconds, self.zone, key, arrival), None
        if self._moment >= 0:
            cell = cells[self._moment]
            if cell is None:
                return math.nan, None
            if isinstance(cell, datetime):
                return cell.timestamp(), None
            stamp = _as_number(cell)
            if stamp is None:
                if self._year_first:
                    cell = dates.with_century(str(cell))
                seconds, zone = dates.read_date(str(cell), self._day_first)
                if self._ordered and self._day_first is None:
                    self._day_first = dates.day_first_evidence(str(cell))
            elif self._origin:
                unit, start, zone = self._origin
                seconds = _checked(epoch_seconds(round(start + unit * stamp, 3), 1), cell)
            elif self._form != "epoch":
                seconds = self._numeric_date(stamp, str(cell).strip())
            elif self._numeric or abs(stamp) >= EPOCH_AT_LEAST or not isinstance(cell, str):
                return _checked(epoch_seconds(stamp, self._per_second), cell), stamp
            else:
                raise BadRecord(f"{shown(cell)} is not a time")
        else:
            seconds = self._midnight(cells) if "year" in roles else 0.0
        if not self._alone:
            of_day, clock_zone = self._time_of_day(cells)
            if self._is_dateless:
                return self._without_date(of_day)
            seconds += of_day
            zone = zone or clock_zone or self._zone_of(cells)
        zone = zone or self.zone
        return seconds if zone is UTC else self._wall.to_utc(seconds, zone, key, arrival), None

    def _numeric_date(self, number: float, text: str) -> float:
        if self._form == "spreadsheet days":
            inside = 0 < number < 1e6
            return _checked(
                round((number - dates.SPREADSHEET_1970) * DAY) if inside else math.nan, text
            )
        if self._form == "compact digits":
            return _checked(dates.compact_date(text), text)
        if self._day_first is None:
            raise Ambiguous(
                f"{shown(text)} could be DDMMYY or YYMMDD; give --day-first or --month-first"
            )
        order = "dmy" if self._day_first else "mdy" if self._order == "m" else "ymd"
        year, month, day = (_whole(number // 100 ** (2 - order.index(p)) % 100) for p in "ymd")
        return _checked(day_start(dates.full_year(year), month, day), text)

    def _midnight(self, cells: Sequence[Any]) -> float:
        year, month, day = (
            read(cells[self.roles[role]]) if role in self.roles else 1
            for role, read in (("year", _whole), ("month", _month), ("day", _whole))
        )
        seconds = day_start(dates.full_year(year), month, day)
        if "day_of_year" in self.roles and "month" not in self.roles:
            seconds += DAY * (_within(cells[self.roles["day_of_year"]], 1, 367) - 1)
        return _checked(seconds, f"{year}-{month}-{day}")

    def _time_of_day(self, cells: Sequence[Any]) -> tuple[float, tzinfo | None]:
        roles = self.roles
        index = self._clock_index
        seconds, zone = self._clock(cells[index]) if index >= 0 else (0.0, None)
        for role, unit, most in _PARTS_OF_A_DAY:
            if role in roles:
                seconds += unit * _within(cells[roles[role]], 0, most)
        return seconds, zone

    def _clock(self, cell: object) -> tuple[float, tzinfo | None]:
        text = as_plain(str(cell), whole=True) if self._clock_digits == 4 else str(cell).strip()
        if self._spans and (span := _SPAN.fullmatch(text)):
            text = f"{span[1]}:{span[2]}"
        if is_plain(text):
            if self._clock_digits == 2:
                return 3600 * _within(text, 0, 24), None
            if self._clock_digits == 0:
                return round(DAY * _within(text, 0, 1)), None
            if self._clock_digits == 1:
                return _within(text, 0, DAY), None
            whole, point, fraction = text.partition(".")
            text = whole.zfill(self._clock_digits) + point + fraction
        found = dates.time_of_day(text) or dates.time_of_day(without_day(text))
        if found is None and self._is_dateless and (elapsed := dates.hours_elapsed(text)):
            return elapsed, None
        if found is None:
            raise BadRecord(f"{shown(text)} is not a time of day")
        return found

    def _zone_of(self, cells: Sequence[Any]) -> tzinfo | None:
        name = str(cells[self.roles["zone"]] or "").strip() if "zone" in self.roles else ""
        zone = zone_in_cell(name)
        if name and zone is None and not self._zone_given:
            raise BadRecord(
                f"{shown(name)} is not a known time zone; --timezone can stand in for it"
            )
        return zone

    def _without_date(self, of_day: float) -> tuple[float, Stamp]:
        """Seconds since the first midnight."""
        self._days += round((self._last_clock - of_day) / DAY) if self._last_clock else 0
        self._last_clock = of_day or 1e-9
        seconds = self._days * DAY + of_day
        return seconds, int(seconds) if seconds.is_integer() else seconds


def _as_number(cell: object) -> int | float | None:
    if isinstance(cell, str):
        if ":" in cell:  # as most dates have
            return None
        text = as_plain(cell)
        if len(text) > 40 or not is_plain(text):
            return None
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if type(cell) is float or (type(cell) is int and cell.bit_length() < 64):
        return cell
    raise BadRecord("the time is neither text nor a number of a likely size")


def _within(cell: object, low: float, high: float) -> float:
    number = _as_number(cell)
    if number is None or not low <= number <= high:
        raise BadRecord(f"{shown(cell)} is not a part of a time")
    return float(number)


def _whole(cell: object) -> int:
    return int(_within(as_plain(cell, whole=True) if type(cell) is str else cell, 0, 9999))


def _month(cell: object) -> int:
    return dates.month_number(str(cell)) or _whole(cell)


def _are_spans(texts: Sequence[str]) -> bool:
    """Whether 10:00-10:30 ends at 10:30, and is not in a zone that far west: the end moves too."""
    spans = {tuple(map(int, span.groups())) for span in map(_SPAN.fullmatch, texts) if span}
    ends = {span[2:] for span in spans}
    brief = all(0 < (60 * (h2 - h1) + m2 - m1) % 1440 <= _LONGEST_SPAN for h1, m1, h2, m2 in spans)
    return len(ends) > 2 or (brief and len(ends) == len(spans) > 0)


def _checked(seconds: float, cell: object) -> float:
    if math.isnan(seconds):
        raise BadRecord(f"{shown(cell)} is not a time")
    return float(seconds)


def _order_of(values: Iterable[Any]) -> bool | None:
    found = (dates.day_first_evidence(str(value)) for value in values)
    return next((day_first for day_first in found if day_first is not None), None)
