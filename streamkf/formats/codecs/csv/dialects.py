"""What some publishers' tables mean but do not show."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from streamkf.formats.codecs.csv.cells import SPACES, Splitter, kind_of
from streamkf.formats.codecs.csv.layout import TableLayout
from streamkf.formats.text.regex import lazy_pattern

RDB_FORMAT = lazy_pattern(r"\d*[sdn]", re.IGNORECASE)
CAMPBELL = lazy_pattern(r'"?(?:TOA5|TOACI1)"?([,;\t])')
_RTKLIB = lazy_pattern(r"% +(GPST|UTC|JST) *([ ,;\t]) *latitude\(deg\)")
_RTKLIB_WEEK = lazy_pattern(r" *\d{3,4}[ ,;\t]")


@dataclass(frozen=True)
class Dialect:
    name: str = "a table"
    missing: tuple[str, ...] = ()
    sentinels: Mapping[str, frozenset[float]] = field(default_factory=dict)  # by column
    fills: bool = True  # whether other columns may hold a run of nines for no reading
    flags: tuple[str, ...] = ()  # columns that are no measurements
    key: tuple[str, ...] = ()
    decimal: str | None = None  # where the rows leave it open


def _each(names: str, *sentinels: float) -> dict[str, frozenset[float]]:
    return dict.fromkeys(names.split(), frozenset(sentinels))


# Each column is filled with as many nines as it is wide: 99 is a real direction, 999 a pressure.
_NDBC = Dialect(
    "NDBC",
    sentinels=_each("WSPD SPD GST GSP WVHT DPD APD VIS TIDE PTDY SwH SwP WWH WWP PH", 99)
    | _each("ATMP WTMP DEWP OTMP SAL COND O2PPM CLCON EH", 99, 999)
    | _each("WDIR WD DIR MWD GDR O2%", -99, 999)
    | _each("PRES BAR BARO GTIME GMN HEIGHT SRAD1 SWRAD LWRAD", 9999),
    flags=("T", "GTIME"),
)
_GSOD = Dialect(
    "NOAA GSOD",
    sentinels=_each("STP VISIB WDSP MXSPD GUST SNDP", 999.9) | _each("PRCP", 99.99),
    flags=("FRSHTT",),
)
_COOPS_FLAGS = ("O", "I", "F", "R", "L", "T", "X", "N", "Sigma", "O or I (for verified)")
_TOA5 = Dialect("Campbell TOA5", missing=("6999", "7999"))
_RDB_CODES = ("ZFl", "Pr", "Pmp", "Tst", "Zfl")


def fixed_layout(lines: Sequence[str]) -> TableLayout | None:
    """The layout of a table whose first lines announce it."""
    return _campbell_layout(lines) or _rtklib_layout(lines)


def _rtklib_layout(lines: Sequence[str]) -> TableLayout | None:
    """A solution timed by week and second has one name over both columns."""
    for index, (line, row) in enumerate(pairwise(lines)):
        if (match := _RTKLIB.match(line)) and _RTKLIB_WEEK.match(row):
            splitter = Splitter(SPACES if match[2] == " " else match[2])
            header = [f"{match[1]} week", "tow", *map(str.strip, splitter.split(line[1:])[1:])]
            return TableLayout(splitter, header, index + 1, len(header), header_row=index)
    return None


def _campbell_layout(lines: Sequence[str]) -> TableLayout | None:
    if len(lines) < 2 or not (match := CAMPBELL.match(lines[0])):
        return None
    splitter = Splitter(match[1])
    header = splitter.split(lines[1])
    # Rows of units and of processing follow, unless they were left out.
    kinds = ({*map(kind_of, splitter.split(line))} for line in lines[2:4])
    first_row = next((i for i, row in enumerate(kinds, 2) if "time" in row), 4)
    return TableLayout(splitter, header, first_row, len(header), header_row=1)


def find_dialect(lines: Sequence[str], layout: TableLayout) -> Dialect:
    names = layout.header or []
    if _campbell_layout(lines):
        return _TOA5
    if re.search(r"\b(YY|YYYY) MM DD (hh|hhmm)\b", " ".join(names[:8])):
        return _NDBC
    if "FRSHTT" in names:
        return _GSOD
    if names[:1] == ["Date Time"] and "R" in names:
        return Dialect("NOAA CO-OPS", flags=_COOPS_FLAGS, fills=False)
    if "agency_cd" in names:
        # The notes name each site on a line of its own, and may count them.
        head = "\n".join(lines)
        sites = {*re.findall(r"(?m)^(?:# +USGS |USGS\t)(\d+)", head)}
        several = len(sites) > 1 or re.search(r"following (?!1 )\d+ site", head)
        key = ("site_no",) if several and "site_no" in names else ()
        return Dialect("USGS RDB", missing=_RDB_CODES, fills=False, key=key, decimal=".")
    return Dialect()
