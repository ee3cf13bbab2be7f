import io
import json
from pathlib import Path

import msgpack
import pytest

from streamkf.errors import InputError
from streamkf.formats import Message, MessageDecoder, encode_recording, read_messages
from streamkf.formats.codecs.recording import is_recording
from streamkf.formats.limits import MAX_RECORD_BYTES

from .helpers import Result, nmea, read, settings

NOW = 1_700_000_000.0
NOW_TEXT = "2023-11-14T22:13:20Z"


def decode(*payloads, topic="t", **given):
    """One message a call, as from a broker that is not busy."""
    result = Result([], [])
    decoder = MessageDecoder(*settings(**given), lambda *why: result.bad.append(why))
    for payload in payloads:
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        result.blocks += decoder.decode([Message(topic, payload, NOW)])
    return result


def test_esphome():
    found = decode(b"nan", b"21.5", b"", b"-3")
    assert (found.values, found.keys, found.bad) == ([None, 21.5, -3], ["t"] * 3, [])
    assert found.times == [NOW_TEXT] * 3 and found.column("arrived").all()


def test_zigbee2mqtt():
    first = {"humidity": 40, "linkquality": 87, "temperature": 21.5, "occupancy": False}
    found = decode(first | {"update": {"installed_version": 5, "state": "idle"}}, {"humidity": 41})
    assert found.channels == ("humidity", "temperature")
    assert found.rows == [[40, 21.5], [41, None]]


TASMOTA = {
    "Time": "2024-03-01T12:00:05",
    "DS18B20-1": {"Id": "0316", "Temperature": 4.5},
    "BME280": {"Temperature": 21.5},
    "SDS0X1": {"PM2.5": 7.1},
    "ENERGY": {"TotalStartTime": "2020-01-01T00:00:00"},
    "TempUnit": "C",
}


def test_tasmota():
    found = decode(TASMOTA, timezone="Europe/Berlin")
    assert found.channels == ("DS18B20-1.Temperature", "BME280.Temperature", "SDS0X1.PM2.5")
    assert found.times == ["2024-03-01T11:00:05Z"]
    assert decode(TASMOTA, channels=("SDS0X1.PM2.5", "bme280.temperature")).rows == [[7.1, 21.5]]
    assert decode(TASMOTA, names=("PM2.5",)).values == [7.1]
    assert "could be any of" in decode(TASMOTA, names=("Temperature",)).bad[0][1]


def test_weewx():
    first = {"dateTime": "1700000100.0", "outTemp_C": "4.5", "rain_cm": "0.0", "usUnits": "16.0"}
    later = [{"dateTime": "1700000160.0", "rain_cm": "0.1"}, {"dateTime": "1700000220"}]
    found = decode(first | {"interval_minute": "5.0"}, *later)
    assert found.channels == ("outTemp_C", "rain_cm")
    assert found.rows == [[4.5, 0], [None, 0.1], [None, None]]
    assert found.times == [1700000100, 1700000160, 1700000220]


def test_rtl_433():
    common = {"time": "2024-03-01 12:00:05", "channel": 1, "battery_ok": 1, "mic": "CRC"}
    found = decode(
        common | {"model": "Acurite", "id": 11, "temperature_C": 4.5, "humidity": 80},
        common | {"model": "Acurite", "id": 12, "temperature_C": 5.5, "freq": 433.9, "rssi": -3.1},
        common | {"model": "Rain", "id": 11, "rain_mm": 2.5},
    )
    assert [(block.keys, block.channels) for block in found.blocks] == [
        (["t/Acurite/11"], ("temperature_C", "humidity")),
        (["t/Acurite/12"], ("temperature_C",)),
        (["t/Rain/11"], ("rain_mm",)),
    ]
    assert set(found.times) == {"2024-03-01T12:00:05Z"}


@pytest.mark.parametrize(
    "given", [{}, {"names": ("depth",)}, {"channels": ("uplink_message.decoded_payload.depth",)}]
)
def test_the_things_network(given):
    def uplink(second, **extra):
        gateway = {
            "rssi": -90,
            "time": "2020-01-01T00:00:00Z",
            "location": {"latitude": 1.5, "longitude": 2.5},
        }
        return {
            "end_device_ids": {"device_id": "well"},
            "received_at": f"2024-03-01T12:00:0{second}.123456789Z",
            "uplink_message": {"f_cnt": 3, "rx_metadata": [gateway], **extra},
        }

    found = decode(uplink(0), uplink(1, decoded_payload={"depth": 2.5}), uplink(2), **given)
    assert (found.values, len(found.bad)) == ([2.5, None], 1)
    assert found.times[0] == "2024-03-01T12:00:01.123457Z"


def test_owntracks():
    fix = {"_type": "location", "lat": 48.1, "lon": 11.5, "acc": 15, "batt": 80, "tst": 1700000050}
    others = [fix | {"_type": "waypoint"}, {"_type": "lwt", "tst": 1}]
    found = decode(fix | {"t": "u", "created_at": 1700000099}, *others)
    assert (found.channels, found.rows, found.bad) == (("lat", "lon"), [[48.1, 11.5]], [])
    assert found.times == [1700000050]
    assert found.column("sigmas") == pytest.approx([15 / 1.5096], rel=1e-4)


@pytest.mark.parametrize(
    "payload",
    [
        [{"time": 1, "y": 5}, {"time": 2, "y": 6}],
        {"readings": [{"time": 1, "y": 5}, {"time": 2, "y": 6}]},
        b'{"time": 1, "y": 5}\n{"time": 2, "y": 6}\n',
        msgpack.packb([{"time": 1, "y": 5}, {"time": 2, "y": 6}]),
        b"time,y\n1,5\n2,6\n",
        b"1,5.0\n2,6.0\n",
    ],
)
def test_many_readings_in_a_message(payload):
    found = decode(payload, names=("y",))
    assert (found.values, found.times, found.keys) == ([5, 6], [1, 2], ["t", "t"])


def test_a_named_key_replaces_the_topic():
    assert decode({"key": "k", "y": 1}).keys == ["t"]
    assert decode({"a": "x", "b": 2, "y": 1}, key=("a", "b")).keys == ["x/2"]


def test_a_temperature_called_t_is_no_time():
    assert decode({"t": 21, "h": 40}).channels == ("t", "h")


def test_sentences_and_line_protocol_in_messages():
    gga = nmea("GPGGA,221320,4530.0,N,00915.0,E,1,08,1.5,10,M,,M,,").encode()
    found = decode(gga, gga)
    assert (found.rows, found.times) == ([[45.5, 9.25]], [NOW_TEXT])
    assert decode(b"air,room=a temp=2.5").keys == ["air,room=a"]


def test_bad_payloads_are_refused_with_their_topic():
    large = b" " * MAX_RECORD_BYTES + b"1"
    found = decode(b"ON", b"\xff\x00", large, {"time": "03/04/2024", "value": 1}, b"2")
    assert found.values == [2]
    assert [place for place, _ in found.bad] == ["t"] * 4
    assert "larger than" in found.bad[2][1] and "--day-first" in found.bad[3][1]


def replayed(data, **given):
    return list(read_messages(io.BytesIO(data), "in", *settings(**given), print))


def test_a_recording_keeps_every_byte_and_can_be_run():
    payloads = [b"1.5", msgpack.packb(2.5), b"\xef\xbb\xbf3.5", b"\xff\x00\r\n", b""]
    messages = [Message("a/ü", payload, NOW + i / 4) for i, payload in enumerate(payloads)]
    data = encode_recording(messages[:2]) + encode_recording(messages[2:])
    assert is_recording(data) and not is_recording(b'{"y": 1}')
    assert replayed(data) == messages
    found = read(data + data[:30])
    assert (found.values, found.keys) == ([1.5, 2.5, 3.5], ["a/ü"] * 3)
    assert found.column("times").tolist() == [NOW, NOW + 0.25, NOW + 0.5]
    assert [place for place, _ in found.bad] == ["in:4 (a/ü)", "in:6"]


@pytest.mark.parametrize("sort", [False, True], ids=["as written", "members sorted"])
def test_a_version_1_recording_still_opens(sort):
    data = Path(__file__).with_name("recording-v1.jsonl").read_bytes()
    if sort:
        lines = (json.dumps(json.loads(line), sort_keys=True) for line in data.splitlines())
        data = "\n".join(lines).encode()
    assert is_recording(data)
    assert replayed(data) == [
        Message("tank/1", b"1.5", 1750000000.25),
        Message("tank/ü", b'{"time":"2025-06-15T15:06:41Z","value":2.5}', 1750000001.5),
        Message("tank/1", msgpack.packb(3.5), 1750000002.0),
    ]
    assert read(data).values == [1.5, 2.5, 3.5]


def test_a_newer_recording_is_refused():
    with pytest.raises(InputError, match="version 2"):
        read(b'{"streamkf_recording":2}\n')


@pytest.mark.parametrize(
    "data",
    [
        b"Date;key;Level\n13.05.2024;a;1,5\n14.05.2024;b;\n",
        b'{"tst":1700000000,"lat":1.5,"lon":2.5,"acc":9}\n',
        b"1.5\n2.5\n",
    ],
)
def test_a_replayed_file_gives_the_same_readings(data):
    direct, again = read(data), read(b"\n".join(m.payload for m in replayed(data)))
    assert (again.channels, again.rows) == (direct.channels, direct.rows)
    assert (again.keys, again.times) == (direct.keys, direct.times)
    assert str(again.blocks[0].sigmas) == str(direct.blocks[0].sigmas)
