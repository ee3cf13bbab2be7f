"""Calendar dates and times of day in text."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from itertools import pairwise

from streamkf.formats.problems import Ambiguous, BadRecord, shown
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.iso import clock_seconds, day_start, iso_seconds
from streamkf.formats.times.spellings import respelled
from streamkf.formats.times.zones import find_zone

DAY = 86400.0
SPREADSHEET_1970 = 25569  # the number that a spreadsheet gives that year's first day

_DATE = lazy_pattern(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?![\d])\.?", re.ASCII)
_EASTERN = lazy_pattern(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]")
_MONTH = lazy_pattern(r"(\d{4})[-/](0[1-9]|1[0-2])", re.ASCII)
_ORDINAL = lazy_pattern(r"(\d{4})[-:](?!000)([0-2]\d\d|3[0-5]\d|36[0-6])(?=[T :]\d\d:)", re.ASCII)
_BASIC = lazy_pattern(r"(\d{4})(\d\d)(\d\d)(?=[T _-]\d|\d\d:)", re.ASCII)
_CLOCK = lazy_pattern(
    r"(?:(\d\d?)[:h.](\d\d|(?<=:)\d)(?:[:.]((?:\d\d|(?<=:)\d)(?:[.,]\d+)?))?"
    r"|(\d\d)(?:(\d\d)(\d\d(?:\.\d+)?)?)?|(\d))"
    r" ?(?:([AP])\.?M\.?)? ?([A-Z+-][\w+:/-]{0,40}(?: [\w+:-]{1,6})?)?",
    re.ASCII | re.IGNORECASE,
)
# How each month begins in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTH_NAMES = {
    "jan": "jan|jän|ene|gen", "feb": "f[eé][bv]", "mar": "m[aä]r|mrz|mrt|maa", "apr": "a[pbv]r",
    "may": "ma[yig]|mei", "jun": "jun|juin|giu", "jul": "jul|juil|lug",
    "aug": "aug|ago|ao[uû]", "sep": "se[pt]", "oct": "o[ckut]t", "nov": "nov", "dec": "d[eéi][cz]",
}  # fmt: skip
_ANY_MONTH = "|".join(f"(?P<{month}>{starts})" for month, starts in _MONTH_NAMES.items())
_MONTH_NAME = lazy_pattern(
    rf"(?<![^\W\d])(?:{_ANY_MONTH})[^\W\d]{{0,7}}\.?",
    re.IGNORECASE,
)
_NAMED_MONTH_INSIDE = lazy_pattern(r"\s*(\d\d)[-/ ]?([^\W\d]{3,9})[-/ ]?(?=\d\d(?!\d))")
_LONGEST = 64


def full_year(year: int) -> int:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def time_of_day(text: str) -> tuple[float, tzinfo | None] | None:
    """Seconds since midnight, and the zone if one is named.

    >>> time_of_day("1:30 PM"), time_of_day("0100 UTC")[0]
    ((48600.0, None), 3600.0)
    """
    return _read_clock(text) or _read_clock(respelled(text))


@lru_cache(maxsize=2048)  # a day of minutes
def _read_clock(text: str) -> tuple[float, tzinfo | None] | None:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute = int(match[1] or match[4] or match[7]), int(match[2] or match[5] or 0)
    second = float((match[3] or match[6] or "0").replace(",", "."))
    if match[8]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match[8] in "Pp" else 0)
    seconds = clock_seconds(hour, minute, second)
    # Go writes "+0100 CET": the offset is the exact part.
    zone = match[9] and (find_zone(match[9]) or find_zone(match[9].split()[0]))
    if math.isnan(seconds) or (match[9] and not zone):
        return None
    return seconds, zone or None


def hours_elapsed(text: str) -> float | None:
    """The seconds of a stopwatch's time that is past what a day has, such as 25:10:00."""
    match = re.fullmatch(r"(2[4-9]|[3-9]\d|\d{3,5}):([0-5]\d):([0-5]\d(?:\.\d+)?)", text, re.ASCII)
    return match and 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])


def month_number(name: str) -> int | None:
    match = _MONTH_NAME.fullmatch(name.strip())
    return None if match is None else list(_MONTH_NAMES).index(match.lastgroup or "") + 1


def compact_date(digits: str) -> float:
    """Seconds since 1970 for YYYYMM[DD[hh[mm[ss]]]]; NaN if it is not that."""
    if len(digits) not in (6, 8, 10, 12, 14) or not (digits.isascii() and digits.isdigit()):
        return math.nan
    clock = _read_clock(digits[8:] or "0")
    if clock is None or not 1700 <= int(digits[:4]) <= 2100:
        return math.nan
    return day_start(int(digits[:4]), int(digits[4:6]), int(digits[6:8] or 1)) + clock[0]


def _numeric_date(text: str) -> re.Match[str] | None:
    return _DATE.match(text.strip()) or _DATE.match(respelled(text))


def with_century(text: str) -> str:
    """A date that is known to start with its year.

    >>> with_century("25/03/18 07:20"), with_century("25MAR18")
    ('2025/03/18 07:20', '2025-3-18')
    """
    match = _numeric_date(_with_month_number(text))
    if match is None or len(match[1]) != 2:
        return text
    return f"{full_year(int(match[1]))}{match.string[match.end(1) :]}"


def _with_month_number(text: str) -> str:
    match = _NAMED_MONTH_INSIDE.match(text)
    month = match and month_number(match[2])
    return f"{match[1]}-{month}-{text[match.end() :]}" if match and month else text


def day_first_evidence(text: str) -> bool | None:
    """Whether a date proves that its day comes first (True) or its month (False)."""
    match = _numeric_date(text)
    if match is None or len(match[1]) == 4:
        return None
    first, second = int(match[1]), int(match[3])
    return None if (first > 12) == (second > 12) or max(first, second) > 31 else first > 12


def needs_order(text: str) -> bool:
    """Whether this is a date in a form that is written both day first and month first."""
    match = _numeric_date(text)
    return match is not None and len(match[1]) < 4 and match[2] != "." and int(match[1]) <= 31


def year_comes_first(texts: Iterable[str]) -> bool:
    """Whether dates of three pairs of digits end in the day: then it is the part that moves.

    >>> year_comes_first(["24/01/13", "24/01/14"]), year_comes_first(["24/01/13", "25/01/13"])
    (True, False)
    """
    dates: list[tuple[str, ...]] = []
    for match in filter(None, (_numeric_date(_with_month_number(text)) for text in texts)):
        if len(match[1]) != 2 or len(match[4]) != 2 or not 1 <= int(match[3]) <= 12:
            return False
        if dates[-1:] != [date := (match[1], match[3], match[4])]:
            dates.append(date)
        if len(dates) > 8:
            break
    moves = [(a[:2] != b[:2], a[2] != b[2]) for a, b in pairwise(dates)]
    return 2 * moves.count((False, True)) > len(moves) and all(0 < int(d[2]) < 32 for d in dates)


def is_date(text: str) -> bool:
    for day_first in (True, False):
        try:
            read_date(text, day_first)
        except BadRecord:
            continue
        return True
    return False


def read_date(text: str, day_first: bool | None) -> tuple[float, tzinfo | None]:
    """The time on the wall as seconds since 1970, and its zone if the text names one."""
    seconds, zoned = iso_seconds(text)
    if seconds == seconds:
        return seconds, UTC if zoned else None
    tidy = " ".join(text[:200].split())
    if tidy.endswith("]"):
        tidy = re.sub(r"(?<=[\dZ])\[[\w/+-]+\]$", "", tidy)
    found = None
    if len(tidy) <= _LONGEST:
        found = _read_spelled(tidy, day_first)
        if found is None and (again := respelled(tidy)) != tidy:
            found = _read_spelled(again, day_first)
    if found is None or math.isnan(found[0]):
        raise BadRecord(f"{shown(text)} is not a time")
    return found


def _read_spelled(text: str, day_first: bool | None) -> tuple[float, tzinfo | None] | None:
    if match := _DATE.match(text):
        midnight = _midnight(match[0], day_first)
    elif match := _BASIC.match(text) or _EASTERN.match(text):
        midnight = day_start(*map(int, match.groups()))
    elif match := _ORDINAL.match(text):
        midnight = day_start(int(match[1]), 1, 1) + DAY * (int(match[2]) - 1)
    elif match := _MONTH.fullmatch(text):
        midnight = day_start(int(match[1]), int(match[2]), 1)
    else:
        return _read_month_name(text) if _MONTH_NAME.search(text) else None
    rest = text[match.end() :].lstrip("Tt _,-:")
    if "-" in rest and re.fullmatch(r"\d\d-\d\d-\d\d", rest):  # as in the name of a file
        rest = rest.replace("-", ":")
    clock = (0.0, UTC if rest else None) if rest in ("", "Z") else _read_clock(rest)
    return None if clock is None else (midnight + clock[0], clock[1])


@lru_cache(maxsize=64)
def _midnight(date: str, day_first: bool | None) -> float:
    first, second, third = map(int, re.findall(r"\d+", date))
    if first > 31:
        return day_start(full_year(first), second, third)
    if day_first is None:
        day_first = day_first_evidence(date)
    if day_first is None and needs_order(date) and first != second and max(first, second) <= 12:
        raise Ambiguous(
            f"{shown(date)} could have its day or its month first; "
            "give --day-first or --month-first"
        )
    day, month = (second, first) if day_first is False else (first, second)
    return day_start(full_year(third), month, day)


def _read_month_name(text: str) -> tuple[float, tzinfo | None] | None:
    if len(re.findall(r"\d+", text)) < 2:
        return None
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> tzinfo | int | None:
        if offset is None and name is not None and find_zone(name) is None:
            raise ValueError(name)
        return offset if offset is not None or name is None else find_zone(name)

    # dateutil follows POSIX, where GMT+1 lies west; people and JavaScript mean east.
    text = re.sub(r"(?:GMT|UTC)(?=[+-]\d)| \(.*\)$", "", text)
    text = _MONTH_NAME.sub(lambda month: month.lastgroup or "", text)
    try:
        # With two defaults, a date that leaves out its year or its day shows itself.
        found, again = (
            parser.parse(text, default=default, dayfirst=True, tzinfos=zone)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
        return None if found != again else (found.replace(tzinfo=UTC).timestamp(), found.tzinfo)
    except (ValueError, ArithmeticError):
        return None
