"""The one list of formats. It imports no codec, so that the command line starts quickly."""

from pathlib import PurePath
from typing import NamedTuple

from streamkf.errors import UsageError


class Format(NamedTuple):
    name: str
    reads: bool = True  # whether --format takes its name
    endings: tuple[str, ...] = ()  # of the files that are written in it; none if it is not written
    module: str | None = None  # in `codecs`, if that is not its name
    whole: bool = False  # whether it is written only when the input has ended


# An input is of the first that recognises it, so the most particular come first.
FORMATS = (
    Format("spreadsheet"),
    Format("parquet", endings=(".parquet",), whole=True),
    Format("netcdf"),
    Format("msgpack", endings=(".msgpack", ".mpk")),
    Format("gpx", endings=(".gpx",)),
    Format("xml"),
    Format("json"),
    Format("recording", reads=False),
    Format("nmea"),
    Format("gpsd", module="nmea"),
    Format("owntracks", module="recorder"),
    Format("topics"),
    Format("keyvalue"),
    Format("jsonl", endings=(".jsonl", ".ndjson", ".json")),
    Format("influx", endings=(".lp", ".influx")),
    Format("csv", endings=(".csv",)),
    Format("geojson", reads=False, endings=(".geojson",)),
)
INPUT_FORMATS = tuple(sorted(format.name for format in FORMATS if format.reads))
OUTPUT_FORMATS = tuple(sorted(format.name for format in FORMATS if format.endings))

# JSON Lines under one of these endings would look like a damaged file.
_NOT_WRITTEN = (
    *(".gz", ".bz2", ".xz", ".zst", ".zip"),
    *(".xls", ".xlsx", ".tsv", ".png", ".pdf"),
)


def is_whole(name: str) -> bool:
    return any(format.whole for format in FORMATS if format.name == name)


def output_format_for(target: str, chosen: str | None = None) -> str:
    """The format that was asked for, else that of the target's ending, else JSON Lines.

    >>> output_format_for("track.GPX"), output_format_for("notes.txt")
    ('gpx', 'jsonl')
    """
    known, ending = ", ".join(OUTPUT_FORMATS), PurePath(target).suffix.lower()
    if chosen is None:
        chosen = next((format.name for format in FORMATS if ending in format.endings), None)
    if chosen is None and ending in _NOT_WRITTEN:
        raise UsageError(f"cannot write {ending} files; the formats are {known}")
    if chosen not in (None, *OUTPUT_FORMATS):
        raise UsageError(f"--output-format is {chosen!r}; use one of {known}")
    return chosen or "jsonl"
