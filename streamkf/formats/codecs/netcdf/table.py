"""NetCDF variables as a table, with a row for each time and each station."""

import csv
import io
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from streamkf.errors import InputError
from streamkf.formats.codecs.by_table import check_size
from streamkf.formats.codecs.netcdf.variables import Variable
from streamkf.formats.problems import listed, shown
from streamkf.formats.text.names import find_field
from streamkf.formats.times.around import time_origin
from streamkf.formats.times.zones import fixed_offset

MOST_CELLS = 30_000_000
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_GREGORIAN = -12_219_292_800  # 15 October 1582. Before it, the standard calendar is the Julian
_ROWS = 1 << 14  # written at once


def write_csv(
    variables: dict[str, Variable], out: BinaryIO, wanted: Sequence[str]
) -> Iterator[str]:
    time_name = _find_time(variables)
    time = variables.pop(time_name)
    timed = _along(time, variables)
    if not timed:
        raise InputError(f"has no variable along its time, {shown(time_name)}")
    along = time_name if time_name in time.dimensions else time.dimensions[-1]
    asked = {n: v for n, v in timed.items() if any(find_field(c, [n]) is not None for c in wanted)}
    sizes = _grid(asked or timed, along)
    kept = {name: own for name, own in timed.items() if {*own.dimensions} <= {*sizes}}
    if not wanted and (others := [name for name in timed if name not in kept]):
        yield f"has variables with other dimensions, which --channel can pick: {listed(others)}"
    check_size(math.prod(sizes.values()), len(kept) + 1, MOST_CELLS)

    columns = {"time": _on_grid(_dates(time), time.dimensions, sizes)}
    if keys := list(_keys(variables, sizes, along)):
        columns["key"] = np.array(["/".join(parts) for parts in zip(*keys, strict=True)])
    for name, own in kept.items():
        columns[name + "_" * (name in columns)] = _on_grid(own.values(), own.dimensions, sizes)
    text = io.TextIOWrapper(out, "utf-8", "replace", newline="")
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(columns)
    rows = np.flatnonzero(columns["time"] != "NaT")
    for start in range(0, len(rows), _ROWS):
        some = (column[rows[start : start + _ROWS]].astype(str) for column in columns.values())
        writer.writerows(zip(*some, strict=True))
    text.detach()


def _along(time: Variable, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Those that have a value at each time, and are no bounds or index."""
    bounds = {own.text("bounds") for own in (time, *variables.values())}
    return {
        name: own
        for name, own in variables.items()
        if {*time.dimensions} <= {*own.dimensions}
        and name not in bounds
        and not own.text("instance_dimension")
    }


def _grid(timed: Mapping[str, Variable], along: str) -> dict[str, int]:
    """The dimensions that most variables have, with their sizes. Time varies slowest."""
    grids = Counter(tuple(zip(own.dimensions, own.shape, strict=True)) for own in timed.values())
    grid = max(grids, key=lambda own: (grids[own], len(own)))
    return dict(sorted(grid, key=lambda pair: pair[0] != along))


def _find_time(variables: Mapping[str, Variable]) -> str:
    found = [
        name for name, own in variables.items() if own.dimensions and " since " in own.text("units")
    ]
    if not found:
        raise InputError("has no variable with units such as 'seconds since 1970-01-01'")
    named = (n for n in found if "time" in (n.lower(), variables[n].text("standard_name")))
    return next(named, found[0])


def _dates(time: Variable) -> Any:
    calendar, origin = time.text("calendar").lower() or "standard", time_origin(time.text("units"))
    julian = origin and origin[1] < _GREGORIAN and calendar != "proleptic_gregorian"
    if origin is None or julian or calendar not in _CALENDARS:
        units = f"{shown(time.text('units'))} of the {shown(calendar)} calendar"
        raise InputError(f"has times in {units}, which are not read")
    unit, start, zone = origin
    seconds = time.values().astype(float) * unit + start - fixed_offset(zone)
    sound = np.abs(seconds) < 2.5e11
    milliseconds = np.rint(np.where(sound, seconds, 0) * 1e3).astype("datetime64[ms]")
    return np.where(sound, np.datetime_as_string(milliseconds, timezone="UTC"), "NaT")


def _on_grid(values: Any, dimensions: tuple[str, ...], sizes: Mapping[str, int]) -> Any:
    values = values.transpose([dimensions.index(d) for d in sizes if d in dimensions])
    shape = [size if dimension in dimensions else 1 for dimension, size in sizes.items()]
    return np.broadcast_to(values.reshape(shape), tuple(sizes.values())).ravel()


def _keys(variables: Mapping[str, Variable], sizes: Mapping[str, int], along: str) -> Iterator[Any]:
    """Each row's station, depth and so on. A ragged array says which station a row is of."""

    def labels(dimension: str, size: int) -> Any:
        named = (
            v for v in variables.values() if v.text("cf_role") and v.dimensions == (dimension,)
        )
        own = next(named, variables.get(dimension))
        return (own.values() if own else np.arange(size)).astype(str)

    for own in variables.values():
        if own.text("sample_dimension") == along and own.shape[0] > 1:
            yield np.repeat(labels(own.dimensions[0], own.shape[0]), own.values())
        elif own.text("instance_dimension") and own.dimensions == (along,):
            yield labels(own.text("instance_dimension"), own.values().max() + 1)[own.values()]
    for dimension, size in sizes.items():
        if dimension != along and size > 1:
            yield _on_grid(labels(dimension, size), (dimension,), sizes)
