"""Finding a field by a name that may differ in case, spacing, accents, unit or nesting."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

from streamkf.formats.problems import BadRecord, listed, shown
from streamkf.records import FIELDS

_UNIT = re.compile(r"\s*[(\[].*", re.DOTALL)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
# Branches of streamkf's own output that repeat a channel's name but hold no reading.
DERIVED = ("truth.", *(f"{f.written_as}." for f in FIELDS if f.members and f.name != "reading"))


# Where a known envelope keeps its readings, by a field that gives the envelope away.
_ENVELOPES = {
    "end_device_ids.": "uplink_message.decoded_payload.",  # The Things Network
    "uplink_message.": "uplink_message.decoded_payload.",
    "deviceInfo.": "object.",  # ChirpStack
    "objectJSON.": "objectJSON.",
    "payload_fields.": "payload_fields.",
    "decoded.payload.": "decoded.payload.",  # Helium
    "forecast_std.": "reading.",  # streamkf
}
# Branches that tell of the radio link, and so of a gateway's place and time.
_OF_THE_LINK = re.compile(
    r"(?:^|\.)(?:[rt]x_?(?:info|metadata)|gateways?|gws|hotspots|lrrs|base_?stations?)(?:\.|$)",
    re.IGNORECASE,
)


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _plain(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Only the letters and digits, in lower case.

    >>> fold(" Water_Level "), fold("Pressão")
    ('waterlevel', 'pressao')
    """
    return "".join(filter(str.isalnum, _plain(name).casefold())) or name


def without_unit(name: str) -> str:
    return _UNIT.sub("", name) or name


def leaf(name: str) -> str:
    """The last step of a path, without its unit. The dot in `PM2.5` or `max. wind` is no step."""
    return re.split(r"\.(?=[^\W\d])", without_unit(name))[-1]


def words(name: str) -> list[str]:
    """
    >>> words("BME280.dewPoint_ID (C)")
    ['dew', 'point', 'id']
    """
    return [word.lower() for word in _WORD.findall(_plain(leaf(name)))]


def is_of_the_link(path: str) -> bool:
    return _OF_THE_LINK.search(path) is not None


def inside_envelope(names: Sequence[str]) -> list[str]:
    """The fields that may hold readings."""
    for sign, inside in _ENVELOPES.items():
        if any(name.startswith(sign) for name in names):
            return [name for name in names if name.startswith(inside)]
    own = (name for name in names if not name.startswith(DERIVED[0]) and name != "truth")
    return [name for name in own if "." not in name or not is_of_the_link(name)]


def find_field(wanted: str, names: Sequence[str]) -> int | None:
    """The index of the field that best answers to a name.

    >>> find_field("t", ["p (mbar)", "T (degC)"]), find_field("pm2.5", ["SDS0X1.PM2.5"])
    (1, 0)
    """
    if wanted in names:
        return names.index(wanted)
    target = fold(wanted)

    def ends_path(name: str) -> bool:
        steps = name.split(".")
        tails = (".".join(steps[i:]) for i in range(1, len(steps)))
        tails = (tail for tail in tails if not tail[:1].isspace())
        return not name.startswith(DERIVED) and target in map(fold, tails)

    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: name.casefold() == wanted.strip().casefold(),
        lambda name: fold(name) == target,
        lambda name: fold(without_unit(name)) == target,
        ends_path,
        lambda name: fold(name.partition(",")[0]) == target,
        lambda name: name == f"column{wanted}",  # of a table with no header
        # A USGS column is series_parameter[_statistic].
        lambda name: len(wanted) == 5 and name.split("_")[1:2] == [wanted] and name[-1].isdigit(),
    )
    for test in tests:
        found = [index for index, name in enumerate(names) if test(name)]
        if len(found) > 1:
            choices = listed([names[index] for index in found])
            raise BadRecord(f"{shown(wanted)} could be any of {choices}; give one in full")
        if found:
            return found[0]
    return None


def find_any(aliases: Sequence[str], names: Sequence[str]) -> int | None:
    """The least nested field whose last step, folded, is one of these; earlier aliases win."""
    found = [
        (name.count("."), aliases.index(fold(leaf(name))), index)
        for index, name in enumerate(names)
        if fold(leaf(name)) in aliases and not name.startswith(DERIVED)
    ]
    return min(found)[2] if found else None
