"""What a state folder knows of each key. It is read with no model, and while a run may use it."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from streamkf.errors import CheckpointError, UsageError
from streamkf.filters.adaptive.estimator import AdaptiveEstimator
from streamkf.filters.adaptive.summary import summarise
from streamkf.filters.linear import snapshots
from streamkf.filters.linear.estimator import LinearEstimator
from streamkf.filters.network.estimator import stored_parts
from streamkf.filters.positions.adaptive import storage as tracks
from streamkf.filters.positions.adaptive.estimator import TrackEstimator
from streamkf.filters.settings import Settings
from streamkf.stream.key_checkpoints import StoredKey
from streamkf.stream.stages import LEARNED
from streamkf.stream.store import Store

_DATES = 1e8, 1e11  # seconds since 1970, which are shown as dates


class KeyReport(NamedTuple):
    key: str
    feed: str | None
    readings: int = 0
    last_time: str | float | None = None
    stale: bool = False
    alerts: tuple[str, ...] = ()
    learned: tuple[str, ...] = ()  # in words


@contextmanager
def stores_in(folder: Path) -> Iterator[dict[str | None, Store]]:
    """By the name of their feed."""
    paths = sorted([*folder.glob("state.sqlite3"), *folder.glob("feed-*.sqlite3")])
    if not paths:
        raise UsageError(f"{folder} holds no state; give the folder that `run --state` was given")
    with ExitStack() as exits:
        yield {
            path.stem.partition("-")[2] or None: exits.enter_context(
                closing(Store(folder, path.stem, looking=True))
            )
            for path in paths
            if path.stat().st_size
        }


def report_on(key: str, feed: str | None, store: Store) -> KeyReport | None:
    """None if it has just gone. One that is damaged is said to be, so that it can be forgotten."""
    try:
        if (saved := store.recall(key)) is None:
            return None
        with StoredKey.opened(key, saved) as stored:
            state, alerts = stored.state, tuple(stored.raised or ())
            own = stored.whole(_settings_in(stored.fingerprint))
            found = findings(stored.fingerprint, state.channels, own)
            learned = tuple(f"{', '.join(names)}: {finding}" for names, finding in found)
            return KeyReport(key, feed, state.seq, _shown(state.time), state.stale, alerts, learned)
    except CheckpointError as error:
        return KeyReport(key, feed, learned=(str(error),))


def _shown(time: float) -> str | float | None:
    if _DATES[0] < time < _DATES[1]:
        return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
    return None if math.isnan(time) else time


def _settings_in(fingerprint: str) -> Settings:
    _, _, lag, angles = fingerprint.split("/", 3)
    return Settings(lag=int(lag), angles=tuple(filter(None, angles.split(","))))


def findings(
    fingerprint: str, channels: tuple[str, ...], own: Any
) -> Iterator[tuple[tuple[str, ...], str]]:
    """What a stored filter has learned, in words, each with the channels that it is about."""
    tag = own[0] if own else None
    if own is None:
        yield channels, "not filtered under this key"
    elif tag == LinearEstimator.tag:
        gain = "has settled" if snapshots.is_steady(own[1][0]) else "is worked out at each step"
        yield channels, f"a given model; the gain {gain}"
    elif fingerprint.partition("/")[0] != LEARNED:
        yield channels, "a given model"
    elif tag == AdaptiveEstimator.tag:
        settings = _settings_in(fingerprint)
        for name, channel in (
            AdaptiveEstimator(channels, settings).load(tag, own[1]).channels.items()
        ):
            stuck = "; it is stuck" * channel.gate.stuck
            yield (name,), f"{summarise(channel) or 'warming up'}{stuck}"
        for part in stored_parts(own[1], settings.angles).values():
            yield from (((part.name,), finding) for finding in part.findings())
    elif tag == TrackEstimator.tag and (track := tracks.load(own[1])).mean_r:
        speed = "; its stated speed is wrong" * track.doppler.speed_is_wrong
        yield channels, f"a track, whose fixes have noise of {math.sqrt(track.mean_r):.2g} m{speed}"
    else:
        yield channels, "a track" if isinstance(tag, str) else "as the first release learned it"
