"""Feeds with all that can go wrong in them, and what one process makes of them."""

import json
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamkf.formats import Message, encode_recording
from streamkf.records import FIELDS

START = 1_700_000_000
PATIENCE = 600  # seconds; on a busy machine one batch can take minutes


def troubled_rows(keys, steps, seed=0):
    """(key, time, level) in order of arrival, with gaps, nulls, late rows and repeats."""
    random = np.random.default_rng(seed)
    rows = []
    for step in range(steps):
        levels, fates = random.normal(size=keys).round(4).tolist(), random.random(keys).tolist()
        for key, (level, fate) in enumerate(zip(levels, fates, strict=True)):
            row = f"river/{key}", START + step, None if 0.1 < fate < 0.15 else level
            if fate > 0.1:
                delay = int(random.integers(2, 7)) if fate > 0.95 else 0
                rows.append((step + delay, row))
            if 0.15 < fate < 0.17:
                rows.append((step + 1, row))
    return [row for _, row in sorted(rows, key=lambda pair: pair[0])]


def rfc3339(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def as_messages(rows):
    return [
        Message(key, json.dumps({"time": rfc3339(time), "level": level}).encode(), float(time))
        for key, time, level in rows
    ]


def recordings(messages, count):
    size = -(-len(messages) // count)
    return [encode_recording(messages[i : i + size]) for i in range(0, len(messages), size)]


def deliver(folder, name, content):
    """As the recorder does: a file appears whole."""
    folder.mkdir(exist_ok=True)
    (folder / ".part").write_bytes(content)
    (folder / ".part").rename(folder / name)


def single_process(folder, content, *options):
    """The records of `streamkf run`, in order of key and seq."""
    (folder / "whole").write_bytes(content)
    command = [sys.executable, "-m", "streamkf", "run", "whole", *options]
    output = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
    return in_order(map(json.loads, output.splitlines()))


def in_order(records):
    return sorted(records, key=lambda record: (record["key"], record["seq"]))


def as_records(table):
    """An Arrow table of estimates as `streamkf run` writes them, for times in whole seconds."""
    calendar = pa.types.is_timestamp(table.schema.field("time").type)
    records = table.to_pylist()
    for record in records:
        record.update(
            {f.name: dict(record[f.name]) for f in FIELDS if f.members and f.name in record}
        )
        for name in ("time", "forecast_time"):
            if calendar and record.get(name):
                record[name] = rfc3339(record[name].replace(tzinfo=UTC).timestamp())
    return in_order(records)


def read_parquet(folder):
    """What a reader in Spark sees: of a stream's files, only those that its log has committed."""
    files, log = set(folder.glob("*.parquet")), folder / "_spark_metadata"
    if log.exists():
        entries = (line for path in log.glob("[0-9]*") for line in path.read_text().split("\n")[1:])
        files = {folder / json.loads(entry)["path"].rpartition("/")[2] for entry in entries}
    return as_records(pa.concat_tables(map(pq.read_table, files)))
