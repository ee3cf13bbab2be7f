"""Tries the fields that look like the time on a sample, and takes others if they do better."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from streamkf.formats.text.numbers import Numbers
from streamkf.formats.times.dates import DAY, SPREADSHEET_1970
from streamkf.formats.times.finding import Roles
from streamkf.formats.times.reader import TimeReader

Rows = Sequence[Sequence[Any]]

_TRIED = 100  # rows


def best_clock(
    find: Callable[[set[int]], Roles], reader_of: Callable[[Roles], TimeReader], rows: Rows
) -> TimeReader | None:
    """`find(fields)` gives the obvious time, were those fields not there."""
    if not (roles := find(set())):
        return None
    clock, rows = reader_of(roles), rows[:_TRIED]
    if len(rows) < 3:
        return clock
    if "clock" in roles and len(roles) > 1:
        date = reader_of({role: index for role, index in roles.items() if role != "clock"})
        if _counts_the_days([row[roles["clock"]] for row in rows], date.tried_on(rows)):
            return reader_of({"days": roles["clock"]})
    times = _sound(clock.tried_on(rows))
    if len(set(times)) > 0.7 * len(rows) or clock.is_ambiguous:
        return clock
    for without in (*({index} for index in roles.values()), set(roles.values())):
        other = reader_of(found) if (found := find(without)) else None
        if other and _is_better(_sound(other.tried_on(rows)), times, len(rows)):
            return other
    return clock


def _sound(times: Sequence[float]) -> list[float]:
    return [time for time in times if not math.isnan(time)]


def _counts_the_days(cells: Sequence[Any], dates: Sequence[float]) -> bool:
    """Whether what passed for a time of day is a spreadsheet's number for the date beside it."""
    days = map(Numbers().read_or_none, cells)
    alike = sum(
        number is not None and 0 <= number - SPREADSHEET_1970 - round(date / DAY, 0) <= 1
        for number, date in zip(days, dates, strict=True)
    )
    return alike > 0.7 * len(dates)


def _is_better(times: Sequence[float], first: Sequence[float], rows: int) -> bool:
    """Times that repeat may be right, as in a long table, unless they are only the day."""
    if len(set(times)) < max(2 * len(set(first)), 3) or len(times) < 0.9 * rows:
        return False
    if len(first) < 0.7 * rows or len(set(first)) == 1:
        return True
    only_days = min(b - a for a, b in pairwise(sorted(set(first)))) > 0.9 * DAY
    return only_days and abs(float(np.median(times) - np.median(first))) < 2 * DAY
