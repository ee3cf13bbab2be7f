"""What cleaning found in each channel, in words."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from streamkf.cleaning.series import Cleaned
from streamkf.filters.options import said_duration
from streamkf.models.base import is_angle, shortest_turn
from streamkf.records import DEFAULT_KEY, FAULTS, FLAGS, MISSING, SHIFT, SUSPECT, is_used

MOST_LINES = 60


def summary(results: list[Cleaned], angles: tuple[str, ...]) -> Iterator[str]:
    """A line for each channel of each key."""
    parts: dict[tuple[str, str], list[Cleaned]] = defaultdict(list)
    for one in results:
        for name in one.block.channels:
            parts[one.block.keys[0], name].append(one)
    for (key, name), own in list(parts.items())[:MOST_LINES]:
        said = "; ".join(_findings(own, name, is_angle(name, angles) or name == "lon"))
        yield f"{name if key == DEFAULT_KEY else f'{key}:{name}'}: {said}."
    if len(parts) > MOST_LINES:
        yield f"And {len(parts) - MOST_LINES:,} more channels; their flags are in the table."


def _findings(parts: list[Cleaned], name: str, angle: bool) -> Iterator[str]:
    columns = [
        (one.block.values[:, j], one.value[:, j], one.flags[:, j], one.block.lines)
        for one in parts
        for j in [one.block.channels.index(name)]
    ]
    reading, value, flags, lines = map(np.concatenate, zip(*columns, strict=True))
    counts, used, added = (
        np.bincount(flags, minlength=len(FLAGS)),
        is_used(flags),
        (lines < 0).sum(),
    )
    yield f"{len(flags):,} rows" + (f", {added:,} of them added" if added else "")
    if not used.any():
        yield "no reading to use, so nothing is filled"
        return
    faults = [f"{counts[flag]:,} {FLAGS[flag]}" for flag in FAULTS if counts[flag]]
    yield f"replaced {', '.join(faults)}" if faults else "no faults"
    if counts[MISSING]:
        yield f"filled {counts[MISSING]:,} missing"
    if not used.all():
        yield f"longest gap {_longest_gap(parts, name)}"
    if kept := [f"{counts[flag]:,} {FLAGS[flag]}" for flag in (SUSPECT, SHIFT) if counts[flag]]:
        yield f"kept {', '.join(kept)}"
    moves = (value - reading)[used]
    moves = shortest_turn(moves) if angle else moves
    yield f"moved a reading by {np.abs(moves).mean():.2g} on average"


def _longest_gap(parts: list[Cleaned], name: str) -> str:
    """From one reading that was used to the next."""
    timed, longest = bool(np.isfinite(parts[0].block.times[0])), 0.0
    for one in parts:
        places = one.block.times if timed else np.arange(len(one.block))
        used = is_used(one.flags[:, one.block.channels.index(name)])
        used[[0, -1]] = True
        longest = max(longest, np.diff(places[used]).max(initial=0))
    return said_duration(longest) if timed else f"{longest:,.0f} rows"
