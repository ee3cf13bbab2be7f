"""Which keys, rows and quantities of a long input go into one picture."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from streamkf.errors import UsageError
from streamkf.filters.options import DEFAULT_ALERT_PROBABILITY, Horizon
from streamkf.monitor import series
from streamkf.records import Estimates, Layout, Readings

MAX_KEYS = 6
MAX_PANELS = 12

Block = TypeVar("Block", Readings, Estimates)
_log = logging.getLogger("streamkf")


@dataclass(frozen=True, slots=True)
class Section:
    """One key's rows, and what to draw of them."""

    block: Estimates
    axis: series.Axis
    panels: list[series.Panel]
    track: bool
    horizon: Horizon | None = None  # of the forecasts, for records that do not give their time
    threshold: float = DEFAULT_ALERT_PROBABILITY


def of_keys(blocks: Iterable[Block], wanted: Sequence[str]) -> Iterator[Block]:
    """The rows of the wanted keys, or else of the first few. No other key is kept or filtered."""
    chosen = set(wanted)
    seen: dict[str, None] = {}
    for block in blocks:
        present = dict.fromkeys(block.keys)
        seen |= present
        if not wanted and len(chosen) < MAX_KEYS:
            chosen = set(list(seen)[:MAX_KEYS])
        if chosen.issuperset(present):
            yield block
        elif not chosen.isdisjoint(present):
            yield block.take([row for row, key in enumerate(block.keys) if key in chosen])
    if seen and (absent := [key for key in wanted if key not in seen]):
        raise UsageError(f"--only: there is no key {absent[0]!r}; there are {_some(list(seen))}")
    if not wanted and len(seen) > MAX_KEYS:
        _log.warning("drawing the first %d of %d keys; choose with --only", MAX_KEYS, len(seen))


def between(blocks: Iterable[Estimates], since: float, until: float) -> Iterator[Estimates]:
    """The rows in this span of time, or of `seq` where there are no times."""
    for block in blocks:
        if math.isfinite(since) or math.isfinite(until):
            places = np.where(np.isnan(block.times), block.seq, block.times)
            block = block.take(np.flatnonzero((places >= since) & (places <= until)))
        yield block


def sections_of(blocks: Iterable[Estimates], names: Sequence[str]) -> list[Section]:
    """A section for each key, with the quantities that are named, or else all that fit."""
    by_layout: dict[Layout, list[Estimates]] = defaultdict(list)
    for block in blocks:
        if len(block):
            by_layout[block.layout].append(block)
    parts = [part for alike in by_layout.values() for part in Estimates.joined(alike).by_key()]
    _check_names(names, by_layout)
    if len(parts) > MAX_PANELS:
        _log.warning("the fields keep changing; drawing the %d commonest sets", MAX_PANELS)
        parts = sorted(parts, key=len)[-MAX_PANELS:]
    parts.sort(key=lambda part: part.keys[0].casefold())
    room = MAX_PANELS // max(1, len(parts))
    sections = (
        Section(part, series.axis_of(part), _panels(part, names, room), _has_track(part, names))
        for part in parts
    )
    return [section for section in sections if section.panels or section.track]


def _has_track(block: Estimates, names: Sequence[str]) -> bool:
    wanted = not names or not set(map(_plain, names)).isdisjoint(block.layout.channels)
    return wanted and series.is_track(block.layout)


def _panels(block: Estimates, names: Sequence[str], room: int) -> list[series.Panel]:
    panels = [
        panel
        for panel in series.panels_of(block)
        if (not names or _plain(panel.name) in map(_plain, names))
        and (np.isfinite(panel.estimate).any() or np.isfinite(panel.reading).any())
    ]
    if len(panels) > room:
        panels.sort(key=lambda panel: panel.name not in block.layout.channels)
        left_out = _some([panel.name for panel in panels[room:]])
        _log.warning(
            "no room for %s; choose with --channel", left_out, extra={"key": block.keys[0]}
        )
    return panels[:room]


def _check_names(names: Sequence[str], layouts: Iterable[Layout]) -> None:
    known = list(
        dict.fromkeys(name for one in layouts for name in one.estimates + one.channels + one.rates)
    )
    for name in names:
        if known and _plain(name) not in map(_plain, known):
            raise UsageError(f"--channel: there is no {name!r}; there are {_some(known)}")


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return ", ".join(map(repr, names[:20])) + more
