"""Which fields hold the time."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from typing import Any

from streamkf.formats.text.names import DERIVED, find_any, fold, leaf, word_set, words
from streamkf.formats.text.numbers import MARKERS, as_plain, is_number
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.dates import compact_date, hours_elapsed, is_date, time_of_day
from streamkf.formats.times.parts import (
    PARTS,
    is_named,
    leading_parts,
    parts_by_name,
    parts_by_value,
)
from streamkf.formats.times.spellings import respelled, without_day
from streamkf.formats.times.zones import find_zone, is_abbreviation, zone_in_cell

Samples = Mapping[str, Sequence[Any]]  # some values of each field, by its name
# The field of each: "moment", "days" (a spreadsheet's), "clock", "hhmm", "zone", "week", "of_week",
# and those of PARTS.
Roles = dict[str, int]

_SINCE_START = ("elapsed", "millis", "seconds", "secs", "micros")
# These serve as a table's clock if it has no other. In a message they are notes on its sender.
_RUNNING = ("uptime", "runtime", "duration", "ms", "s", "sec", "mins", "minutes", "hours")
# In order of preference.
_MOMENTS = (
    *("timestamp", "datetime", "time", "tst", "ts", "receivedat", "epoch", "unixtime", "unix"),
    *("utc", "zeitstempel", "datumzeit", "fechahora", "datahora", "dateheure", "horodatage"),
    *("messdatum", "messdatumbeginn", "date", "datum", "data", "fecha", "zeit", "valid", "dt"),
    *("observedat", "measuredat", "recordedat", "createdat", "lastseen", "lastupdated"),
    *("lastchanged", "yyyymmdd", "yyyymmddhh", "yyyymmddhhmm"),
    *("dateutc", "timeutc", "datetimeutc"),
    *_SINCE_START,
    "t",
)
_ONLY_AS_TEXT = ("data", "valid", "dt", "lastseen", "lastupdated", "lastchanged")
_BOOKKEEPING = word_set("modified updated changed created edited exported retrieved")
_QUALIFIERS = word_set(
    "utc gmt local lst ldt iso unix epoch gps obs observation sample measurement elapsed of s sec "
    "secs seconds ms millis us micros ns nanos start medicao since rtm"
)
_CLOCKS = (
    *("time", "hora", "uhrzeit", "zeit", "heure", "ora", "tijd", "hhmm", "hhmmss", "hrmn"),
    *("hourminute", "hour", "hh", "hr", "utc"),
)
_TIME_WORDS = word_set("time timestamp datetime date epoch ts zeit datum fecha tijd tid")
# Of a time that is not the reading's own.
_OTHER_EVENTS = _BOOKKEEPING | word_set(
    "last next max min sunrise sunset boot installed expires expiry end until zone response"
)
_WEEKS = ("gpsweek", "gpstweek", "utcweek", "jstweek")
_OF_WEEK = ("tow", "sow", "gpstow", "gpssow", "gpsseconds", "timeofweek", "secondsofweek")
_ZONES = ("tzcd", "tz", "timezone", "zone", "utcoffset", "zeitzone")
_ISO_MOMENT = lazy_pattern(r"\d{4}-\d\d-\d\d[T ]\d\d:")
_MIDNIGHT = lazy_pattern(r"[T ](0?0:00(:00)?|12:00(:00)? AM)$")
RECENT = (6e8, 4.2e9)  # seconds since 1970: from 1989 to 2103
EPOCH_AT_LEAST = 1e8  # a smaller number is a count from some other start


def bare_name(name: str) -> str:
    """A name without the words that only qualify a time.

    >>> bare_name("Date Time, GMT-05:00"), bare_name("time_ms"), bare_name("Hora UTC")
    ('datetime', 'time', 'hora')
    """
    parts = [word for word in words(name) if not word.isdigit() or "gmt" not in name.lower()]
    kept = [word for word in parts if word not in _QUALIFIERS]
    return "".join(kept or parts[:1])


def is_time_name(name: str) -> bool:
    return bare_name(name) in _MOMENTS[:-1] or bare_name(name) in (*_CLOCKS, *PARTS["year"])


def holds_time(name: str, cell: object) -> bool:
    """Whether one field of one record, taken alone, is likely to be its time."""
    if type(cell) not in (str, int, float, datetime):
        return False
    if not _is_about_time(name):
        return bool(_ISO_MOMENT.match(str(cell))) and _OTHER_EVENTS.isdisjoint(words(name))
    kind = _kind_of(str(cell)[:100])
    if kind == "number":
        return _is_epoch([str(cell)]) or bare_name(name) in ("timestamp", "time", "ts")
    return kind != "text"


@lru_cache(maxsize=4096)
def _is_about_time(name: str) -> bool:
    return bare_name(name) in (*_MOMENTS, "x") or _hints_at_time(leaf(name), loosely=True)


def kind_of_time(values: Sequence[Any]) -> str | None:
    """One of "moment", "date" and "clock", if most of a field's values look like that."""
    kind = _kind(texts_of(values[:20]))
    return kind if kind in ("moment", "date", "clock") else None


def texts_of(values: Sequence[Any]) -> list[str]:
    """The values that are present, as text."""
    texts = (str(value).strip() for value in values if value is not None)
    return [text for text in texts if text.lower() not in MARKERS]


def find_time(
    names: Sequence[str], samples: Samples, among: Sequence[int], *, table: bool, live: bool
) -> Roles:
    """The obvious time among these fields. `live` says that an arrival time could serve."""
    texts = {i: texts_of(samples.get(names[i], ())[:20]) for i in among}
    kinds = {i: _kind(texts[i]) for i in among if not names[i].startswith(DERIVED)}
    if any(bare_name(names[i]) in ("time", "date") and kinds[i] == "date" for i in kinds):
        kinds = {i: kind for i, kind in kinds.items() if not _BOOKKEEPING & {*words(names[i])}}
    named = sorted(
        (i for i in kinds if bare_name(names[i]) in _MOMENTS),
        key=lambda i: (leaf(names[i]) != names[i] and names[i].count("."), _rank(names[i])),
    )
    unnamed = [
        i
        for i in kinds
        if i not in named and (table or _hints_at_time(names[i], loosely=len({*texts[i]}) > 1))
    ]
    unnamed.sort(key=lambda i: not table and not _hints_at_time(names[i], loosely=False))
    numeric = [
        i for i in named if kinds[i] == "number" and _counts_time(names[i], texts[i], live=live)
    ]
    kinds |= dict.fromkeys(_clocks_beside_a_date(names, texts, kinds), "clock")
    if any(kinds[i] == "clock" for i in named):  # a date may bring a midnight of its own
        midnights = [i for i in named if all(_MIDNIGHT.search(text) for text in texts[i])]
        kinds |= {i: "date" for i in midnights if kinds[i] == "moment"}
    moments = [i for i in named if kinds[i] == "moment"]
    moments = [i for i in moments if {"utc", "gmt"} & {*words(names[i])}] or moments
    dates = [i for i in named + unnamed if kinds[i] == "date"]
    dates += [i for i in numeric if _is_numeric_date(names[i], texts[i])]
    clocks = [i for i in named + unnamed if kinds[i] == "clock"]
    clocks += [i for i in kinds if kinds[i] == "number" and bare_name(names[i]) in _CLOCKS]
    clocks = [i for i in clocks if i not in dates and not _is_epoch(texts[i])]
    numbers = [i for i in kinds if kinds[i] == "number"]
    months = [i for i in kinds if kinds[i] == "text" and is_named(names[i], "month")]
    parts = parts_by_name(names, sorted(numbers + months))
    if table and not (moments or dates or numeric or {"day", "day_of_year"} & {*parts}):
        parts = parts_by_value({i: texts[i] for i in numbers}, moves=bool(clocks)) or parts
    ticking = [i for i in unnamed if kinds[i] == "number" and _ticks(names[i], texts[i])]
    whole_day = "year" in parts and ("day" in parts or "day_of_year" in parts)
    week, of_week = find_any(_WEEKS, names), find_any(_OF_WEEK, names)

    if moments and not (numeric and named.index(numeric[0]) == 0 and _is_epoch(texts[numeric[0]])):
        roles = {"moment": moments[0]}
    elif dates and "hour" in parts and "minute" in parts:
        roles = {"moment": dates[0]} | {r: parts[r] for r in list(PARTS)[4:] if r in parts}
    elif dates and clocks:
        roles = {"moment": dates[0], "clock": clocks[0]}
        if (after := clocks[0] + 1) in numbers and is_named(names[after], "millisecond"):
            roles["millisecond"] = after
    elif whole_day:
        roles = parts
        if clocks and not {"minute", "hhmm"} & {*parts}:
            roles.pop("hour", None)
            roles["clock"] = clocks[0]
        elif (after := max(parts.values()) + 1) in numbers and is_abbreviation(names[after]):
            roles["hhmm"] = after
    elif numeric and (not dates or _is_epoch(texts[numeric[0]])):
        roles = {"moment": numeric[0]}
    elif week is not None and of_week is not None and {week, of_week} <= {*numbers}:
        roles = {"week": week, "of_week": of_week}
    elif rest := [i for i in unnamed if kinds[i] == "moment"] + dates + ticking:
        roles = {"moment": rest[0]}
    elif "year" in parts:
        roles = parts if "month" in parts else {"moment": parts["year"]}
    elif rest := [i for i in clocks if kinds[i] == "clock" and not live]:
        roles = {"clock": rest[0]}
    elif rest := [i for i in kinds if _keeps_time(names[i], kinds[i], texts[i], table=table)]:
        roles = {"moment": rest[0]}
    else:
        # A time that is absent or damaged in the sample may be sound further on.
        rest = [i for i in named if kinds[i] in ("none", "text")]
        rest = [i for i in rest if _rank(names[i]) < 6 or _all_hold_a_clock(texts[i])]
        roles = {"moment": rest[0]} if rest else {}
    return _with_zone(roles, names, samples, table=table)


def assign_time(names: Sequence[str], samples: Samples, given: Sequence[int]) -> Roles:
    """The roles of the fields that the user named as the time."""
    texts = {i: texts_of(samples.get(names[i], ())[:20]) for i in given}
    zones = [i for i in given[1:] if _kind(texts[i]) == "text" and find_zone(texts[i][0])]
    fields = [i for i in given if i not in zones]
    roles = find_time(names, samples, fields, table=True, live=False)
    if {i for role, i in roles.items() if role != "zone"} != set(fields):
        rows = list(zip(*(texts[i] for i in fields), strict=False))
        if len(fields) > 2 and _kind(texts[fields[0]]) == "number":
            order = leading_parts(rows, len(fields))
            if len(order) < len(fields):
                skipped = ("month", "day") if "day_of_year" in order else ("day_of_year",)
                order = [role for role in PARTS if role not in skipped]
        else:
            order = ["moment", "clock"] if len(fields) <= 2 else ["moment", *list(PARTS)[4:]]
        roles = _with_zone(dict(zip(order, fields, strict=False)), names, samples, table=False)
    return roles | {"zone": zones[0]} if zones else roles


def _clocks_beside_a_date(
    names: Sequence[str], texts: Mapping[int, Sequence[str]], kinds: Mapping[int, str]
) -> list[int]:
    """Those that cannot be read count too: the date alone would pass a day's rows for repeats."""
    named = [i for i in kinds if bare_name(names[i]) in _CLOCKS and _all_hold_a_clock(texts[i])]
    if not any(kind in ("date", "moment") and i not in named for i, kind in kinds.items()):
        return []
    dayless = [i for i in named if all(without_day(text) != text for text in texts[i])]
    return dayless + [i for i in named if kinds[i] == "text"]


def _all_hold_a_clock(texts: Sequence[str]) -> bool:
    return bool(texts) and all(re.search(r"\d:\d\d", text) for text in texts)


def _rank(name: str) -> int:
    return _MOMENTS.index(bare_name(name))


def _hints_at_time(name: str, *, loosely: bool) -> bool:
    """By its last word; or `loosely`, for a field that is seen to change, by any."""
    own = words(name)
    if loosely and _TIME_WORDS.intersection(own) and not _OTHER_EVENTS.intersection(own):
        return True
    return "." not in name and own[-1:] in (["time"], ["timestamp"], ["date"], ["at"])


def _kind(texts: Sequence[str]) -> str:
    kinds = [_kind_of(text) for text in texts[:7]] or ["none"]
    sound = [kind for kind in kinds if kind != "text"]
    if 2 * len(sound) < len(kinds):
        return "text"
    # Spreadsheets leave out the time of day at midnight.
    return "moment" if "moment" in sound else max(sound, key=sound.count)


def _kind_of(text: str) -> str:
    if is_number(text):
        return "number"
    if is_date(text):
        return "moment" if re.search(r"\d:\d|\dT\d|[-/.]\d+ \d", respelled(text)) else "date"
    return "clock" if time_of_day(text) or hours_elapsed(text) else "text"


def _floats(texts: Sequence[str]) -> list[float]:
    plain = map(as_plain, texts)
    return [float(text) for text in plain if re.fullmatch(r"-?\d+(\.\d*)?", text, re.ASCII)]


def _is_epoch(texts: Sequence[str]) -> bool:
    return max(_floats(texts), default=0) >= EPOCH_AT_LEAST


def _is_numeric_date(name: str, texts: Sequence[str]) -> bool:
    if all(len(text) == 8 and compact_date(text) == compact_date(text) for text in texts):
        return True
    return bare_name(name) in ("date", "datum", "fecha") and all(
        len(text) in (5, 6) for text in texts
    )


def _counts_time(name: str, texts: Sequence[str], *, live: bool) -> bool:
    """Whether a field of numbers with a name like a time's is one: `t` may be a temperature."""
    if _is_epoch(texts) and bare_name(name) not in _ONLY_AS_TEXT[:2]:
        return True
    if bare_name(name) in _ONLY_AS_TEXT:
        return False
    if bare_name(name) not in ("t", "ts", *_SINCE_START):
        return True
    values = _floats(texts)
    if live or leaf(name).startswith("T") or not values:
        return False
    if len(values) == 1:
        return values[0].is_integer() or values[0] <= 1
    rises = sum(later >= earlier for earlier, later in pairwise(values))
    return values[-1] > values[0] and rises >= 0.8 * (len(values) - 1) - 1


def _keeps_time(name: str, kind: str, texts: Sequence[str], *, table: bool) -> bool:
    """Moments that change, an epoch at the head of an array, or a table's time since a start."""
    if kind == "number" and name.endswith(".0") and not table:
        return all(RECENT[0] < value < RECENT[1] for value in _floats(texts) or [0])
    if kind == "moment":
        return len(set(texts)) > (1 if len(texts) < 6 else 2) and _OTHER_EVENTS.isdisjoint(
            words(name)
        )
    own, values = {*words(name)}, _floats(texts)
    in_seconds = re.search(r"[(\[](?:m?s|secs?|seconds|min)[)\]]", name, re.IGNORECASE)
    hinted = in_seconds or bare_name(name) in _RUNNING or {"time", "elapsed", "since"} & own
    steady = all(later > earlier for earlier, later in pairwise(values))
    return table and bool(hinted) and len(values) > 2 and steady


def _ticks(name: str, texts: Sequence[str]) -> bool:
    """Whether numbers under an unknown name are compact dates, or an epoch that it hints at."""
    if len(set(texts)) < 2 or {"id", "no", "number"} & {*words(name)}:
        return False
    if all(len(text) >= 8 and not math.isnan(compact_date(text)) for text in texts):
        return True
    return _is_epoch(texts) and bool(_TIME_WORDS.intersection(words(name)))


def _with_zone(roles: Roles, names: Sequence[str], samples: Samples, *, table: bool) -> Roles:
    index = find_any(_ZONES, names) if roles else None
    if index is None:
        return roles
    texts = texts_of(samples.get(names[index], ())[:20])
    if not texts:
        return roles
    # A plain "zone" may be a part of a building. Any other must not be passed over for UTC.
    sure = table and fold(names[index]) != "zone"
    known = find_zone(texts[0]) or (sure and (zone_in_cell(texts[0]) or not is_number(texts[0])))
    return roles | {"zone": index} if known else roles
