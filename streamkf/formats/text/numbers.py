"""Numbers as people and loggers write them, and the marks that stand for none."""

import math
import re
import unicodedata
from collections.abc import Iterable

from streamkf.formats.problems import Ambiguous, BadRecord, shown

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
_NETCDF_FILL = (9.969209968386869e36, 9.96921e36)
SENTINELS = frozenset(
    [-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, *_NETCDF_FILL]
)

_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?", re.A)
# Only units that a dashboard never rescales from row to row, as it does W to kW.
_UNIT = re.compile(r"(?<=\d) ?(?:° ?[CF]?|%|hPa|mbar|inHg|m/s|km/h|mph)$")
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


def _tidy(text: str) -> str:
    text = unquoted(text.strip()) if len(text) <= _LONGEST else "too long"
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return text if text[-1:].isdigit() else _UNIT.sub("", text)


class Numbers:
    """Reads cells as floats, with NaN for a missing one.

    >>> read = Numbers(missing=["broken", "85"]).read
    >>> read("1 013,25"), read(-9999), read("Broken"), read("85.0")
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
        if self.decimal != "," and _PLAIN.fullmatch(cell):
            return float(cell)
        if cell.strip().lower() in self.markers:
            return math.nan
        text = _tidy(cell)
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
