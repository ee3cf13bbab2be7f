"""Rows of text, each made by filling one template with its values."""

from collections.abc import Callable, Iterator, Mapping
from io import BytesIO
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.formats.output.encoder import (
    Memo,
    json_array,
    json_text,
    plain_column,
    stamps_of,
    times_as_json,
)
from streamkf.formats.output.render_rows import render_rows
from streamkf.records import FIELDS, Estimates, Field, Kind

_SLICE = 512  # rows rendered at once: their scratch memory is reused, and stays in the cache
_LABELS = {field.name: [label.encode() for label in field.labels] for field in FIELDS}


class Template(NamedTuple):
    """The text between a row's values, and where each value comes from: source 0 has the
    numbers that come in a field's own place, and each other field has a source of its own."""

    pieces: list[bytes]
    slots: list[int]
    numbers: Callable[[Estimates], tuple[Floats, ...]]
    others: list[Field]

    @classmethod
    def of(cls, text: bytes, fields: list[Field]) -> "Template":
        """NUL marks each value in the text, since neither JSON nor a row of commas has one.
        `fields` has the field of each."""
        every = dict.fromkeys(fields)
        others = [f for f in every if f.kind is not Kind.NUMBER or f.within or f.sparse]
        numbers = [field.name for field in every if field not in others]
        slots = [1 + others.index(field) if field in others else 0 for field in fields]
        return cls(text.split(b"\0"), slots, attrgetter(*numbers), others)


def fill(template: Template, block: Estimates, keys: Memo, *, json: bool) -> bytes:
    rows = len(block.keys)
    if rows > _SLICE:
        text = BytesIO()  # which grows in place, where a join would need the memory twice
        for start in range(0, rows, _SLICE):
            text.write(fill(template, block.take(slice(start, start + _SLICE)), keys, json=json))
        return text.getvalue()
    if not rows:
        return b""
    numbers = [c if c.ndim == 2 else c[:, None] for c in template.numbers(block)]
    sources: list[bytes | list[bytes]] = [json_array(np.concatenate(numbers, axis=1))]
    for field in template.others:
        column = block.column(field)
        if field.labels:
            words = map(_LABELS[field.name].__getitem__, column.ravel().tolist())
            sources.append(b"[%s]" % b",".join(words))
        elif field.kind is Kind.TEXT:
            sources.append(list(map(keys.__getitem__, column)))
        elif field.kind is Kind.TIME:
            sources.append(times_as_json(column, stamps_of(block, field), quoted=json))
        elif field.sparse and json:
            sources.append(list(map(json_text, plain_column(block, field))))
        else:
            sources.append(json_array(column))
    return render_rows(template.pieces, template.slots, sources, rows, json)


def leaves(columns: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """Each column of a nested table, under its dotted name."""
    for name, column in columns.items():
        if isinstance(column, Mapping):
            yield from leaves(column, f"{path}{name}.")
        else:
            yield path + name, column


def fill_table(
    row: bytes, columns: Mapping[str, Any], quote: Callable[[str], bytes], *, json: bool
) -> bytes:
    """`row` has a NUL for each of the table's `leaves`."""
    own = [column for _, column in leaves(columns)]
    sources = [_source(column, quote, json=json) for column in own]
    pieces, rows = (row + b"\n").split(b"\0"), len(own[0]) if own else 0
    return render_rows(pieces, list(range(len(sources))), sources, rows, json)


def _source(column: Any, quote: Callable[[str], bytes], *, json: bool) -> bytes | list[bytes]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu":
        return json_array(column)
    if not any(isinstance(cell, str) for cell in column):
        return json_text(list(column))
    texts = Memo(quote)
    absent = b"null" if json else b""
    return [
        texts[str(cell)] if isinstance(cell, str) else json_text(cell).replace(b"null", absent)
        for cell in column
    ]
