"""Draws the marks that the views share, thinned to what can be seen."""

from datetime import datetime, tzinfo

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from streamkf.arrays import Floats, Integers
from streamkf.monitor import series
from streamkf.monitor.plot import style, thinning
from streamkf.monitor.plot.choice import Section

_MOST_SHAPES = 5000  # more are drawn as pixels even in an SVG, to keep it small
_DAY = 86400.0
_TICK_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S.%f"]  # years to seconds
_FIRST_TICK_FORMATS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]


def unit_of(section: Section) -> float:
    return _DAY if section.axis.kind == "calendar" else 1.0  # Matplotlib counts days from 1970


def time_axis(axes: Axes, section: Section, zone: tzinfo) -> Floats:
    """Scale and label the horizontal axis, and shade the gaps. Returns each row's place on it."""
    axis, unit = section.axis, unit_of(section)
    x = axis.values / unit
    room = 0.008 * (x[-1] - x[0]) or max(1 / unit, 1e-9 * abs(x[0]))
    axes.set_xlim(x[0] - room, x[-1] + room)
    if axis.kind == "calendar":
        _label_dates(axes, axis.values, zone)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5], integer=axis.kind == "count"))
        axes.set_xlabel("reading" if axis.kind == "count" else "time")
    gaps = series.gaps(section.block, axis) / unit
    shade(axes, gaps[gaps[:, 1] - gaps[:, 0] > (x[-1] - x[0]) / thinning.COLUMNS], "gap", style.GAP)
    return x


def shade(axes: Axes, spans: Floats, label: str, color: str) -> None:
    """From top to bottom, between each start and end."""
    if len(spans):
        boxes = [[(start, 0), (start, 1), (end, 1), (end, 0)] for start, end in spans]
        drawn = PolyCollection(boxes, color=color, linewidth=0, zorder=0, label=label)
        drawn.set_transform(axes.get_xaxis_transform())
        axes.add_collection(drawn, autolim=False)


def _label_dates(axes: Axes, seconds: Floats, zone: tzinfo) -> None:
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    labels = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, zone, _TICK_FORMATS, zero_formats=_FIRST_TICK_FORMATS, show_offset=False
    )
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(labels)
    days = dict.fromkeys(str(datetime.fromtimestamp(seconds[end], zone).date()) for end in (0, -1))
    axes.set_xlabel(f"{' to '.join(days)} ({zone})")


def hide_time_labels(axes: Axes) -> None:
    axes.set_xlabel("")
    axes.tick_params(labelbottom=False)


def dots(axes: Axes, x: Floats, y: Floats, label: str) -> None:
    rows = thinning.scatter(x, y, axes.get_xlim(), axes.get_ylim())
    if len(rows):
        size = float(np.clip(24 / len(x) ** (1 / 3), 1.2, 4))
        many = len(rows) > _MOST_SHAPES
        (drawn,) = axes.plot(x[rows], y[rows], "o", label=label, zorder=2, rasterized=many)
        drawn.set(color=style.CROWD if many else style.READING, markersize=size, mew=0, alpha=0.85)


def line(
    axes: Axes, x: Floats, y: Floats, label: str, color: str = style.ESTIMATE, zorder: float = 3
) -> None:
    if np.isfinite(y).any():
        width = 1.3 if len(x) < 1000 else 0.8
        (drawn,) = axes.plot(x, y, color=color, linewidth=width, label=label, zorder=zorder)
        drawn.set_rasterized(len(x) > _MOST_SHAPES)


def band(
    axes: Axes,
    x: Floats,
    low: Floats,
    high: Floats,
    breaks: Integers,
    label: str = "95% band",
    color: str = style.ESTIMATE,
    zorder: float = 2.5,  # over the readings, which would hide it when they are dense
) -> None:
    if np.isfinite(high - low).any():
        x, low, high = thinning.outline(
            x, within_reach(axes, low), within_reach(axes, high), breaks
        )
        drawn = axes.fill_between(x, low, high, color=color, alpha=0.24, label=label)
        drawn.set(linewidth=0, zorder=zorder, rasterized=len(x) > _MOST_SHAPES)


def flagged(axes: Axes, x: Floats, y: Floats, flag: str = "outlier") -> None:
    """The flag's mark for each, or a triangle at the edge for one that is out of view."""
    across, up = axes.get_xlim(), axes.get_ylim()
    rows = thinning.scatter(x, y, across, up)
    x, y, (own, color) = x[rows], y[rows], style.FLAG_MARKS[flag]
    beyond = [y > up[1], y < up[0], x < across[0], x > across[1]]
    markers = np.select(beyond, ["^", "v", "<", ">"], own)
    x, y = np.clip(x, *across), np.clip(y, *up)
    for marker in np.unique(markers).tolist():
        these = markers == marker
        label = flag if marker == own else f"{flag}, off scale"
        (drawn,) = axes.plot(x[these], y[these], marker, label=label, color=color)
        drawn.set(markersize=5, clip_on=False, zorder=4, rasterized=len(rows) > _MOST_SHAPES)
        if marker in "oD":  # these readings were used
            drawn.set(markerfacecolor="none", markersize=4, markeredgewidth=0.7)


def within_reach(axes: Axes, y: Floats) -> Floats:
    """Values cut off well out of view, since the renderer fails on huge ones."""
    low, high = axes.get_ylim()
    return np.clip(y, low - 10 * (high - low), high + 10 * (high - low))
