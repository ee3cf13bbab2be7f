"""Opens a table: finds its layout, and gives a reader of its rows."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from streamkf.errors import InputError, UsageError
from streamkf.formats.codec import Input
from streamkf.formats.codecs.csv.cells import kind_of
from streamkf.formats.codecs.csv.columns import distinct_names
from streamkf.formats.codecs.csv.dialects import CAMPBELL, fixed_layout
from streamkf.formats.codecs.csv.headings import with_whole_names
from streamkf.formats.codecs.csv.layout import TableLayout, infer_layout
from streamkf.formats.codecs.csv.reader import TableReader
from streamkf.formats.codecs.csv.rows import split_rows, with_cells_joined
from streamkf.formats.fields.tabular import unnamed
from streamkf.formats.limits import MAX_FIELDS
from streamkf.formats.options import ReadOptions, Selection
from streamkf.formats.problems import Ambiguous, BadRecord, shown
from streamkf.formats.text.decoding import Text

_MOST_TITLE_LINES = 5_000


def open_table(input: Input, layout: TableLayout | None = None) -> TableReader | None:
    """None for an input that is empty. The layout is worked out, unless it is given."""
    text = input.text
    try:
        if layout is not None:
            found: Any = layout, next(text.preview_lines(None))[1][:_MOST_TITLE_LINES]
        elif (found := _find_layout(text, input.selection, input.options)) is None:
            deque(text.take_lines(input.refuse), maxlen=0)  # to report the lines that were too long
            return None
        return TableReader(input, *found)
    except Ambiguous as error:
        raise InputError(f"{text.name}: {error}") from None
    except BadRecord as error:
        raise UsageError(f"{text.name}: {error}") from None


def table_records(text: Text, selection: Selection, options: ReadOptions) -> Iterator[Any]:
    """The rows of a small table, such as a message, as objects; as arrays if it has no header."""
    found = _find_layout(text, selection, options)
    if found is None:
        raise BadRecord("the table has no row")
    layout, lines = found
    for row in filter(None, split_rows(lines[layout.first_row :], layout.splitter)):
        if layout.header is not None:
            yield dict(zip(distinct_names(layout.header), row, strict=False))
        elif kind_of(row[0]) == "time" or len(row) == len(selection.wanted) + 1 > 1:
            yield {"time": row[0], **dict(zip(unnamed(len(row) - 1), row[1:], strict=True))}
        else:
            yield row


def _find_layout(
    text: Text, selection: Selection, options: ReadOptions
) -> tuple[TableLayout, list[str]] | None:
    """The layout and the lines that showed it; None for an input that is empty."""
    wanted = (*selection.wanted, *selection.time)
    lines: list[str] = []
    for _, more in text.preview_lines(None):
        lines = with_cells_joined(lines + more[:_MOST_TITLE_LINES])
        if CAMPBELL.match(lines[0]) and len(lines) < 5:
            continue
        layout = fixed_layout(lines)
        layout = layout or infer_layout(lines, wanted, options.decimal, final=not text.source.live)
        if layout is not None or len(lines) >= _MOST_TITLE_LINES:
            break
    else:
        layout = fixed_layout(lines) or infer_layout(lines, wanted, options.decimal, final=True)
    if layout is not None:
        if max(layout.width, len(layout.header or ())) > MAX_FIELDS:
            raise InputError(f"{text.name} has more than {MAX_FIELDS} columns")
        return with_whole_names(layout, lines), lines
    start = next((line for line in lines if line.strip()), None)
    if start is not None:
        raise InputError(f"{text.name} has no row with a number in it; it starts {shown(start)}")
    return None
