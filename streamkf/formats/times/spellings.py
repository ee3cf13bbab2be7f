"""Rewrites the ways that locales and programs spell a time as the few that `dates` reads."""

import re

from streamkf.formats.text.numbers import unquoted
from streamkf.formats.text.regex import lazy_pattern

_CLOCK = r"\d\d?:\d\d?(?::\d\d?(?:\.\d+)?)?"
_REWRITES = [
    (lazy_pattern(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"^\[(.*)\]$", r"\1"),
        (r"^(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,? (?=\d+[-/.]\d+[-/.]\d)", ""),
        (r"(\d)[時时] ?(\d\d)分(?: ?(\d\d)秒)?", r"\1:\2:\3"),
        (r"(?<=:\d\d):$| ?(?:Uhr|uur|hrs?|h)$", ""),
        (rf"(?:上午|午前|오전) ?({_CLOCK})", r"\1 AM"),
        (rf"(?:下午|午後|오후) ?({_CLOCK})", r"\1 PM"),
        (r"(?<=:\d\d) ?([ap])(?:\. m\.?|$)", r" \1M"),
        (rf"^({_CLOCK}(?: ?[AP]M)?),? (\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),
        (r"^(\d{4})[:_](\d\d)[:_](\d\d)(?![\d:])", r"\1-\2-\3"),
        (r"(?<=_\d\d)_(\d\d)_(\d\d)$", r":\1:\2"),
        (r"^(\d{8})[:/](?=\d{4})", r"\1 "),
        (r"(?<=[a-z/-]\d{4}):(?=\d\d:)", " "),
        (r" (\d\d?)\.(\d\d)\.(\d\d)(?!\d)", r" \1:\2:\3"),
        (r"(\d:\d\d:\d\d):(\d{3})$", r"\1.\2"),
        (r" del? ", " "),
        (r"(?<=[\dZ])/(?:P[\dYMWDTHS.]+|\d{4}-\d\d-\d\dT[\d:.Z+-]+)$", ""),  # an interval's start
        (r"(?<=\d) \((?:mo|tu|we|th|fr|sa|su)[a-z]{1,7}\)(?= \d)", ""),
    )
]
# Spreadsheets and data frames give a time of day the first day of their calendars.
_NO_DAY = lazy_pattern(
    r"^(?:0 days |T|(?:\d\d?[-/.]\d\d?[-/.])?(?:1899|1900|1904|1970)(?:-\d\d-\d\d)?[ T])(?=\d\d?:)"
)


def respelled(text: str) -> str:
    """
    >>> respelled("[1:30 p. m. 14/06/2021]"), respelled("2021/6/14 下午 1:30")
    ('14/06/2021 1:30 pM', '2021/6/14 1:30 PM')
    """
    text = unquoted(" ".join(text[:200].split()))
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text


def without_day(text: str) -> str:
    """A time of day, less a date that only stands in for none."""
    return _NO_DAY.sub("", text)
