"""Puts the sections on one page, with a title and a legend, and encodes it."""

import io
import logging
import warnings
from collections.abc import Sequence
from datetime import UTC, tzinfo
from itertools import chain, islice
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from streamkf.monitor.plot import diagnostics, estimates, style
from streamkf.monitor.plot.choice import Section
from streamkf.records import DEFAULT_KEY

_WIDTH = 9.0  # inches
_DOTS_PER_INCH = 160
_SECTION_MARGIN = 0.6  # inches for its heading and its time axis
_log = logging.getLogger("streamkf")


def render(
    sections: Sequence[Section],
    image_format: str,
    *,
    title: str = "",
    diagnose: bool = False,
    zone: tzinfo = UTC,
) -> bytes:
    """A PNG or an SVG. It is the same whatever the user's Matplotlib settings are."""
    image = io.BytesIO()
    with (
        matplotlib.style.context(["default", style.SETTINGS]),
        warnings.catch_warnings(record=True) as complaints,
        np.errstate(over="ignore", invalid="ignore"),
    ):
        warnings.simplefilter("always")
        figure = _compose(sections, title, diagnose, zone)
        undated = {"Date": None} if image_format == "svg" else {}
        figure.savefig(image, format=image_format, dpi=_DOTS_PER_INCH, metadata=undated)
    if image_format == "png" and any("Glyph" in str(one.message) for one in complaints):
        _log.warning("the font lacks some letters of the names; an SVG will show them")
    return image.getvalue()


def _compose(sections: Sequence[Section], title: str, diagnose: bool, zone: tzinfo) -> Figure:
    view = diagnostics if diagnose else estimates
    heights = [view.heights(section, len(sections) == 1) for section in sections]
    inches = list(chain.from_iterable(heights))
    size = _WIDTH, sum(inches) + _SECTION_MARGIN * len(sections) + 0.5
    figure = Figure(size, layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06, hspace=0))
    ratios: dict[str, Any] = {"height_ratios": inches, "width_ratios": view.COLUMNS}
    grid = iter(figure.subplots(len(inches), len(view.COLUMNS), squeeze=False, **ratios).tolist())
    for section, own in zip(sections, heights, strict=True):
        rows = list(islice(grid, len(own)))
        view.draw(rows, section, zone)
        if (key := section.block.keys[0]) != DEFAULT_KEY or len(sections) > 1:
            rows[0][0].set_title(style.caption(key, 70))
    figure.align_ylabels()
    if title:
        figure.suptitle(style.caption(title, 80), x=0.011, ha="left", size=12, weight="bold")
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if "gap" in entries:
        entries["gap"] = entries.pop("gap")  # drawn first, and matters least
    legend = figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=7,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    for mark in legend.get_lines():
        mark.set_markersize(max(4.0, mark.get_markersize()))
    return figure
