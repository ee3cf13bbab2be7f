"""Reading any format that holds a stream of values: objects, arrays and bare numbers."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from streamkf.formats.codec import Input
from streamkf.formats.fields.values import PREVIEW
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import Refuse, Values, parse_lines
from streamkf.formats.text.source import PATIENCE
from streamkf.formats.times.ordering import oldest_first
from streamkf.records import Readings


def read_values(
    parse: Callable[[Text, Refuse], Iterator[Values]], input: Input, *, as_json: bool = False
) -> Iterator[Readings]:
    """With `as_json`, the values are lines of JSON that are still to be parsed."""
    reader = input.value_reader(later_dates=lambda _: _dates(input.text))

    def later(values: list[Any]) -> Iterable[Any]:
        if as_json:
            return (value for _, value in _parsed(0, input.text.lines_throughout(PREVIEW)))
        return values[PREVIEW :: len(values) // PREVIEW + 1]

    def blocks() -> Iterator[list[Readings]]:
        for first, values in parse(input.text, reader.refuse):
            head = _parsed(first, values[:PREVIEW]) if as_json else enumerate(values, first)
            reader.preview(((line, value, None) for line, value in head), partial(later, values))
            reader.add_all(values, first, input.arrival(), as_json=as_json)
            yield reader.drain()

    return oldest_first(blocks(), input.text.source, least=2)


def _parsed(first: int, lines: list[str]) -> Iterator[tuple[int, Any]]:
    for start, values in parse_lines(first, lines, lambda line, reason: None):
        yield from enumerate(values, start)


def _dates(text: Text) -> Iterator[str]:
    """The dates further on that could show whether day or month comes first."""
    for chunk in text.preview(PATIENCE):
        yield from re.findall(r'"(\d\d?[-/]\d\d?[-/]\d\d)', chunk)
