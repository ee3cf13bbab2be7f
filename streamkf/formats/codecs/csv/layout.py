"""Works out a table's separator, header and first row from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from streamkf.formats.codecs.csv.cells import (
    GAPS,
    NOTHING,
    SEPARATORS,
    SPACES,
    Splitter,
    is_comment,
    kind_of,
)
from streamkf.formats.limits import MAX_FIELDS
from streamkf.formats.problems import Ambiguous, shown
from streamkf.formats.text.names import fold, without_unit
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.finding import is_time_name

_VALUES = ("number", "time")
UNIT = lazy_pattern(
    r"[(\[].*[)\]]|.*[°%/²³].*|-*|deg\w*|[kcm]?m|ft|[hk]?pa|m?bar|mb|sec|cfs|pp[mb]|units?|\d+[sdn]",
    re.IGNORECASE,
)
_TABS_AND_SPACES = lazy_pattern(r"(?:^|\t) *-?\d+\.\d+ +-?[\d.]+(?:\s|$)")  # two numbers in a cell
# A fence, a section's title, a setting, or the name of one numbered column.
_NO_HEADER = lazy_pattern(r"```|^\s*\[[^\]\t;,]*\]\s*$|^[^=\t;,]* =|^\W*[A-Za-z]+ \d+: ")
_DATED = lazy_pattern(r'\s*"?\d{1,4}[-/.]\d\d?[-/.]\d')
_LINES = 250  # that are no comments: enough to get past most titles
_VOTERS = 24
_MOST_NOTES = 6  # lines between a header and the first row
_CELLS = MAX_FIELDS + 1

SplitLines = dict[int, list[str]]  # cells by the index of their line


@dataclass(frozen=True)
class TableLayout:
    splitter: Splitter
    header: list[str] | None
    first_row: int  # the index of its line
    width: int
    header_row: int | None = None  # the index of its line
    aliases: Sequence[str] = ()  # the columns' names, less what other lines added to them
    declared: bool = False  # whether the header was put together from the notes


def infer_layout(
    lines: Sequence[str], wanted: Sequence[str], decimal: str | None, *, final: bool
) -> TableLayout | None:
    """None if no line is a row yet. Unless `final`, more lines may be waited for."""
    usable = [i for i, line in enumerate(lines) if line.strip() and not is_comment(line)]
    layout = _infer_from(lines, usable[:_LINES], wanted, decimal, final=final)
    if len(usable) > _LINES and not (layout and layout.header):  # all that may have been the title
        further = _infer_from(lines, usable, wanted, decimal, final=final)
        return further if further and (further.header or not layout) else layout
    return layout


def _infer_from(
    lines: Sequence[str],
    usable: list[int],
    wanted: Sequence[str],
    decimal: str | None,
    *,
    final: bool,
) -> TableLayout | None:
    usable = [i for i in usable if not re.match(r'[^,;\t|]{1,40}:"?[,;\t|]', lines[i])]
    voters = [i for i in usable if re.search(r"\d", lines[i])][-_VOTERS:]
    dated = [i for i in voters if _DATED.match(lines[i])]
    if len(dated) > 1 and dated[-1] in voters[-3:]:  # a few rows must not be outvoted by the notes
        voters = voters[voters.index(dated[0]) :]
    worded = [lines[i] for i in usable if not re.search(r"\d", lines[i])]
    declared = (
        re.fullmatch(r'"?sep=([;,|\t])"?[;,]*', lines[usable[0]].strip(" ")) if usable else None
    )
    separator = declared[1] if declared else _separator([lines[i] for i in voters], worded)
    if separator is None:
        return None
    splitters = [Splitter(separator)]
    if separator == SPACES:
        splitters += [Splitter(SPACES, joins_times=True), Splitter(GAPS)]
    found = [_lay_out(lines, usable, voters, splitter, wanted) for splitter in splitters]
    layouts = [layout for layout in found if layout is not None]
    layout = max(layouts, key=lambda one: _how_well_named(one, lines), default=None)
    if layout is None or layout.header:
        return layout

    rows = [lines[i].strip() for i in voters if i >= layout.first_row]
    titled = usable[0] < layout.first_row
    if separator == "," and rows and all(re.fullmatch(r"[+-]?\d+(,\d+)?", row) for row in rows):
        if titled or decimal == ",":
            return _lay_out(lines, usable, voters, Splitter(NOTHING), wanted)
        if decimal is None and len(wanted) != 2:
            raise Ambiguous(
                f"{shown(rows[0])} could be one number or two; give --decimal , or --decimal ."
            )
    # Such a line under a title is more likely a note, with the header still to come.
    noted = kind_of(layout.splitter.split(lines[layout.first_row])[0]) == "text"
    return None if noted and not final and len(rows) < 3 else layout


def _how_well_named(layout: TableLayout, lines: Sequence[str]) -> tuple[bool, bool, int]:
    """Last, it counts against a layout if it puts a time under the name of something else."""
    header, row = layout.header or (), layout.splitter.split(lines[layout.first_row])
    pairs = zip(header[:20], row, strict=False)
    astray = sum(kind_of(cell) == "time" and not is_time_name(name) for name, cell in pairs)
    return layout.header is not None, len(header) == layout.width, -astray


def _separator(lines: Sequence[str], others: Sequence[str]) -> str | None:
    """The first that a header bears out, or that frees nearly as many digits as any other."""
    scores = {}
    for separator in SEPARATORS:
        if separator == NOTHING or (separator != GAPS and any(separator in x for x in lines)):
            rows = (Splitter(separator).split(line[:4000]) for line in lines)
            cells = (c for row in rows if len(row) > 1 or separator == NOTHING for c in row)
            scores[separator] = sum(
                sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) in _VALUES
            )
    best = max(scores.values())
    for separator, score in scores.items():
        counts = {line.count(separator) for line in (*lines[-3:], *others[-1:])}
        agreed = others and separator in "\t;|," and len(counts) == 1
        if separator == "\t" and _TABS_AND_SPACES.search(lines[-1]):
            continue
        if score and (agreed or score >= 0.7 * best):
            return separator
    return None


def _lay_out(
    lines: Sequence[str],
    usable: list[int],
    voters: list[int],
    splitter: Splitter,
    wanted: Sequence[str],
) -> TableLayout | None:
    kinds = {i: [kind_of(cell) for cell in splitter.split(lines[i])[:_CELLS]] for i in voters}
    widths: Counter[int] = Counter()
    for rank, row in enumerate(kinds.values()):  # later lines are less likely to be a title
        widths[len(row)] += sum(kind in _VALUES for kind in row) * (len(kinds) + 2 * rank)
    width, weight = widths.most_common(1)[0] if widths else (0, 0)
    if not weight:
        return None
    body = [row for row in kinds.values() if len(row) == width and set(row) & {*_VALUES}]
    usual = [_usual_kind(column) for column in zip(*body, strict=True)]
    if splitter.aligned:  # blank cells make rows look narrow, so the widest kind of row counts
        width = max(width, *(len(row) for row in kinds.values() if "text" not in row), 0)

    def fits(line: str) -> bool:
        row = [kind_of(cell) for cell in splitter.split(line)[:_CELLS]]
        pairs = [
            (kind, column) for kind, column in zip(row, usual, strict=False) if column != "text"
        ]
        if any(kind == "text" for kind, _ in pairs):
            return False
        whole = len(row) >= len(usual) or 2 * len(row) > len(usual) or row[0] == "time"
        whole = whole or (("time", "time") in pairs and "number" in row)
        timed = all(kind == "time" for kind, column in pairs if column == "time")
        return whole and timed and any(kind in _VALUES for kind, _ in pairs)

    def is_note(rank: int) -> bool:
        """A line of another width, with the header still to come, tells of the station."""
        if len(splitter.split(lines[usable[rank]])) == width:
            return False
        below = (splitter.split(lines[i])[:300] for i in usable[rank + 1 : rank + 12])
        return any(
            _names_time(cells) and not {*map(kind_of, cells)} & {*_VALUES} for cells in below
        )

    first = next((i for n, i in enumerate(usable) if fits(lines[i]) and not is_note(n)), None)
    if first is None:
        return None
    for header_splitter in (splitter, Splitter(GAPS)) if splitter.aligned else (splitter,):
        headers = _headers(lines, first, header_splitter, width, wanted)
        if headers:
            break
    else:
        return TableLayout(splitter, None, first, width)
    scores = {i: _score(cells, wanted) for i, cells in headers.items()}
    # Of two equal rows that touch, the second holds units; a title stands apart.
    best = max(scores, key=lambda i: (scores[i], scores.get(i - 1) != scores[i], i))
    header = headers[best]
    if len(header) == width - 1 and re.match(r'"\d+"', lines[first]):  # R's row names
        header = ["", *header]
    elif splitter.aligned:
        spans = header_splitter.spans_in(_uncommented(lines[best]))
        splitter = replace(splitter, spans=spans)
    early = (
        i
        for i in usable
        if best < i < first and _is_damaged_row(splitter.split(lines[i]), usual[0])
    )
    return TableLayout(splitter, header, next(early, first), width, best)


def _usual_kind(column: Sequence[str]) -> str:
    counts = Counter(kind for kind in column if kind not in ("empty", "missing"))
    return max(("time", "number", "text"), key=counts.__getitem__) if counts else "text"


def _uncommented(line: str) -> str:
    return re.sub(r"^\s*(#+|//|%)", lambda mark: " " * len(mark[0]), line)


def _headers(
    lines: Sequence[str], first: int, splitter: Splitter, width: int, wanted: Sequence[str]
) -> SplitLines:
    """The lines above the first row that could name its columns."""

    def is_note(line: str) -> bool:
        worded = re.match(r"\W*[^\W\d]", line) is not None and not is_comment(line)
        return worded and (splitter.aligned or len(splitter.split(line)) != width)

    headers: SplitLines = {}
    for index in range(max(0, first - 60), first):
        cells = [cell.strip(" \0") for cell in splitter.split(_uncommented(lines[index]))]
        kinds = [kind_of(cell) for cell in cells[:_CELLS]]
        named = sum(kind != "empty" for kind in kinds)
        last_named = max((i + 1 for i, cell in enumerate(cells) if cell), default=0)
        known = _score(cells, wanted) >= 2
        far = sum(map(is_note, lines[index + 1 : first])) > _MOST_NOTES
        if far and (splitter.aligned or not known):
            continue
        if splitter.aligned:
            wide_enough = len(cells) == width or (len(cells) > width and known and width > 1)
            wide_enough = wide_enough and (len(cells) == width or "  " in lines[first].strip())
        else:
            short = known and named > 1 and index == first - 1 and not headers
            wide_enough = (2 * named >= width or short) and (len(cells) >= width - 1 or known)
            wide_enough = (
                wide_enough and (last_named <= width or known) and len(cells) >= min(width, 2)
            )
        wordy = "time" not in kinds and ("number" not in kinds or known)
        if (
            wide_enough
            and wordy
            and ("text" in kinds or known)
            and not _NO_HEADER.search(lines[index])
        ):
            headers[index] = cells
    return headers


def _score(cells: Sequence[str], wanted: Sequence[str]) -> float:
    cells = [cell[:200] for cell in cells[:300]]
    folded = {fold(name) for cell in cells for name in (cell, without_unit(cell))}
    distinct = len(set(filter(None, cells))) / max(len(cells), 1)
    units = sum(UNIT.fullmatch(cell) is not None for cell in cells if cell) / max(len(cells), 1)
    asked = 4 * any(fold(name) in folded for name in wanted)
    return asked + 2.5 * _names_time(cells) + distinct - units / 2


def _names_time(cells: Sequence[str]) -> bool:
    return any(
        (is_time_name(cell) and not UNIT.fullmatch(without_unit(cell))) or fold(cell) == "datetime"
        for cell in (cell[:200] for cell in cells)
        if cell
    )


def _is_damaged_row(cells: Sequence[str], leading: str) -> bool:
    """Between the header and the first sound row: a row all the same, or one of units?"""
    absent = all(cell.strip().lower() in ("nan", "na", "n/a", "null") for cell in cells)
    kinds = [kind_of(cell) for cell in cells]
    dated = "time" in kinds or any(re.match(r"\s*\d{4}-\d\d-\d\d", cell) for cell in cells)
    return bool(cells) and (absent or dated or kinds[0] == leading == "number")
