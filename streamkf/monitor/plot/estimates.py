"""The main view: readings, the estimate and its band, or a position's track."""

import logging
from datetime import tzinfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from streamkf.arrays import Floats
from streamkf.monitor import series
from streamkf.monitor.plot import alerts, forecasts, marks, style, thinning
from streamkf.monitor.plot.choice import Section
from streamkf.records import FLAGS

COLUMNS = (1.0,)
_ELLIPSES = 60
_log = logging.getLogger("streamkf")


def heights(section: Section, alone: bool) -> list[float]:
    """Of each row of the view, in inches."""
    rows = [5.2 if alone else 3.6] if section.track else []
    only_one = alone and not rows and len(section.panels) == 1
    for panel in section.panels:
        rows += [3.0 if only_one else 1.8, *[0.7] * bool(alerts.alerts_on(section, panel))]
    return rows


def draw(grid: list[list[Axes]], section: Section, zone: tzinfo) -> None:
    if section.track:
        _draw_track(grid[0][0], section)
    ahead = forecasts.ahead_of(section)
    if section.panels and np.isnan(ahead):
        _log.warning("the records do not say when their forecasts are for; --horizon draws them")
    rows = (axes for (axes,) in grid[section.track :])
    for panel in section.panels:
        axes, own = next(rows), alerts.alerts_on(section, panel)
        x = marks.time_axis(axes, section, zone)
        _draw_panel(axes, section, panel, x, [alert.rule.level for alert in own])
        forecasts.draw(axes, section, panel, x, ahead)
        if own:
            below = next(rows)
            marks.time_axis(below, section, zone)
            alerts.draw(axes, below, section, own, x, ahead)
    for (axes,) in grid[section.track : -1]:
        marks.hide_time_labels(axes)


def _draw_panel(
    axes: Axes, section: Section, panel: series.Panel, x: Floats, levels: list[float]
) -> None:
    block, breaks = section.block, series.breaks(panel, section.axis)
    axes.set_ylim(_with_levels(*series.extent(block, panel), levels))
    axes.set_ylabel(style.caption(panel.label, 26))
    believed = ~series.is_blamed(block, panel)
    marks.dots(axes, x[believed], panel.reading[believed], "reading")
    marks.line(
        axes, *thinning.line(x, marks.within_reach(axes, panel.estimate), breaks), "estimate"
    )
    margin = series.BAND_95 * panel.std
    marks.band(axes, x, panel.estimate - margin, panel.estimate + margin, breaks)
    if block.flags is None or panel.name not in block.layout.channels:
        marks.flagged(axes, x[~believed], panel.reading[~believed])
        return
    flags = block.flags[:, block.layout.channels.index(panel.name)]
    for code, flag in enumerate(FLAGS):
        if flag in style.FLAG_MARKS:
            marks.flagged(axes, x[flags == code], panel.reading[flags == code], flag)


def _with_levels(low: float, high: float, levels: list[float]) -> tuple[float, float]:
    """The view takes in the levels that would not flatten the readings."""
    span = high - low
    near = [level for level in levels if low - span < level < high + span]
    ends = [low, high, *(level + sign * span / 20 for level in near for sign in (-1, 1))]
    return min(ends), max(ends)


def _draw_track(axes: Axes, section: Section) -> None:
    block = section.block
    east, north = series.track_of(block, 0)
    across, up = (series.extent(block, panel, series.ELLIPSE_95) for panel in (east, north))
    # The same scale both ways, in a frame that fills its place.
    shape = axes.bbox.height / axes.bbox.width
    width = max(across[1] - across[0], (up[1] - up[0]) / shape)
    axes.set_xlim(np.mean(across) - width / 2, np.mean(across) + width / 2)
    axes.set_ylim(np.mean(up) - shape * width / 2, np.mean(up) + shape * width / 2)
    axes.set_aspect("equal")
    believed = series.is_believed(block)
    marks.dots(axes, east.reading[believed], north.reading[believed], "reading")
    view = axes.get_xlim(), axes.get_ylim()
    silences = series.silences(section.axis)
    marks.line(axes, *thinning.path(east.estimate, north.estimate, *view, silences), "estimate")
    marks.flagged(axes, east.reading[~believed], north.reading[~believed])

    known = np.flatnonzero(np.isfinite(east.estimate + east.std + north.std))
    if not len(known):
        return
    rows = known[:: -(-len(known) // _ELLIPSES)]
    centres = np.column_stack([east.estimate[rows], north.estimate[rows]])
    wide, tall = (np.minimum(2 * series.ELLIPSE_95 * p.std[rows], width) for p in (east, north))
    regions = EllipseCollection(
        wide, tall, 0, units="xy", offsets=centres, offset_transform=axes.transData
    )
    regions.set(color=style.BAND, linewidth=0, zorder=1)
    axes.add_collection(regions, autolim=False)
    axes.fill([], [], color=style.BAND, linewidth=0, label="95% band")  # for the legend
    for row, marker, label in ((known[0], "o", "start"), (known[-1], "s", "end")):
        place = east.estimate[row], north.estimate[row]
        axes.plot(*place, marker, color=style.ESTIMATE, markerfacecolor="white", label=label)
    lat, lon = block.estimate[known[0], :2]
    axes.set_xlabel(f"metres east of {lat:.5f}, {lon:.5f}")
    axes.set_ylabel("metres north")
