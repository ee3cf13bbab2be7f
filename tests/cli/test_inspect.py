"""`streamkf inspect`, and what a run says of a result that looks misread."""

import json
from pathlib import Path

import polars as pl
import pytest

from tests.formats.test_binary import FILES

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLE = "Datum;Zeit;station;Pegel (m);flag;lat;lon;spare\n" + "".join(
    f"13.05.2025;06:{minute:02};{name};{minute // 5 + ord(name) - 97},5;1;46,5;9,5;\n"
    for minute in range(0, 60, 5)
    for name in "ab"
)


def test_it_shows_how_a_file_is_read(call, folder):
    (folder / "in.csv").write_text(TABLE)
    assert call("inspect in.csv --timezone Europe/Berlin").out.splitlines()[:19] == [
        "Format: csv; a table; semicolons, utf-8; decimal commas; rows from line 2",
        "Records: 24",
        "Time: 'Datum', 'Zeit' (Europe/Berlin unless it names a zone, day first)",
        "Keys: 2, from 'station'",
        "",
        "a: 12 rows, from 2025-05-13T04:00:00Z to 2025-05-13T04:55:00Z, period 5 min",
        "  Pegel (m)  0.5 to 11.5",
        "",
        "b: 12 rows, from 2025-05-13T04:00:00Z to 2025-05-13T04:55:00Z, period 5 min",
        "  Pegel (m)  1.5 to 12.5",
        "",
        "Left out:",
        "  an id, a flag or a part of a time: 'flag'",
        "  the station's fixed place: 'lat', 'lon'",
        "  empty: 'spare'",
        "",
        "First rows:",
        "  a  2025-05-13T04:00:00Z  Pegel (m)=0.5",
        "  b  2025-05-13T04:00:00Z  Pegel (m)=1.5",
    ]


def test_its_figures_are_those_of_the_run(call):
    found = json.loads(call("inspect --json", [EXAMPLES / "valley.csv"]).out)
    call("run -o out.parquet", [EXAMPLES / "valley.csv"])
    for key in found["keys"]:
        rows = pl.read_parquet("out.parquet").filter(key=key["key"])
        assert len(rows) == key["rows"]
        for name, own in key["channels"].items():
            column = rows[f"reading.{name}"]
            assert own == {"readings": column.count(), "min": column.min(), "max": column.max()}
    assert found["key_count"] == 3


def test_names_stay_text_and_many_keys_are_counted(call, folder):
    rows = ({"key": f"\x1b[2J{n}", "y\n": 1.5} for n in range(50))
    (folder / "in.jsonl").write_text("\n".join(map(json.dumps, rows)))
    out = call("inspect in.jsonl").out
    assert "\x1b" not in out and "y\\n" in out and "and 30 more keys" in out


def rows(form, count=30):
    return "".join(form.format(n=n, day=n % 28 + 1, half=n // 2) + "\n" for n in range(count))


LOSSES = {
    "bad": ("t,y\n" + rows("{n},1.5\n{n}.5,1.5\n{n}.7,low"), "", "30 of the 90 records"),
    "one record": (
        json.dumps({"log": [{"k": n, "y": 1.5} for n in range(200)]}),
        "",
        "--time names",
    ),
    "empty": ("t,y,z\n" + rows("{n},1.5,"), "--channel y --channel z", "no value at all for 'z'"),
    "a time": (rows('{{"lastRain": "2025-03-{day:02} 10:00", "y": 1.5}}'), "", "--time 'lastRain'"),
    "repeats": ("time,y\n" + rows("{half}00,{n}.5"), "", "15 of 30 readings were dropped"),
    "late": ("time,y\n" + rows("{n}50,1.5\n{n}10,2.5"), "", "--reorder SECONDS sorts"),
    "later still": ("time,y\n" + rows("{n}50,1.5\n{n}10,2.5"), "--reorder 5", "a longer --reorder"),
}


@pytest.mark.parametrize("command", ["run", "smooth"])
@pytest.mark.parametrize("kind", LOSSES)
def test_a_loss_is_said_plainly(call, folder, command, kind):
    text, flags, warning = LOSSES[kind]
    (folder / "in").write_text(text)
    err = call(f"{command} in {flags}").err
    assert warning in err
    assert "--key" not in err and ("--reorder SECONDS" not in err or not flags)


def test_a_sound_file_gets_no_warning(call, folder):
    (folder / "in.csv").write_text(TABLE)
    assert '"warning"' not in call("run in.csv").err


def test_a_workbook_is_cleaned_into_a_table(call, folder):
    (folder / "in.xlsx").write_bytes(FILES["xlsx"]())
    assert call("clean in.xlsx -o out.xlsx").status == 2
    call("clean in.xlsx -o out.csv")
    assert "Time,level,level_clean,level_std,level_flag\n" in (folder / "out.csv").read_text()


@pytest.mark.parametrize(
    "flags", ["-o out.parquet --state s", "-o mqtt://127.0.0.1:9/a --output-format parquet"]
)
def test_parquet_is_refused_where_the_input_has_no_end(call, folder, flags):
    (folder / "in.csv").write_text(TABLE)
    result = call(f"run in.csv {flags}")
    assert result.status == 2 and "parquet is" in result.err
    assert not (folder / "out.parquet").exists()
