"""`streamkf clean`: the same table, with three more columns for each channel."""

import csv
import gzip
import io
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import streamkf
from streamkf.formats import annotating
from streamkf.formats.times.patterns import writer_like
from tests import zoo
from tests.adaptive.signals import noise
from tests.oracle import Oracle

START = datetime(2025, 1, 27, tzinfo=UTC)
TRUTH = 2 + np.sin(np.arange(300) / 20)
LEVELS = (TRUTH + 0.02 * noise(300)).round(3)
LEVELS[100], LEVELS[200:206] = 95.5, np.nan
NEW = ["level_clean", "level_std", "level_flag"]


def rows(form="%Y-%m-%d %H:%M", step=timedelta(hours=1), zone=UTC):
    times = [(START + row * step).astimezone(zone).strftime(form) for row in range(300)]
    cells = ["" if np.isnan(level) else f"{level:.3f}" for level in LEVELS]
    return [f"{time},{cell}" for time, cell in zip(times, cells, strict=True)]


def cleaned(call, lines, options="", header="time,level"):
    Path("in.csv").write_text("\n".join([header, *lines, ""]))
    result = call("clean in.csv -o out.csv", options)
    assert result.status == 0, result.err
    return list(csv.DictReader(io.StringIO(Path("out.csv").read_text()))), result.out


def numbers(table, name="level_clean"):
    return np.array([float(row[name] or "nan") for row in table])


@pytest.mark.parametrize("options", ["", "-m gauge.toml", "-m gauge.toml --gate 0.99999"])
def test_faults_are_replaced_and_gaps_filled(call, options):
    streamkf.save_model(zoo.gauge(period=3600, mean=[2.0], channels=["level"]), "gauge.toml")
    table, summary = cleaned(call, rows(), options)
    flags = {row: own["level_flag"] for row, own in enumerate(table) if own["level_flag"] != "ok"}
    assert flags == {100: "spike"} | dict.fromkeys(range(200, 206), "missing")
    assert_allclose(numbers(table), TRUTH, atol=0.06)
    assert numbers(table, "level_std")[203] > numbers(table, "level_std")[190] > 0
    assert summary.startswith(
        "level: 300 rows; replaced 1 spike; filled 6 missing; longest gap 7 h"
    )


@pytest.mark.parametrize("kind", [zoo.coloured, zoo.varma, zoo.pairwise, zoo.ar])
def test_with_any_model_a_gap_has_the_mean_of_the_joint_gaussian(call, kind):
    model = kind(np.random.default_rng(1))
    readings = streamkf.simulate(model, 12).readings
    readings[6] = np.nan
    streamkf.save_model(model, "any.toml")
    lines = [",".join(map(str, row)) for row in readings.tolist()]
    table, _ = cleaned(call, lines, "-m any.toml --gate 0", ",".join(model.channels))
    oracle = Oracle(model, readings)
    noisy = kind in (zoo.coloured, zoo.ar)  # then the signal is not the reading
    variable = oracle.states[6] if noisy else oracle.seen[6]
    right = oracle.condition(model.observation @ variable if kind is zoo.coloured else variable, 12)
    assert_allclose([numbers(table, f"{name}_clean")[6] for name in model.channels], right[0])


@pytest.mark.parametrize(
    ("separator", "decimal", "encoding", "end"),
    [
        (",", ".", "utf-8", "\n"),
        (";", ",", "cp1252", "\r\n"),
        (",", ".", "utf-8-sig", "\r\n"),
        ("\t", ".", "utf-16", "\r\n"),
        ("|", ".", "utf-8", "\r"),
    ],
)
def test_all_that_was_there_stays_as_it_was_written(call, separator, decimal, encoding, end):
    notes = ["grün", '"a,b;c"', '"two\nlines"', "007", ""] * 60
    body = [
        f"{row}\0{note}".replace(",", "\0", 1)
        for row, note in zip(rows("%d/%m/%Y %H:%M"), notes, strict=True)
    ]
    lines = [
        "# Station 7",
        "",
        "Time\0level\0Note",
        "\0m\0",
        *body[:150],
        "# serviced",
        *body[150:],
    ]
    lines = [line.replace(".", decimal).replace("\0", separator) for line in lines]
    Path("in.txt").write_bytes("\n".join([*lines, ""]).replace("\n", end).encode(encoding))
    assert call("clean in.txt -o out.txt").status == 0
    text = Path("out.txt").read_bytes().decode(encoding)
    assert Path("out.txt").read_bytes()[:3] == Path("in.txt").read_bytes()[:3]
    assert text.count(end) == len(lines) + 60
    before, after = (
        list(csv.reader(io.StringIO(own, None), delimiter=separator))
        for own in ("\n".join(lines), text)
    )
    assert [row[:3] for row in after] == before
    assert after[2][3:] == NEW
    values = [float(row[3].replace(decimal, ".")) for row in after[4:] if len(row) > 1]
    assert_allclose(values, numbers(cleaned(call, rows())[0]), rtol=1e-12)


def test_an_output_named_csv_gets_commas_and_gzip_is_undone(call):
    text = "\n".join(["time,level", *rows("%Y-%m-%dT%H:%MZ")]).replace(",", "\t")
    Path("in.tsv.gz").write_bytes(gzip.compress(text.encode()))
    call("clean in.tsv.gz -o tabs.csv")
    cleaned(call, rows("%Y-%m-%dT%H:%MZ"))
    assert Path("tabs.csv").read_text() == Path("out.csv").read_text()


@pytest.mark.parametrize(
    "order",
    [np.arange(300)[::-1], np.random.default_rng(0).permutation(300), [*range(300), 7, 100]],
    ids=["newest first", "shuffled", "repeated"],
)
def test_the_order_of_the_rows_is_kept_and_changes_no_number(call, order):
    plain, _ = cleaned(call, lines := rows())
    assert cleaned(call, [lines[row] for row in order])[0] == [plain[row] for row in order]


def test_a_clock_that_starts_again_starts_a_new_series(call):
    lines = [f"{row},{level + offset:.3f}" for offset in (0, 5) for row, level in enumerate(TRUTH)]
    assert_allclose(numbers(cleaned(call, lines)[0]), [*TRUTH, *TRUTH + 5], atol=0.01)


def test_a_row_that_cannot_be_read_stays(call):
    lines = rows()
    lines[50], lines[60] = lines[50].split(",")[0] + ",broken", "yesterday,2.1"
    table, summary = cleaned(call, lines)
    assert (table[50]["level"], table[50]["level_flag"]) == ("broken", "missing")
    assert numbers(table)[50] == pytest.approx(TRUTH[50], abs=0.05)
    assert list(table[60].values()) == ["yesterday", "2.1", "", "", ""]
    assert "2 of the rows could not be read" in summary


@pytest.mark.parametrize(
    ("form", "header", "options"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", "time", {}),
        ("%-m/%-d/%Y %-I:%M %p", "time", {}),
        ("%d.%m.%y,%H:%M", "date,time", {}),
        ("%Y%m%d%H%M", "time", {}),
        ('"%d-%b-%Y %H:%M:%S.000"', "time", {}),
        ("%Y,%-m,%-d,%-H", "year,month,day,hour", {}),
        ("%Y-%m-%d", "date", {"step": timedelta(days=1)}),
        ("%Y-%m-%dT%H:%M%z", "time", {"step": timedelta(hours=6), "zone": ZoneInfo("Europe/Rome")}),
        ("%Y-%m-%d %H:%M,%Z", "datetime,tz_cd", {"zone": ZoneInfo("America/Denver")}),
        ("%Y-%m-%d %H:%M:%S.%f", "time", {"step": timedelta(seconds=0.1)}),
        ("%s000", "time", {}),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_fill_writes_absent_times_as_the_file_does(call, form, header, options, way):
    lines, absent = rows(form, **options), {*range(110, 140), 20}
    kept = [line for row, line in enumerate(lines) if row not in absent]
    table, summary = cleaned(call, kept[::way], "--fill", f"{header},level")
    written = Path("out.csv").read_text().splitlines()[1:][::way]
    assert [line.rsplit(",", 4)[0] for line in written] == [
        line.rsplit(",", 1)[0] for line in lines
    ]
    assert {table[::way][row]["level_flag"] for row in absent} == {"missing"}
    assert "300 rows, 31 of them added" in summary


def test_fill_goes_by_the_calendar(call):
    lines = [f"2024-{month:02}-01,{month}" for month in (1, 2, 3, 4, 7, 8)]
    table, _ = cleaned(call, lines, "--fill --timezone Europe/Rome")
    assert [row["time"] for row in table] == [f"2024-{month:02}-01" for month in range(1, 9)]


def test_fill_keeps_mixed_keys_in_order_of_time(call):
    lines = [f"{key},{line}" for line in rows()[:60] for key in "ab"]
    table, summary = cleaned(
        call, [*lines[:40], *lines[41:50:2], *lines[50:]], "--fill", "key,time,level"
    )
    assert [row["time"] for row in table] == sorted(line.split(",")[1] for line in lines)
    assert [row["key"] for row in table if not row["level"]] == ["a"] * 5
    assert [line.split(": ")[0] for line in summary.splitlines()] == ["a:level", "b:level"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(["%Y-%m-%d", "%d/%m/%y", "%-m/%-d/%Y", "%b %d, %Y", "%Y%j", "%a %-d %B %Y"]),
    st.sampled_from([" %H:%M", "T%H%M%S", " %-H:%M:%S", " %I:%M %p"]),
    st.integers(0, 10**7),
)
def test_a_time_is_written_as_strftime_wrote_the_rest(date, clock, minutes):
    moments = [START + timedelta(minutes=minutes + 12_347 * row) for row in range(51)]
    *texts, last = (moment.strftime(date + clock) for moment in moments)
    write, _ = writer_like([moment.timestamp() for moment in moments[:-1]], texts, UTC)
    assert write(moments[-1]) == last


def test_new_names_are_never_formulas_nor_those_of_old_columns(call):
    lines = [f"{line},good" for line in rows()]
    table, _ = cleaned(call, lines, header="time,=level,=level_flag")
    assert list(table[0])[3:] == ["'=level_clean", "'=level_std", "'=level_flag_2"]


def test_json_lines_gain_fields(call):
    records = [
        {"time": time, "level": float(level or "nan"), "x": {"y": "}"}}
        for time, level in csv.reader(rows())
    ]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, records)).replace("NaN", "null"))
    result = call("clean in.jsonl")
    found = [json.loads(line) for line in result.out.splitlines()]
    assert list(found[0]) == [*records[0], *NEW]
    assert_allclose([row["level_clean"] for row in found], numbers(cleaned(call, rows())[0]))
    assert "level: 300 rows" in result.err


def test_positions_are_cleaned_as_a_track(call):
    lines = [
        f"{row},{48 + row * 1e-4:.6f},{11 + 1e-5 * own:.6f}" for row, own in enumerate(noise(99))
    ]
    lines[50] = "50,49,12"
    table, _ = cleaned(call, lines, header="time,lat,lon")
    assert table[50]["lat_flag"] == "spike"
    assert_allclose(numbers(table, "lat_clean"), 48 + np.arange(99) * 1e-4, atol=5e-5)


@pytest.mark.parametrize(
    ("text", "options", "status", "said"),
    [
        ("", "", 1, "holds no readings"),
        ("level\n1\n2\n", "--fill", 2, "--fill needs times"),
        ("time,level\n1,1\n2,2\n3,2\n9000000,1\n", "--fill", 1, "in.csv:5: --fill would add"),
        ("tank level=1 1700000000\n", "", 2, "streamkf smooth"),
        ("time,level\n" + "1,1\n" * 600, "", 1, "too much to clean"),
    ],
)
def test_what_cannot_be_cleaned_gets_a_message(call, monkeypatch, text, options, status, said):
    monkeypatch.setattr(annotating, "MOST_BYTES", 2000)
    Path("in.csv").write_text(text)
    result = call("clean in.csv -o out.csv", options)
    assert (result.status, said in result.err, Path("out.csv").exists()) == (status, True, False)
