"""Keys share a bucket, since Spark pays for each group. A bucket is an engine and its state."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

import pyarrow as pa

from streamkf.errors import CheckpointError, UsageError
from streamkf.filters import checkpoint
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.stream.advice import advise_on_settings
from streamkf.stream.engine import Engine

MAX_BUCKETS = 1_000_000
_ZSTANDARD = b"\x28\xb5\x2f\xfd"  # how a frame begins, and no checkpoint does

KnownChannels = dict[str, tuple[str, ...]]  # of each key whose channels were picked, not named


@dataclass(frozen=True)
class Filtering:
    """What is the same for every bucket, and must stay the same for the life of a checkpoint."""

    model: Model | None
    settings: Settings
    buckets: int

    def __post_init__(self) -> None:
        if type(self.buckets) is not int or not 1 <= self.buckets <= MAX_BUCKETS:
            raise UsageError(f"there can be 1 to {MAX_BUCKETS:,} buckets, not {self.buckets!r}")
        for group in filter(attrgetter("spans_keys"), self.settings.groups):
            raise UsageError(
                f"{group} cannot run on Spark, which filters keys apart, in buckets that never "
                "meet. Join the sources into the fields of one row first, or use `streamkf run`"
            )
        self.engine()  # so that a bad model or setting fails on the driver
        advise_on_settings(self.model, self.settings)

    def engine(self, recall: Callable[[str], bytes | None] | None = None) -> Engine:
        # An eviction would let go of held rows at a moment that depends on the batches.
        return Engine(self.model, replace(self.settings, max_keys=sys.maxsize), recall=recall)


class Bucket:
    """Its state is the checkpoints of its keys, together in one checkpoint.

    That is compressed, since Spark keeps it in memory and pickles it a byte at a time.
    """

    _KIND = "spark bucket"

    def __init__(self, filtering: Filtering, state: bytes | None = None) -> None:
        self._checkpoints: dict[str, bytes] = {}
        self.channels: KnownChannels = {}
        self.engine = filtering.engine(self._checkpoints.get)
        self._terms = [self.engine.fingerprint, filtering.buckets]
        if state is not None:
            self._restore(_decompressed(state))

    def state(self) -> bytes:
        self._checkpoints.update(self.engine.changes().checkpoints)
        state = checkpoint.pack(self._KIND, (self._terms, self._checkpoints, self.channels))
        return bytes(pa.compress(state, "zstd", asbytes=True))

    def _restore(self, state: bytes) -> None:
        with checkpoint.unpacked(state, self._KIND) as (terms, checkpoints, channels):
            if terms != self._terms:
                raise changed(
                    "a different model or different filter settings"
                    if terms[0] != self._terms[0]
                    else f"{terms[1]} buckets"
                )
            self._checkpoints.update(checkpoints)
            self.channels.update((key, tuple(names)) for key, names in channels.items())


def _decompressed(state: bytes) -> bytes:
    if not state.startswith(_ZSTANDARD):  # earlier releases did not compress it
        return state
    try:
        return bytes(pa.input_stream(pa.py_buffer(state), "zstd").read())
    except OSError as error:
        raise CheckpointError(f"the checkpoint is damaged: {error}") from None


def changed(before: str, place: str = "the query's checkpoint") -> CheckpointError:
    return CheckpointError(
        f"{place} was made with {before}, and its filters were left as they are. "
        "Go back to that, or give the query a new checkpoint and a new output"
    )
