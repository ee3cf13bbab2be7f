"""Which fields are worth filtering, when nobody has said."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from streamkf.formats.fields.positions import Places, find_position, is_a_coordinate, states_motion
from streamkf.formats.fields.roles import is_never_measured, is_seldom_measured
from streamkf.formats.limits import MAX_PICKED_CHANNELS
from streamkf.formats.problems import Ambiguous, BadRecord
from streamkf.formats.text.names import fold, inside_envelope, leaf, without_unit, words
from streamkf.formats.text.numbers import Numbers
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.finding import Samples
from streamkf.records import POSITION_CHANNELS

_OF_A_RECEIVER = lazy_pattern(
    r"(?:gps|gnss|ground|horizontal|vertical|[hv])?"
    r"(?:alt|ele|height|speed|vel|course|head|track|bearing|cog|sog|acc|bat|hdop|sd[neu]).*"
)
_OF_A_RADIO = lazy_pattern(r"freq\d?|noise")
_ELEVATION = lazy_pattern(r"(?:^|\.)elev(?:ation)?(?:\.value)?$", re.IGNORECASE)
NOT_NUMBERS = "not numbers"
_ENOUGH = 8  # values, before their pattern counts


class Picked(NamedTuple):
    channels: tuple[str, ...]
    left_out: dict[str, str]  # for each of the other fields, the reason


def pick_channels(
    names: Sequence[str], samples: Samples, numbers: Numbers, places: Places | None = None
) -> Picked:
    """The measurements among these fields; just the position if they hold one that may move."""
    values = {name: _values(samples.get(name, ()), numbers) for name in inside_envelope(names)}
    present = {n: [v for v in seen or () if not math.isnan(v)] for n, seen in values.items()}
    left_out = dict.fromkeys((n for n in names if n not in values), "part of the envelope")

    def without(test: Callable[[str], object], why: str, among: Iterable[str]) -> list[str]:
        kept = {name: not test(name) for name in among}
        left_out.update({name: why for name in kept if not kept[name]})
        return list(filter(kept.__getitem__, kept))

    def is_empty(name: str) -> bool:
        return not present[name] and len(samples.get(name, ())) >= _ENOUGH

    usable = without(lambda name: values[name] is None, NOT_NUMBERS, values)
    usable = without(is_never_measured, "an id, a flag or a part of a time", usable)
    if "rssi" in names:
        usable = without(_OF_A_RADIO.fullmatch, "about the radio's reception", usable)
    if {"v", "s", "f"} <= set(names):  # NOAA CO-OPS: value, sigma and flags
        usable = without(lambda name: name == "s", "a standard deviation", usable)
    good = without(
        lambda name: _is_last_resort(name, present[name], samples),
        "a count, a state or a time",
        usable,
    )
    spare = [name for name in usable if present[name] and not is_a_coordinate(name)]
    if spare or not all(map(is_empty, good)):
        good = without(is_empty, "empty", good)

    if find_position(names):
        if _is_track(names, good, present, samples, places or Places(1)):
            return Picked(POSITION_CHANNELS, left_out | dict.fromkeys(good, "beside a position"))
        good = without(_is_of_a_place, "the station's fixed place", good)
    good = good or spare or [name for name in usable if present[name]]
    left_out |= dict.fromkeys(good[MAX_PICKED_CHANNELS:], f"past the first {MAX_PICKED_CHANNELS}")
    return Picked(tuple(good[:MAX_PICKED_CHANNELS]), left_out)


def _is_of_a_place(name: str) -> bool:
    return is_a_coordinate(name) or _ELEVATION.search(name) is not None


def _is_track(
    names: Sequence[str],
    good: Sequence[str],
    present: dict[str, list[float]],
    samples: Samples,
    places: Places,
) -> bool:
    if places.in_degrees < 0:  # one fix that is not may only be damaged
        return places.rows == 1 and states_motion(names)
    if places.moves:
        return True
    others = [name for name in good if present[name] and not is_a_coordinate(name)]
    if not places.first and places.rows >= _ENOUGH:
        return not others
    measured = [name for name in others if not _OF_A_RECEIVER.fullmatch(fold(leaf(name)))]
    if any(len(set(present[name])) > 1 for name in measured):
        return False
    if any("station" in words(name) for name in names):
        return not measured
    # With so little seen, no measurement can be known to vary.
    new = [name for name in measured if len(samples.get(name, ())) < _ENOUGH]
    return states_motion(names) or len(new) < (1 if places.is_fixed else 2)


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


def _is_last_resort(name: str, values: Sequence[float], samples: Samples) -> bool:
    if is_seldom_measured(name):
        return True
    if len(values) < _ENOUGH or name != without_unit(name):
        return False
    if any("." in str(cell) for cell in samples[name][:_ENOUGH]):
        return False
    counts = all(later - earlier == 1 for earlier, later in pairwise(values))
    return counts or set(values) == {0, 1} or (set(values) <= {0, 1} and len(name) == 1)
