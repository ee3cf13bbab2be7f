"""Which fields are worth filtering, when nobody has said."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from streamkf.formats.fields.positions import Degrees, axis_of, find_position
from streamkf.formats.limits import MAX_PICKED_CHANNELS
from streamkf.formats.problems import Ambiguous, BadRecord
from streamkf.formats.text.names import fold, inside_envelope, leaf, without_unit, word_set, words
from streamkf.formats.text.numbers import Numbers
from streamkf.formats.times.finding import Samples, is_time_name
from streamkf.formats.times.parts import PARTS
from streamkf.records import POSITION_CHANNELS

# A name with one of these words is no measurement.
_NEVER = word_set(
    "id ids uid uuid eui mac serial seq seqno sequence idx record recno row unnamed flag flags qc "
    "qa qn qf qual qualifier cd code attributes version ver fw firmware port crc checksum ok eor "
    "timestamp epoch uptime interval recnbr qualitaets mmsi identifier"
)
_NEVER_ALONE = word_set(
    "key index n nr rn step station stations stn site sensor device node channel type model mode "
    "unit units usunits tz timezone protocol subtype button fcnt"
)
# A name that ends in one of these is filtered only if there is nothing better.
_LAST_RESORT = word_set(
    "count counts cnt counter number num no nr status state quality linkquality lqi rssi snr "
    "sigma std stddev sd error err time date at ts seen sats satellites hdop vdop pdop fix mode "
    "type channel nu"
)
_MEASURED = ("no", "airquality", "waterquality")
_OF_A_RECEIVER = re.compile("alt|ele|height|speed|vel|course|head|track|bearing|cog|sog|acc|bat")
_ENOUGH = 8  # values, before their pattern counts


def pick_channels(names: Sequence[str], samples: Samples, numbers: Numbers) -> tuple[str, ...]:
    """The measurements among these fields; just the position if they hold one that moves."""
    values = {name: _values(samples.get(name, ()), numbers) for name in inside_envelope(names)}
    usable = [name for name, seen in values.items() if seen is not None and not _is_never(name)]
    if "rssi" in names:  # what a radio says of its own reception
        usable = [name for name in usable if not re.fullmatch(r"freq\d?|noise", name)]
    if {"v", "s", "f"} <= set(names):  # NOAA CO-OPS: value, sigma and flags
        usable = [name for name in usable if name != "s"]
    present = {name: [v for v in values[name] or () if not math.isnan(v)] for name in usable}
    good = [name for name in usable if not _is_last_resort(name, present[name], samples)]
    good = [name for name in good if present[name] or len(samples.get(name, ())) < _ENOUGH] or good

    if position := find_position(names):
        least = 1 if any("station" in words(name) for name in names) else 2
        varied = [n for n in good if len(set(present[n])) >= least and axis_of(n) is None]
        measured = [name for name in varied if not _OF_A_RECEIVER.search(fold(name))]
        places = _places(position, names, samples, numbers)
        if places is not None and not (measured and places <= 1):
            return POSITION_CHANNELS
        good = [n for n in good if axis_of(n) is None and fold(n) not in ("elevation", "elev")]
    return tuple((good or [name for name in usable if present[name]])[:MAX_PICKED_CHANNELS])


def _values(cells: Sequence[Any], numbers: Numbers) -> list[float] | None:
    """The cells as numbers, or None if most are something else."""
    values, others = [], 0
    for cell in cells:
        try:
            values.append(numbers.read(cell))
        except Ambiguous:
            values.append(math.pi)  # a number either way; reading it will ask which
        except BadRecord:
            others += 1
    return None if others > sum(not math.isnan(value) for value in values) else values


def _is_never(name: str) -> bool:
    parts, whole = words(name), fold(leaf(name))
    if name == without_unit(name) and (whole in _NEVER_ALONE or whole in PARTS["day_of_year"]):
        return True
    if whole in ("year", "month", "day", "hour", "minute", "second"):
        return True
    return not parts or bool(_NEVER.intersection(parts)) or whole.startswith("messdatum")


def _is_last_resort(name: str, values: Sequence[float], samples: Samples) -> bool:
    parts = [word for word in words(name) if not word.isdigit()]
    if parts and parts[-1] in _LAST_RESORT and "".join(parts) not in _MEASURED:
        return True
    if (parts[:1] in (["number"], ["num"], ["is"], ["has"]) and len(parts) > 1) or (
        is_time_name(name) and fold(name) not in ("data", "hr", "ts", "dt")
    ):
        return True
    if len(values) < _ENOUGH or name != without_unit(name):
        return False
    if any("." in str(cell) for cell in samples[name][:_ENOUGH]):
        return False
    counts = all(later - earlier == 1 for earlier, later in pairwise(values))
    return counts or set(values) == {0, 1} or (set(values) <= {0, 1} and len(name) == 1)


def _places(
    position: tuple[int, int], names: Sequence[str], samples: Samples, numbers: Numbers
) -> int | None:
    """How many places the sample visits; None if its coordinates are not in degrees."""
    seen, refused = [], 0
    for axis, index in enumerate(position):
        degrees = Degrees(axis, index, names, numbers)
        values = []
        for cell in samples.get(names[index], ()):
            try:
                values.append(degrees.read_cell(cell))
            except (BadRecord, Ambiguous):
                refused += 1
        seen.append([value for value in values if not math.isnan(value)])
    return None if refused > sum(map(len, seen)) else max(len(set(values)) for values in seen)
