"""Numbers as people and loggers write them, and the marks that stand for none."""

import math
import re
import unicodedata
from collections.abc import Iterable

from streamkf.formats.problems import Ambiguous, BadRecord, shown
from streamkf.formats.text.regex import lazy_pattern

MARKERS = frozenset(
    [
        *("", "-", "--", "---", "----", "–", "—", ".", "?", "*", "**", "***", "****", "*****"),
        *("/", "//", "///", "////", "/////", "m", "mm", "na", "n/a", "n.a.", "nd", "n/d", "nil"),
        *("nan", "-nan", "+nan", "null", "none", "missing", "nodata", "no data", "<na>", "\\n"),
        *("inf", "-inf", "+inf", "infinity", "-infinity", "+infinity", "unknown", "unavailable"),
        *("#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"),
        *("eqp", "ice", "ssn", "bkw", "dis", "mnt", "rat", "fld", "dry"),  # USGS: why there is none
    ]
)
# NetCDF's fill value, and the largest that two kinds of 32-bit float can hold.
_LARGEST_FLOATS = (3.4028234663852886e38, 3.4028235e38, 3.402823e38, 3.40282e38, 3.4e38)
_FILLS = (9.969209968386869e36, 9.96921e36, 1.70141e38, *_LARGEST_FLOATS)
SENTINELS = frozenset(
    [
        *(-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0),
        *(-9999999.0, -99999999.0, -999999999.0, -1e10, -1e20, -1e30, -1e34, -1e38),
        *(sign * fill for fill in _FILLS for sign in (1, -1)),
    ]
)

_PLAIN = lazy_pattern(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_COMMA = lazy_pattern(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?", re.ASCII)
_EITHER = lazy_pattern(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = lazy_pattern(
    r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?", re.A
)
# Units that prove a cell to be a number. With others it may be a column's name, such as `10m`.
_UNIT = lazy_pattern(r"(?<=\d) ?(?:° ?[CF]?|%|hPa|mbar|inHg|m/s|km/h|mph)$")
_PREFIXES = {"": 1.0, "M": 1e6, "k": 1e3, "h": 1e2, "c": 1e-2, "m": 1e-3, "μ": 1e-6, "u": 1e-6}
_SCALED = "V|A|W|Wh|VA|Hz|Pa|bar|m|g|[lL]|S/cm|W/m2|g/m3|g/[lL]|m/h|m/s|m3/[sh]|[lL]/(?:s|min|h)|Ω"
_UNSCALED = (
    r"° ?[CF]?|[*^'o][CF]|deg ?[CF]?|[CFK]|% ?(?:RH|rH)?|mb|inHg|mmHg|psi|km/h|kph|mph|kn|kts?|"
    "ft|in|cfs|pp[mbt]|lx|lux|dB[mA]?|rpm|NTU|FNU|pH|[Oo]hms?|m3"
)
UNITS = rf"({_UNSCALED})|([{''.join(_PREFIXES)}]?)({_SCALED})"
_ANY_UNIT = lazy_pattern(rf"(?<=\d) ?(?:{UNITS})$")
_LONGEST = 400


def unquoted(text: str) -> str:
    """Without single quotes, or the ="…" that keeps a spreadsheet from changing a cell."""
    if text[-1:] in ("'", '"') and (match := re.fullmatch(r"""="(.*)"|'(.*)'""", text)):
        return match[1] or match[2] or ""
    return text


def is_plain(text: str) -> bool:
    return _PLAIN.fullmatch(text) is not None


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    if is_plain(text):
        return True
    text = _tidy(text)
    return any(form.fullmatch(text) for form in (_PLAIN, _COMMA, _GROUPED))


def is_quantity(text: str) -> bool:
    """Whether it is a number, with or without a unit."""
    return is_number(_tidy(text, _ANY_UNIT))


def unit_of(text: str) -> tuple[str, float]:
    """The unit after a number, less its SI prefix, and what that prefix stands for.

    >>> unit_of("1.2 kW"), unit_of("21 °C"), unit_of("7")
    (('W', 1000.0), ('C', 1.0), ('', 1.0))
    """
    match = _ANY_UNIT.search(unicodedata.normalize("NFKC", unquoted(text.strip()[:_LONGEST])))
    if match is None:
        return "", 1.0
    unit = re.sub(r"^(?:[°*^'o]|deg) ?(?=[CF])", "", match[1] or match[3])
    return unit, _PREFIXES[match[2] or ""]


def as_plain(text: str, *, whole: bool = False) -> str:
    """A number as Python writes it, for a cell that is a time; any other text as it was.

    >>> as_plain("40.508,25"), as_plain("1,500"), as_plain("2,018", whole=True)
    ('40508.25', '1.500', '2018')
    """
    text = text.strip()
    if not is_plain(text) or whole:
        tidy = unicodedata.normalize("NFKC", text[:_LONGEST])
        grouped = _GROUPED.fullmatch(tidy) if whole or not _EITHER.fullmatch(tidy) else None
        if grouped and (grouped[4] or grouped[2] != "." or whole):
            tidy = ".".join(filter(None, (grouped[1].replace(grouped[2], ""), grouped[4])))
        tidy = tidy.replace(",", ".")
        text = tidy if is_plain(tidy) else text
    return re.sub(r"\.0*$", "", text) if whole else text


def decimal_evidence(text: str) -> str | None:
    """The decimal mark that a text proves, "?" for one like 1,234, and None for all else.

    >>> [decimal_evidence(text) for text in ("1,5", "1.234,5", "0.125", "1,234", "1.234", "12")]
    [',', ',', '.', '?', None, None]
    """
    text = _tidy(text)
    if _EITHER.fullmatch(text):
        return "?" if "," in text else None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3] or {",": ".", ".": ","}.get(grouped[2])
    if _COMMA.fullmatch(text):
        return ","
    return "." if "." in text and is_plain(text) else None


def _tidy(text: str, unit: re.Pattern[str] = _UNIT) -> str:
    text = unquoted(text.strip()) if len(text) <= _LONGEST else "too long"
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return unit.sub("", text)


class Numbers:
    """Reads cells as floats, with NaN for a missing one.

    >>> read = Numbers(missing=["broken", "85"]).read
    >>> read("1 013,25 hPa"), read(-9999), read("Broken"), read("85.0")
    (1013.25, nan, nan, nan)
    """

    def __init__(self, missing: Iterable[str] = (), decimal: str | None = None) -> None:
        self.decimal = decimal
        self.markers = MARKERS | {mark.strip().lower() for mark in missing}
        marks = (mark.replace(",", ".") for mark in self.markers)
        self.sentinels = SENTINELS | {float(mark) for mark in marks if is_plain(mark)}

    def read(self, cell: object) -> float:
        if type(cell) is float:
            number = cell
        elif type(cell) is str:
            number = self._parse(cell)
        elif type(cell) is int:
            number = float(cell) if cell.bit_length() < 1024 else math.inf
        elif cell is None:
            return math.nan
        else:
            raise BadRecord(f"{shown(cell)} is not a number")
        return number if math.isfinite(number) and number not in self.sentinels else math.nan

    def read_or_none(self, cell: object) -> float | None:
        try:
            return self.read(cell)
        except (BadRecord, Ambiguous):
            return None

    def _parse(self, cell: str) -> float:
        if self.decimal != "," and cell.isascii() and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if cell.strip().lower() in self.markers:
            return math.nan
        text = _tidy(cell, _ANY_UNIT)
        if _EITHER.fullmatch(text):
            if self.decimal is None and "," in text:
                raise Ambiguous(
                    f"in {shown(cell)} the comma could mark decimals or thousands; "
                    "give --decimal , or --decimal ."
                )
            if (self.decimal or ".") not in text:
                return float(re.sub("[.,]", "", text))
        if _PLAIN.fullmatch(text) or _COMMA.fullmatch(text):
            return float(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
        raise BadRecord(f"{shown(cell)} is not a number (--missing can mark it as no reading)")
