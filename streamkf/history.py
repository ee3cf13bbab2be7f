"""`--history [KEY=]FILE`: records that keys learn from before their first live reading."""

import logging
import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamkf.errors import InputError, UsageError
from streamkf.formats import ReadOptions, Selection, read_readings
from streamkf.models.checks import suggestion
from streamkf.records import DEFAULT_KEY, Readings
from streamkf.sources import as_items
from streamkf.stream.engine import Engine
from streamkf.stream.join.order import Sorting, interleaved

_log = logging.getLogger("streamkf")

Histories = list[tuple[str | None, Path]]  # each file, with the key that it is for


def as_histories(given: Any, folder: Path = Path()) -> Histories:
    """From the flag's texts, from paths, or from a mapping of keys to paths."""
    if isinstance(given, Mapping):
        return [(str(key), Path(_text(path))) for key, path in given.items()]
    return [_split(_text(item), folder) for item in as_items(given)]


def _text(given: Any) -> str:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise UsageError(f"--history takes FILE or KEY=FILE, not {given!r:.100}")
    return str(given)


def _split(text: str, folder: Path) -> tuple[str | None, Path]:
    """A key and a path may each hold a `=`, so the split is where a file is."""
    for start in (0, *(place + 1 for place, mark in enumerate(text) if mark == "=")):
        with suppress(OSError, RuntimeError):  # too long a name, or an unknown user's home
            if (path := folder / Path(text[start:]).expanduser()).exists():
                return text[: max(start - 1, 0)] or None, path
    raise UsageError(f"--history {text}: there is no such file. It takes FILE or KEY=FILE")


def warm_up(
    engine: Engine,
    histories: Histories,
    selection: Selection,
    options: ReadOptions,
    now: float,
    unkeyed: str | None = DEFAULT_KEY,
) -> None:
    """Only keys that the engine does not yet know. `unkeyed` is the key of a file that has none."""
    blocks = [
        block
        for key, path in histories
        if key is None or not engine.knows(key)
        for block in _keyed(_read(path, selection, options), key, path, unkeyed)
    ]
    counts = Counter(key for block in blocks for key in block.keys)
    new = {key for key in counts if not engine.knows(key)}
    if known := {*counts, *(key for key, _ in histories if key)} - new:
        _log.info("passing over the history of %d keys that the state already holds", len(known))
    parts = (b.take([row for row, key in enumerate(b.keys) if key in new]) for b in blocks)
    engine.warm_up(interleaved(parts, Sorting.ALWAYS), now)
    if new:
        fields = {"keys": len(new), "readings": sum(map(counts.__getitem__, new))}
        _log.info("learned from the history", extra=fields)


def _read(path: Path, selection: Selection, options: ReadOptions) -> list[Readings]:
    """A record need not have the format of the live feed, nor its fields for the key and time."""
    options, first = replace(options, format=None, max_keys=None), None
    tried = selection, replace(selection, key=()), replace(selection, key=(), time=())
    for choice in dict.fromkeys(tried):
        blocks, bad = _read_by(path, choice, options)
        if any(blocks):
            if bad:
                _log.warning(
                    "passed over %d records of the history; the first is %s", len(bad), bad[0]
                )
            return blocks
        first = first or next(iter(bad), None)
    raise InputError(f"the history {path} has no readings{f'; {first}' if first else ''}")


def _read_by(
    path: Path, selection: Selection, options: ReadOptions
) -> tuple[list[Readings], list[str]]:
    bad: list[str] = []

    def reject(place: str, why: str) -> None:
        bad.append(f"{place}: {why}")

    try:
        with path.open("rb") as file:
            return list(read_readings(file, str(path), selection, options, reject)), bad
    except OSError as error:
        raise UsageError(f"cannot read the history {path}: {error.strerror}") from None
    except (InputError, UsageError) as error:
        return [], [str(error)]


def _keyed(
    blocks: list[Readings], key: str | None, path: Path, unkeyed: str | None
) -> list[Readings]:
    own = list(dict.fromkeys(each for block in blocks for each in block.keys))
    if key is None and own == [DEFAULT_KEY] and (key := unkeyed) is None:
        raise UsageError(
            f"the history {path} names no key; give its topic, as --history KEY={path}"
        )
    if key is None:
        return blocks
    if len(own) == 1:
        return [replace(block, keys=[key] * len(block)) for block in blocks]
    if key not in own:
        raise UsageError(
            f"the history {path} has several keys, and no {key!r}; {suggestion(key, own[:20])}"
        )
    return [part for block in blocks for part in block.by_key() if part.keys[0] == key]
