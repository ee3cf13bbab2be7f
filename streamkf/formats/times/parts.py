"""Times that are split over fields for the year, the month, the day and so on."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile

from streamkf.formats.text.names import fold, leaf, words
from streamkf.formats.text.numbers import as_plain

PARTS = {
    "year": ("year", "yyyy", "yy", "yr", "jahr", "ano", "annee"),
    "month": ("month", "mm", "mo", "mon", "monat", "mes", "mois"),
    "day": ("day", "dd", "dy", "da", "tag", "dia", "jour"),
    "day_of_year": ("doy", "dayofyear", "jday", "julianday", "yday", "jd", "julian", "julday"),
    "hour": ("hour", "hh", "hr", "stunde", "hora", "heure"),
    "minute": ("minute", "mm", "mn", "mi", "min", "minuto"),
    "second": ("second", "ss", "sec", "sekunde"),
    "millisecond": ("millisecond", "milliseconds", "ms", "msec"),
}
_FOLLOWS = {"minute": "hour", "second": "minute", "millisecond": "second"}
_RANGES = {
    "year": (1700, 2100), "month": (1, 12), "day": (1, 31), "day_of_year": (1, 366),
    "hour": (0, 24), "hhmm": (0, 2400), "minute": (0, 59), "second": (0, 60),
}  # fmt: skip
_CALENDARS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "day_of_year", "hour", "minute", "second"),
    ("year", "day_of_year", "hhmm", "second"),
)
_ENOUGH = 8  # rows, before their values outweigh their names


def is_named(name: str, part: str) -> bool:
    """Campbell's software adds RTM to the name of each part."""
    own = words(name)
    return ("".join(own[:-1]) if own[-1:] == ["rtm"] else fold(leaf(name))) in PARTS[part]


def parts_by_name(names: Sequence[str], among: Sequence[int]) -> dict[str, int]:
    """In the order of the fields, so that the first `MM` is the month and the next the minute."""
    roles: dict[str, int] = {}
    for index in among:
        for part in PARTS:
            follows = part not in _FOLLOWS or _FOLLOWS[part] in roles
            if part not in roles and follows and is_named(names[index], part):
                roles[part] = index
                break
    if "day" in roles and "month" not in roles:
        roles.setdefault("day_of_year", roles.pop("day"))
    return roles


def leading_parts(rows: Sequence[Sequence[str]], most: int) -> list[str]:
    """A date in the first cells, and finer parts until the rows differ.

    >>> leading_parts([["2024", "258", "1830", "7"], ["2024", "258", "1900", "8"]], 4)
    ['year', 'day_of_year', 'hhmm']
    """
    for calendar in _CALENDARS:
        parts: list[str] = []
        for part in calendar[:most]:
            distinct = len({tuple(row[: len(parts)]) for row in rows}) == len(rows)
            cells = [row[len(parts)].strip() if len(row) > len(parts) else "" for row in rows]
            if not all(_can_be(part, cell) for cell in cells) or (len(parts) >= 3 and distinct):
                break
            parts.append(part)
        if len(parts) >= 3:
            return parts
    return []


def _can_be(part: str, cell: str) -> bool:
    (low, high), cell = _RANGES[part], as_plain(cell, whole=True)
    whole = re.fullmatch("[0-9]{1,4}", cell) is not None
    return whole and low <= int(cell) <= high and (part != "hhmm" or int(cell) % 100 < 60)


def parts_by_value(columns: Mapping[int, Sequence[str]], *, moves: bool) -> dict[str, int]:
    """Neighbouring columns that run as a calendar does, whatever language names them.

    `moves` says that another column has the time of day, so that these may stand still.
    """
    for start in columns:
        run = list(takewhile(columns.__contains__, range(start, start + len(_CALENDARS[0]))))
        rows = list(zip(*(columns[index] for index in run), strict=False))
        if len(rows) >= _ENOUGH and (parts := leading_parts(rows, len(run))):
            times = [
                tuple(int(as_plain(cell, whole=True)) for cell in row[: len(parts)]) for row in rows
            ]
            ordered = sorted(times) in (times, times[::-1])
            if ordered and len({time[0] for time in times}) <= 2 and (moves or len(set(times)) > 1):
                return dict(zip(parts, run, strict=False))
    return {}
