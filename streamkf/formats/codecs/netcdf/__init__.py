"""NetCDF time series that follow the CF conventions. The reader is imported when it is used."""

from collections.abc import Iterator
from typing import BinaryIO

from streamkf.formats.codecs.by_table import FilePart, table_codec

_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def write_table(file: BinaryIO, out: BinaryIO, part: FilePart) -> Iterator[str]:
    from streamkf.formats.codecs.netcdf.table import write_csv
    from streamkf.formats.codecs.netcdf.variables import opened

    with opened(file) as variables:
        yield from write_csv(variables, out, part.channels)


CODEC = table_codec("netcdf", lambda head: head.startswith(_STARTS), has_header=True)
