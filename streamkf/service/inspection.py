"""What `streamkf inspect` finds of an input, and that in words."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.options import said_duration
from streamkf.formats.fields.roles import SERIES
from streamkf.formats.output.encoder import plain_values, time_column
from streamkf.formats.problems import listed
from streamkf.formats.report import ReadingReport
from streamkf.records import DEFAULT_KEY, Readings, rows_by_key

Found = dict[str, Any]

_FIRST_ROWS = 5
_MOST_KEYS = 20  # that are shown, and whose channels are followed
_MOST_STEPS = 10_000  # different spacings of a key


@dataclass
class _ChannelRange:
    readings: int = 0
    low: float = math.inf
    high: float = -math.inf


@dataclass
class _SeenOfKey:
    first: Any
    last: Any = None
    rows: int = 0
    latest: float = -math.inf
    out_of_order: int = 0
    steps: Counter[float] = field(default_factory=Counter)
    channels: dict[str, _ChannelRange] = field(default_factory=dict)

    def add(self, block: Readings) -> None:
        self.rows += len(block)
        self.last = time_column(block.times[-1:], block.stamps[-1:])[0]
        latest = np.fmax.accumulate(np.r_[self.latest, block.times])
        steps, self.latest = block.times - latest[:-1], float(latest[-1])
        self.out_of_order += int((steps < 0).sum())
        if len(self.steps) < _MOST_STEPS:
            self.steps.update(steps[(steps > 0) & np.isfinite(steps)].round(6).tolist())
        for name, values in zip(block.channels, block.values.T, strict=True):
            _widen(self.channels.setdefault(name, _ChannelRange()), values[~np.isnan(values)])

    @property
    def period(self) -> float | None:
        """The median spacing."""
        steps = sorted(self.steps)
        counts = np.cumsum([self.steps[step] for step in steps])
        return steps[int(np.searchsorted(counts, counts[-1] / 2))] if steps else None


def _widen(channel: _ChannelRange, values: Floats) -> None:
    channel.readings += len(values)
    channel.low = float(values.min(initial=channel.low))
    channel.high = float(values.max(initial=channel.high))


def inspected(blocks: Iterable[Readings], report: ReadingReport) -> Found:
    """`report` is the one that the blocks' reader fills in."""
    keys: dict[str, _SeenOfKey] = {}
    names, first = set[str](), list[Found]()
    for block in blocks:
        names.update(block.keys)
        if len(first) < _FIRST_ROWS or min(_lines(block)) < first[-1]["line"]:
            first = sorted([*first, *_rows(block)], key=lambda row: row["line"])[:_FIRST_ROWS]
        order, ranges = rows_by_key(block.keys)
        for key, start, stop in ranges:
            if key in keys or len(keys) < _MOST_KEYS:
                own = block.take(order[start:stop])
                if key not in keys:
                    keys[key] = _SeenOfKey(time_column(own.times[:1], own.stamps[:1])[0])
                keys[key].add(own)
    decisions = report.decisions.values()
    used = {name for own in decisions for name in (*own.channels, *own.keys, *own.time_fields)}
    left_out = {name: why for own in decisions for name, why in own.left_out.items()}
    return {
        "format": report.format[0],
        "layout": report.format[1:],
        "records": report.rows,
        "bad": report.bad,
        "time": list(dict.fromkeys(own.time for own in decisions if own.time)),
        "key_fields": list(dict.fromkeys(name for own in decisions for name in own.keys)),
        "key_count": len(names),
        "keys": [_about(key, own) for key, own in keys.items()],
        "left_out": {n: why for n, why in left_out.items() if n and n not in used},
        "first_rows": first,
    }


def _lines(block: Readings) -> list[int]:
    return [0] * len(block) if block.lines is None else list(block.lines[:_FIRST_ROWS].tolist())


def _rows(block: Readings) -> Iterator[Found]:
    block = block.take(slice(_FIRST_ROWS))
    times, values = time_column(block.times, block.stamps), plain_values(block.values)
    for line, key, time, row in zip(_lines(block), block.keys, times, values, strict=True):
        reading = dict(zip(block.channels, row, strict=True))
        yield {"line": line, "key": key, "time": time, "reading": reading}


def _about(key: str, own: _SeenOfKey) -> Found:
    channels = {
        name: {"readings": c.readings, "min": c.low, "max": c.high}
        if c.readings
        else {"readings": 0}
        for name, c in own.channels.items()
    }
    times = {"first": own.first, "last": own.last, "period": own.period}
    return {"key": key, "rows": own.rows, **times, "late": own.out_of_order, "channels": channels}


def in_words(found: Found) -> Iterator[str]:
    bad = f", and {found['bad']:,} that could not be read" * bool(found["bad"])
    fields = [name for name in found["key_fields"] if name != SERIES]
    yield f"Format: {'; '.join([found['format'], *found['layout']])}"
    yield f"Records: {found['records']:,}{bad}"
    timed = any(key["first"] is not None for key in found["keys"])
    yield f"Time: {'; or '.join(found['time']) or ('that of arrival' if timed else 'none')}"
    keyed = [key["key"] for key in found["keys"]] != [DEFAULT_KEY]
    yield (
        f"Keys: {found['key_count']:,}{f', from {listed(fields)}' * bool(fields)}"
        if keyed
        else "Keys: none"
    )
    for key in found["keys"]:
        yield ""
        yield from _key_in_words(key, named=keyed)
    if (more := found["key_count"] - len(found["keys"])) > 0:
        yield from ("", f"and {more:,} more keys")
    if found["left_out"]:
        yield from ("", "Left out:")
        for why in dict.fromkeys(found["left_out"].values()):
            names = [name for name, own in found["left_out"].items() if own == why]
            yield f"  {why}: {listed(names, 30)}"
    yield from ("", "First rows:")
    for row in found["first_rows"]:
        cells = [
            f"{n}={'missing' if v is None else f'{v:.12g}'}" for n, v in row["reading"].items()
        ]
        parts = [row["key"] * keyed, "" if row["time"] is None else str(row["time"]), *cells[:8]]
        yield "  " + "  ".join(filter(None, [*parts, "..." * (len(cells) > 8)]))


def _key_in_words(key: Found, *, named: bool) -> Iterator[str]:
    parts = [f"{key['rows']:,} row{'s' * (key['rows'] > 1)}"]
    if key["first"] is not None:
        parts.append(f"from {key['first']} to {key['last']}")
    if key["period"]:
        parts.append(f"period {said_duration(key['period'])}")
    if key["late"]:
        parts.append(f"{key['late']:,} out of order")
    yield f"{key['key']}: " * named + ", ".join(parts)
    width = min(max(map(len, key["channels"])), 40)
    for name, own in key["channels"].items():
        span = f"{own['min']:.10g} to {own['max']:.10g}" if own["readings"] else "no value"
        absent = own["readings"] and key["rows"] - own["readings"]
        yield f"  {name:{width}}  {span}" + f", {absent:,} missing" * bool(absent)
