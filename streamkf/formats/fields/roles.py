"""What a field's name says that it is for."""

from functools import lru_cache

from streamkf.formats.text.names import fold, is_of_the_link, leaf, without_unit, word_set, words
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.finding import is_time_name
from streamkf.formats.times.parts import PARTS

SERIES = "(series)"  # the field in which a record that was found in an envelope has its key
ANONYMOUS = ("value", "val", "v", "y", "reading", "measurement", "state", "payload", "data")

# A name with one of these words is no measurement.
_NEVER = word_set(
    "id ids uid uuid eui mac serial seq seqno sequence idx record recno row unnamed flag flags qc "
    "qa qn qf qual qualifier cd code attributes version ver fw firmware port crc checksum ok eor "
    "timestamp epoch uptime runtime interval recnbr qualitaets mmsi identifier password passkey "
    "token secret"
)
_NEVER_ALONE = word_set(
    "key index n nr rn step station stations stn site sensor device node channel type model mode "
    "unit units usunits tz timezone protocol subtype button fcnt series apikey from alias"
)
# A name that ends in one of these is filtered only if there is nothing better.
_LAST_RESORT = word_set(
    "count counts cnt counter number num no nr status state quality linkquality lqi rssi snr "
    "sigma std stddev sd error err time date at ts seen sats satellites hdop vdop pdop fix mode "
    "type channel nu"
)
_MEASURED = ("no", "airquality", "waterquality")

_SUFFIX = "(?:s?id|no|nr|num|number|name|code|cd|key|eui|triplet|serial|identifier|reference)?"
_SENSOR = lazy_pattern(
    r"(?:code|id)?(?:station|stn|site|sensor|device|dev|node|entity|probe|logger|gauge|well|buoy|"
    rf"vehicle|estacao|estacion|monitoringlocation){_SUFFIX}|from|mmsi|sourceid|stid|topic|imei"
)
_QUANTITY = lazy_pattern(
    r"(?:parameter|param|variable|quantity|metric|measurand|measure|measurement|element|field|tag|"
    rf"series|timeseries|characteristic|property|observedproperty|path|target){_SUFFIX}|"
    "(?:value|sensor|measurement|data|record|reading)type"
)
_LABELS = ("name", "n", "type", "description", "label", "channel", "kind", "item", "id", "code")
_OTHER_AXES = ("depth", "height", "z", "pressurelevel", "address", "addr", "ch", "port")
_REMARKS = word_set(
    "unit units flag flags qc qa qual quality qualifier qualifiers status state comment comments "
    "note notes remark remarks approval grade symbol zone tz"
)


@lru_cache(maxsize=4096)
def is_never_measured(name: str) -> bool:
    parts, whole = words(name), fold(leaf(name))
    if name == without_unit(name) and (whole in _NEVER_ALONE or whole in PARTS["day_of_year"]):
        return True
    if name == SERIES or whole in ("year", "month", "day", "hour", "minute", "second"):
        return True
    return not parts or bool(_NEVER.intersection(parts)) or whole.startswith("messdatum")


@lru_cache(maxsize=4096)
def is_seldom_measured(name: str) -> bool:
    parts = [word for word in words(name) if not word.isdigit()]
    if parts and parts[-1] in _LAST_RESORT and "".join(parts) not in _MEASURED:
        return True
    if parts[:1] in (["number"], ["num"], ["is"], ["has"]) and len(parts) > 1:
        return True
    return is_time_name(name) and fold(name) not in ("data", "hr", "ts", "dt")


def _tails(name: str) -> tuple[str, str]:
    """The last step of a path, and the last two as one: `device.id` is as good as `device_id`."""
    return fold(leaf(name)), fold("".join(without_unit(name).split(".")[-2:]))


@lru_cache(maxsize=4096)
def names_a_sensor(name: str) -> bool:
    return any(map(_SENSOR.fullmatch, _tails(name)))


@lru_cache(maxsize=4096)
def names_a_quantity(name: str) -> bool:
    return any(map(_QUANTITY.fullmatch, _tails(name)))


def may_name_a_quantity(name: str) -> bool:
    """Beside a field that is only called the value, it does."""
    return names_a_quantity(name) or fold(leaf(name)) in _LABELS


def may_be_a_key(name: str, *, numeric: bool) -> bool:
    """Whether rows of one time that differ in this field can be different series."""
    if is_of_the_link(name):
        return False
    if names_a_sensor(name) or may_name_a_quantity(name):
        return True
    if numeric:
        own = words(name)
        return fold(leaf(name)) in _OTHER_AXES or "id" in own or own[:1] == ["column"]
    return not _REMARKS.intersection(words(name))


@lru_cache(maxsize=4096)
def is_the_value(name: str) -> bool:
    """Whether a name says only that the field is the reading, and not of what."""
    own = words(name)
    return own[-1:] in (["value"], ["valeur"], ["wert"], ["valor"], ["result"]) or (
        fold(leaf(name)) in ANONYMOUS
    )
