"""Lines that devices print: names and values, units, and topics before payloads."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from .helpers import LivePipe, decode, read

LINES = {
    "temp={} hum={}": ("temp", "hum"),
    "temp:{},hum:{}": ("temp", "hum"),
    "temp:{}\thum:{}": ("temp", "hum"),
    "T={}C;H={}%": ("T", "H"),
    "temp = {} | hum = {}": ("temp", "hum"),
    "Air temperature: {} °C  Humidity: {} %": ("Air temperature", "Humidity"),
    "Temp (C): {}, Hum: {} %RH": ("Temp (C)", "Hum"),
    "Temp: {} *C Hum: {} %": ("Temp", "Hum"),
    "id=7 state=ok volts={}V amps={} mA": ("volts", "amps"),
    "PASSKEY=1234&tempf={}&model=GW+2&humidity={}": ("tempf", "humidity"),
    "/update?temp={}&hum={}&PASSWORD=99": ("temp", "hum"),
    "INFO temp={} hum={}": ("temp", "hum"),
}
VALUES = [[21.5, 50.0], [-3.25, 49.5], [21.0, 51.5]]


@pytest.mark.parametrize("form", LINES)
def test_names_and_values_in_a_file_and_in_messages(form):
    lines = [form.format(*row) for row in VALUES]
    for found in read("\r\n".join(lines)), decode(lines):
        assert (found.channels, found.rows, found.bad) == (LINES[form], VALUES, [])


@pytest.mark.parametrize("line", ["temp:21.5", "temp=21.5 hum=50", "a/b 21.5", "21.5V"])
def test_a_line_on_a_pipe_is_passed_on_at_once(line):
    pipe = LivePipe()
    pipe.send(line + "\n")
    assert pipe.receive().rows[0][0] == 21.5
    pipe.close()


@pytest.mark.parametrize(
    "form",
    [
        "2025-03-01 00:00:0{} temp=1.5",
        "2025-03-01T00:00:0{}Z temp=1.5",
        "[01.03.2025 00:00:0{}] Temp: 1.5",
        "174078720{} temp=1.5",
        "time=2025-03-01T00:00:0{}Z temp=1.5",
        "temp:1.5, time:2025-03-01 00:00:0{}",
        "dateutc=2025-03-01+00%3A00%3A0{}&temp=1.5",
    ],
)
def test_a_time_before_or_among_them(form):
    found = read("\n".join(map(form.format, range(3))))
    assert (found.seconds, found.values) == ([1740787200 + n for n in range(3)], [1.5] * 3)


def test_a_pair_on_each_line_after_a_banner():
    found = read("DHT22 test!\n" + "Temperature: 21,5 C\nHumidity: 50 %\n" * 3)
    assert found.series == {
        ("default", "Temperature"): [21.5] * 3,
        ("default", "Humidity"): [50] * 3,
    }
    assert [place for place, _ in found.bad] == ["in:1"]


def test_a_refusal_does_not_show_a_password():
    found = decode(["ID=x&PASSWORD=hunter2&tempf=1.5", "ID=x&PASSWORD=hunter2&tempf=high"])
    assert found.bad and "hunter2" not in str(found.bad)
    assert "hunter2" not in str(decode(["ID=x&PASSWORD=hunter2&action=up"]).bad)


def test_such_lines_are_still_a_table_to_who_asks_for_columns():
    assert read("T: 21.5 H: 50\n" * 3, "4").values == [50] * 3
    assert read("T: 21.5 H: 50\n" * 3, names=("x", "y")).rows == [[21.5, 50]] * 3
    assert read("a/b 1.5\na/c 2.5\n", "2", key=("1",)).keys == ["a/b", "a/c"]


def test_notes_above_a_table_and_line_protocol_are_not_taken_for_them():
    notes = "".join(f"Setting {chr(97 + n % 26)}{n}: {n}\n" for n in range(60))
    assert read(notes + "time,level\n2025-03-01,1.5\n2025-03-02,2.5\n").values == [1.5, 2.5]
    assert read("air,room=a temp=1.5,hum=2 1750000000\nair temp=2.5\n").keys == [
        "air,room=a",
        "air",
    ]


def test_a_unit_with_another_prefix_is_converted_and_another_unit_is_refused():
    found = decode(["950 W", "1.2 kW", "3 V", "900W"])
    assert (found.values, len(found.bad)) == ([950, 1200, 900], 1)
    assert read("time,level\n2025-03-01,12.5 cm\n2025-03-02,1.5 m\n").values == [12.5, 150]


def test_topics_before_payloads():
    found = read(
        "home/status online\n"
        "home/loft/temp 21.5\n"
        'zigbee/Living room {"temperature": 19.5, "linkquality": 90}\n'
        "home/loft/temp 21.75 °C\n"
        "home/loft/temp (null)\n"
        "home/shed temp=4.5\n"
    )
    assert found.series == {
        ("home/loft/temp", "value"): [21.5, 21.75],
        ("zigbee/Living room", "temperature"): [19.5],
        ("home/shed", "temp"): [4.5],
    }
    assert [place for place, _ in found.bad] == ["in:1 (home/status)"]


@pytest.mark.parametrize("payload", ["{}", '{{"value": {}}}'])
def test_a_time_before_the_topic(payload):
    rows = ((n, topic) for n in range(4) for topic in "ab")
    found = read(
        "".join(f"2025-03-01T01:00:0{n}+0100 h/{t} {payload.format(n + 0.5)}\n" for n, t in rows)
    )
    assert found.keys == ["h/a", "h/b"] * 4
    assert found.seconds[::2] == [1740787200 + n for n in range(4)]


def test_names_with_no_slash_are_keys_of_a_table():
    assert set(read("temp 21.5\nhum 50.5\n" * 4).keys) == {"temp", "hum"}


NAMES = st.lists(
    st.sampled_from(["temp", "hum", "pm2.5", "Wind_Avg", "höhe"]), min_size=1, unique=True
)
NUMBERS = st.integers(-9000, 9000).map(lambda n: n / 100 + 0.005)


@given(
    NAMES,
    st.sampled_from(["=", ":", ": ", " = "]),
    st.sampled_from([" ", ",", ", ", ";", "\t"]),
    st.data(),
)
def test_any_names_and_values_read_back(names, sign, separator, data):
    rows = [[data.draw(NUMBERS) for _ in names] for _ in range(3)]
    lines = (
        separator.join(f"{n}{sign}{v}" for n, v in zip(names, row, strict=True)) for row in rows
    )
    found = read("\n".join(lines))
    assert (found.channels, found.rows) == (tuple(names), rows)


@given(
    st.lists(
        st.tuples(st.from_regex(r"[a-z]{1,5}(/[a-z0-9_-]{1,5}){1,3}", fullmatch=True), NUMBERS),
        min_size=1,
    )
)
def test_any_topics_read_back(rows):
    found = read("".join(f"{topic} {value}\n" for topic, value in rows))
    assert list(zip(found.keys, found.values, strict=True)) == rows


def test_a_line_past_the_limit_is_refused():
    found = read("a=1.5 b=2\n" * 4 + "a=1 " * 5000 + "\na=2.5 b=3\n")
    assert (len(found.rows), [place for place, _ in found.bad]) == (5, ["in:5"])
