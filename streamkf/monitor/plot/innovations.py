"""Standardised innovations, recovered from output records, which do not hold them.

A reading less its forecast is not the innovation: the forecast is of the signal, and leaves out
the sensor's correlated noise. But the filter's correction, an estimate less the forecast before
it, is the gain times the innovation, and its variance is the fall from the forecast's variance to
the estimate's. Their ratio z is white and standard normal under a right model. For a channel
filtered on its own it is the standardised innovation itself, and z² is the NIS.
"""

import numpy as np

from streamkf.arrays import Flags, Floats
from streamkf.models.base import shortest_turn
from streamkf.monitor import series
from streamkf.records import Estimates, Layout

_NEARLY_ALL = 0.95
_SLACK = 0.02  # between z² and the NIS, for rounded output


def names_of(layout: Layout) -> list[str]:
    return list(layout.channels) if len(layout.channels) == 1 else _states(layout)


def standardised(block: Estimates, axis: series.Axis) -> dict[str, Floats]:
    """By channel, NaN where unknown. Empty if the forecasts are not for the next reading."""
    if len(block) < 3 or not _states(block.layout):
        return {}
    layout = block.layout
    used = (series.has_status(block, "ok") | series.has_status(block, "partial"))[1:]
    used &= np.isfinite(block.nis[1:]) & (np.diff(block.seq) == 1)
    if layout.distance and series.is_track(layout):
        return _from_fix_forecasts(block, used)
    steps = np.diff(axis.values)
    usual = np.median(steps)
    with np.errstate(all="ignore"):
        z = np.column_stack([_over_its_deviation(block, name) for name in _states(layout)])
        agrees = _agrees_with(z, block.nis[1:], len(layout.channels))
        timely = used & (np.abs(steps - usual) <= usual / 2) & np.isfinite(z).any(axis=1)
        if _forecasts_readings(block, z, timely):
            return _from_reading_forecasts(block, used)
        if timely.any() and agrees[timely].mean() >= _NEARLY_ALL:
            z[~(used & agrees)] = np.nan
        elif not _is_even(axis):
            z = _from_held_states(block, used)
        else:
            return {}
    names = names_of(layout)
    if z.shape[1] != len(names):
        return {}
    return {name: np.append(np.nan, column) for name, column in zip(names, z.T, strict=True)}


def look_one_step_ahead(block: Estimates, axis: series.Axis) -> bool:
    """Whether the records show their forecasts to be for the next reading."""
    return bool(standardised(block, axis)) and _is_even(axis)


def _is_even(axis: series.Axis) -> bool:
    steps = np.diff(axis.values)
    usual = np.median(steps)
    return bool((np.abs(steps - usual) <= 1e-4 * usual).mean() >= _NEARLY_ALL)


def _forecasts_readings(block: Estimates, z: Floats, timely: Flags) -> bool:
    """Whether these are the adaptive filter's records. A model's corrections add up to its NIS."""
    layout = block.layout
    if not (layout.flags and layout.interval and layout.channels == layout.stds):
        return False
    total = np.sqrt(np.nansum(z**2, axis=1, keepdims=True))
    return not timely.any() or _agrees_with(total, block.nis[1:], 1)[timely].mean() < _NEARLY_ALL


def _from_reading_forecasts(block: Estimates, used: Flags) -> dict[str, Floats]:
    """There the forecast is of the reading, so the innovation is plain to see."""
    early = _for_another_time(block)
    if early.mean() > 0.5:
        return {}
    found = {}
    for name in block.layout.channels:
        panel = series.panel_of(block, name)
        miss = _difference(panel, panel.reading) / panel.forecast_std[:-1]
        found[name] = np.append(np.nan, np.where(used & ~early & np.isfinite(miss), miss, np.nan))
    return found


def _from_fix_forecasts(block: Estimates, used: Flags) -> dict[str, Floats]:
    """For positions with no model: the NIS has the innovation's size, and the miss its bearing."""
    early = _for_another_time(block)
    if early.mean() > 0.5:
        return {}
    miss = _east_and_north(block.forecast[:-1], block.reading[1:])
    with np.errstate(all="ignore"):
        z = np.where(used & ~early, miss * np.sqrt(block.nis[1:]) / np.hypot(*miss), np.nan)
    return {"east": np.append(np.nan, z[0]), "north": np.append(np.nan, z[1])}


def _for_another_time(block: Estimates) -> Flags:
    """Whether the forecast before each reading was not for that reading."""
    assert block.forecast_time is not None
    return np.abs(block.forecast_time[:-1] - block.times[1:]) > np.diff(block.times) / 2


def _east_and_north(start: Floats, end: Floats) -> Floats:
    """Metres, from rows that begin with a latitude and a longitude."""
    from pyproj import Geod

    bearing, _, metres = Geod(ellps="WGS84").inv(*start[:, 1::-1].T, *end[:, 1::-1].T)
    return np.array([metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))])


def autocorrelation(values: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`. An absent value adds nothing to a sum, and keeps its place."""
    centred = np.nan_to_num(values - np.nanmean(values))
    sums = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return np.asarray(sums / (centred @ centred or 1.0))


def _states(layout: Layout) -> list[str]:
    """The estimates whose corrections stand for the channels."""
    named = [name for name in layout.stds if name in layout.channels]
    return named or list(layout.stds[: len(layout.channels)])


def _over_its_deviation(block: Estimates, name: str) -> Floats:
    column = block.layout.stds.index(name)
    before, after = block.forecast_std[:-1, column], block.std[1:, column]
    fall = 1 - (after / before) ** 2
    z: Floats = _correction(block, name) / before / np.sqrt(np.where(fall > 1e-10, fall, np.nan))
    return z


def _correction(block: Estimates, name: str) -> Floats:
    if series.is_track(block.layout) and name in ("east", "north"):
        metres = _east_and_north(block.forecast[:-1], block.estimate[1:])
        return np.asarray(metres[int(name == "north")])
    panel = series.panel_of(block, name)
    return _difference(panel, panel.estimate)


def _difference(panel: series.Panel, values: Floats) -> Floats:
    """Each value less the forecast before it."""
    change = values[1:] - panel.forecast[:-1]
    return shortest_turn(change) if series.is_angle(panel) else change


def _agrees_with(z: Floats, nis: Floats, channels: int) -> Flags:
    """z² is the NIS for one channel, and at most the NIS for several."""
    excess = (z**2 - nis[:, None]) / (1 + nis[:, None])
    return ~np.asarray(((np.abs(excess) if channels == 1 else excess) > _SLACK).any(axis=1))


def _from_held_states(block: Estimates, used: Flags) -> Floats:
    """At uneven times a forecast is for the wrong moment, but for a state that is forecast to stay
    as it is, such as a speed. Its correction gives the direction, and the NIS gives the size."""
    held = []
    for name in block.layout.stds:
        panel = series.panel_of(block, name)
        rows = used & np.isfinite(panel.estimate[1:])
        if rows.any():
            change = _correction(block, name)
            size = np.nanmean(np.abs(change[rows]))
            if np.median(np.abs(panel.forecast - panel.estimate)[1:][rows]) < 1e-2 * size:
                held.append(np.where(rows, change / size, np.nan))
    direction = np.array(held).reshape(-1, len(used)).T
    scale = np.sqrt(block.nis[1:] / np.nansum(direction**2, axis=1))
    return np.asarray(direction * scale[:, None])
