"""The few NMEA 0183 sentences that tell a fix, its date or its accuracy."""

import math
from math import hypot, nan

from streamkf.formats.codecs.nmea.framing import Frame
from streamkf.formats.fields.positions import KNOT
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.times import iso

KINDS = frozenset(("GGA", "GNS", "RMC", "GLL", "GST", "GSA", "ZDA"))
MEASURED, RECKONED, MANUAL, SIMULATED = "measured", "reckoned", "manual", "simulated"
# By GGA's quality or another sentence's mode. Phones give quality 7, "manual", to true fixes.
_ORIGINS = {6: RECKONED, 8: SIMULATED, "E": RECKONED, "M": MANUAL, "S": SIMULATED}


class Sentence:
    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.of_day = nan  # seconds, UTC
        self.midnight = nan  # of its date, in seconds since 1970
        self.position: tuple[float, float] | None = None
        self.fields: dict[str, float | None] = {}
        self.rounded = False  # its time has no fraction of a second
        self.origin = MEASURED  # of its position


def parse_sentence(frame: Frame) -> Sentence:
    try:
        if not frame.has_checksum or frame.checksum_agrees():
            return _sentence(frame)
    except (ValueError, OverflowError):
        raise BadRecord(f"{shown(frame.text())} is not a sound NMEA sentence") from None
    raise BadRecord(f"the checksum of {shown(frame.text(), 24)} is wrong")


def _sentence(frame: Frame) -> Sentence:
    kind, sentence = frame.kind, Sentence(frame.kind)
    if kind == "GSA":
        sentence.fields["hdop"] = _or_none(frame.number(15))
        return sentence
    _read_time(sentence, frame, 4 if kind == "GLL" else 0)
    if kind == "GGA":
        _read_gga(sentence, frame)
    elif kind == "RMC":
        _read_rmc(sentence, frame)
    elif kind == "GNS":
        _read_gns(sentence, frame)
    elif kind == "GLL":
        _read_gll(sentence, frame)
    elif kind == "GST":
        _read_gst(sentence, frame)
    else:
        _read_zda(sentence, frame)
    return sentence


def _read_gga(sentence: Sentence, frame: Frame) -> None:
    """time, lat, N, lon, E, quality, satellites, HDOP, altitude"""
    quality = _code(frame.cell(5))
    blank = frame.number(6) == 0 and frame.number(1) == 0 and frame.number(3) == 0
    if quality not in ("", 0) and not blank and _read_position(sentence, frame, 1):
        _read_hdop_and_altitude(sentence, frame)
        sentence.origin = _ORIGINS.get(quality, MEASURED)


def _read_gns(sentence: Sentence, frame: Frame) -> None:
    """time, lat, N, lon, E, a mode for each system, satellites, HDOP, altitude"""
    modes = frame.cell(5)
    if modes.strip("N") and _read_position(sentence, frame, 1):
        _read_hdop_and_altitude(sentence, frame)
        sentence.origin = _origin(modes)


def _read_rmc(sentence: Sentence, frame: Frame) -> None:
    """time, status, lat, N, lon, E, knots, course, date, variation, E, mode"""
    mode = frame.cell(11)
    if frame.cell(1) == "A" and mode != "N" and _read_position(sentence, frame, 2):
        sentence.fields["speed"] = _or_none(frame.number(6) * KNOT)
        sentence.fields["course"] = _or_none(frame.number(7))
        sentence.midnight, sentence.origin = _midnight(frame, 8), _origin(mode)


def _read_gll(sentence: Sentence, frame: Frame) -> None:
    """lat, N, lon, E, time, status, mode"""
    mode = frame.cell(6)
    if frame.cell(5) == "A" and mode != "N" and _read_position(sentence, frame, 0):
        sentence.origin = _origin(mode)


def _read_gst(sentence: Sentence, frame: Frame) -> None:
    """time, range error, an ellipse in three numbers, std north, std east"""
    north, east = _or_none(frame.number(5)), _or_none(frame.number(6))
    sentence.fields["sigma"] = hypot(north, east) / math.sqrt(2) if north and east else None


def _read_zda(sentence: Sentence, frame: Frame) -> None:
    """time, day, month, year"""
    day, month, year = frame.cell(1), frame.cell(2), frame.cell(3)
    if day and month and year and not math.isnan(sentence.of_day):
        sentence.midnight = iso.day_start(int(year), int(month), int(day))


def _read_time(sentence: Sentence, frame: Frame, cell: int) -> None:
    """From hhmmss, with or without a fraction."""
    if not frame.has(cell):
        raise ValueError("it ends before its time")
    sentence.rounded = frame.size(cell) == 6
    if frame.whole_digits(cell) == 6 and frame.size(cell) != 7:
        hour, minute = frame.digits(cell, 0, 2), frame.digits(cell, 2, 2)
        sentence.of_day = iso.clock_seconds(hour, minute, frame.number(cell, 4))


def _read_position(sentence: Sentence, frame: Frame, first: int) -> bool:
    """Whether the four cells from `first` on hold one."""
    if not (frame.size(first) and frame.size(first + 2)):
        return False
    if math.isnan(sentence.of_day):
        raise ValueError("a position needs a time")
    sentence.position = _degrees(frame, first, "N", "S"), _degrees(frame, first + 2, "E", "W")
    return True


def _read_hdop_and_altitude(sentence: Sentence, frame: Frame) -> None:
    sentence.fields["hdop"] = _or_none(frame.number(7))
    sentence.fields["alt"] = _or_none(frame.number(8))


def _degrees(frame: Frame, cell: int, positive: str, negative: str) -> float:
    """From degrees and minutes, written together, and the hemisphere in the next cell."""
    hemisphere, digits = frame.cell(cell + 1), frame.whole_digits(cell) - 2
    minutes = frame.number(cell, digits) if digits > 0 else 0.0 if frame.cell(cell) == "0" else nan
    if hemisphere not in (positive, negative) or not minutes <= 60:
        raise ValueError("it has no position in degrees and minutes")
    degrees = frame.digits(cell, 0, digits) + minutes / 60
    return degrees if hemisphere == positive else -degrees


def _midnight(frame: Frame, cell: int) -> float:
    """From ddmmyy. GPS time starts in 1980."""
    if not frame.has(cell):
        raise ValueError("it ends before its date")
    if not frame.size(cell) == 6 == frame.whole_digits(cell):
        return nan
    day, month = int(frame.digits(cell, 0, 2)), int(frame.digits(cell, 2, 2))
    year = int(frame.digits(cell, 4, 2))
    return iso.day_start(year + (1900 if year >= 80 else 2000), month, day)


def _origin(modes: str) -> str:
    """Measured if any system's fix is; otherwise the first system's."""
    origins = [_ORIGINS.get(mode, MEASURED) for mode in modes if mode != "N"]
    return MEASURED if not origins or MEASURED in origins else origins[0]


def _code(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def _or_none(number: float) -> float | None:
    return None if math.isnan(number) else number
