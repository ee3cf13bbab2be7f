"""Each forecast, drawn at the time that it was for, so that it lies beside what then happened."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes

from streamkf.arrays import Floats
from streamkf.filters.options import said_duration
from streamkf.monitor import series
from streamkf.monitor.plot import innovations, marks, style, thinning
from streamkf.monitor.plot.choice import Section


def ahead_of(section: Section) -> float:
    """The usual horizon, in the unit of the time axis. NaN if it is not known."""
    block, horizon, timed = section.block, section.horizon, section.axis.kind != "count"
    if timed and block.forecast_time is not None and np.isfinite(block.forecast_time[-1]):
        return float(np.nanmedian(block.forecast_time - block.times))
    if isinstance(horizon, timedelta):
        return horizon.total_seconds() if timed else np.nan
    if horizon is None and not innovations.look_one_step_ahead(block, section.axis):
        return np.nan
    return (horizon or 1) * spacing_of(section)


def spacing_of(section: Section) -> float:
    steps = np.diff(section.axis.values)
    return float(np.median(steps)) if len(steps) else 1.0


def draw(axes: Axes, section: Section, panel: series.Panel, x: Floats, ahead: float) -> None:
    """A step ahead, its interval would only hide the estimate's, and is left out."""
    block = section.block
    if not (ahead > 0 and np.isfinite(panel.forecast).any()):
        return
    due, far = x + ahead / marks.unit_of(section), ahead > 1.5 * spacing_of(section)
    breaks = series.breaks(replace(panel, estimate=panel.forecast), section.axis)
    said = f"{ahead:g} on" if section.axis.kind == "count" else f"{said_duration(ahead)} ahead"
    line = thinning.line(due, marks.within_reach(axes, panel.forecast), breaks)
    marks.line(axes, *line, f"forecast, {said}", style.FORECAST, zorder=2.8 if far else 1.5)
    channels, low, high = block.layout.channels, block.forecast_low, block.forecast_high
    if low is None or high is None or panel.name not in channels or series.is_angle(panel):
        return
    if far:
        own = channels.index(panel.name)
        marks.band(axes, due, low[:, own], high[:, own], breaks, "forecast band", style.FORECAST, 1)
