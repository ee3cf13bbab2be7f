"""The view of whether a model suits its data: innovations, their autocorrelation, and the NIS."""

from datetime import tzinfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from scipy.special import chdtri

from streamkf.arrays import Floats
from streamkf.monitor import series
from streamkf.monitor.plot import innovations, marks, style, thinning
from streamkf.monitor.plot.choice import Section

COLUMNS = (2.3, 1.0)
_LAGS = 40
_FEWEST = 8  # innovations from which to draw an autocorrelation
_LOWEST_NIS = 0.01
_RANGE = "expected 95% range"
_UNKNOWN = (
    "The innovations cannot be recovered: there are too few filtered readings,\n"
    "or the run had --horizon or --lag. Plot its input instead."
)


def heights(section: Section, alone: bool) -> list[float]:
    return [1.9 if alone else 1.5] * (len(_names(section)) + 1)


def draw(grid: list[list[Axes]], section: Section, zone: tzinfo) -> None:
    recovered = innovations.standardised(section.block, section.axis)
    for (left, right), name in zip(grid, _names(section), strict=False):
        values = recovered.get(name, np.empty(0))
        if np.isfinite(values).sum() < _FEWEST:
            left.text(0, 0.5, _UNKNOWN, color=style.FAINT, va="center", in_layout=False)
            left.set_axis_off()
            right.set_axis_off()
            continue
        _draw_innovations(left, marks.time_axis(left, section, zone), values)
        left.set_ylabel(f"{style.caption(name, 22)}\ninnovation (σ)")
        left.set_xlabel("")
        _draw_autocorrelation(right, values)
    _draw_nis(grid[-1][0], section, zone)
    _write_summary(grid[-1][1], section)


def _names(section: Section) -> list[str]:
    names = innovations.names_of(section.block.layout)
    drawn = {panel.name for panel in section.panels}
    return [name for name in names if name in drawn] or names[: max(2, len(drawn))]


def _draw_innovations(axes: Axes, x: Floats, values: Floats) -> None:
    reach = float(np.clip(1.08 * np.nanmax(np.abs(values)), 3.5, 1e6))
    axes.set_ylim(-reach, reach)
    _shade(axes, -series.BAND_95, series.BAND_95)
    marks.dots(axes, x, marks.within_reach(axes, values), "reading")


def _draw_autocorrelation(axes: Axes, values: Floats) -> None:
    count = int(np.isfinite(values).sum())
    lags = min(_LAGS, count // 4)
    correlations = innovations.autocorrelation(values, lags)
    chance = series.BAND_95 / count**0.5
    reach = 1.15 * max(2 * chance, np.abs(correlations).max())
    _shade(axes, -chance, chance)
    axes.bar(np.arange(1, lags + 1), correlations, width=0.55, color=style.ESTIMATE)
    axes.set(xlabel="lag (readings)", ylabel="autocorrelation", ylim=(-reach, reach))
    axes.set_xlim(0, lags + 1)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5], integer=True))


def _draw_nis(axes: Axes, section: Section, zone: tzinfo) -> None:
    block = section.block
    x = marks.time_axis(axes, section, zone)
    expected, believed = series.expected_nis(block), series.is_believed(block)
    highest = np.fmax.reduce(block.nis[believed], initial=10.0 * expected)
    # Logarithms on a linear axis, so that thinning sees what the eye does.
    axes.set_ylim(np.log10(_LOWEST_NIS) - 0.1, min(6.0, np.log10(highest) + 0.2))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda decade, _: f"{10.0**decade:g}"))
    axes.set_ylabel("NIS")

    def decades(nis: Floats) -> Floats:
        return np.log10(np.maximum(nis, _LOWEST_NIS))

    _shade(axes, *decades(np.array([0, chdtri(expected, 0.05)])))
    axes.axhline(
        np.log10(expected), color=style.FAINT, linestyle="--", lw=0.9, label="expected", zorder=4
    )
    marks.dots(axes, x[believed], decades(block.nis[believed]), "reading")
    recent = decades(series.recent_nis(block, max(20, len(block) // 100)))
    marks.line(axes, *thinning.line(x, recent, series.silences(section.axis)), "running mean")
    marks.flagged(axes, x[~believed], decades(block.nis[~believed]))


def _write_summary(axes: Axes, section: Section) -> None:
    block = section.block
    used = series.is_believed(block) & np.isfinite(block.nis)
    lines = [("readings used", f"{used.sum():,}")]
    lines.append(("outliers", f"{series.has_status(block, 'outlier').sum():,}"))
    if used.any():
        channels = np.isfinite(block.reading[used]).sum(axis=1)
        limits = chdtri(np.arange(1, channels.max() + 1), 0.05)[channels - 1]
        lines += [
            ("mean NIS", f"{block.nis[used].mean():.3g}"),
            ("expected", f"{channels.mean():.3g}"),
            ("in the 95% range", f"{(block.nis[used] <= limits).mean():.1%}"),
        ]
    axes.set_axis_off()
    for row, (label, value) in enumerate(lines):
        axes.text(0, 0.85 - 0.18 * row, label, color=style.FAINT)
        axes.text(1, 0.85 - 0.18 * row, value, ha="right", weight="bold")


def _shade(axes: Axes, low: float, high: float) -> None:
    axes.axhspan(low, high, color=style.ESTIMATE, alpha=0.15, linewidth=0, zorder=2.5, label=_RANGE)
