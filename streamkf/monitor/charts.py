"""One key's rows and its forecast, as the live page draws them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.rules import Watches, as_rules
from streamkf.monitor import series
from streamkf.monitor.status import KeyKnowledge
from streamkf.records import FLAGS, STATUSES, Estimates

_NIS_WINDOW = 20


class _Ahead(NamedTuple):
    """A quantity's forecast at some places on the axis."""

    x: Floats
    mean: Floats
    low: Floats
    high: Floats


def chart_of(block: Estimates, knowledge: KeyKnowledge | None, channel: str) -> dict[str, Any]:
    """With every panel, or with the one that `channel` names."""
    axis, panels = series.axis_of(block), series.panels_of(block)
    due = _due(block, axis, knowledge)
    names, flags, alerts = [panel.name for panel in panels], _flags(block), _alerts(block)
    shown = [panel for panel in panels if panel.name == channel] or panels
    track = None
    if series.is_track(block.layout):
        east, north = series.track_of(block, -1)
        track = {
            "east": _track_axis(block, axis, east),
            "north": _track_axis(block, axis, north),
            "place": dict(zip(block.layout.estimates, block.estimate.T.tolist(), strict=True)),
            "reading": block.reading.T.tolist(),
            "forecast": block.forecast[:, :2].T.tolist(),
            "flags": flags["lat"],
            "distance": None if block.distance is None else block.distance.tolist(),
        }
    return {
        "axis": axis.kind,
        "x": axis.values.tolist(),
        "due": due.tolist(),
        "seq": block.seq.tolist(),
        "status": [STATUSES[code] for code in block.status],
        "silences": series.silences(axis).tolist(),
        "gaps": series.gaps(block, axis).tolist(),
        "nis": block.nis.tolist(),
        "expectedNis": series.expected_nis(block),
        "recentNis": series.recent_nis(block, _NIS_WINDOW).tolist(),
        "names": names,
        "panels": [
            _panel(block, axis, due, panel, knowledge, alerts[panel.name])
            | {"flags": flags.get(panel.name)}
            for panel in shown
        ],
        "track": track,
        **_about(knowledge, set(names).isdisjoint),
    }


def _due(block: Estimates, axis: series.Axis, knowledge: KeyKnowledge | None) -> Floats:
    """The place on the axis that each row's forecast is for."""
    if axis.kind != "count" and block.forecast_time is not None:
        return block.forecast_time
    if knowledge is None:
        return np.full(len(block), np.nan)
    path = knowledge.path
    return axis.values + float((path.steps if axis.kind == "count" else path.seconds)[-1])


def _panel(
    block: Estimates,
    axis: series.Axis,
    due: Floats,
    panel: series.Panel,
    knowledge: KeyKnowledge | None,
    alerts: list[dict[str, Any]],
) -> dict[str, Any]:
    low, high = _interval(block, panel)
    ahead = _Ahead(*(column[-1:] for column in (due, panel.forecast, low, high)))
    if knowledge and knowledge.path.mean is not None and panel.name in block.layout.estimates:
        path = _from_filter(block, axis, panel, knowledge, low[-1], high[-1])
        if (to_come := path.x > axis.values[-1]).any():
            ahead = _Ahead(*(column[to_come] for column in path))
    if series.is_angle(panel):  # the short way round, wherever that leads
        ahead = _unwrapped(ahead)
    drawn = _drawn(block, axis, panel, series.BAND_95)
    return drawn | {
        "extent": _widened(drawn["extent"], ahead, [alert["level"] for alert in alerts]),
        "forecast": panel.forecast.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
        "ahead": {name: column.tolist() for name, column in ahead._asdict().items()},
        "alerts": alerts,
        **_about(knowledge, lambda names: panel.name in names),
    }


def _drawn(
    block: Estimates, axis: series.Axis, panel: series.Panel, deviations: float
) -> dict[str, Any]:
    return {
        "name": panel.label,
        "extent": series.extent(block, panel, deviations),
        "breaks": series.breaks(panel, axis).tolist(),
        "reading": panel.reading.tolist(),
        "blamed": series.is_blamed(block, panel).tolist(),
        "estimate": panel.estimate.tolist(),
        "margin": (deviations * panel.std).tolist(),
    }


def _track_axis(block: Estimates, axis: series.Axis, panel: series.Panel) -> dict[str, Any]:
    return _drawn(block, axis, panel, series.ELLIPSE_95) | {
        "lastForecast": panel.forecast.item(-1),
        "lastMargin": series.ELLIPSE_95 * panel.forecast_std.item(-1),
    }


def _flags(block: Estimates) -> dict[str, list[str]]:
    """By channel."""
    columns = zip(block.layout.channels, series.channel_flags(block).T, strict=True)
    return {name: [FLAGS[code] for code in codes] for name, codes in columns}


def _interval(block: Estimates, panel: series.Panel) -> tuple[Floats, Floats]:
    """The record's own, or else 95% of a normal's."""
    channels, low, high = block.layout.channels, block.forecast_low, block.forecast_high
    if low is not None and high is not None and panel.name in channels:
        return low[:, channels.index(panel.name)], high[:, channels.index(panel.name)]
    margin = series.BAND_95 * panel.forecast_std
    return np.maximum(panel.forecast - margin, panel.least), panel.forecast + margin


def _from_filter(
    block: Estimates,
    axis: series.Axis,
    panel: series.Panel,
    knowledge: KeyKnowledge,
    low: float,
    high: float,
) -> _Ahead:
    """Its band has the shape of the record's interval, which need not be symmetric."""
    path, column = knowledge.path, block.layout.estimates.index(panel.name)
    assert path.mean is not None and path.std is not None
    x = path.seq + path.steps if axis.kind == "count" else path.time + path.seconds
    mean, std = path.mean[:, column], path.std[:, column]
    below = above = series.BAND_95
    if knowledge.learns and panel.forecast_std[-1] > 0 and low <= panel.forecast[-1] <= high:
        below, above = np.abs([low, high] - panel.forecast[-1]) / panel.forecast_std[-1]
    return _Ahead(x[1:], mean, mean - below * std, mean + above * std)


def _unwrapped(ahead: _Ahead) -> _Ahead:
    x, mean, low, high = ahead
    turned = np.unwrap(mean, period=360)
    return _Ahead(x, turned, turned - (mean - low) % 360, turned + (high - mean) % 360)


def _widened(extent: tuple[float, float], ahead: _Ahead, levels: list[float]) -> list[float]:
    """To the forecast, and to an alert's level, unless that would flatten the readings."""
    low, high = extent
    span, wanted = high - low, np.array([*ahead.mean, *ahead.low, *ahead.high, *levels])
    near = wanted[(low - 2 * span < wanted) & (wanted < high + 2 * span)]
    return [float(min([low, *near - span / 20])), float(max([high, *near + span / 20]))]


def rule_for(key: str, rule: str) -> str:
    """As it is shown beside its key."""
    return rule.removeprefix(f"{key}:")


def _alerts(block: Estimates) -> defaultdict[str, list[dict[str, Any]]]:
    """By the quantity that they watch."""
    key, names = block.keys[0], block.layout.channels + block.layout.estimates
    found = defaultdict(list)
    for rule, column, field in Watches(as_rules(block.layout.alerts), names).of(key):
        chance = np.asarray(block.alerts)[:, column].tolist()
        alert = {"rule": rule_for(key, rule.text), "level": rule.level, "chance": chance}
        found[names[field]].append(alert)
    return found


def _about(
    knowledge: KeyKnowledge | None, concerns: Callable[[Sequence[str | None]], bool]
) -> dict[str, Any]:
    """What was learned, and the sources, for the channels that it `concerns`."""
    if knowledge is None:
        return {"learned": [], "sources": []}
    return {
        "learns": knowledge.learns,
        "learned": [text for names, text in knowledge.findings if concerns(names)],
        "sources": [
            {"role": group.option, "names": group.sources}
            for name, group in knowledge.sources
            if concerns([name])
        ],
    }
