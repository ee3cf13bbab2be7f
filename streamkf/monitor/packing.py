"""Estimates as one table of numbers, which is compact to keep and quick to cut by key."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from streamkf.arrays import Floats, Integers
from streamkf.records import Estimates, Field, Layout, as_table, from_table


def _kept(layout: Layout) -> tuple[Field, ...]:
    """All but the key, which a table's rows share."""
    return layout.fields[1:]


def row_width(layout: Layout) -> int:
    return 1 + sum(map(layout.width, _kept(layout)))


def join(blocks: Sequence[Estimates]) -> Estimates:
    """Blocks of one layout, end to end."""
    if len(blocks) == 1:
        return blocks[0]
    layout = blocks[0].layout
    return Estimates.of(
        layout,
        list(chain.from_iterable(block.keys for block in blocks)),
        list(chain.from_iterable(block.stamps for block in blocks)),
        {f.name: np.concatenate([block.column(f) for block in blocks]) for f in _kept(layout)},
    )


def rows_by_key(keys: list[str]) -> tuple[Integers, Iterator[tuple[str, int, int]]]:
    """An order of the rows that brings each key's together, and each key's range in it."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    owners = np.fromiter(map(numbers.__getitem__, keys), np.int64, len(keys))
    ends = np.bincount(owners).cumsum().tolist()
    return np.argsort(owners, kind="stable"), zip(numbers, [0, *ends], ends, strict=False)


def pack(block: Estimates) -> Floats:
    """The stamps, and then the fields."""
    fields = _kept(block.layout)
    table = as_table({field.name: block.column(field) for field in fields}, fields)
    return np.column_stack([np.asarray(block.stamps, np.float64), table])


def unpack(key: str, layout: Layout, packed: bytes) -> Estimates:
    table = np.frombuffer(packed).reshape(-1, row_width(layout))
    stamps = np.where(np.isnan(table[:, 0]), np.array(None), table[:, 0]).tolist()
    columns = from_table(table[:, 1:], _kept(layout), layout)
    return Estimates.of(layout, [key] * len(table), stamps, columns)
