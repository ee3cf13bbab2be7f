"""The names of columns that one line does not give: on two lines, or in the notes above."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from streamkf.formats.codecs.csv.cells import Span, kind_of
from streamkf.formats.codecs.csv.columns import distinct_names, numbered
from streamkf.formats.codecs.csv.layout import UNIT, TableLayout
from streamkf.formats.text.regex import lazy_pattern

_NUMBERED = lazy_pattern(
    r"[\s#*%\[]*(?:channel|column|col|field|name|ch|parameter)[ _#]*(\d{1,3})\b"
    r"(?:[\s\]]*[=:]\s*(\S.*)|[^=:]*$)",
    re.IGNORECASE,
)
_CALLED = lazy_pattern(r"\s*(?:identification|name|label|parameter|title)\s*[=:]\s*(\S.*)", re.I)
_NEAR = 4  # lines from a header to the first row


def with_whole_names(layout: TableLayout, lines: Sequence[str]) -> TableLayout:
    header, at = layout.header, layout.header_row
    far = at is None or layout.first_row - at > _NEAR
    if far and (names := _declared(layout, lines)):
        return replace(layout, header=names, header_row=None, declared=True)
    if header is None or at is None:
        return layout
    counts = Counter(filter(None, header))
    if max(counts.values(), default=0) > 1:
        for other in (at - 1, at + 1):
            parts = _parts(layout, lines[other]) if 0 <= other < layout.first_row else []
            if names := _stacked(parts, header, above=other < at):
                own = zip(distinct_names(header), header, strict=True)
                aliases = ["" if counts[cell] > 1 and name == cell else name for name, cell in own]
                return replace(layout, header=names, aliases=aliases)
    return layout


def units_under(layout: TableLayout, lines: Sequence[str]) -> dict[int, str]:
    """By column, what stands between the header and the first row."""
    start = layout.first_row if layout.header_row is None else layout.header_row + 1
    rows = [layout.splitter.split(line.lstrip("#")) for line in lines[start : layout.first_row][:4]]
    return {i: " ".join(row[i] for row in rows if i < len(row)) for i in range(layout.width)}


def _parts(layout: TableLayout, line: str) -> list[str]:
    """What a line has over or under each name."""
    splitter = layout.splitter
    if not splitter.aligned:
        return [cell.strip() for cell in splitter.split(line)]
    words = [(match.span(), match[0]) for match in re.finditer(r"\S+", line)]
    starts, ends = ({span[side] for span in splitter.spans} for side in (0, 1))
    flush_right = sum((end in ends) - (start in starts) for (start, end), _ in words) > 0
    parts = [""] * len(splitter.spans)
    for span, word in words if splitter.spans else ():
        column = _column_of(span, splitter.spans, flush_right=flush_right)
        parts[column] = f"{parts[column]} {word}".strip()
    return parts


def _column_of(word: Span, names: Sequence[Span], *, flush_right: bool) -> int:
    overlaps = [min(end, word[1]) - max(start, word[0]) for start, end in names]
    if max(overlaps) > 0:
        return overlaps.index(max(overlaps))
    before = sum(end <= word[0] for _, end in names)
    return min(before, len(names) - 1) if flush_right else max(before - 1, 0)


def _stacked(parts: Sequence[str], header: Sequence[str], *, above: bool) -> list[str] | None:
    """The names with their other halves, if those are what tells them apart.

    >>> _stacked(["", "Temp", "Hi", "Low"], ["Time", "Out", "Temp", "Temp"], above=True)
    ['Time', 'Temp Out', 'Hi Temp', 'Low Temp']
    """
    parts, counts = [*parts, *[""] * len(header)][: len(header)], Counter(header)
    over_repeats = [part for part, name in zip(parts, header, strict=True) if counts[name] > 1]
    if any(UNIT.fullmatch(part) or kind_of(part) == "time" for part in over_repeats if part):
        return None

    def joined(parts: Sequence[str]) -> list[str]:
        pairs = zip(parts, header, strict=True) if above else zip(header, parts, strict=True)
        return [" ".join(pair).strip() for pair in pairs]

    # A title over several columns stands only in the first of them.
    merged = list(parts)
    for index in range(1, len(merged)):
        merged[index] = merged[index] or merged[index - 1]
    fits = above and _repeats(joined(merged)) < _repeats(joined(parts))
    names = joined(merged if fits else parts)
    enough = _repeats(names) < _repeats(header) and (not parts[0] or not _repeats(names))
    return names if enough and sum(map(bool, parts)) > (1 if parts[0] else 0) else None


def _repeats(names: Sequence[str]) -> int:
    return sum(count - 1 for name, count in Counter(names).items() if name)


def _declared(layout: TableLayout, lines: Sequence[str]) -> list[str] | None:
    """From notes that number the columns, or only those of numbers, and say what each is."""
    names: dict[int, str] = {}
    section = None
    for line in lines[: layout.first_row]:
        if match := _NUMBERED.match(line[:300]):
            section, name = int(match[1]), match[2]
        else:
            name = called[1] if (called := _CALLED.match(line[:300])) else None
        if section is not None and name:
            names[section], section = re.sub(r"^\d+: *", "", name).strip(' \t,;"'), None
    kinds = (
        [kind_of(cell) for cell in layout.splitter.split(lines[layout.first_row])] if names else []
    )
    readings = [index for index, kind in enumerate(kinds) if kind in ("number", "missing")]
    columns = next((c for c in (range(len(kinds)), readings) if len(c) == len(names) > 0), None)
    if columns is None:
        return None
    placed = dict(zip(columns, map(names.get, sorted(names)), strict=True))
    return numbered([placed.get(index) or "" for index in range(len(kinds))], kinds)
