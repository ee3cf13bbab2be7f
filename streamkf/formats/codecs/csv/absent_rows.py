"""The rows that a table's time grid lacks, with their times written as the table writes them."""

import calendar
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from streamkf.errors import InputError, UsageError
from streamkf.formats.codecs.csv.annotated import AnnotatedTable
from streamkf.formats.problems import shown
from streamkf.formats.text.numbers import is_plain
from streamkf.formats.times.dates import DAY
from streamkf.formats.times.patterns import Piece, without_zone, writer_like
from streamkf.records import Readings

MOST_ADDED = 1_000_000  # rows of one key
_MONTH = 30.44 * DAY
_BETWEEN = "\0"  # the cells of a time that takes several


class AbsentRow(NamedTuple):
    time: float
    before: int  # the lines of the rows on either side of it in time
    after: int
    cells: dict[int, str]  # its time and its key, by their columns


def absent_rows(table: AnnotatedTable, block: Readings, name: str) -> list[AbsentRow]:
    """`block` has one key's rows, in order of time. Its grid has their median spacing."""
    clock, times = table.schema.clock, block.times
    if clock is None:
        raise UsageError(f"--fill needs times, but {name} has none; --time names the field")
    assert block.lines is not None
    spacings, lines = np.diff(times), block.lines.tolist()
    if not (spacings > 0).any():
        return []
    period = float(np.quantile(spacings[spacings > 0], 0.5, method="lower"))
    counts = np.maximum(np.rint(spacings / period) - 1, 0)
    if counts.sum() > MOST_ADDED:
        raise InputError(
            f"{name}:{lines[counts.argmax() + 1]}: --fill would add {counts.sum():,.0f} rows, "
            f"most of them before this one, and the limit is {MOST_ADDED:,}; is its time right?"
        )
    columns = sorted({index for role, index in clock.roles.items() if role != "zone"})
    copied = [*table.schema.keys, *(i for role, i in clock.roles.items() if role == "zone")]
    rows = [table.cells(line) for line in lines] if counts.any() else []
    texts = [_BETWEEN.join(row[index].strip() for index in columns) for row in rows]
    zones = [
        (without_zone(text)[1], *map(row.__getitem__, copied))
        for text, row in zip(texts, rows, strict=True)
    ]

    @cache
    def writer(zone: tuple[str, ...]) -> tuple[Piece, tzinfo] | None:
        own = [row for row, its in enumerate(zones) if its == zone]
        return writer_like(times[own].tolist(), [texts[row] for row in own], clock.zone)

    found = []
    for row in np.flatnonzero(counts).tolist():
        start, end, count = float(times[row]), float(times[row + 1]), int(counts[row])
        if block.stamps[row] is None and (like := writer(zones[row])):
            moments = _moments(start, end, period, count, like[1])
            new = [(moment.timestamp(), like[0](moment)) for moment in moments]
        elif all(is_plain(text.replace(",", ".")) for text in texts[row : row + 2]):
            steps = (step * period for step in range(1, count + 1))
            new = [(start + s, _between(texts[row : row + 2], s / (end - start))) for s in steps]
        else:
            example = shown(texts[row].replace(_BETWEEN, " "))
            raise UsageError(f"{name}:{lines[row]}: --fill cannot write times such as {example}")
        same = {index: rows[row][index] for index in copied}
        for time, text in new:
            cells = same | dict(zip(columns, text.split(_BETWEEN), strict=True))
            found.append(AbsentRow(time, lines[row], lines[row + 1], cells))
    return found


def _moments(
    start: float, end: float, period: float, count: int, zone: tzinfo
) -> Iterator[datetime]:
    """Days and months go by the calendar, so that they keep their hour and their date."""
    first = datetime.fromtimestamp(start, zone)
    days, months = round(period / DAY), round(period / _MONTH)
    last_day = first.day == calendar.monthrange(first.year, first.month)[1]
    for step in range(1, count + 1):
        if months and abs(period / _MONTH - months) < 0.1:
            moment = first + relativedelta(months=step * months, day=31 if last_day else None)
        elif days and abs(period / DAY - days) < 0.05:
            moment = first + timedelta(days=step * days)
        else:
            moment = datetime.fromtimestamp(start + step * round(period, 6), zone)
        if moment.timestamp() < end - period / 4:
            yield moment


def _between(ends: list[str], share: float) -> str:
    """A number, with as many decimals as these two have."""
    mark = "," if "," in "".join(ends) else "."
    low, high = (Decimal(text.replace(",", ".")) for text in ends)
    decimals = max(-int(number.as_tuple().exponent) for number in (low, high))
    value = low + (high - low) * Decimal(f"{share:.12g}")
    return f"{value:.{max(decimals, 0)}f}".replace(".", mark)
