"""A file's rows in the order in which they would have come live, so that its keys can be joined."""

import logging
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from itertools import groupby

import numpy as np

from streamkf.records import Readings, rows_by_key

_log = logging.getLogger("streamkf")

MOST_SORTED = 2_000_000  # rows at a time
_BLOCK = 4096


class Sorting(Enum):
    """When rows are put in order of time, and not left in that of their lines."""

    ALWAYS = auto()
    IF_SOUND = auto()  # a key's own times that go back must reach its clock as they were written
    NEVER = auto()  # a file that is resumed must keep its order as it grows


def interleaved(
    blocks: Iterable[Readings], sorting: Sorting = Sorting.IF_SOUND
) -> Iterator[Readings]:
    held, rows = [], 0
    for block in blocks:
        held.append(block)
        if (rows := rows + len(block)) >= MOST_SORTED and sorting is not Sorting.ALWAYS:
            yield from _merged(held, sorting)
            held, rows = [], 0
    if rows:
        yield from _merged(held, sorting)


def _merged(blocks: list[Readings], sorting: Sorting) -> Iterator[Readings]:
    times = np.concatenate([block.times for block in blocks])
    owners = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    places = np.concatenate([np.arange(len(block)) for block in blocks])
    order = np.arange(len(times))
    lines = [block.lines for block in blocks if block.lines is not None]
    if len(lines) == len(blocks):  # a reader puts rows with the same channels together
        order = np.argsort(np.concatenate(lines), kind="stable")
    keys = [key for block in blocks for key in block.keys]
    by_key, ranges = rows_by_key([keys[row] for row in order.tolist()])
    own = times[order][by_key]
    sound = all((np.diff(own[start:end]) >= 0).all() for _, start, end in ranges)
    if sorting is Sorting.ALWAYS or (sound and sorting is Sorting.IF_SOUND):
        order = order[np.argsort(times[order], kind="stable")]
    elif sound and np.diff(times[order]).min(initial=0) < -np.ptp(times) / 2:
        _log.warning("the file lists one key after another; with --state, sort it by time first")
    for owner, run in groupby(order.tolist(), owners.tolist().__getitem__):
        rows = places[list(run)]
        for start in range(0, len(rows), _BLOCK):
            yield blocks[owner].take(rows[start : start + _BLOCK])
