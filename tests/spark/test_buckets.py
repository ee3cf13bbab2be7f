"""Files to parcels to buckets, with this test in the place of Spark. Starts no JVM."""

import gzip
import io
import json
import logging
import random
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamkf
from streamkf.errors import CheckpointError
from streamkf.filters.settings import Settings
from streamkf.formats import Message, ReadOptions, Selection, encode_recording, read_readings
from streamkf.formats.output.encoder import as_records
from streamkf.stream.engine import Engine
from streamkf.transports.spark.buckets import Bucket, Filtering
from streamkf.transports.spark.recordings import Recordings
from streamkf.transports.spark.reports import Report
from streamkf.transports.spark.session import cause_of
from tests.spark.feeds import START, as_messages, in_order, recordings, troubled_rows

MODEL = streamkf.ARModel(
    streamkf.ARProcess([0.9], 0.19), streamkf.ARProcess([0.3], 0.5), channels=["level"], period=1
)
LEVEL = Selection(names=("level",))


def in_batches(batches, filtering, selection, report=None, states=None):
    """Each batch is a list of files. Only bytes go from one to the next."""
    folder = Recordings(selection, ReadOptions(), filtering.buckets)
    report, states, blocks = report or Report(), {} if states is None else states, []
    for number, files in enumerate(batches):
        groups = defaultdict(list)
        for index, content in enumerate(files):
            name = f"{number}-{index}"
            for part, (bucket, *parcel) in enumerate(folder.cut(name, content, report)):
                groups[bucket].append((name, part, *parcel))
        for index, parcels in groups.items():
            random.Random(0).shuffle(parcels)
            rows = pd.DataFrame(parcels, columns=["file", "part", "decoded", "data"])
            bucket = Bucket(filtering, states.get(index))
            for block in folder.read([rows], bucket.channels, report.reject):
                blocks += bucket.engine.process(block)
            states[index] = bucket.state()
    return in_order(record for block in blocks for record in as_records(block))


def at_once(content, filtering, selection):
    engine = Engine(filtering.model, filtering.settings)
    readings = read_readings(io.BytesIO(content), "all", selection, ReadOptions(), print)
    blocks = [block for part in readings for block in engine.process(part)]
    return in_order(record for block in blocks for record in as_records(block))


@given(
    seed=st.integers(0, 999),
    files=st.integers(1, 9),
    per_batch=st.integers(1, 4),
    buckets=st.integers(1, 5),
    lag=st.sampled_from([0, 2]),
    reorder=st.sampled_from([0.0, 3.0]),
    gate=st.sampled_from([None, 0.9]),
)
def test_the_cuts_make_no_difference(seed, files, per_batch, buckets, lag, reorder, gate):
    contents = recordings(as_messages(troubled_rows(6, 70, seed)), files)
    filtering = Filtering(MODEL, Settings(lag=lag, reorder=reorder, gate=gate, max_keys=2), buckets)
    batches = [contents[i : i + per_batch] for i in range(0, len(contents), per_batch)]
    plain = Filtering(MODEL, Settings(lag=lag, reorder=reorder, gate=gate), 1)
    expected = at_once(b"".join(contents), plain, LEVEL)
    assert len(expected) > 250
    assert in_batches(batches, filtering, LEVEL) == expected


@pytest.mark.parametrize("version", ["v1", "v1-zstd"])
def test_stored_states_carry_on(version):
    """They were saved after the first file. They also fix the bucket that each key belongs in."""
    fixtures = Path(__file__).parent / "fixtures"
    states = {
        index: (fixtures / f"bucket-{index}-{version}.bin").read_bytes() for index in range(2)
    }
    rows = [(f"river/{key}", START + t, key + t / 8) for t in range(12) for key in range(2, 6)]
    files = recordings(as_messages(rows), 2)
    filtering = Filtering(MODEL, Settings(reorder=2.0), 2)
    later = in_batches([files[1:]], filtering, LEVEL, states=states)
    expected = [r for r in at_once(b"".join(files), filtering, LEVEL) if r["seq"] >= 3]
    assert [(r["key"], r["seq"]) for r in later] == [(r["key"], r["seq"]) for r in expected]
    assert len(later) == 24
    for record, answer in zip(later, expected, strict=True):
        assert record["estimate"] == pytest.approx(answer["estimate"], rel=1e-12)
        assert record["std"] == pytest.approx(answer["std"], rel=1e-12)


def test_a_key_keeps_its_channels_from_batch_to_batch():
    noise = random.Random(1)
    payloads = [
        {"time": START + t, "temp": noise.gauss(20, 1), "wind": noise.gauss(5, 1)}
        for t in range(300)
    ]
    del payloads[100]["wind"]
    payloads[200] = {"time": START + 200}
    files = recordings([Message("roof", json.dumps(p).encode(), 0.0) for p in payloads], 3)
    filtering = Filtering(None, Settings(), 2)
    records = in_batches([[content] for content in files], filtering, Selection())
    assert [list(record["reading"]) for record in records] == [["temp", "wind"]] * 300
    assert records == at_once(b"".join(files), filtering, Selection())


def test_parcels_are_joined_and_keep_which_times_are_of_arrival():
    payloads = [
        {"level": t} if 20 <= t < 50 else {"time": START + t, "level": t} for t in range(60)
    ]
    messages = [Message("g", json.dumps(p).encode(), 0.0) for t, p in enumerate(payloads)]
    files, folder = recordings(messages, 6), Recordings(LEVEL, ReadOptions(), 1)
    parcels = [
        (str(index), 0, *parcel)
        for index, content in enumerate(files)
        for _, *parcel in folder.cut(str(index), content, Report())
    ]
    rows = pd.DataFrame(parcels, columns=["file", "part", "decoded", "data"])
    blocks = list(folder.read([rows], {}, print))
    arrived = [None if block.arrived is None else block.arrived.tolist() for block in blocks]
    assert arrived == [None, [True] * 30, None]
    assert [value for block in blocks for value in block.values[:, 0]] == [*range(60)]


def test_a_key_field_brings_topics_together():
    payloads = (json.dumps({"eui": t % 3, "time": START + t, "level": t}) for t in range(60))
    messages = [Message(f"gateway/{t % 7}", p.encode(), 0.0) for t, p in enumerate(payloads)]
    files, filtering = recordings(messages, 2), Filtering(MODEL, Settings(), 16)
    selection = Selection(names=("level",), key=("eui",))
    records = in_batches([files], filtering, selection)
    assert [record["seq"] for record in records] == [*range(20)] * 3
    assert records == at_once(b"".join(files), filtering, selection)


def test_a_channel_name_shows_the_code_page_of_a_file():
    table = f"time;уровень\n{START};1,5\n{START + 1};2,5\n".encode("cp1251")
    records = in_batches([[table]], Filtering(MODEL, Settings(), 2), Selection(("уровень",)))
    assert [record["reading"] for record in records] == [{"уровень": 1.5}, {"уровень": 2.5}]


def test_bad_records_and_files_are_named_and_passed_over():
    def one(second, payload):
        return encode_recording([Message("g", payload, float(START + second))])

    files = [
        one(0, b"1") + b'{"streamkf_rec\n' + one(1, b"\xff\x00\x01") + one(2, b"2"),
        b'{"streamkf_recording":99}\n',
        b"",
        gzip.compress(f"key;time;level\ng;{START + 3};3,5\n".encode(), mtime=0),
    ]
    report = Report()
    records = in_batches([files], Filtering(MODEL, Settings(), 4), LEVEL, report)
    assert [(r["seq"], r["reading"]["level"]) for r in records] == [(0, 1), (1, 2), (2, 3.5)]
    assert report.counts == {"bad": 2, "bad_files": 1}
    assert [(level, fields["place"]) for level, _, fields in report.lines] == [
        (logging.WARNING, "0-0:2"),
        (logging.ERROR, "0-1"),
        (logging.WARNING, "0-0:3 (g)"),
    ]


def test_a_flood_of_bad_records_is_counted_but_not_kept():
    report = Report()
    for line in range(5_000):
        report.reject(f"file:{line}", "torn")
    assert report.counts["bad"] == 5_000
    assert len(Report().merge(report).merge(report).lines) == 20


@pytest.mark.parametrize(
    ("later", "damage", "message"),
    [
        (Filtering(None, Settings(), 4), b"", "a different model"),
        (Filtering(MODEL, Settings(lag=1), 4), b"", "different filter settings"),
        (Filtering(MODEL, Settings(), 8), b"", "made with 4 buckets"),
        (Filtering(MODEL, Settings(), 4), b"!", "damaged"),
    ],
)
def test_state_is_refused_under_other_terms(later, damage, message):
    state = Bucket(Filtering(MODEL, Settings(), 4)).state()
    with pytest.raises(CheckpointError, match=message):
        Bucket(later, state + damage)


def test_a_state_that_is_cut_short_is_damaged():
    filtering = Filtering(MODEL, Settings(), 4)
    state = Bucket(filtering).state()
    for size in range(len(state)):
        with pytest.raises(CheckpointError, match="damaged"):
            Bucket(filtering, state[:size])


def test_the_deepest_cause_of_a_spark_error_is_told():
    text = (
        "An error occurred while calling o1.parquet.\n"
        ": org.apache.spark.SparkException: Job aborted.\n\tat org.Writer.write(Writer.scala:1)\n"
        "Caused by: java.io.IOException: No space left on device\n\tat org.Disk.put(Disk.java:2)\n"
    )
    assert cause_of(RuntimeError(text)) == "No space left on device"


def test_fields_of_one_row_are_fused_and_keys_are_refused_with_the_reason():
    filtering = Filtering(None, Settings.parsed(fuse="t=a,b"), 2)
    (block,) = read_readings(io.BytesIO(b"a,b\n1,3\n"), "", Selection(), ReadOptions(), print)
    assert Bucket(filtering).engine.process(block)[0].layout.channels == ("a", "b", "t")
    with pytest.raises(streamkf.StreamkfError, match="buckets that never meet"):
        Filtering(None, Settings.parsed(predictor="d:y=u:y"), 2)
