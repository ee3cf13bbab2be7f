"""A table's lines as rows of cells. A row keeps the place of its line; an empty one is none."""

import csv
from collections.abc import Callable, Iterator

from streamkf.formats.codecs.csv.cells import NOTHING, Splitter, is_comment
from streamkf.formats.codecs.csv.layout import TableLayout
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import PATIENCE

_MOST_LINES_IN_A_ROW = 20


def split_rows(lines: list[str], splitter: Splitter) -> list[list[str]]:
    lines = [
        ""
        if line[:1] in "#/%` \t\0\x1a" and (is_comment(line) or not line.strip(" \0\x1a"))
        else line
        for line in lines
    ]
    if splitter.aligned or not any('"' in line for line in lines):
        return [splitter.split(line) if line else [] for line in lines]
    if splitter.separator != NOTHING:
        try:
            rows = list(csv.reader(lines, delimiter=splitter.separator, skipinitialspace=True))
        except csv.Error:
            rows = []
        if len(rows) == len(lines):
            return rows
    rows, index = [], 0
    while index < len(lines):
        count = lines_in_row(lines, index, splitter.separator)
        text = " ".join(lines[index : index + count])
        rows += [splitter.split(text) if text else [], *[[]] * (count - 1)]
        index += count
    return rows


def with_cells_joined(lines: list[str]) -> list[str]:
    """Each row that a quoted line break spreads out, on its first line, whatever the separator."""
    lines = list(lines)
    for index, line in enumerate(lines):
        if line.count('"') % 2 and not is_comment(line):
            count = max(lines_in_row(lines, index, separator) for separator in ",;\t")
            row = " ".join(lines[index : index + count])
            lines[index : index + count] = [row, *[""] * (count - 1)]
    return lines


def _opens_quote(line: str, separator: str) -> bool:
    return line.count('"') % 2 == 1 and line[: line.rindex('"')].rstrip(" ")[-1:] in (separator, "")


def lines_in_row(lines: list[str], index: int, separator: str) -> int:
    """A quoted cell may hold line breaks, but a stray quote must not swallow the rows below."""
    if _opens_quote(lines[index], separator):
        for count, line in enumerate(lines[index + 1 : index + _MOST_LINES_IN_A_ROW], 2):
            if line.count('"') % 2:
                after = line.replace('""', "").partition('"')[2]
                return count if after[:1] in (separator, "") else 1
    return 1


def whole_rows(
    text: Text, layout: TableLayout, refuse: Callable[[int, str], None]
) -> Iterator[tuple[int, list[list[str]]]]:
    """Every row, in runs with the number of their first line."""
    held: list[str] = []
    after = layout.first_row + 1
    for first, lines in text.take_lines(refuse):
        skipped = max(0, layout.first_row + 1 - first)
        after, lines = first + len(lines), held + lines[skipped:]
        quoted = [i for i in range(len(lines))[-_MOST_LINES_IN_A_ROW:] if lines[i].count('"') % 2]
        cut = quoted and _opens_quote(lines[quoted[-1]], layout.splitter.separator)
        held = lines[quoted[-1] :] if cut and text.source.ready(0) else []
        yield after - len(lines), split_rows(lines[: len(lines) - len(held)], layout.splitter)
    yield after - len(held), split_rows(held, layout.splitter)


def rows_throughout(text: Text, layout: TableLayout, after: int) -> list[list[str]]:
    """Some from all over a file, past its first so many lines."""
    return [row for row in split_rows(text.lines_throughout(after), layout.splitter) if row]


def later_rows(text: Text, layout: TableLayout) -> Iterator[list[str]]:
    """A look through the rows that takes nothing: all of a file, or what a pipe has at hand."""
    for first, lines in text.preview_lines(PATIENCE):
        yield from split_rows(lines[max(0, layout.first_row + 1 - first) :], layout.splitter)
