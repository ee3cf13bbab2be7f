"""A file's rows in the order in which they would have come live, so that its keys can be joined."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from streamkf.records import Readings, rows_by_key

MOST_SORTED = 2_000_000  # rows at a time
_BLOCK = 4096


def interleaved(blocks: Iterable[Readings], *, always: bool = False) -> Iterator[Readings]:
    """By time, unless some key's own times go back or are absent: then the clock must meet them
    as they were written. With `always`, by time all the same."""
    held, rows = [], 0
    for block in blocks:
        held.append(block)
        if (rows := rows + len(block)) >= MOST_SORTED and not always:
            yield from _merged(held, always)
            held, rows = [], 0
    if rows:
        yield from _merged(held, always)


def _merged(blocks: list[Readings], always: bool) -> Iterator[Readings]:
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
    if always or all((np.diff(own[start:end]) >= 0).all() for _, start, end in ranges):
        order = order[np.argsort(times[order], kind="stable")]
    for owner, run in groupby(order.tolist(), owners.tolist().__getitem__):
        rows = places[list(run)]
        for start in range(0, len(rows), _BLOCK):
            yield blocks[owner].take(rows[start : start + _BLOCK])
