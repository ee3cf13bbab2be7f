"""The codec of a binary format that a library reads: it is written out as a table of text.

That is done in a process of its own, with limits, because a small damaged file can make any of
these libraries ask for all the memory there is, or end the process.
"""

import json
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from importlib import import_module
from typing import BinaryIO, NamedTuple, cast

from streamkf.errors import InputError, StreamkfError
from streamkf.formats.codec import Codec, Input
from streamkf.formats.codecs.csv import read_table
from streamkf.formats.limits import MAX_FIELDS
from streamkf.formats.options import ReadOptions, Selection
from streamkf.formats.problems import shown
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import ByteSource
from streamkf.records import Readings

_log = logging.getLogger("streamkf")
MOST_BYTES = 1 << 30  # of the file
_MOST_MEMORY = 4 << 30
_MOST_TEXT = 8 << 30
_MOST_SECONDS = 900
_NOTE, _REFUSAL = "streamkf note: ", "streamkf refusal: "


class FilePart(NamedTuple):
    """Which part of a file is asked for."""

    sheet: str | None = None
    channels: Sequence[str] = ()


def table_codec(format: str, matches: Callable[[bytes], bool], *, has_header: bool) -> Codec:
    """The module of this name has `write_table(file, out, part)`, which may yield notes.

    With `has_header`, that writes CSV with the names in its first line.
    """

    def as_table(text: Text, selection: Selection, options: ReadOptions) -> Text:
        table = _converted(format, text, FilePart(options.sheet, selection.wanted))
        return Text(ByteSource(table, text.name), "utf-8")

    def read(input: Input) -> Iterator[Readings]:
        from streamkf.formats.codecs.csv.cells import Splitter
        from streamkf.formats.codecs.csv.layout import TableLayout

        text, layout = as_table(input.text, input.selection, input.options), None
        with closing(text.source):
            if has_header:
                header = Splitter(",").split(next(text.preview_lines(None))[1][0])
                layout = TableLayout(Splitter(","), header, 1, len(header), header_row=0)
            yield from read_table(replace(input, text=text), layout)

    return Codec(matches_bytes=matches, read=read, as_table=as_table)


def check_size(rows: int, columns: int, most_cells: int) -> None:
    if columns > MAX_FIELDS:
        raise InputError(f"has more than {MAX_FIELDS} columns")
    if rows * columns > most_cells:
        raise InputError(f"has {rows * columns:,} cells, and the limit is {most_cells:,}; split it")


def _converted(format: str, text: Text, part: FilePart) -> BinaryIO:
    import subprocess
    from tempfile import TemporaryFile

    with TemporaryFile() as file, ExitStack() as unless_kept:
        for chunk in text.source.take():
            if file.write(chunk) and file.tell() > MOST_BYTES:
                raise InputError(f"{text.name} is larger than {MOST_BYTES >> 30} GiB; split it")
        file.seek(0)
        table = unless_kept.enter_context(TemporaryFile())
        command = [sys.executable, "-P", "-c", f"import {__name__} as m; m.convert()", format]
        done = subprocess.run(
            [*command, json.dumps(part)],
            stdin=file,
            stdout=table,
            stderr=subprocess.PIPE,
            check=False,
        )
        said = done.stderr.decode(errors="replace").splitlines()
        if done.returncode:
            reasons = (line.removeprefix(_REFUSAL) for line in said if line.startswith(_REFUSAL))
            usual = f"is damaged, or needs more than {_MOST_MEMORY >> 30} GiB of memory to be read"
            raise InputError(f"{text.name} {next(reasons, usual)}")
        for note in (line.removeprefix(_NOTE) for line in said if line.startswith(_NOTE)):
            _log.warning("%s %s", text.name, note)
        table.seek(0)
        unless_kept.pop_all()
        return cast(BinaryIO, table)


def convert() -> None:
    """What that process runs: from its standard input to its standard output."""
    format, part = sys.argv[1], FilePart(*json.loads(sys.argv[2]))
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS))
        resource.setrlimit(resource.RLIMIT_FSIZE, (_MOST_TEXT, _MOST_TEXT))
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    write_table = import_module(f"{__package__}.{format}").write_table
    try:
        for note in write_table(sys.stdin.buffer, sys.stdout.buffer, part):
            print(_NOTE + note, file=sys.stderr)
        sys.stdout.flush()
    except ImportError:
        sys.exit(f"{_REFUSAL}needs a library to be read: pip install 'streamkf[{format}]'")
    except StreamkfError as error:
        sys.exit(_REFUSAL + str(error))
    except Exception as error:  # each library has its own, and damage may bring out any other
        sys.exit(f"{_REFUSAL}cannot be read as {format}: {shown(str(error) or repr(error), 200)}")
