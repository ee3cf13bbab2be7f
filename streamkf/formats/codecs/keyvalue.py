"""Names and values on a line, as devices print them: `temp=21.5 hum=50`, `Temp: 21.5 C`, a form."""

import re
import unicodedata
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl

from streamkf.formats.codec import Head
from streamkf.formats.codecs.by_line import line_codec
from streamkf.formats.limits import MAX_FIELDS
from streamkf.formats.options import Selection
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.text.numbers import UNITS, is_quantity
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.around import leading_time

LONGEST_LINE = 16_384  # characters

_WORD = r"[^\W\d_][\w./%°-]{0,60}+"
_BRACKETS = r"(?: ?[(\[][^\])=:]{1,20}[)\]])?"
_ENDS = r"(?![^\s,;|&])"
_NUMBER = r"[-+]?+(?:\d++(?:\.\d++|,\d++(?!,\d|\.))?|\.\d++)(?:[eE][-+]?\d++)?"
_QUANTITY = rf"{_NUMBER}(?: ?(?:{UNITS})(?! *[=:]){_ENDS})?"
_MOMENT = r"\d++[-/.]\d++[-/.]\d++[ T]\d++:[\d:.]++(?: ?[AP]M|Z|[-+]\d\d:?\d\d)?"
_SPACED_NAME = rf"{_WORD}(?: [\w./%°-]{{1,30}}+){{0,3}}?{_BRACKETS}"
_PAIR = lazy_pattern(
    # A name has spaces in it only where the line is laid out for people, with more spaces.
    rf"(?<![^\s,;|&>])(?:(?P<word>{_WORD}{_BRACKETS})[=:](?!\s)"
    rf"|(?P<words>{_SPACED_NAME})(?:\s{{1,20}}[=:]|[=:](?=\s))\s*+)"
    rf'(?:"(?P<quoted>[^"]*+)"|(?P<moment>{_MOMENT})'
    rf"|(?P<number>{_QUANTITY}){_ENDS}"
    rf"(?P<more>(?:[\s,;]++{_QUANTITY}{_ENDS})*)"
    rf"|(?P<text>(?!{_WORD}[=:])[^\s,;|&]*+))"
)
_FORM = lazy_pattern(r"(?:\S*\?)?([^\s&=?]++=[^\s&]*+(?>(?:&[^\s&]*+)+))")
_LOOKED_AT = 20  # lines


def parse_pairs(line: str, _: Selection) -> tuple[None, dict[str, Any]]:
    """
    >>> parse_pairs("07:20:01 -> Air temp: 21.5 °C, hum=50", Selection())[1]
    {'time': '07:20:01', 'Air temp': '21.5 °C', 'hum': '50'}
    """
    if len(line) > LONGEST_LINE:
        raise BadRecord(f"a line of names and values has at most {LONGEST_LINE:,} characters")
    time, rest = leading_time(unicodedata.normalize("NFKC", line))
    record: dict[str, Any] = {"time": time} if time else {}
    if form := _FORM.fullmatch(rest):
        return None, record | dict(parse_qsl(form[1], keep_blank_values=True)[: MAX_FIELDS + 1])
    pairs = list(_PAIR.finditer(rest))
    before = rest[: pairs[0].start()] if pairs else ""
    # A word before one list of pairs is the measurement of line protocol.
    spaced = time or any(rest[pair.start() - 1] == " " for pair in pairs[1:])
    if not pairs or (before and not (spaced and re.fullmatch(r"\[?[^\W\d][\w/.-]*\]? +", before))):
        raise BadRecord(f"{shown(line)} is not names and values, such as temp=21.5")
    if before:
        record["device"] = before.strip("[] ")
    for pair in pairs:
        name, value = pair["word"] or pair["words"], pair["number"] or pair["moment"]
        value = value or pair["quoted"] or pair["text"] or None
        values = [value, *(own[0] for own in re.finditer(_QUANTITY, pair["more"] or ""))]
        first = 2 if name in record and name != "time" else 1
        record |= {f"{name} {n}" if n > 1 else name: v for n, v in enumerate(values, first)}
    return None, record


def _names(line: str) -> tuple[str, ...]:
    """Those of a line that has a number among its values; else none."""
    try:
        record = parse_pairs(line, Selection())[1] if "=" in line or ":" in line else {}
    except BadRecord:
        return ()
    values = (value for name, value in record.items() if value and name != "time")
    return tuple(record) if any(map(is_quantity, values)) else ()


def _matches_head(head: Head) -> bool | None:
    """The notes above a table are pairs too, but their names do not keep coming."""
    lines = [line for line in head.lines[-_LOOKED_AT:] if re.search(r"(?<![\w.])\d", line)]
    names = list(filter(None, map(_names, lines)))
    if not names or len(names) < 0.7 * len(lines):
        return False
    recur = len(set(names)) <= 0.6 * len(names)
    terse = all(len(own) > 1 for own in names) or not any(" " in line for line in head.lines)
    return True if recur or terse else len(head.lines) < _LOOKED_AT if head.final else None


CODEC = replace(
    line_codec(_names, parse_pairs),
    matches_line=None,
    matches_head=_matches_head,
    also_a_table=True,
)
