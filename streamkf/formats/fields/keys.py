"""Finds the fields that tell apart the series of a long table, or the sensors of a mixed one."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from streamkf.formats.fields import roles
from streamkf.formats.text.numbers import is_number

_MOST_KEYS = 3  # fields
_MOST_TRIED = 12


class SampledRow(NamedTuple):
    key: str  # as it stands
    time: float  # NaN if it has none
    labels: Mapping[str, str]  # the cells that may be keys
    is_pair: bool  # it has one reading, in a field that does not say of what
    length: int


def find_keys(rows: Sequence[SampledRow]) -> tuple[str, ...]:
    """A field is a key if its name says so and its values take turns; or if rows that fall out of
    order without it are in order with it. One value after another, as when a sensor is replaced,
    is one series.
    """
    columns: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for row in rows for name in row.labels):
        cells = [row.labels.get(name, "") for row in rows]
        count = len({*cells} - {""})
        most = len(rows) - 1 if roles.may_name_a_quantity(name) else len(rows) / 2
        if count > 1 and (_is_named_so(name) or count <= most):
            columns[name] = cells
    ranked = sorted(columns, key=_rank)
    keys: list[Hashable] = [row.key for row in rows]
    before = unordered = _out_of_order(rows, keys) if columns else 0
    found, sure = list[str](), 0
    for name in ranked[:_MOST_TRIED]:
        finer: list[Hashable] = list(zip(keys, columns[name], strict=True))
        left = _out_of_order(rows, finer)
        # A label that is new on most rows mends any stray repeat, and is no key for that.
        least = len(rows) / 4 if 2 * len(set(finer)) > len(rows) else max(1, unordered / 10)
        mends = unordered - left >= least
        if _is_borne_out(name, columns[name], rows, keys, mends=mends):
            sure = len(found) + 1
        elif unordered - left < len(rows) / 4 or 3 * len(set(finer)) > len(rows):
            continue
        found, keys, unordered = [*found, name], finer, left
    return tuple(found if unordered <= before / 10 else found[:sure])[:_MOST_KEYS]


def _rank(name: str) -> int:
    tests = roles.names_a_sensor, roles.names_a_quantity, roles.may_name_a_quantity
    return [*(test(name) for test in tests), True].index(True)


def _is_named_so(name: str) -> bool:
    return name.lower() == "name" or roles.names_a_sensor(name) or roles.names_a_quantity(name)


def _is_borne_out(
    name: str, cells: list[str], rows: Sequence[SampledRow], keys: list[Hashable], *, mends: bool
) -> bool:
    """By the field's name, or by the lengths of the rows, with little more to go on."""
    series: dict[Hashable, list[str]] = defaultdict(list)
    for key, cell in zip(keys, cells, strict=True):
        series[key] += [cell] * bool(cell)
    changes = sum(a != b for own in series.values() for a, b in pairwise(own))
    returns = changes > sum(len(set(own)) - 1 for own in series.values() if own)
    if _is_named_so(name):
        return returns or mends
    headless = name.startswith("column")
    if name == "column1":  # a logger's mixed arrays each start with their number
        lengths = {(cell, row.length) for cell, row in zip(cells, rows, strict=True)}
        if len(lengths) == len(set(cells)) == len({row.length for row in rows}):
            return True
    named = roles.may_name_a_quantity(name) or (headless and not is_number(cells[0]))
    pairs = named and all(row.is_pair for row in rows)
    return pairs and (mends or (returns and 2 * changes >= len(rows) - len(series)))


def _out_of_order(rows: Sequence[SampledRow], keys: Sequence[Hashable]) -> int:
    """The rows that would be dropped as late or repeated, read in the better direction."""
    counts = []
    for sign in (1, -1):
        latest: dict[Hashable, float] = defaultdict(lambda: -math.inf)
        count = 0
        for key, row in zip(keys, rows, strict=True):
            count += sign * row.time <= latest[key]
            latest[key] = max(latest[key], sign * row.time)
        counts.append(count)
    return min(counts)
