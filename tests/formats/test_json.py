import gzip
import json
import math
import random
from datetime import UTC, datetime
from decimal import Decimal

import msgpack
import pytest

from streamkf.errors import InputError
from streamkf.formats.limits import MAX_RECORD_BYTES

from .helpers import Trickle, read

RECORDS = [{"time": 60 * i, "level": 1.5 + i} for i in range(3)]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)


@pytest.mark.parametrize(
    "data",
    [
        LINES,
        LINES.rstrip(),
        LINES.replace("\n", "\r"),
        LINES.replace("\n", ",\r\n\n"),
        "// exported\n" + LINES,
        f"```json\n{LINES}```\n",
        LINES.encode("utf-8-sig"),
        LINES.encode("utf-16"),
        LINES.encode("utf-16-be"),
        LINES.encode("utf-32"),
        gzip.compress(LINES[:20].encode(), mtime=0) + gzip.compress(LINES[20:].encode(), mtime=0),
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2),
        json.dumps(RECORDS[::-1]),
        "[" + ",\n".join(map(json.dumps, RECORDS)) + "]",
        "\n".join(json.dumps(record, indent=1) for record in RECORDS),
        json.dumps({"count": 3, "data": RECORDS}, indent=2),
        json.dumps({"batch": RECORDS}),
        json.dumps({"latitude": 5, "hourly": {"time": [0, 60, 120], "level": [1.5, 2.5, 3.5]}}),
        "".join(json.dumps({k: str(v) for k, v in r.items()}) + "\n" for r in RECORDS),
        b"".join(map(msgpack.packb, RECORDS)),
        msgpack.packb(RECORDS),
    ],
)
def test_every_spelling_reads_the_same(data):
    found = read(data)
    assert (found.channels, found.values, found.times) == (
        ("level",),
        [1.5, 2.5, 3.5],
        [0, 60, 120],
    )
    assert found.bad == []


@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize(
    "data",
    [
        LINES.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(LINES.encode(), mtime=0),
        json.dumps(RECORDS, indent=2).encode(),
    ],
)
def test_chunks_may_end_anywhere(data, size):
    found = read(Trickle(data, size))
    assert (found.values, found.bad) == ([1.5, 2.5, 3.5], [])


def test_bare_numbers_and_what_stands_for_none():
    found = read("1.2\n-9999\n1.3\nnull\nNaN\ninf\n+2\n1e308\nunavailable\n", names=("y",))
    assert found.channels == ("y",)
    assert found.values == [1.2, None, 1.3, None, None, None, 2, 1e308, None]


def test_an_array_of_the_wrong_length_gives_both_shapes():
    found = read("[1, 2]\n[1, 2, 3]\n7\n[null, 4]\n[[5, 6], [7, 8]]\n", names=("u", "v"))
    assert found.rows == [[1, 2], [None, 4], [5, 6], [7, 8]]
    assert [place for place, _ in found.bad] == ["in:2", "in:3"]
    assert "(3,)" in found.bad[0][1] and "(2,)" in found.bad[0][1]


def test_a_lone_array_is_a_series_for_one_channel():
    assert read("[1, 2, 3]", names=("y",)).values == [1, 2, 3]


def test_bad_lines_are_named_and_passed_over():
    lines = ['{"y": 1', '{"y": 2}', "oops", '{"y": "x"}', '{"z": 1}', '{"y": true}', '{"y": 3}']
    found = read("\n".join(lines), "y")
    assert found.values == [2, 3]
    assert [place for place, _ in found.bad] == ["in:1", "in:3", "in:4", "in:5", "in:6"]
    assert "the fields are 'z'" in found.bad[3][1]
    assert found.column("lines").tolist() == [2, 7]


def test_a_document_goes_on_after_a_damaged_member():
    found = read('[\n {"y": 1},\n {"y": oops},\n {"y": 3}\n]')
    assert (found.values, len(found.bad)) == ([1, 3], 1)


def test_msgpack_goes_on_after_damage():
    first, second, third = map(msgpack.packb, RECORDS)
    found = read(first + b"\xc1\xc1" + second + third + third[:5])
    assert found.values == [1.5, 2.5, 3.5]
    assert [reason for _, reason in found.bad] == ["not msgpack", "the msgpack value is cut short"]


def test_msgpack_timestamps_and_bare_floats():
    moment = datetime(2024, 5, 1, 12, tzinfo=UTC)
    found = read(msgpack.packb({"time": moment, "y": 1}, datetime=True))
    assert found.times == ["2024-05-01T12:00:00Z"]
    assert read(msgpack.packb(1.1) + msgpack.packb(2.2)).values == [1.1, 2.2]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('{"y": 1, "pad": "' + "x" * 3 * MAX_RECORD_BYTES + '"}', "longer than"),
        ('{"y": 1, "a": ' + "[" * 40 + "]" * 40 + "}", "nested"),
        ("[" * 100_000, "nested"),
        (json.dumps({"y": 1, "a": [0] * 5000}), "fields"),
        (json.dumps({"y": 1, "key": "k" * 600}), "key is longer"),
    ],
    ids=["length", "depth", "bomb", "fields", "key"],
)
@pytest.mark.parametrize("place", [0, 1])
def test_a_record_past_a_limit_is_refused_alone(line, reason, place):
    lines = ['{"y": 5}', '{"y": 6}']
    lines.insert(place, line)
    found = read("\n".join(lines), "y")
    assert found.values == [5, 6]
    ((where, why),) = found.bad
    assert where == f"in:{place + 1}" and reason in why


def test_a_cut_gzip_file_keeps_its_whole_lines():
    data = gzip.compress("".join(f"{i}.25\n" for i in range(5000)).encode(), mtime=0)
    found = read(data[: len(data) // 2])
    assert found.values == [i + 0.25 for i in range(len(found.values))] and found.values
    assert found.bad == [("in", "the gzip file is cut short")]


def test_other_kinds_of_file_are_named():
    with pytest.raises(InputError, match="Excel workbook"):
        read(b"PK\x03\x04" + bytes(40))


def test_simulated_truth_is_no_channel():
    rows = [{"time": i, "x": 1.0 + i, "truth": {"x": 0.5, "rate": 2.5}} for i in range(2)]
    data = "\n".join(map(json.dumps, rows))
    assert read(data).channels == ("x",)
    assert read(data, "truth.x").values == [0.5, 0.5]
    assert read("time,x,truth.x\n0,1.5,0.5\n").channels == ("x",)


def test_keys_inputs_and_sigmas():
    data = '{"key": 7, "y": 1, "push": 2, "sd": 0.5}\n{"key": "b ", "y": 3, "push": 4}\n'
    found = read(data, names=("y",), inputs=("push",), sigma="sd")
    assert found.keys == ["7", "b"]
    assert found.column("inputs").tolist() == [[2], [4]]
    assert found.column("sigmas")[0] == 0.5 and math.isnan(found.column("sigmas")[1])


def test_each_key_has_its_own_channels_and_a_file_is_looked_ahead():
    data = '{"key":"a","t1":1}\n{"key":"b","rh":2}\n{"key":"a","t1":3,"t2":4}\n'
    assert [(b.keys, b.channels) for b in read(data).blocks] == [
        (["a", "a"], ("t1", "t2")),
        (["b"], ("rh",)),
    ]


def test_a_model_reads_a_lone_field_only_if_its_name_says_nothing():
    assert read('{"value": 2, "id": 7}', names=("level",)).values == [2]
    assert read('{"humidity": 2}', names=("level",)).values == []


def test_numbers_are_read_to_the_last_bit():
    rng = random.Random(1)
    texts = [repr(rng.gauss(0, 1) * 10 ** rng.randint(-30, 30)) for _ in range(5000)]
    texts += [f"{rng.random() * 1000:.{rng.randint(0, 17)}f}" for _ in range(5000)]
    for _ in range(20_000):  # as near as 19 digits get to halfway between two doubles
        low = rng.uniform(1, 10)
        texts.append(f"{(Decimal(low) + Decimal(math.nextafter(low, 11))) / 2:.18f}")
    texts += ["9007199254740993", "-0.0", "5e-324", "0.000000000000000000000000000001"]
    expected = list(map(float, texts))
    assert read("".join(f'{{"y":{text}}}\n' for text in texts), "y").values == expected
    assert read("y\n" + "\n".join(texts), "y").values == expected


@pytest.mark.parametrize("given", [{}, {"names": ("y",)}], ids=["picked", "model"])
@pytest.mark.parametrize("time", ["1700000000", "1700000000000", '"2023-11-14T22:13:20Z"'])
def test_an_array_may_start_with_its_time(time, given):
    found = read(f"[{time}, 1.5]\n" * 3, **given)
    assert (found.values, found.column("times").tolist()) == ([1.5] * 3, [1.7e9] * 3)
