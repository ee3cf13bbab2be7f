"""What has to be known about one channel's readings, or taken out of them, before a fit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamkf.arrays import Flags, Floats

_SPIKE = 5.0  # standard deviations of a reading about the mean of its neighbours
_JUMPS = 2.0  # and times the largest lasting changes
_NEIGHBOURHOOD = 12  # readings on each side


def on_a_line(column: Floats, angle: bool) -> Floats:
    """A copy, unwound if it holds angles."""
    result, rows = column.copy(), np.flatnonzero(~np.isnan(column))
    if angle and len(rows):
        result[rows] = unwound(column[rows])
    return result


def without_spikes(column: Floats) -> Floats:
    result, rows = column.copy(), np.flatnonzero(~np.isnan(column))
    result[rows[spikes(column[rows])]] = np.nan
    return result


def unwound(degrees: Floats) -> Floats:
    """Angles on a line. Each is put beside the mean direction around it: unwinding from one
    reading to the next would slip by a whole turn at every wild one."""
    arrows = np.exp(1j * np.radians(degrees - degrees[0]))
    around = np.convolve(arrows, np.hanning(11))[5:-5]
    course = degrees[0] + np.degrees(np.unwrap(np.angle(around)))
    return np.asarray(degrees + 360 * np.rint((course - degrees) / 360))


def spikes(values: Floats) -> Flags:
    """Runs of one or two readings far from those on both sides. A step is not one, nor a rough
    spell, nor anything in a channel that mostly stands still, such as a rain gauge."""
    found = np.zeros(len(values), dtype=np.bool_)
    if len(values) <= _NEIGHBOURHOOD:
        return found
    bends = np.abs(np.diff(values, 2)) / 2
    moves = np.abs(np.diff(values))
    if np.mean(moves > 0) < 0.25:
        return found
    spread = max(float(np.quantile(bends, 0.75)) / 1.15, float(moves[moves > 0].min()) / 2)
    middle = np.sort(sliding_window_view(np.pad(values, 2, "reflect"), 5), axis=1)[:, 2]
    distances = np.abs(values - middle)
    # At an end, a slope alone takes a reading away from that median.
    distances[[0, 1, -2, -1]] -= 3 * np.median(moves)
    # What the signal itself does now and then, as sunlight does under clouds, is no fault.
    jumps = _JUMPS * float(np.quantile(np.abs(np.diff(middle)), 0.99, method="lower"))
    for row in np.flatnonzero(distances > max(_SPIKE * spread, jumps)):
        near = bends[max(row - _NEIGHBOURHOOD, 0) : row + _NEIGHBOURHOOD]
        found[row] = distances[row] > _SPIKE * np.median(near)
    return found


def resolution(values: Floats) -> float:
    """The step that the readings are rounded to, or 0 if they show none.

    >>> resolution(np.array([20.5, 21.0, 20.5, 22.5]))
    0.5
    """
    apart = np.diff(np.unique(values))
    apart = apart[apart > 1e-9 * np.median(apart)] if len(apart) else apart
    if len(apart) == 0:
        return 0.0
    step = float(np.quantile(apart, 0.1, method="lower"))
    multiples = apart / step
    return step if np.mean(np.abs(multiples - np.rint(multiples)) < 0.02) >= 0.9 else 0.0
