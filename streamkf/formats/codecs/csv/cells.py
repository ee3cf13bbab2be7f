"""Splitting lines into cells, and telling what a cell holds."""

import csv
import re
from dataclasses import dataclass

from streamkf.formats.text.numbers import MARKERS, is_number
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.dates import is_date, time_of_day

SPACES, GAPS, NOTHING = " ", "  ", "\n"
SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    SPACES: "spaces",
    GAPS: "aligned columns",
    NOTHING: "one column",
}
_WORD = lazy_pattern(r'"([^"]*)"(?!\S)|(\S+)')
_PHRASE = lazy_pattern(r'"([^"]*)"(?!\S)|(\S+(?: \S+)*)')
# A date with its time of day, as one cell of a table that is split at spaces.
_DATED = lazy_pattern(
    r'"([^"]*)"(?!\S)|(\d+[-/.]\d+[-/.]\d+ +\d+:[\d:.]+(?: [AP]M| UTC| GMT)?(?!\S)|\S+)'
)
_DEGREES = lazy_pattern(r"\d+[.,°][\d.,°'\" ]*[NSEW]")
_COMMENT = lazy_pattern(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|//(?!/)|%|```)")

Span = tuple[int, int]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def kind_of(cell: str) -> str:
    """One of "empty", "missing", "number", "time" and "text"."""
    cell = cell.strip()
    if cell.lower() in MARKERS:
        return "missing" if cell else "empty"
    if len(cell) > 64 or not re.search(r"\d", cell):
        return "text"
    if is_number(cell) or _DEGREES.fullmatch(cell):
        return "number"
    return "time" if is_date(cell) or time_of_day(cell) else "text"


@dataclass(frozen=True)
class Splitter:
    separator: str
    joins_times: bool = False
    spans: tuple[Span, ...] = ()  # of the header's names, to place cells when some are blank

    @property
    def aligned(self) -> bool:
        return self.separator in (SPACES, GAPS)

    def split(self, line: str) -> list[str]:
        if not self.aligned:
            if '"' not in line:
                return line.split(self.separator)
            try:
                delimiter = "\0" if self.separator == NOTHING else self.separator
                return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                return line.split(self.separator)
        if self.separator == SPACES and not self.joins_times and '"' not in line:
            cells = line.split()
        else:
            cells = [match[1] or match[2] or "" for match in self._pattern.finditer(line)]
        if ", " in line or "; " in line:  # as in a sentence
            cells = [cell.rstrip(",;") or cell for cell in cells]
        return self._placed(line, cells) if 0 < len(cells) < len(self.spans) else cells

    def spans_in(self, line: str) -> tuple[Span, ...]:
        return tuple(match.span() for match in self._pattern.finditer(line))

    @property
    def _pattern(self) -> re.Pattern[str]:
        return _PHRASE if self.separator == GAPS else _DATED if self.joins_times else _WORD

    def _placed(self, line: str, cells: list[str]) -> list[str]:
        """Each cell under the name that it overlaps; as they were, if that does not work out."""
        placed = [""] * len(self.spans)
        for cell, (start, end) in zip(cells, self.spans_in(line), strict=False):
            under = [
                i for i, (left, right) in enumerate(self.spans) if left < end and start < right
            ]
            if len(under) != 1 or placed[under[0]]:
                return cells
            placed[under[0]] = cell
        return placed
