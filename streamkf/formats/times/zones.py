"""Time zones by name, abbreviation or offset, and local times across daylight saving."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.gps_time import GpsTime

# Hours east of UTC. CST is the North American one; IST, with three meanings, is left out.
_ABBREVIATIONS = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "NST": -3.5,
    "NDT": -2.5,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "HDT": -9,
    "SST": -11,
    "CHST": 10,
    "BRT": -3,
    "SAST": 2,
    "SGT": 8,
    "HKT": 8,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_WITH_SUMMER_TIME = {
    "NST/NDT": "America/St_Johns",
    "AST/ADT": "America/Halifax",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "AKST/AKDT": "America/Anchorage",
    "GMT/BST": "Europe/London",
    "WET/WEST": "Europe/Lisbon",
    "CET/CEST": "Europe/Berlin",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "ACST/ACDT": "Australia/Adelaide",
    "AEST/AEDT": "Australia/Sydney",
    "NZST/NZDT": "Pacific/Auckland",
}
_IN_HEADING = lazy_pattern(r"(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])")
_OFFSET = lazy_pattern(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.ASCII)


@lru_cache(maxsize=256)
def find_zone(name: str) -> tzinfo | None:
    """The zone that a text names, or None.

    >>> find_zone("EDT") == find_zone("UTC-4") == find_zone("-04:00")
    True
    """
    name = name.strip()
    if name.upper() in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[name.upper()]))
    if name.upper() == "GPST":
        return GpsTime()
    if match := _OFFSET.fullmatch(name.upper()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if not re.fullmatch(r"[A-Za-z][\w+/-]{1,40}", name, re.ASCII):
        return None
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def fixed_offset(zone: tzinfo | None) -> float:
    """Seconds east of UTC, for a zone that was written beside a date."""
    offset = zone and zone.utcoffset(None)
    return offset.total_seconds() if offset else 0.0


def is_abbreviation(name: str) -> bool:
    return len(name) > 2 and name in _ABBREVIATIONS


def zone_in_heading(name: str) -> tzinfo | None:
    """A heading such as `EST/EDT` is that of a clock that changes with the seasons."""
    for pair, zone in _WITH_SUMMER_TIME.items():
        if pair in name or "/".join(pair.split("/")[::-1]) in name:
            return find_zone(zone)
    return next(filter(None, map(find_zone, _IN_HEADING.findall(name))), None)


def zone_in_cell(text: str) -> tzinfo | None:
    """As `find_zone`; in a column of zones, a plain number is hours east of UTC."""
    if re.fullmatch(r"[+-]?(?:\d|1[0-4])(?:\.\d\d?)?", text, re.ASCII):
        return timezone(timedelta(hours=float(text)))
    return find_zone(text)


class WallClock:
    """Turns the time on a wall into UTC.

    An hour comes twice when daylight saving ends. Of its two readings, the one is taken that is
    nearer to the arrival time or, without one, to where the key's last two times point.
    """

    _FIRST_STEP = 1801.0  # just over half an hour: the same time twice is then the repeated hour
    _MOST_KEYS = 200_000

    def __init__(self) -> None:
        self._recent: dict[str, tuple[float, float]] = {}

    def to_utc(self, wall: float, zone: tzinfo, key: str, arrival: float | None) -> float:
        early, late = _offsets(zone, wall // 900)
        if isinstance(zone, timezone):
            return wall - early
        last, step = self._recent.get(key, (None, self._FIRST_STEP))
        seconds = wall - early
        expected = arrival if arrival is not None or last is None else last + step
        if early > late and expected is not None and expected > wall - (early + late) / 2:
            seconds = wall - late
        if len(self._recent) >= self._MOST_KEYS:
            self._recent.clear()
        self._recent[key] = seconds, step if last is None or last == seconds else seconds - last
        return seconds


def _offsets(zone: tzinfo, quarter_hour: float) -> tuple[float, float]:
    """Seconds east of UTC the first and the second time that a wall shows this quarter hour."""
    seconds = min(max(900 * quarter_hour, -6e10), 2.5e11)  # inside the years that datetime has
    wall = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    early, late = zone.utcoffset(wall), zone.utcoffset(wall.replace(fold=1))
    return (early or timedelta()).total_seconds(), (late or timedelta()).total_seconds()
