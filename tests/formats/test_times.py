import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.errors import InputError
from streamkf.formats.output.encoder import time_column
from streamkf.formats.times.dates import read_date

from .helpers import read

MOMENT = "2024-03-14T15:09:00Z"


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-14T15:09:00.000000000Z",
        "2024-03-14 20:39+05:30",
        "2024-03-14T16:09:00+0100",
        "2024-03-14 16:09:00+01",
        "2024-03-14 16:09:00 +0100 CET",
        "2024-03-14 11:09 EDT",
        "2024-03-14T16:09:00+01:00[Europe/Paris]",
        "2024/3/14 15:09",
        "14.03.2024 15:09:00",
        "14-03-24 15.09",
        "3/14/2024, 3:09 PM",
        "14 Mar 2024 15:09",
        "14-MAR-24 15:09",
        "14. März 2024 15:09",
        "March 14, 2024 3:09 pm",
        "Thu, 14 Mar 2024 15:09:00 GMT",
        "Thu Mar 14 2024 16:09:00 GMT+0100 (Central European Time)",
        "2024年3月14日 15:09",
        "20240314T150900Z",
        "202403141509",
        "20240314150900",
        "14/03/2024 3:09:00 p.\u00a0m.",
        "3/14/24 3:09 p",
        "2024/3/14 下午 03:09",
        "2024年3月14日 15時09分",
        "14.03.2024 15:09 Uhr",
        "15:09:00 14/03/2024",
        "Thu 14/03/2024 15:09",
        "14/Mar/2024:16:09:00 +0100",
        "14MAR2024:15:09:00",
        "14-MAR-24 03.09.00.000000 PM",
        "14 de marzo de 2024 15:09",
        "2024:03:14 15:09:00",
        "2024_03_14_15_09_00",
        "2024-03-14 15:09:00:000",
        "20240314:1509",
        "[2024-03-14 15:09:00]",
        "'2024-03-14 15:09:00'",
        '="2024-03-14 15:09:00"',
    ],
)
def test_spellings_of_one_moment(text):
    assert read(f"time;y\n{text};1.5\n").times == [MOMENT]
    assert read(json.dumps({"time": text, "y": 1.5})).times == [MOMENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time", "2024-03-14,15:09"),
        ("Time,Date", "3:09:00 PM,14/03/2024"),
        ("date,time", "20240314,150900"),
        ("date,time", "2024-03-14 00:00:00,15:09:00"),
        ("Datum,Stunde,Minute", "14.03.2024,15,9"),
        ("year,month,day,hour,min", "2024,3,14,15,9"),
        ("Year,DOY,hhmm", "2024,74,1509"),
        ("when,zone", "2024-03-14 16:09,Europe/Berlin"),
        ("Date", "45365.63125"),
        ("Date,Time", "45365,0.63125"),
        ("Date,Time", "3/14/24,3:09 p"),
        ("Fecha,Hora", "14/03/2024,3:09:00 p. m."),
        ("Date,Time", "2024-03-14,1899-12-30 15:09:00"),
        ("Date,Time", "14/03/2024 0:00,30/12/1899 15:09"),
        ("Date,Time", "2024-03-14,0 days 15:09:00"),
        ("Date,Time", "2024-03-14,15:09-15:24"),
        ("Date,Time", "2024-03-14,10:09-05:00"),
        ("Year,Month,Day,Time", "2024,Mar,14,15:09"),
        ("TIMESTAMP_START,TIMESTAMP_END", "202403141509,202403141539"),
    ],
)
def test_a_time_over_columns(header, cells):
    found = read(f"{header},y\n{cells},1.5\n")
    assert (found.times, found.channels) == ([MOMENT], ("y",))


def test_named_time_fields_are_taken_in_order():
    assert read("a,b,c,d,e,y\n2024,3,14,15,9,1.5\n", time=tuple("abcde")).times == [MOMENT]
    assert read("time,sent,y\n5,2024-03-14 15:09,1.5\n", "y", time=("sent",)).times == [MOMENT]


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
def test_epochs_keep_their_unit(scale):
    stamps = [(1_710_428_940 + i) * scale + 1 for i in range(3)]
    lines = "".join(f'{{"ts":{stamp},"y":1.5}}\n' for stamp in stamps)
    for found in (read(lines), read("ts,y\n" + "".join(f"{s},1.5\n" for s in stamps))):
        assert found.times == stamps
        assert found.column("times") == pytest.approx(np.array(stamps) / scale, abs=1e-6)


def test_an_epoch_that_spells_a_date_is_still_an_epoch():
    assert read("time,y\n1801010100,1.5\n1801010101,1.5\n").times == [1801010100, 1801010101]


def test_a_unit_in_the_name_counts():
    assert read("time (ms),y\n500,1.5\n1500,1.5\n").column("times").tolist() == [0.5, 1.5]


def test_a_time_of_day_alone_counts_on_past_midnight():
    assert read("time,y\n23:59:59,1.5\n00:00:01,1.5\n").times == [86399, 86401]


def test_day_and_month_are_never_guessed():
    text = "date,y\n03/04/2024,1.5\n04/04/2024,2.5\n"
    with pytest.raises(InputError, match=r"in:2: '03/04/2024' .* --day-first or --month-first"):
        read(text)
    assert read(text, day_first=True).times[0] == "2024-04-03T00:00:00Z"
    assert read(text, day_first=False).times[0] == "2024-03-04T00:00:00Z"


@pytest.mark.parametrize("row", ["{},1.5\n", '{{"date":"{}","y":1.5}}\n'])
def test_a_late_row_settles_day_and_month(row):
    text = (
        "date,y\n" * (row[1] == "}") + row.format("03/04/2024") * 11_000 + row.format("03/13/2024")
    )
    assert read(text).times[0] == "2024-03-04T00:00:00Z"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("start", [datetime(2024, 3, 30, 22), datetime(2024, 10, 26, 22)])
def test_local_times_across_daylight_saving(start, minutes, order):
    moments = [start.replace(tzinfo=UTC) + timedelta(minutes=minutes * i) for i in range(30)]
    walls = [f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%F %T}" for moment in moments]
    rows = [f"{wall},{key},1.5\n" for wall in walls[::order] for key in "ab"]
    found = read("time,key,y\n" + "".join(rows), timezone="Europe/Berlin")
    assert found.column("times").tolist() == [m.timestamp() for m in moments for _ in "ab"]


def test_late_readings_are_left_for_the_engine():
    assert read("time,y\n0,1.5\n2,1.5\n1,1.5\n").times == [0, 2, 1]


@given(st.datetimes(datetime(1, 1, 2), datetime(9999, 12, 30)), st.integers(-1439, 1439))
def test_reading_and_writing_agree_with_the_standard_library(wall, offset):
    wall = wall.replace(microsecond=wall.microsecond // 125_000 * 125_000)
    sign, (hours, minutes) = "+-"[offset < 0], divmod(abs(offset), 60)
    text = f"{wall.isoformat()}{sign}{hours:02}:{minutes:02}"
    seconds = read_date(text, None)[0]
    assert seconds == datetime.fromisoformat(text).timestamp()
    (written,) = time_column(np.array([seconds]), [None])
    assert datetime.fromisoformat(written) == datetime.fromisoformat(text)


def test_short_dates_that_end_in_the_day():
    text = "date,y\n24/01/13,1.5\n24/01/14,1.5\n24/01/15,1.5\n"
    assert read(text).times[0] == "2024-01-13T00:00:00Z"
    assert read(text, day_first=True).times[0] == "2013-01-24T00:00:00Z"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time_local,time_utc", "2024-02-01 08:30,2024-02-01 13:30"),
        ("time,utc_offset", "2024-02-01 19:00,5.5"),
        ("Date,Time", "2024-02-01,1:30p"),
        ("time", "2024-032T13:30:00"),
        ("time", "2024-02-01_13-30-00"),
    ],
)
def test_rarer_times(header, cells):
    assert read(f"{header},y\n{cells},1.5\n").times == ["2024-02-01T13:30:00Z"]


def test_an_unknown_zone_is_not_taken_for_utc():
    text = "time,tz,y\n2024-01-01 10:00,IST,1.5\n"
    assert read(text).rows == [] and "--timezone" in read(text).bad[0][1]
    assert read(text, timezone="Asia/Kolkata").times == ["2024-01-01T04:30:00Z"]


def test_milliseconds_in_a_column_of_their_own():
    found = read("Date,Time,ms,y\n2024/03/14,15:09:00,0,1.5\n2024/03/14,15:09:00,125,1.6\n")
    assert (found.times, found.channels) == ([MOMENT, "2024-03-14T15:09:00.125Z"], ("y",))


@pytest.mark.parametrize(
    "table", ["Date,Time,y\n2024-03-14,15:09 of sorts,1", "Fecha,y\nayer 15:09,1"]
)
def test_a_time_that_cannot_be_read_is_refused_and_not_left_out(table):
    assert "is not a time" in read(table).bad[0][1]


def test_an_offset_that_stands_still_is_no_end_of_a_span():
    rows = "".join(f"2024-03-14,0{hour}:00-05:00,1.5\n" for hour in range(3))
    assert read("Date,Time,y\n" + rows).times[0] == "2024-03-14T05:00:00Z"


@pytest.mark.parametrize(
    ("header", "clock"), [("Jaar,Maand,Dag,Uur,Minuut", "15,{}"), ("Vuosi,Kk,Pv,Klo", "15:{:02}")]
)
def test_parts_of_a_date_are_known_by_their_values_in_any_language(header, clock):
    rows = "".join(f"2024,3,14,{clock.format(9 + i)},{i % 3}.5\n" for i in range(10))
    found = read(f"{header},y\n{rows}")
    assert (found.times[0], len(set(found.times)), found.channels) == (MOMENT, 10, ("y",))


@pytest.mark.parametrize("row", [lambda i: "2000,5,17", lambda i: f"{1800 + 7 * i % 5},5,17"])
def test_readings_in_the_range_of_a_date_stay_readings(row):
    found = read("co2,wind,temp\n" + "".join(row(i) + "\n" for i in range(10)))
    assert found.channels == ("co2", "wind", "temp")


@pytest.mark.parametrize("form", ["[{}]", "Thu {}"])
def test_the_order_of_a_date_is_found_under_any_spelling(form):
    def times(*texts):
        return read("time,y\n" + "".join(form.format(text) + ",1.5\n" for text in texts)).times

    assert times("3/12/2024 15:09", "3/14/2024 15:09") == ["2024-03-12T15:09:00Z", MOMENT]
    assert times("24/03/13 15:09", "24/03/14 15:09")[1] == MOMENT
