"""Parquet. PyArrow is imported when it is used."""

from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from streamkf.errors import UsageError
from streamkf.formats.codecs.by_table import FilePart, table_codec
from streamkf.formats.output.encoder import Encoder


def write_table(file: BinaryIO, out: BinaryIO, _: FilePart) -> Iterator[str]:
    from streamkf.formats.codecs.parquet.reader import write_csv

    return write_csv(file, out)


def _encoder() -> Encoder:
    try:
        from streamkf.formats.codecs.parquet.writer import ParquetEncoder
    except ImportError:
        raise UsageError("Parquet needs a library: pip install 'streamkf[parquet]'") from None
    return ParquetEncoder()


CODEC = replace(
    table_codec("parquet", lambda head: head.startswith(b"PAR1\x15"), has_header=True),
    encoder=_encoder,
)
