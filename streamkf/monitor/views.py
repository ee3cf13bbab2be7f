"""The documents that the live page asks for. They are private to it, and change with it."""

from typing import Any

from streamkf.monitor import packing, series
from streamkf.monitor.key_histories import KeyHistories, KeyHistory
from streamkf.monitor.status import ServiceStatus
from streamkf.records import STATUSES, Estimates

LISTED_KEYS = 100
_LISTED_EVENTS = 50
_PANELS = 12
_NIS_WINDOW = 20


def overview(
    histories: KeyHistories, status: ServiceStatus, search: str, now: float
) -> dict[str, Any]:
    """The totals, the first keys that hold every word of `search`, and the latest events."""
    summary = histories.summary(now)
    names = summary.names
    for word in search.casefold().split()[:8]:
        names = [name for name in names if word in name.casefold()]
    listed = ((name, histories.records.get(name)) for name in names[:LISTED_KEYS])
    return {
        "clock": now,
        "readings": status.counts.get("readings", 0),
        "drops": status.drops,
        "connected": status.connected,
        "total": len(summary.names),
        "troubles": summary.troubles,
        "matches": len(names),
        "keys": [_summary(name, record, now) for name, record in listed if record],
        "events": _events(histories, None),
    }


def detail(
    histories: KeyHistories, name: str, known_revision: str, now: float
) -> dict[str, Any] | None:
    """One key, with its rows unless the page has them already."""
    record = histories.records.get(name)
    if record is None:
        return None
    histories.watch(name)
    revision = f"{record.first_heard}/{record.revision}"
    document = _summary(name, record, now) | {
        "revision": revision,
        "events": _events(histories, name),
    }
    if record.history and revision != known_revision:
        document["chart"] = _chart(packing.unpack(name, *record.history))
    return document


def _summary(name: str, record: KeyHistory, now: float) -> dict[str, Any]:
    age = None if record.last_reading is None else now - record.last_reading
    return {"name": name, "state": record.state(now), "age": age, "latest": _latest(name, record)}


def _latest(name: str, record: KeyHistory) -> dict[str, Any] | None:
    """The newest value of the key's first quantity, which for a position is its speed."""
    if record.history is None:
        return None
    layout, rows = record.history
    panels = series.panels_of(packing.unpack(name, layout, rows[-8 * packing.row_width(layout) :]))
    if not panels:
        return None
    margin = series.BAND_95 * panels[0].std.item()
    return {"name": panels[0].label, "estimate": panels[0].estimate.item(), "margin": margin}


def _events(histories: KeyHistories, key: str | None) -> list[dict[str, Any]]:
    events = [
        {"id": number, "time": time, "kind": event.kind, "key": event.key, "text": event.message}
        for number, time, event in reversed(histories.events.copy())
        if key is None or event.key == key
    ]
    return events[:_LISTED_EVENTS]


def _chart(block: Estimates) -> dict[str, Any]:
    axis = series.axis_of(block)
    panels = series.panels_of(block)
    track = None
    if series.is_track(block.layout):
        east, north = series.track_of(block, -1)
        track = {
            "east": _panel(block, axis, east, series.ELLIPSE_95),
            "north": _panel(block, axis, north, series.ELLIPSE_95),
            "place": dict(zip(block.layout.estimates, block.estimate.T.tolist(), strict=True)),
        }
    return {
        "axis": axis.kind,
        "x": axis.values.tolist(),
        "seq": block.seq.tolist(),
        "status": [STATUSES[code] for code in block.status],
        "silences": series.silences(axis).tolist(),
        "gaps": series.gaps(block, axis).tolist(),
        "nis": block.nis.tolist(),
        "expectedNis": series.expected_nis(block),
        "recentNis": series.recent_nis(block, _NIS_WINDOW).tolist(),
        "panels": [_panel(block, axis, panel, series.BAND_95) for panel in panels[:_PANELS]],
        "morePanels": len(panels[_PANELS:]),
        "track": track,
    }


def _panel(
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
        "forecast": panel.forecast.item(-1),
        "forecastMargin": deviations * panel.forecast_std.item(-1),
    }
