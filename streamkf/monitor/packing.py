"""Estimates as one table of numbers, which is compact to keep and quick to cut by key."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.records import Estimates, Field, Layout, as_table, from_table


def _kept(layout: Layout) -> tuple[Field, ...]:
    """All but the key, which a table's rows share."""
    return layout.fields[1:]


def row_width(layout: Layout) -> int:
    return 1 + sum(map(layout.width, _kept(layout)))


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
