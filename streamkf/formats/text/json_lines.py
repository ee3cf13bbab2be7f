"""One value of JSON, or a value a line, as devices write them."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import orjson

from streamkf.formats.limits import TOO_DEEP
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.text.numbers import MARKERS, is_plain, is_quantity

Refuse = Callable[[int, str], None]
Values = tuple[int, list[Any]]  # the line or record number of the first, and the values

DECODER = json.JSONDecoder(strict=False)
_NOT_FINITE = re.compile(r"([:,\[]\s*)[-+]?(?:nan|inf)(?=\s*[,\]}])")
_NAME_OR_VALUE = re.compile(r'"(?>(?:[^"\\]++|\\.)*)"(?:\s*:)?|[\w.+-]+')
_SLICE = 2048  # lines decoded at once: few enough to stay in the processor's cache


class Skip:
    """Stands in a list of values for a line that holds none, or that was refused already."""


def is_comment(line: str) -> bool:
    return line.startswith(("#", "//", "```"))


def parse_leniently(text: str) -> Any:
    """What a strict parser refuses but means one thing: NaN, `+1.5`, `3.3 V`, `unavailable`."""
    text = text.strip(" \t\r\n\0\x1a\x1e")
    if text.endswith(("},", "],")):
        text = text[:-1]
    if text.endswith("}") and text[:-1].rstrip().endswith(","):
        text = text[:-1].rstrip()[:-1] + "}"
    if (
        is_plain(text)
        or text.lower() in MARKERS
        or (text[-1:] not in "0123456789" and is_quantity(text))
    ):
        return text
    try:
        return DECODER.decode(_NOT_FINITE.sub(r"\1null", text))
    except RecursionError:
        raise BadRecord(TOO_DEEP) from None
    except ValueError as error:
        raise BadRecord(f"{shown(text)} is not JSON ({cause_of(error)})") from None


def parse_line(line: str) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:
        text = line.strip(" \t\0\x1a")
        return Skip if not text or is_comment(text) else parse_leniently(text)


def between_values(line: str) -> list[str]:
    """What stands between the single values of a line of JSON; nothing if it is not strict.

    >>> between_values('{"a": [1.5, "x"], "b": null}')
    ['{"a": [', ', ', '], "b": ', '}']
    """
    try:
        orjson.loads(line.replace("NaN", "null"))
    except orjson.JSONDecodeError:
        return []
    pieces, at = [], 0
    for token in _NAME_OR_VALUE.finditer(line):
        if not token[0].endswith(":"):
            pieces.append(line[at : token.start()])
            at = token.end()
    return [*pieces, line[at:]]


def parse_lines(first: int, lines: list[str], refuse: Refuse) -> Iterator[Values]:
    for start in range(0, len(lines), _SLICE):
        some = lines[start : start + _SLICE]
        try:
            values = list(map(orjson.loads, some))
        except orjson.JSONDecodeError:
            values = []
            for number, line in enumerate(some, first + start):
                try:
                    values.append(parse_line(line))
                except BadRecord as error:
                    # What came before goes first, so that bad lines are reported in order.
                    yield number - len(values), values
                    values = []
                    refuse(number, str(error))
        yield first + start + len(some) - len(values), values


def cause_of(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"{error.msg.lower()} at column {error.colno}"
    return TOO_DEEP if isinstance(error, RecursionError) else "a number is too long"
