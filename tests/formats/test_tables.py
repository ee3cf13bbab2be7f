import gzip
import logging
import tracemalloc

import pytest

from streamkf.errors import InputError, UsageError
from streamkf.formats import ReadOptions, Selection, read_readings
from streamkf.formats.text import source

from .helpers import read

CLEAN = "time,level\n2024-03-13 00:00,1.5\n2024-03-13 06:30,-2.25\n2024-03-14 13:00,1012.5\n"
TIMES = ["2024-03-13T00:00:00Z", "2024-03-13T06:30:00Z", "2024-03-14T13:00:00Z"]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "old mac": CLEAN.replace("\n", "\r"),
    "dos end": CLEAN + "\x1a",
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1012", "1.012"),
    "thousands spaces": GERMAN.replace("1012", "1\xa0012").replace("-2,", "−2,"),
    "quoted thousands": CLEAN.replace("1012.5", '"1,012.5"'),
    "quoted commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep line": "sep=;\n" + GERMAN,
    "title": "Gauge 7, March 2024\n\n" + CLEAN,
    "notes": "Station,Weir\nElevation,12.5\nExported,2024-04-01\n,\n" + CLEAN,
    "notes with colons": "LAT:;-30,01\nALT:;4,5\nFOUNDED:;09/03/08\n" + GERMAN,
    "comments": "# by, hand\n# " + HEADER + ROWS[0] + "# 2024-03-13 01:00,9\n" + ROWS[1] + ROWS[2],
    "units": HEADER + "UTC,m\n" + BODY,
    "units in brackets": HEADER + "(yyyy-mm-dd),[m]\n" + BODY,
    "groups": "When,Water\n" + CLEAN,
    "a long title": "Channel 7 was serviced\n" * 300 + CLEAN,
    "a table of notes": "From,To,Height\n2020-01-01 00:00,2024-01-01 00:00,73.0\n\n" + CLEAN,
    "units in the cells": HEADER + BODY.replace("\n", " hPa\n"),
    "remarks": CLEAN.replace(",", " ").replace("1.5", "1.5 # new staff"),
    "no header": BODY,
    "blank rows": HEADER + "\n" + ROWS[0] + ",\n  \n" + ROWS[1] + ROWS[2] + ",\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing in rows only": HEADER + BODY.replace("\n", ",\n"),
    "names": " Date Time , LEVEL (m)\n" + BODY,
    "pandas index": "," + HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "r row names": HEADER + "".join(f'"{i}",{row}' for i, row in enumerate(ROWS, 1)),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "joined files": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "spaces": CLEAN.replace(",", " "),
    "date and time in spaces": "date time level\n" + BODY.replace(",", " "),
    "aligned": "Date Time           Level (m)\n" + BODY.replace(",", "    "),
    "aligned with a rule": "time    level\n------  -----\n" + BODY.replace(",", "  "),
    "aligned commas": GERMAN.replace(";", "   "),
    "markdown": "|time|level|\n|---|---|\n"
    + "".join(f"|{r[:-1].replace(',', '|')}|\n" for r in ROWS),
    "line break in a cell": "note," + HEADER + '"a\nb",' + ROWS[0] + "x," + ROWS[1] + "," + ROWS[2],
    "line break in the header": 'time,"level\n(m)"\n' + BODY,
}


@pytest.mark.parametrize("given", [{}, {"names": ("level",)}], ids=["picked", "model"])
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_reads_the_same(name, given):
    found = read(SPELLINGS[name], **given)
    assert (found.values, found.times, found.bad) == ([1.5, -2.25, 1012.5], TIMES, [])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Höhe °C"), ("cp1251", "Температура воздуха"), ("cp932", "気温"), ("gbk", "水位")],
)
def test_a_code_page_is_found_from_the_name_asked_for(encoding, name):
    data = CLEAN.replace("level", name).encode(encoding)
    assert (
        read(data, name).values
        == read(data, name, encoding=encoding).values
        == [1.5, -2.25, 1012.5]
    )


def test_sentinels_and_markers_are_missing_readings():
    cells = ["1.2", "-9999", "1.3", "NaN", "#N/A", '""', "-999.0", "n/a", "off", "85"]
    found = read("y\n" + "\n".join(cells), missing=("OFF", "85"))
    assert (found.values, found.bad) == ([1.2, None, 1.3, *[None] * 7], [])


def test_nines_are_missing_only_far_from_the_readings():
    found = read("temp,pressure\n12.5,998.7\n999.9,999.9\n13.5,1000.1\n")
    assert found.rows == [[12.5, 998.7], [None, 999.9], [13.5, 1000.1]]


def test_bad_rows_are_named_and_passed_over():
    bad = ["2024-03-13 01:00,ca. 3", "2024-02-30 00:00,1", "2024-03-13 02:00", "Total,9", '"x,1']
    found = read(HEADER + bad[0] + "\n" + ROWS[0] + "\n".join(bad[1:]) + "\n" + ROWS[1] + ROWS[2])
    assert found.times == TIMES
    assert [place for place, _ in found.bad] == ["in:2", "in:4", "in:5", "in:6", "in:7"]
    assert "'level': 'ca. 3' is not a number" in found.bad[0][1]


def test_a_row_cut_inside_the_channel_is_not_trusted():
    found = read("time,level,flag\n0,12.5,a\n1,12.5,a\n2,1")
    assert (found.values, len(found.bad)) == ([12.5, 12.5], 1)


def test_blank_cells_in_aligned_columns():
    found = read(
        "time  temp  wind\n   1  10.5   3.5\n   2         4.5\n   3  11.5\n   4  12.5   5.5\n"
    )
    assert found.rows == [[10.5, 3.5], [None, 4.5], [11.5, None], [12.5, 5.5]]


def test_columns_aligned_with_both_tabs_and_spaces():
    assert read("t\ty   z\n0\t1.5   2\n1\t2.5   3\n").rows == [[1.5, 2], [2.5, 3]]


def test_a_name_of_two_words_does_not_shift_the_columns():
    text = "time               level  flow rate\n2025-03-10 00:00   1.25   10.5\n"
    assert read(text, "level").values == [1.25]


def test_an_unknown_channel_lists_the_columns():
    with pytest.raises(UsageError, match="no column 'flow'; the columns are 'time', 'level'"):
        read(CLEAN, "flow")
    with pytest.raises(UsageError, match="'a', 'b'; see --channel"):
        read("a,b\n1.5,2.5\n", names=("flow",))


@pytest.mark.parametrize(
    ("data", "point", "comma"),
    [
        ("t;y\n1;1,234\n2;2,345\n", [[1234], [2345]], [[1.234], [2.345]]),
        ("1,5\n2,25\n", [[1, 5], [2, 25]], [[1.5], [2.25]]),
    ],
)
def test_a_doubtful_comma_stops_the_run(data, point, comma):
    with pytest.raises(InputError, match="--decimal"):
        read(data)
    assert (read(data, decimal=".").rows, read(data, decimal=",").rows) == (point, comma)


def test_a_late_row_settles_the_comma():
    assert read("t;y\n" + "1;1,234\n" * 11_000 + "2;1,5\n").values[0] == 1.234


def test_one_column_of_decimal_commas():
    assert read("Pegel\n1,5\n2\n2,25\n").values == [1.5, 2, 2.25]


def test_columns_with_no_header():
    assert read("1.5,2.5\n3.5,4.5\n", names=("u", "v")).rows == [[1.5, 2.5], [3.5, 4.5]]
    timed = read("10 2.5\n20 4.5\n", names=("y",))
    assert (timed.times, timed.values) == ([10, 20], [2.5, 4.5])
    assert read("1.5,2.5,7\n3.5,4.5,8\n", "2").values == [2.5, 4.5]
    assert read("2024 3 1 7.5\n2024 3 2 8.5\n").times[1] == "2024-03-02T00:00:00Z"


def test_ids_counters_flags_and_empty_columns_are_not_picked():
    header = "time,station_id,RECORD,packet,temp,temp_qc,Quality,on,rain (mm),unused,NO,note\n"
    rows = (f"{60 * i},7,{i},{i + 5},{i}.5,1,3,{i % 2},0,,{i * i},x\n" for i in range(10))
    assert read(header + "".join(rows)).channels == ("temp", "rain (mm)", "NO")


def test_a_column_that_starts_late_is_picked():
    rows = (f"{i},{i}.5,{'2.5' * (i > 9000)},\n" for i in range(9010))
    assert read("time,a,b,c\n" + "".join(rows)).channels == ("a", "b")


def test_a_lone_counter_is_better_than_nothing():
    assert read("count\n" + "".join(f"{i}\n" for i in range(51, 61))).channels == ("count",)


def test_decisions_are_logged_in_one_line(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("streamkf"), "propagate", True)
    with caplog.at_level(logging.INFO, "streamkf"):
        read("Datum;Pegel\n13/03/2024;1,5\n")
    (line,) = caplog.messages
    assert all(part in line for part in ("semicolons", "decimal commas", "day first", "'Pegel'"))


@pytest.mark.parametrize("step", [1, -1])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, step):
    monkeypatch.setattr(source, "CHUNK", 1 << 13)

    def peak(rows):
        path = tmp_path / "table.csv"
        path.write_text("time,y\n" + "".join(f"{i},{i}.5\n" for i in range(rows)[::step]))
        tracemalloc.start()
        with path.open("rb") as stream:
            seen = 0
            for block in read_readings(stream, "in", Selection(("y",)), ReadOptions(), print):
                assert block.times[0] == seen
                seen += len(block)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert seen == rows
        return size

    assert peak(5_000) * 1.5 > peak(50_000)


def test_a_flood_through_999_keeps_it():
    calm = [f"{40 + i % 60}.5" for i in range(11_000)]

    def last(*more):
        rows = (f"{i},{cell}\n" for i, cell in enumerate([*calm, *more]))
        return read("time,flow\n" + "".join(rows)).values[-3:]

    assert last("870", "999", "1040") == [870, 999, 1040]
    assert last("87.5", "999", "88.5") == [87.5, None, 88.5]


def test_a_time_in_seconds_with_decimal_commas():
    found = read("Zeit\tU\n0,001\t1,234\n0,002\t1,345\n")
    assert (found.times, found.values) == ([0.001, 0.002], [1.234, 1.345])


def test_a_table_past_a_limit_says_which():
    with pytest.raises(InputError, match="more than 2000 columns"):
        read(("1," * 5000 + "1\n") * 2)
    assert "longer than" in read("1," * 1_000_000).bad[0][1]


def test_a_line_break_inside_a_quoted_name():
    found = read('time,"Water\r\nLevel","Air\nTemp\n(C)"\n0,1.5,20\n1,x,21\n2,1.7,22\n')
    assert found.channels == ("Water Level", "Air Temp (C)")
    assert [place for place, _ in found.bad] == ["in:6"]


def test_names_that_run_over_two_rows_also_where_files_were_joined():
    head = "\t\tUpper\tLower\nDate\tTime\tLevel\tLevel\n"
    found = read("".join(f"{head}6/14/21\t{hour}:00 a\t1.5\t{hour}.5\n" for hour in (1, 2)))
    assert (found.channels, found.bad) == (("Upper Level", "Lower Level"), [])
    assert found.rows == [[1.5, 1.5], [1.5, 2.5]]


@pytest.mark.parametrize("cell", ['="1.5"', "'1.5'", "1.5 km/h"])
def test_a_number_in_quotes_or_with_a_fixed_unit(cell):
    assert read(f"time,y\n0,{cell}\n1,{cell}\n").rows == [[1.5], [1.5]]


@pytest.mark.parametrize("encoding", ["cp850", "mac_roman"])
def test_the_code_pages_of_dos_and_mac_exports_are_found_from_a_name(encoding):
    assert read("Zeit;Höhe\n0;1,5\n".encode(encoding), "Höhe").rows == [[1.5]]
