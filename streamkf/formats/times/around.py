"""What the text around times says: a heading of their form, and a time before a line."""

import re
from datetime import tzinfo

from streamkf.formats.problems import Ambiguous, BadRecord
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.dates import DAY, is_date, read_date, time_of_day

# As English, German, French and Spanish headings write the parts.
_LETTERS = {"d": "(?:dd?|tt|jj)", "m": "m{1,3}", "y": "(?:y{1,4}|j{2,4}|a{2,4})"}
_ORDERS = (
    f"(?P<{order[0]}>{'[-/._ ]?'.join(map(_LETTERS.__getitem__, order))})"
    for order in ("dmy", "mdy", "ymd")
)
_ORDER = lazy_pattern(f"(?<![a-z])(?:{'|'.join(_ORDERS)})(?![a-gi-z])", re.IGNORECASE)
_UNITS = (
    *(("nano", 1e-9), ("micro", 1e-6), ("milli", 1e-3), ("ms", 1e-3)),
    *(("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", DAY)),
)
_SINCE = lazy_pattern(
    r"\b((?:nano|micro|milli|m)?s(?:ec(?:ond)?s?)?|min(?:ute)?s?|h(?:(?:ou)?rs?)?|d(?:ays?)?)"
    r" since (\d{4}[^)\]]{4,40})",
    re.IGNORECASE,
)
_LEADING = lazy_pattern(
    r"\[?((?P<spelled>[\w ,./-]{0,24}?\d:\d\d?(?::\d\d?(?:[.,]\d+)?)?(?: ?[AP]M|Z|[-+]\d\d:?\d\d)?)"
    r"|\d{10,19}(?:\.\d+)?)\]?(?:\s*(?:->|[,;|>:-]))?(?:\s+|(?<=[,;|>\]]))"
)


def order_in_heading(heading: str) -> str | None:
    """Which of "d", "m" and "y" comes first, if a heading spells out the form of its dates.

    >>> [order_in_heading(text) for text in ("Date (M/D/YYYY)", "YYMMMDD", "TT.MM.JJ", "Ymir")]
    ['m', 'y', 'd', None]
    """
    match = _ORDER.search(heading)
    return match and match.lastgroup


def time_origin(heading: str) -> tuple[float, float, tzinfo | None] | None:
    """The length of the unit, the start and its zone, of a count such as CF's times are.

    >>> time_origin("time (hours since 1970-01-02 00:00:00)")
    (3600.0, 86400.0, None)
    """
    match = _SINCE.search(heading)
    if match is None:
        return None
    try:
        start, zone = read_date(re.sub(r"(?<=:\d\d) (?=\d\d?:\d\d$)", " +", match[2].strip()), None)
    except (BadRecord, Ambiguous):
        return None
    return next(size for unit, size in _UNITS if match[1].lower().startswith(unit)), start, zone


def leading_time(line: str) -> tuple[str, str]:
    """The time that a logger or a serial monitor put before a line, if any, and the line.

    >>> leading_time("[2025-03-18 07:20:00] a=1"), leading_time("1742282400 a=1")[0]
    (('2025-03-18 07:20:00', 'a=1'), '1742282400')
    """
    match = _LEADING.match(line)
    if match and (not match["spelled"] or is_date(match[1]) or time_of_day(match[1])):
        return match[1], line[match.end() :]
    return "", line
