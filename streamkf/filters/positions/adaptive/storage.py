"""A track as plain values, and back.

Version 1 of a part is the list of its public attributes in the order of their names, with a complex
number as a pair. A change to any part's attributes makes a new version.
"""

from typing import Any

from streamkf.filters.checkpoint import attributes_of
from streamkf.filters.estimator import Plain
from streamkf.filters.positions.adaptive.hypothesis import Hypothesis
from streamkf.filters.positions.adaptive.track import HeldRow, Track
from streamkf.models.plane import Plane

_STORED_APART = ("parent", "survivors", "held", "plane")
_DERIVED = ("speed_is_wrong",)  # once compiled, a property looks like an attribute


def dump(track: Track) -> Plain:
    """Histories share their older rows, so each row is stored once, after its parent."""
    places: dict[Hypothesis | None, int] = {None: 0}
    rows = []
    for survivor in track.survivors:
        new: list[Hypothesis] = []
        step: Hypothesis | None = survivor
        while step is not None and step not in places:
            new.append(step)
            step = step.parent
        for step in reversed(new):
            places[step] = len(places)
            rows.append((places[step.parent], _plain(step)))
    survivors = [places[survivor] for survivor in track.survivors]
    held = [(row.plane, row.slow_variance, row.flag) for row in track.held]
    return _plain(track), track.plane, held, rows, survivors


def load(saved: Plain) -> Track:
    own, plane, held, rows, survivors = saved
    steps: list[Any] = [None]
    for parent, values in rows:
        steps.append(_filled(Hypothesis(), values))
        steps[-1].parent = steps[parent]
        if not steps[-1].is_on_the_grid():
            raise ValueError("a history has a level that the model has not")
    if not all(place > 0 for place in survivors):
        raise ValueError("a history has no row")
    track: Track = _filled(Track(Plane(*plane)), own)
    track.survivors = [steps[place] for place in survivors]
    track.held.extend(HeldRow(Plane(*place), *rest) for place, *rest in held)
    return track


def _names(part: Any) -> list[str]:
    return [name for name in attributes_of(part) if name not in _STORED_APART + _DERIVED]


def _plain(part: Any) -> Plain:
    if isinstance(part, complex):
        return part.real, part.imag
    return (
        part if isinstance(part, float | int) else [_plain(getattr(part, n)) for n in _names(part)]
    )


def _filled(part: Any, saved: Plain) -> Any:
    if isinstance(part, complex):
        return complex(*saved)
    if isinstance(part, float | int):
        return type(part)(saved)
    for name, value in zip(_names(part), saved, strict=True):
        setattr(part, name, _filled(getattr(part, name), value))
    return part
