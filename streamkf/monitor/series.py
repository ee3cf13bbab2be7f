"""One key's estimates, arranged for drawing. The live page and `streamkf plot` share it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from streamkf.arrays import Codes, Flags, Floats, Integers
from streamkf.models.base import named_like_angle
from streamkf.records import (
    FAULTS,
    OK,
    POSITION_CHANNELS,
    SPIKE,
    STATUSES,
    SUSPECT,
    Estimates,
    Layout,
    Stamp,
    flags_of,
)

BAND_95 = 1.959964  # standard deviations either side of a normal variable
ELLIPSE_95 = 2.447747  # the same for a pair of them
_GAP_STEPS = 5  # a silence this many times the usual interval is a gap
_EPOCH_SECONDS = (1e9, 1e10)  # 2001 to 2286: a numeric time in here is shown as a date
_CALENDAR_SECONDS = (-6e10, 2.5e11)  # the years 68 to 9892, which date libraries can label
_BY_CHANCE = 20, 4  # a NIS under so much, and so much more a channel, comes once in 10⁶ readings
_TOO_FEW = 12  # readings
_LARGEST = 1e300  # leaves room to subtract one value from another


@dataclass(frozen=True, slots=True)
class Axis:
    """Where each row lies from left to right."""

    kind: Literal["calendar", "number", "count"]
    values: Floats


@dataclass(frozen=True, slots=True)
class Panel:
    """One quantity through time. What is not known of it is NaN."""

    name: str
    reading: Floats
    estimate: Floats
    std: Floats
    forecast: Floats
    forecast_std: Floats
    unit: str = ""
    least: float = -np.inf  # that it can be

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def is_track(layout: Layout) -> bool:
    return layout.channels == POSITION_CHANNELS and layout.stds[:2] == ("east", "north")


def judged_names(layout: Layout) -> tuple[str, ...]:
    """Of what can be sound or faulty. A position is one thing, and has its latitude's flags."""
    return ("position",) if is_track(layout) else layout.channels


def has_status(block: Estimates, status: str) -> Flags:
    return np.equal(block.status, STATUSES.index(status))


def has_reading(block: Estimates) -> Flags:
    present: Flags = np.isfinite(block.reading).any(axis=1) & ~has_status(block, "missing")
    return present


def is_believed(block: Estimates) -> Flags:
    return has_reading(block) & ~has_status(block, "outlier")


def is_blamed(block: Estimates, panel: Panel) -> Flags:
    """Where a record is not believed, and this channel is flagged for it, or else is among the
    furthest from its estimate."""
    doubted = ~is_believed(block)
    if block.flags is not None and panel.name in block.layout.channels:
        flagged = np.isin(block.flags, FAULTS)
        doubted &= flagged[:, block.layout.channels.index(panel.name)] | ~flagged.any(axis=1)
        return doubted
    rows, names = np.flatnonzero(doubted), block.layout.channels
    if len(names) > 1 and panel.name in names and not is_track(block.layout):
        few = block.take(rows)
        panels = [panel_of(few, name) for name in names]
        with np.errstate(all="ignore"):
            misses = np.array([np.abs(p.reading - p.estimate) / p.forecast_std for p in panels])
            doubted[rows] = ~(misses[names.index(panel.name)] < np.fmax.reduce(misses) / 2)
    return doubted


def channel_flags(block: Estimates) -> Codes:
    """The record's own. Where it has none, an outlier is put down to the channels to blame."""
    if block.flags is not None:
        return block.flags
    flags = flags_of(block.status, block.reading)
    if (flags == SPIKE).any():
        for own, name in zip(flags.T, block.layout.channels, strict=True):
            own[(own == SPIKE) & ~is_blamed(block, panel_of(block, name))] = OK
    return flags


def fault_flags(block: Estimates) -> Codes:
    """A gate turns away a share of a sound sensor's readings, and so does a filter that has seen
    only a few. Those are no spikes."""
    flags = channel_flags(block)
    by_chance = block.nis < _BY_CHANCE[0] + _BY_CHANCE[1] * flags.shape[1]
    by_chance |= np.isnan(block.nis) & (block.seq < _TOO_FEW)
    return np.where((flags == SPIKE) & by_chance[:, None], SUSPECT, flags).astype(np.uint8)


def is_date(times: Floats | float, stamp: Stamp = 0) -> Flags:
    """`stamp` is None if they were written as dates."""
    earliest, latest = _CALENDAR_SECONDS if stamp is None else _EPOCH_SECONDS
    return np.asarray((earliest <= times) & (times < latest))


def axis_of(block: Estimates) -> Axis:
    """Time where it is known and runs forward, and otherwise the number of the reading."""
    times = block.times
    if not np.isfinite(times).all() or (np.diff(times) < 0).any():
        forward = (np.diff(block.seq) > 0).all()
        return Axis("count", (block.seq if forward else np.arange(len(block))).astype(np.float64))
    return Axis("calendar" if is_date(times, block.stamps[-1]).all() else "number", times)


def silences(axis: Axis) -> Integers:
    """The rows that end a long time with no rows. No line is drawn across it."""
    steps = np.diff(axis.values)
    forward = steps[steps > 0]
    if not len(forward):
        return np.empty(0, np.int64)
    # Not the median: readings that come in bursts would make a gap of every pause.
    return np.flatnonzero(steps > _GAP_STEPS * np.quantile(forward, 0.9, method="lower")) + 1


def gaps(block: Estimates, axis: Axis) -> Floats:
    """The start and end of each stretch with no readings: silent, or reported as missing."""
    absent = ~has_reading(block)
    empty = absent[1:] & absent[:-1]  # one entry for each step from a row to the next
    silent = silences(axis) - 1
    empty[silent[np.diff(block.seq)[silent] <= 1]] = True  # not where rows were only left out
    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False))
    return axis.values[edges].reshape(-1, 2)


def is_angle(panel: Panel) -> bool:
    """Whether it is in degrees that wrap. A record does not say, so its name and values must."""
    known = panel.estimate[np.isfinite(panel.estimate)]
    if not len(known) or known.min() < 0 or known.max() > 360:
        return False
    return named_like_angle(panel.name) or bool((np.abs(np.diff(known)) > 330).any())


def breaks(panel: Panel, axis: Axis) -> Integers:
    """The rows that no line leads to: after a silence, or where an angle passes north."""
    if not is_angle(panel):
        return silences(axis)
    return np.union1d(silences(axis), np.flatnonzero(np.abs(np.diff(panel.estimate)) > 180) + 1)


def extent(block: Estimates, panel: Panel, deviations: float = BAND_95) -> tuple[float, float]:
    """The values to keep in view. A wild reading or a vague start must not flatten the rest."""
    margins = deviations * panel.std
    usual = np.median(known) if len(known := _finite(margins)) else 0.0
    settled = panel.estimate[np.argmin(margins > 3 * usual) :]
    core = _finite(settled, panel.reading[~is_blamed(block, panel)])
    if not len(core):
        return 0.0, 1.0
    low, high = core.min(), core.max()
    reach = max(3 * usual, (high - low) / 2)
    margins = np.minimum(margins[-len(settled) :], reach)
    near = panel.reading[(panel.reading >= low - reach) & (panel.reading <= high + reach)]
    ahead = np.minimum(deviations * panel.forecast_std[-1], reach) * np.array([-1, 1])
    ahead += np.clip(panel.forecast[-1], low - reach, high + reach)
    shown = _finite(core, near, ahead, settled - margins, settled + margins)
    low, high = np.maximum([shown.min(), shown.max()], panel.least)
    room = max(0.06 * (high - low), 1e-12 * abs(high)) if high > low else 0.01 * abs(high) or 1.0
    return float(low - room), float(high + room)


def expected_nis(block: Estimates) -> int:
    """The mean NIS of a right model: the number of channels in the usual reading."""
    counts = np.isfinite(block.reading[np.isfinite(block.nis)]).sum(axis=1)
    return max(1, round(counts.mean())) if len(counts) else len(block.layout.channels)


def recent_nis(block: Estimates, window: int) -> Floats:
    """At each row that the filter used, the mean NIS of the last `window` such rows."""
    used = np.isfinite(block.nis) & is_believed(block)
    # Clipped, so that one huge value cannot swallow the digits of all that follow it.
    sums = np.concatenate([[0.0], np.minimum(block.nis[used], 1e6).cumsum()])
    ends = np.arange(1, len(sums))
    starts = np.maximum(ends - window, 0)
    means = np.full(len(block), np.nan)
    enough = ends > window // 4
    means[used] = np.where(enough, (sums[ends] - sums[starts]) / (ends - starts), np.nan)
    return means


def panels_of(block: Estimates) -> list[Panel]:
    """One for each estimate, each channel that no estimate is named after, and each rate."""
    layout = block.layout
    if is_track(layout):
        if "speed" not in layout.estimates:
            return []
        # A velocity is equally uncertain every way, so along the course too.
        rate = panel_of(block, "east_rate")
        speed = panel_of(block, "speed")
        return [replace(speed, std=rate.std, forecast_std=rate.forecast_std, unit="m/s", least=0)]
    names = layout.estimates + layout.channels + layout.rates
    return [panel_of(block, name) for name in dict.fromkeys(names)]


def track_of(block: Estimates, origin_row: int) -> tuple[Panel, Panel]:
    """East and north, in metres from the first (0) or the last (-1) estimated position."""
    from pyproj import Proj

    known = block.estimate[np.isfinite(block.estimate[:, :2]).all(axis=1)]
    lat, lon = known[origin_row, :2] if len(known) else (0.0, 0.0)
    project = Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")

    def metres(positions: Floats) -> Floats:
        east_north = np.array(project(positions[:, 1].tolist(), positions[:, 0].tolist()))
        return np.where(np.isfinite(east_north), east_north, np.nan)

    reading, estimate, forecast = map(metres, (block.reading, block.estimate, block.forecast))
    east, north = (
        Panel(name, reading[i], estimate[i], block.std[:, i], forecast[i], block.forecast_std[:, i])
        for i, name in enumerate(block.layout.stds[:2])
    )
    return east, north


def panel_of(block: Estimates, name: str) -> Panel:
    def column(names: tuple[str, ...], table: Floats | None) -> Floats:
        absent = table is None or name not in names
        return np.full(len(block), np.nan) if absent else np.asarray(table)[:, names.index(name)]

    layout = block.layout
    if name in layout.rates:
        rate, std = column(layout.rates, block.rate), column(layout.rates, block.rate_std)
        return Panel(name, column((), None), rate, std, column((), None), column((), None))
    return Panel(
        name,
        column(layout.channels, block.reading),
        column(layout.estimates, block.estimate),
        column(layout.stds, block.std),
        column(layout.estimates, block.forecast),
        column(layout.stds, block.forecast_std),
    )


def _finite(*columns: Floats) -> Floats:
    values = np.concatenate(columns)
    return np.clip(values[np.isfinite(values)], -_LARGEST, _LARGEST)
