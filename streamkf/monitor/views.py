"""The documents that the live page asks for. They are private to it, and change with it."""

from collections import defaultdict
from itertools import islice
from typing import Any

from streamkf.events import EventKind
from streamkf.filters.rules import Rule
from streamkf.monitor import packing, series
from streamkf.monitor.charts import chart_of, rule_for
from streamkf.monitor.event_log import Entries
from streamkf.monitor.key_health import EMPTY, KINDS, Remark
from streamkf.monitor.key_histories import KeyHistories
from streamkf.monitor.key_history import KeyHistory
from streamkf.monitor.status import KeyKnowledge, ServiceStatus
from streamkf.records import Layout

LISTED_KEYS = 100
_LISTED_EVENTS = 50
_SPIKES_MARKED = 86400.0  # seconds after a key's last

Document = dict[str, Any]


def overview(histories: KeyHistories, status: ServiceStatus, search: str, now: float) -> Document:
    """The totals, the keys in trouble, the first that hold every word of `search`, and the log."""
    summary = histories.summary(now)
    names = summary.names
    for word in search.casefold().split()[:8]:
        names = tuple(name for name in names if word in name.casefold())

    in_trouble, matching = summary.names[: summary.troubled][:LISTED_KEYS], names[:LISTED_KEYS]
    records = ((name, histories.records.get(name)) for name in {*in_trouble, *matching})
    listed = {name: _summary(name, record, now) for name, record in records if record}
    return {
        "readings": status.counts.get("readings", 0),
        "drops": status.drops,
        "hindrance": status.hindrance,
        "total": len(summary.names),
        "troubled": summary.troubled,
        "inTrouble": [listed[name] for name in in_trouble if name in listed],
        "matches": len(names),
        "keys": [listed[name] for name in matching if name in listed],
        **_log(histories, None),
    }


def detail(
    histories: KeyHistories,
    name: str,
    record: KeyHistory,
    knowledge: KeyKnowledge | None,
    *,
    known_revision: str,
    channel: str,
    rows: int,
    now: float,
) -> Document:
    """One key, with a chart of its last `rows` unless the page has that already."""
    histories.watch(name)
    known_to = knowledge and knowledge.path.seq
    revision = f"{record.first_heard}/{record.revision}/{known_to}/{rows}/{channel}"
    document = _summary(name, record, now) | _log(histories, name) | {"revision": revision}
    if record.history and revision != known_revision:
        block = packing.unpack(name, *record.history).take(slice(-rows, None))
        groups = (group for _, group in knowledge.sources) if knowledge else ()
        keys = {source: source.rpartition(":")[0] for group in groups for source in group.sources}
        known = {source: key for source, key in keys.items() if key in histories.records}
        document["chart"] = chart_of(block, knowledge, channel) | {"sourceKeys": known}
    return document


def _summary(name: str, record: KeyHistory, now: float) -> Document:
    return {
        "name": name,
        "state": record.state(),
        "age": None if record.heard is None else now - record.heard,
        "date": record.date,
        "latest": _latest(name, record),
        "troubles": _troubles(name, record),
        "spikes": record.health.spikes if now - record.spiked < _SPIKES_MARKED else 0,
    }


def _latest(name: str, record: KeyHistory) -> Document | None:
    """The newest value of the key's first quantity, which for a position is its speed."""
    if record.history is None:
        return None
    layout, rows = record.history
    panels = series.panels_of(packing.unpack(name, layout, rows[-8 * packing.row_width(layout) :]))
    if not panels:
        return None
    margin = series.BAND_95 * panels[0].std.item()
    return {"name": panels[0].label, "estimate": panels[0].estimate.item(), "margin": margin}


def _troubles(key: str, record: KeyHistory) -> list[Document]:
    """The worst first. Channels with the same trouble share an entry, from the earliest."""
    troubles, found = record.health.troubles, list[Document]()
    layout = record.history[0] if record.history else Layout((), (), ())
    quantities = layout.channels + layout.estimates
    by_kind: dict[str, dict[str, float | None]] = defaultdict(dict)
    for (kind, subject), since in troubles.items():
        if kind == "alert":
            names = [quantities[p[0]]] if (p := Rule.parsed(subject).place_in(quantities)) else []
            rule = rule_for(key, subject)
            found.append({"kind": kind, "rule": rule, "channels": names, "since": since})
        elif not (kind == "empty" and subject and EMPTY in troubles):
            by_kind[kind][subject] = since
    for kind, own in by_kind.items():
        names = [*filter(None, own)] or [*series.judged_names(layout)]
        since = min(own.values(), key=lambda since: since or 0.0)
        found.append({"kind": kind, "channels": names, "since": since})
    return sorted(found, key=lambda trouble: KINDS.index(trouble["kind"]))


def _log(histories: KeyHistories, key: str | None) -> Document:
    def latest(entries: Entries) -> list[Document]:
        own = (e for e in reversed(entries.copy().values()) if key is None or e.key == key)
        return [
            {"about": repr((name, remark.kind, remark.subject)), "key": name, "times": times}
            | {"kind": remark.kind, "time": remark.time, "text": remark.text}
            | {"ended": has_ended(name, remark)}
            for name, remark, times in islice(own, _LISTED_EVENTS)
        ]

    def has_ended(name: str | None, remark: Remark) -> bool:
        record = histories.records.get(name or "")
        troubles = record.health.troubles if record else {}
        if remark.kind in (EventKind.SOURCE_LOST, EventKind.DISAGREEMENT):
            back = histories.log.routine.get((name, EventKind.SOURCE_RESTORED, ""))
            is_back = back is not None and back.remark.time >= remark.time
            return is_back and all(kind != "source" for kind, _ in troubles)
        return remark.trouble is not None and remark.trouble not in troubles

    return {"alarms": latest(histories.log.alarms), "routine": latest(histories.log.routine)}
