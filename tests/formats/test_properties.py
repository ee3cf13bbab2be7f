"""Whatever comes in, a reader gives readings, rejections or one of streamkf's own errors."""

import io
import json
import os
import random
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.errors import StreamkfError
from streamkf.formats import Message, MessageDecoder, encode_recording, make_encoder, read_estimates
from streamkf.formats.codec import codecs
from streamkf.formats.fields.assembler import Assembler
from streamkf.formats.registry import INPUT_FORMATS

from . import test_gps, test_json, test_messages, test_publishers, test_tables
from .helpers import Trickle, estimates, read, settings

ROUNDS = int(os.environ.get("STREAMKF_FUZZ_ROUNDS", "6"))
SEEDS = [
    *(case[0] for case in test_publishers.FILES.values()),
    *test_tables.SPELLINGS.values(),
    test_json.LINES,
    json.dumps(test_json.RECORDS, indent=1),
    json.dumps(test_messages.TASMOTA),
    b"".join(map(msgpack.packb, test_json.RECORDS)),
    test_gps.GPX,
    test_gps.gga("120000") + test_gps.rmc("120000") + "$GPZDA,120001,14,03,2024,,\n",
    '{"class":"TPV","mode":3,"time":"2024-03-14T12:00:00Z","lat":1,"lon":2,"eph":3}\n',
    'air,room=a y=1.5,n=2i,s="x" 1700000000000000000\n',
    encode_recording([Message("a", b'{"y": 1}', 1.0), Message("a", b"\xcb", 2.0)]),
    *(
        make_encoder(form).encode(estimates("ab", [1, 2], [0, 1]))
        for form in ("jsonl", "csv", "msgpack")
    ),
]
SPLINTERS = [
    *(bytes([byte]) for byte in b'\n\r\t ,;|"\\{}[]:-+.eE09#$*<>&=\0\xff\xc1'),
    *(b"9" * 30, b"9" * 5000, b"1e999", b"null", b"NaN", b"\\ud800", "²٣".encode(), b"time", b"[]"),
]
CHOICES = [{}, {"names": ("y",)}, {"names": ("lat", "lon")}, {"timezone": "Europe/Berlin"}]


def survives(data, size=5, **given):
    for stream in (io.BytesIO(data), Trickle(data, max(size, len(data) // 4))):
        with suppress(StreamkfError):
            check(read(stream, **given).blocks)
    check(MessageDecoder(*settings(**given), lambda *_: None).decode([Message("t", data, 1.0)]))
    with suppress(StreamkfError):
        list(read_estimates(io.BytesIO(data), "in", lambda *_: None))


def check(blocks):
    for block in blocks:
        assert block.values.shape == (len(block.times), len(block.channels)) and len(block)
        assert not np.isinf(block.values).any() and not np.isinf(block.times).any()
        msgpack.packb([block.keys, block.channels, block.stamps])


@pytest.mark.parametrize("format", [None, *(f for f in INPUT_FORMATS if not codecs()[f].as_table)])
@given(st.binary(max_size=200) | st.lists(st.sampled_from(SPLINTERS), max_size=40).map(b"".join))
def test_arbitrary_bytes(format, data):
    survives(data, format=format)


@pytest.mark.parametrize("number", range(len(SEEDS)))
def test_damaged_files(number):
    rng, seed = random.Random(number), SEEDS[number]
    for _ in range(ROUNDS):
        data = bytearray(seed.encode() if isinstance(seed, str) else seed)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 3, 12])] = rng.choice([b"", *SPLINTERS])
        survives(bytes(data), **rng.choice(CHOICES))


CELLS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
CELLS |= st.sampled_from([-9999, "1.5", " 2 ", "", "nan", 1.7e12, "2024-03-14T12:00:00Z", "007"])
NAMES = st.sampled_from(
    ["time", "key", "y", "lat", "lon", "data", "date", "model", "id", "tz", "t"]
)
VALUES = st.recursive(
    CELLS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner)
)


@given(st.lists(VALUES, max_size=5), st.sampled_from(CHOICES))
def test_arbitrary_values(values, choice):
    survives("\n".join(map(json.dumps, values)).encode(), **choice)


WRITTEN = st.sampled_from(["1,5", "1.234", "NA", " - ", "-99.9", "999.9", "1_0", "3 V", "+2", "٣"])
WRITTEN |= st.sampled_from(["27.10.2024 02:30", "27.10.2024 02:10", "2024-10-27 02:20", "23:59:59"])


@pytest.mark.parametrize(
    ("first_time", "given_options"),
    [
        (5, {}),
        ("2024-03-14 12:00", {}),
        ("27.10.2024 02:00", {"timezone": "Europe/Berlin", "decimal": ","}),  # an hour that repeats
        ("00:00:10", {"missing": ["1,5"]}),
    ],
)
@given(
    st.lists(st.tuples(st.sampled_from(["time", "key", "y", "z"]), CELLS | WRITTEN), max_size=30)
)
def test_the_compiled_parser_changes_nothing(first_time, given_options, changes):
    usual = {"time": first_time, "key": "a", "y": 1.5, "z": 0}
    records = [record for name, cell in changes for record in (usual, usual | {name: cell})]
    table = "\n".join(";".join(map(str, row)) for row in [usual, *(r.values() for r in records)])
    for data in ("\n".join(map(json.dumps, records)), table):

        def outcome(data=data):
            try:
                found = read(data.encode(errors="replace"), "y", **given_options)
            except StreamkfError as error:
                return str(error)
            return found.keys, found.rows, repr(found.times), found.bad

        compiled = outcome()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Assembler, "parser", lambda *_: None)
            assert outcome() == compiled


@pytest.mark.parametrize("cell", ["1,5", "NA", "-9999"])
def test_local_dates_commas_and_missing_marks_stay_in_the_compiled_parser(cell, monkeypatch):
    rows = (f"14.03.2024 12:{minute:02};2,5;{cell}" for minute in range(60))
    add, general = Assembler.add, []
    monkeypatch.setattr(Assembler, "add", lambda *given: general.append(add(*given)))
    found = read("\n".join(["time;y;z", *rows]), "y", "z", timezone="Europe/Berlin")
    assert (len(found.rows), len(general)) == (60, 1)


FIX = {"time": 5, "lat": 52.1, "lon": 4.3, "acc": 3, "hdop": 1.2, "speed_kmh": 36, "alt": 7.5}
LEVELS = {"time": 5, "level": 1.5, "flow": 2, "temperature": 3.5}


@pytest.mark.parametrize("usual", [FIX, LEVELS], ids=["positions", "levels"])
@given(st.data())
def test_nor_does_it_for_records_that_change_shape(usual, data):
    names = st.sampled_from(list(usual)[1:])
    cells = CELLS | st.sampled_from([-1, 90.5, 200.0, -400, "52.1N"])
    changes = data.draw(st.lists(st.tuples(names, cells, st.sets(names, max_size=1)), max_size=20))
    records = [usual] * 3
    for name, cell, absent in changes * 2:
        records += [{n: v for n, v in (usual | {name: cell}).items() if n not in absent}, usual]
    text = "\n".join(map(json.dumps, records))

    def outcome():
        try:
            found = read(text)
        except StreamkfError as error:
            return str(error)
        stated = ("sigmas", "dilutions", "speeds", "elevations")
        return found.rows, found.bad, [repr(found.column(name).tolist()) for name in stated]

    compiled = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Assembler, "parser", lambda *_: None)
        assert outcome() == compiled
