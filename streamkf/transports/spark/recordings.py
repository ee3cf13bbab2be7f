"""A folder of files as readings, in the order of the files' names and then of their lines.

Files are cut into parts by bucket. Recorded messages are decoded only in their bucket, since
what a message means depends on those of its topic that came before it.
"""

import io
import logging
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, groupby, islice
from operator import itemgetter
from typing import Any
from urllib.parse import unquote

import msgpack
import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from streamkf.errors import InputError, StreamkfError
from streamkf.formats import Message, MessageDecoder, ReadOptions, Reject, Selection
from streamkf.formats.codec import codecs
from streamkf.formats.codecs.recording import read_recording
from streamkf.formats.reading import read_as
from streamkf.formats.sniffing import sniff
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import ByteSource
from streamkf.formats.times.ordering import pack_readings, unpack_readings
from streamkf.records import Readings, joined
from streamkf.transports.folder import LARGEST_FILE
from streamkf.transports.spark.buckets import KnownChannels
from streamkf.transports.spark.garbage import collecting_seldom
from streamkf.transports.spark.grouping import BUCKET
from streamkf.transports.spark.reports import Report, Reports

_FILES = "path string, modificationTime timestamp, length long, content binary"
_PARCELS = {BUCKET: "int", "file": "string", "part": "long", "decoded": "boolean", "data": "binary"}
_PARCEL_ROWS = 256  # Spark hands over up to 10,000 parcels at once, however large they are
_CHUNK = 2_000  # parcels at a time
_JOINED = 64  # parcels in a block of readings
# Spark holds a file whole, many times over. The recorder's files can run a little past their size.
_MOST_BYTES = LARGEST_FILE * 5 // 4

# Hadoop looks for a checksum file beside each local one, and fails on a name with a colon in it.
_NO_CHECKSUM_FILES = {
    "fs.file.impl": "org.apache.hadoop.fs.RawLocalFileSystem",
    "fs.file.impl.disable.cache": "true",
}

_BucketPart = tuple[int, bool, bytes]


@dataclass(frozen=True)
class Recordings:
    """`is_own(topic, payload)` tells a message that the job itself has published."""

    selection: Selection
    options: ReadOptions
    buckets: int
    is_own: Callable[[str, bytes], bool] | None = None
    max_file_days: int | None = None

    def rows(self, spark: SparkSession, glob: str, reports: Reports, *, stream: bool) -> DataFrame:
        def cut(chunks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            parcels: list[Any] = []
            with collecting_seldom(), reports.gathering() as report:
                for files in chunks:
                    for path, content in zip(files["path"], files["content"], strict=True):
                        report.counts["files"] += 1
                        name = unquote(path).removeprefix("file:")
                        for part, (bucket, *rest) in enumerate(self.cut(name, content, report)):
                            parcels.append((bucket, name, part, *rest))
                            if len(parcels) == _CHUNK:
                                yield pd.DataFrame(parcels, columns=list(_PARCELS))
                                parcels = []
            if parcels:
                yield pd.DataFrame(parcels, columns=list(_PARCELS))

        # By default a stream ignores a file that is a week older than the newest.
        age = f"{self.max_file_days or 36_500}d"
        reader = spark.readStream.option("maxFileAge", age) if stream else spark.read
        reader = reader.options(**_NO_CHECKSUM_FILES)
        files = reader.load(glob, "binaryFile", _FILES, recursiveFileLookup="true")
        fits = files["length"] <= _MOST_BYTES  # Spark settles this before it opens a file
        unread = files.where(~fits).select("path", sql.lit(None).cast("binary")).coalesce(1)
        schema = ", ".join(f"{name} {kind}" for name, kind in _PARCELS.items())
        return files.where(fits).select("path", "content").union(unread).mapInPandas(cut, schema)

    def cut(self, name: str, content: bytes | None, report: Report) -> Iterator[_BucketPart]:
        """A file that cannot be read is passed over: the query would meet it at every restart."""
        try:
            if content is None:
                raise InputError(f"it is larger than {_MOST_BYTES >> 20} MiB; split it or gzip it")
            wanted = self.selection.wanted
            text = Text(ByteSource(io.BytesIO(content), name), self.options.encoding, wanted)
            form = sniff(text, self.options.format, self.selection)
            # A key that is a field can span topics, so it has to be known before the shuffle.
            if form == "recording" and not self.selection.key:
                yield from self._cut_messages(text, report.reject)
                return
            for block in read_as(form, text, self.selection, self.options, report.reject):
                for bucket, rows in self._by_bucket(block.keys):
                    yield bucket, True, pack_readings(block.take(rows))
        except StreamkfError as error:
            report.counts["bad_files"] += 1
            report.note(logging.ERROR, f"gave up on a file: {error}", {"place": name})

    def _cut_messages(self, text: Text, reject: Reject) -> Iterator[_BucketPart]:
        for messages, lines in read_recording(text, reject):
            for bucket, rows in self._by_bucket([message.topic for message in messages]):
                columns = zip(*[messages[row] for row in rows], strict=True)
                yield bucket, False, msgpack.packb(([lines[row] for row in rows], *columns))
        if text.source.cut_short:
            reject(text.name, "the gzip file is cut short")

    def _by_bucket(self, keys: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
        groups: dict[int, list[int]] = defaultdict(list)
        for row, key in enumerate(keys):
            groups[zlib.crc32(key.encode()) % self.buckets].append(row)
        for bucket, rows in groups.items():
            for start in range(0, len(rows), _PARCEL_ROWS):
                yield bucket, rows[start : start + _PARCEL_ROWS]

    def read(
        self, chunks: Iterable[pd.DataFrame], known: KnownChannels, reject: Reject
    ) -> Iterator[Readings]:
        return _longer_blocks(self._blocks(chunks, known, reject))

    def _blocks(
        self, chunks: Iterable[pd.DataFrame], known: KnownChannels, reject: Reject
    ) -> Iterator[Readings]:
        decoder = MessageDecoder(self.selection, self.options, reject)
        decoder.channels_by_key.update(known)
        columns = itemgetter("file", "part", "decoded", "data")
        parcels = (parcel for chunk in chunks for parcel in zip(*columns(chunk), strict=True))
        for name, _, decoded, data in sorted(parcels):
            if decoded:
                yield unpack_readings(data)
                continue
            lines, topics, payloads, arrivals = msgpack.unpackb(data)
            messages = list(map(Message, topics, payloads, arrivals))
            if self.is_own:
                kept = [not own for own in map(self.is_own, topics, payloads)]
                messages, lines = list(compress(messages, kept)), list(compress(lines, kept))
            yield from decoder.decode_recorded(
                messages, lines, codecs()["recording"].place_in(name)
            )
        known.update(decoder.channels_by_key)


def _longer_blocks(blocks: Iterable[Readings]) -> Iterator[Readings]:
    """The engine pays for each block, and the more buckets there are, the shorter is a parcel."""
    for _, alike in groupby(blocks, lambda block: (block.channels, block.arrived is None)):
        while some := list(islice(alike, _JOINED)):
            arrived = [block.arrived for block in some if block.arrived is not None]
            yield replace(joined(some), arrived=np.concatenate(arrived) if arrived else None)
