"""Headers, times and fill values as loggers write them."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from .helpers import decode, read

START = datetime(2025, 3, 4, 23, 0, tzinfo=UTC)


def moments(step, count=24):
    return [START + timedelta(seconds=step * n) for n in range(count)]


def serial(t):
    return t.timestamp() / 86400 + 25569


def doy(t):
    return t.timetuple().tm_yday


def of_day(t):
    return 3600 * t.hour + 60 * t.minute + t.second


TIMES = {
    "unpadded": (
        "",
        61,
        lambda t: f'"{t.hour}:{t.minute}:{t.second}","{t.year}.{t.month}.{t.day}"',
    ),
    "unpadded in one cell": (
        "when",
        301,
        lambda t: f"{t.year}/{t.month}/{t.day} {t.hour}:{t.minute}:{t.second}",
    ),
    "spreadsheet days beside the date": (
        "Time,Year,Month,Day",
        21600,
        lambda t: f"{serial(t):.8f},{t:%Y,%m,%d}",
    ),
    "spreadsheet days alone": ("Time", 900, lambda t: f"{serial(t):.8f}"),
    "day of year and HHMM": ("", 1800, lambda t: f"7,{t.year},{doy(t)},{int(f'{t:%H%M}')}"),
    "the same, first": ("", 1800, lambda t: f"{t.year},{doy(t)},{int(f'{t:%H%M}')}"),
    "the same, named": (
        "Year_RTM,Day_RTM,Hour_Minute_RTM",
        1800,
        lambda t: f"{t.year},{doy(t)},{t:%H%M}",
    ),
    "HHMM under its zone": ("Year,DOY,UTC", 1800, lambda t: f"{t.year},{doy(t)},{t:%H%M}"),
    "as floats": ("", 1800, lambda t: f"{t.year}.0,{doy(t)}.0,{int(f'{t:%H%M}')}.0"),
    "with thousands marks": ("Year,Month,Day,Hour", 3600, lambda t: f'"{t.year:,}",{t:%m,%d,%H}'),
    "day of year and hour": ("", 3600, lambda t: f"{t.year},{doy(t)},{t.hour}"),
    "seconds of the day": ("Date,Time", 170, lambda t: f"{t:%Y-%m-%d},{of_day(t)}"),
    "a count from a date": (
        "time (minutes since 2025-03-04 23:00)",
        600,
        lambda t: (t - START).seconds // 60,
    ),
    "month first by the heading": ("Date (MM/DD/YYYY),Time", 60, lambda t: f"{t:%m/%d/%Y,%H:%M}"),
    "day first by the heading": ("dd/mm/yy hh:mm:ss", 60, lambda t: f"{t:%d/%m/%y %H:%M:%S}"),
    "year first by the heading": ("YYMMMDD,Time", 60, lambda t: f"{t:%y%b%d,%H:%M}".upper()),
    "the order under the heading": (
        "Date,Time,level\nm/d/y,hh:mm:ss,m\n#",
        60,
        lambda t: f"{t:%m/%d/%y,%H:%M:%S}",
    ),
    "six digits by the heading": (
        "Date,Time,level\nMMDDYY,HHMMSS,m\n#",
        60,
        lambda t: f"{t:%m%d%y,%H%M%S}",
    ),
    "the day beside the moment": (
        "time,date",
        300,
        lambda t: f"{t.timestamp() // 86400 * 86400:.0f},{t.isoformat()}",
    ),
    "a time that stands still": (
        "timestamp,logged",
        300,
        lambda t: f"2026-01-01 00:00,{t.isoformat()}",
    ),
}


@pytest.mark.parametrize("kind", TIMES)
def test_every_row_is_kept_at_its_time(kind):
    header, step, written = TIMES[kind]
    rows = [f"{written(t)},{n % 5}.5" for n, t in enumerate(moments(step))]
    found = read("\n".join([f"{header},level"] * bool(header) + rows))
    assert found.seconds == [t.timestamp() for t in moments(step)]
    assert [row[-1] for row in found.rows] == [n % 5 + 0.5 for n in range(24)]


def test_the_parts_can_be_named_by_number():
    found = read("7,2025,63,2330,1.5\n7,2025,63,2400,2.5\n", "5", time=("2", "3", "4"))
    assert found.times == ["2025-03-04T23:30:00Z", "2025-03-05T00:00:00Z"]


def test_the_dates_outweigh_the_heading_and_the_user_both():
    assert read("Date (MM/DD/YYYY),y\n13/03/2025,1\n04/04/2025,2\n").times[0][:10] == "2025-03-13"
    assert read("Date (MM/DD/YYYY),y\n04/03/2025,1\n", day_first=True).times[0][:10] == "2025-03-04"


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Seconds since start", lambda s: s),
        ("Elapsed Time (min)", lambda s: s // 60),
        ("uptime_ms", lambda s: 1000 * s),
        ("ET (sec)", lambda s: s),
        ("Time", lambda s: f"{s // 3600:02}:{s // 60 % 60:02}:00"),
    ],
)
def test_time_since_the_start(header, written):
    seconds = list(range(0, 200_000, 7200))
    found = read(f"{header},level\n" + "".join(f"{written(s)},{s % 7}.5\n" for s in seconds))
    assert (found.seconds, found.channels) == (seconds, ("level",))


def test_a_field_that_only_mentions_time_must_be_seen_to_move():
    rows = [
        {"date_installed": "2020-01-01", "date_obs": t.isoformat(), "y": 1.5}
        for t in moments(60, 3)
    ]
    assert read(json.dumps(rows)).seconds == [t.timestamp() for t in moments(60, 3)]
    assert decode([{"date_of_sale": "2020-01-01", "y": 1.5}]).seconds == [1.8e9]
    assert decode([{"dateutc": "2025-03-04 23:00:00", "y": 1.5}]).seconds == [START.timestamp()]


TWO_LINES = """\
                   Temp     Hi    Low  Solar Hi Solar
    Date   Time     Out   Temp   Temp   Rad.     Rad.
-----------------------------------------------------
13/02/21   0:10     8.2    8.4    8.1     10       12
13/02/21   0:20     8.1    8.3    8.0     11       14
"""


def test_a_header_of_two_aligned_lines():
    names = ("Temp Out", "Hi Temp", "Low Temp", "Solar Rad.", "Hi Solar Rad.")
    assert read(TWO_LINES).channels == names
    assert read(TWO_LINES, "Temp Out").values == read(TWO_LINES, "Out").values == [8.2, 8.1]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (
            ",Up,,Down,\nTime,Level,Flow,Level,Flow",
            ("Up Level", "Up Flow", "Down Level", "Down Flow"),
        ),
        (
            "Time,Temp,Temp,Wind,Wind\n,Max,Min,Mean,Gust",
            ("Temp Max", "Temp Min", "Wind Mean", "Wind Gust"),
        ),
        ("Time,Temperatures (C)", ("Temperatures (C)", "column3", "column4", "column5")),
    ],
)
def test_no_cell_lacks_a_name(header, names):
    text = f"{header}\n2025-03-04 10:00,1.5,2.5,3.5,4.5\n2025-03-04 11:00,1.5,2.5,3.5,4.5\n"
    assert (read(text).channels, read(text, "4").values) == (names, [3.5, 3.5])


@pytest.mark.parametrize(
    "notes",
    [
        "Data file for logger.\nDATE : 01/02/2026\n"
        "[Channel 1]\n  Identification  =LEVEL\n  Range  =9 m\n"
        "[Channel 2]\n  Identification  =2: TEMP\n  Unit  =C\n[Data]\n2\n",
        "# name 0 = LEVEL\n# name 1 = TEMP\n# start = 3\n*END*\n",
        "Column 1: Date\nColumn 2: Time\nColumn 3: LEVEL\nColumn 4: TEMP\n\n",
    ],
)
def test_names_from_the_notes_above(notes):
    text = notes + "2025/03/04 10:00:00.0   14.5   7.5\n2025/03/04 10:15:00.0   14.25   7.25\n"
    found = read(text)
    assert (found.channels, found.times[0], found.bad) == (
        ("LEVEL", "TEMP"),
        "2025-03-04T10:00:00Z",
        [],
    )
    assert read(text, "level").values == read(text, "3").values == [14.5, 14.25]


def column(name, values, notes=""):
    rows = (
        f"{t.isoformat()},{value}\n"
        for t, value in zip(moments(60, len(values)), values, strict=True)
    )
    return read(f"{notes}time,{name}\n" + "".join(rows)).values


@pytest.mark.parametrize(
    "fill", ["-1E+10", "-3.4028235e38", "1e20", "-8888", "-777.7", "32767", "6553.5", "990"]
)
def test_a_fill_value_far_from_the_readings_is_missing(fill):
    assert column("y", [12.5, fill, 13.5, fill, 14.5, fill]) == [12.5, None, 13.5, None, 14.5, None]


def test_the_same_number_among_its_like_is_a_reading():
    assert column("pressure", [988, 990, 990, 990, 991]) == [988, 990, 990, 990, 991]


def test_a_direction_of_990_is_missing_the_first_time():
    assert column("WindDir", [350, 990, 10]) == [350, None, 10]
    assert decode([{"wind_direction": value} for value in (350, 990, 10)]).values == [350, None, 10]


def test_a_fill_value_that_the_notes_declare():
    assert column("y", [1.5, -9.99e-29], "# bad_flag = -9.990e-29\n") == [1.5, None]


def test_a_heading_with_summer_time_follows_the_clock_change():
    found = read("Date-Time (EST/EDT),y\n2025-03-09 01:50,1.5\n2025-03-09 03:00,2.5\n")
    assert found.times == ["2025-03-09T06:50:00Z", "2025-03-09T07:00:00Z"]


def test_cells_as_a_sketch_prints_them():
    lines = (f"2025-03-04 10:00:0{n} device: {n % 2} {n}.5C, 7.5C\n" for n in range(6))
    found = read("".join(lines))
    assert (found.keys, found.rows[5]) == (["0", "1"] * 3, [5.5, 7.5])


def test_a_column_of_numbers_that_cannot_be_read_is_named(caplog):
    read("".join(f"{n}|7{n}.5;2.5;3.5\n" for n in range(5)))
    assert "'column1' is left out, since '0|70.5' is not one number" in caplog.text
