"""What a sample of rows tells about a table's columns."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import islice, pairwise, zip_longest

from streamkf.formats.codecs.csv.cells import kind_of
from streamkf.formats.options import Selection
from streamkf.formats.text.numbers import Numbers, decimal_evidence, is_plain
from streamkf.formats.times.parts import leading_parts

Cells = Sequence[str]

_MOST_SEARCHED = 200_000  # rows


def distinct_names(header: Cells) -> list[str]:
    """A repeated name gets a number: Direction, Direction 2."""
    seen: Counter[str] = Counter()
    names = []
    for name in (" ".join(cell.split()) for cell in header):
        seen[name] += 1
        names.append(f"{name} {seen[name]}" if name and seen[name] > 1 else name)
    return names


def numbered(header: Cells, contents: Cells) -> list[str]:
    """A column that has something in it, but no name, goes by its number."""
    pairs = zip_longest(header, contents, fillvalue="")
    return [name or f"column{n}" * bool(cell) for n, (name, cell) in enumerate(pairs, 1)]


def usual_lengths(rows: Sequence[Cells]) -> set[int]:
    """Those that too many rows have, for them to have been cut short by accident."""
    counts = Counter(map(len, rows))
    return {length for length, count in counts.items() if count >= max(3, len(rows) / 100)}


def invented_names(rows: Sequence[Cells], width: int, selection: Selection) -> list[str]:
    """For a table with no header. A first column of rising numbers beside others is the time,
    and a cell such as `device:` names the next."""
    names = [f"column{number}" for number in range(1, width + 1)]
    kinds = [kind_of(cell) for cell in rows[0]] if rows else []
    if width == 1:
        return names if selection.channels else ["value"]
    for index, (cell, kind) in enumerate(
        zip(rows[0] if rows else (), kinds[1:width], strict=False), 1
    ):
        if kind == "number" and re.fullmatch(r"\s*[^\W\d][\w ]*[:=]\s*", cell):
            names[index] = cell.strip(" :=")
    if selection.time or "time" in kinds or kinds[:1] != ["number"]:
        return names
    if parts := leading_parts(rows, width - max(1, len(selection.wanted))):
        return [*parts, *names[len(parts) :]]
    firsts = [float(row[0]) for row in rows if row and is_plain(row[0].strip())]
    rises = sum(later > earlier for earlier, later in pairwise(firsts))
    steady = rises >= 0.9 * (len(firsts) - 1)
    spare = width - kinds.count("text") - len(selection.wanted) - len(selection.inputs)
    if firsts and not {"1", "column1"} & {*selection.channels, *selection.key}:
        large = firsts[0] >= 1e7
        if (
            (spare > 0 and (steady or large))
            if selection.wanted
            else (large or (steady and rises > 6))
        ):
            names[0] = "time"
    return names


def find_decimal(rows: Sequence[Cells], later: Iterable[Cells]) -> str | None:
    """The decimal mark that the numbers prove, if they agree. `later` is read only if need be."""
    found = Counter(decimal_evidence(cell) for row in rows for cell in row if "," in cell)
    if not (found[","] or found["."] or found["?"]):
        return None
    found = Counter(decimal_evidence(cell) for row in rows for cell in row)
    if not (found[","] or found["."]):
        marks = (decimal_evidence(cell) for row in later for cell in row)
        return next((mark for mark in marks if mark in (",", ".")), None)
    return None if found[","] and found["."] else "," if found[","] else "."


def first_numbers(
    rows: Iterable[Cells], empty: Mapping[int, Container[float]], numbers: Numbers
) -> dict[int, str]:
    """The first reading in each of these columns that has one, given their own sentinels."""
    found: dict[int, str] = {}
    blanks: dict[int, str] = {}
    for row in islice(rows, _MOST_SEARCHED if empty else 0):
        for index, sentinels in empty.items():
            if index < len(row) and index not in found and row[index] != blanks.get(index):
                value = numbers.read_or_none(row[index])
                if value is None or math.isnan(value) or value in sentinels:
                    blanks[index] = row[index]
                else:
                    found[index] = row[index]
        if len(found) == len(empty):
            break
    return found
