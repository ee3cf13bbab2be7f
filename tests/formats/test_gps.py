import json

import pytest

from streamkf.errors import InputError

from .helpers import nmea, read


def gga(clock, lat="4530.0000", quality=1, hdop=1.5, talker="GP"):
    return nmea(f"{talker}GGA,{clock},{lat},S,00915.0000,E,{quality},08,{hdop},12.5,M,,M,,")


def rmc(clock, date="140324", status="A"):
    return nmea(f"GNRMC,{clock},{status},4530.1,S,00915.0,E,10.0,90.0,{date},,,A")


def test_one_fix_an_epoch_at_the_precision_of_gga():
    found = read(
        rmc("120000") + gga("120000.00", talker="BD") + gga("120001", hdop=3) + rmc("120001")
    )
    assert (found.channels, found.rows) == (("lat", "lon"), [[-45.5, 9.25]] * 2)
    assert found.times == ["2024-03-14T12:00:00Z", "2024-03-14T12:00:01Z"]
    assert found.column("dilutions").tolist() == [1.5, 3]


def test_other_fields_of_a_fix_can_be_channels():
    assert read(gga("120000") + rmc("120000"), "alt", "speed").rows == [[12.5, 10 * 1852 / 3600]]


def test_dirt_between_and_inside_sentences():
    good = [gga(f"12000{i}").encode() for i in range(4)]
    data = b"0,M,,*4F\r\n\xb5b\x01\x07\x00$\xff" + good[0] + good[1].replace(b"4530", b"4531")
    data += good[1][:30] + good[2] + good[0] + rmc("120003", status="V").encode()
    data += gga("120004", quality=0).encode() + nmea("GPGGA,,,,,,0,00,,,,,,,").encode()
    found = read(data)
    assert found.times == [43200, 43202]
    assert ["checksum" in reason for _, reason in found.bad] == [True, True]


def test_sentences_with_no_checksums_at_all():
    assert len(read(gga("120000")[:-5] + "\n" + gga("120001")[:-5] + "\n").rows) == 2


def test_midnight_with_the_date_given_late_and_seldom():
    found = read(
        gga("235958") + gga("235959") + gga("000000") + rmc("000001", "010125") + gga("000002")
    )
    assert [time[8:19] for time in found.times] == [
        *("31T23:59:58", "31T23:59:59", "01T00:00:00", "01T00:00:01", "01T00:00:02")
    ]
    assert read(gga("235959") + gga("000000")).times == [86399, 86400]


def test_a_loggers_time_dates_fixes_and_mends_a_week_rollover():
    assert read("2024-03-14T12:00:00.2Z " + gga("120000")).times == ["2024-03-14T12:00:00Z"]
    assert read("2024-03-14 12:00:01 " + rmc("120000", "290704")).times == ["2024-03-14T12:00:00Z"]
    assert len(read("".join(f"NMEA,{gga(f'12000{i}')[:-2]},17104\n" for i in range(2))).rows) == 2


def test_gst_is_a_std_of_one_axis():
    found = read(gga("120000") + nmea("GPGST,120000,1.0,4.0,3.0,0.0,3.0,4.0,9.0"))
    assert found.column("sigmas") == pytest.approx([12.5**0.5])


@pytest.mark.parametrize(
    ("quality", "mode", "fixes"),
    [(6, "A", 1), (8, "A", 1), (1, "E", 1), (7, "M", 1), (1, "S", 1), (7, "A", 2)],
)
def test_a_position_that_was_not_measured_is_no_fix(quality, mode, fixes):
    second = nmea(f"GNRMC,120001,A,4530.1,S,00915.0,E,10.0,90.0,140324,,,{mode}")
    assert (
        len(read(gga("120000") + rmc("120000") + gga("120001", quality=quality) + second).rows)
        == fixes
    )


def test_gpsd_says_so_by_its_status_and_a_simulator_alone_is_read():
    fix = {"class": "TPV", "mode": 3, "lat": 45, "lon": 9}
    reports = [
        fix | {"time": 1.7e9 + n, "status": status} for n, status in enumerate((8, 1, 5, 8, 6))
    ]
    assert read("\n".join(map(json.dumps, reports))).column("times").tolist() == [
        1.7e9,
        1.7e9 + 1,
        1.7e9 + 4,
    ]


def test_minutes_need_no_fraction():
    assert read(gga("120000", lat="4530")).rows == [[-45.5, 9.25]]


def test_a_log_with_no_fix_says_so():
    assert "had a fix" in read(rmc("120000", status="V")).bad[0][1]


def test_gpsd_reports_are_merged_and_outrank_sentences():
    fix = {"class": "TPV", "device": "a", "mode": 3, "lat": 1.5, "lon": 2.5}
    reports = [
        {"class": "VERSION"},
        fix,
        fix | {"time": "2024-03-14T12:00:00.000Z"},
        fix | {"time": "2024-03-14T12:00:00.000Z", "eph": 4.9},
        {"class": "SKY", "hdop": 1},
        fix | {"time": "2024-03-14T12:00:01.000Z", "mode": 1},
        fix | {"time": "2024-03-14T12:00:02.000Z", "epx": 3.92, "epy": 3.92, "device": "b"},
    ]
    found = read(gga("115959") + "\n".join(map(json.dumps, reports)) + "\n" + gga("120003"))
    assert (found.keys, found.bad) == (["default", "b"], [])
    assert found.column("sigmas") == pytest.approx([2, 2], rel=0.01)


GPX = """<?xml version="1.0" encoding="ISO-8859-1"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="urn:x">
<metadata><time>2030-01-01T00:00:00Z</time></metadata><wpt lat="9" lon="9"><name>Café</name></wpt>
<trk><trkseg><trkpt lat="1.5" lon="2.5"><time>2024-03-14T13:00:00+01:00</time><hdop>2</hdop>
<extensions><x:hr>90</x:hr></extensions></trkpt></trkseg></trk>
<trk><trkseg><trkpt lat="95" lon="2"/><trkpt lon="3.5" lat="-1.5"><time>
2024-03-14T12:00:05Z </time></trkpt></trkseg></trk></gpx>"""


def test_gpx_tracks():
    found = read(GPX.encode("latin-1"))
    assert found.rows == [[1.5, 2.5], [-1.5, 3.5]]
    assert found.times == ["2024-03-14T12:00:00Z", "2024-03-14T12:00:05Z"]
    assert found.bad == [("in:6", "'95' is not a latitude in degrees")]
    assert found.column("dilutions")[0] == 2
    assert read(GPX, "hr").values[0] == 90


def test_gpx_that_is_cut_short_or_has_only_waypoints():
    assert read(GPX[: GPX.index("</trkseg>")]).rows == [[1.5, 2.5]]
    assert read('<gpx><wpt lat="1" lon="2"/></gpx>').rows == [[1, 2]]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>', "entities"),
        ("<gpx>" + "<a>" * 100, "nested"),
        ("<?xml version='1.0'?><kml/>", "not GPX"),
        ("<gpx><trk></gpx>", "in:1: not sound XML"),
    ],
)
def test_xml_that_is_refused(text, reason):
    with pytest.raises(InputError, match=reason):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Longitude,Latitude,Speed\n-9.25,45.5,3.5\n",
        "lat;lng\n45,5;350,75\n",
        "INDEX,LATITUDE,N/S,LONGITUDE,E/W,HEIGHT\n1,45.5,N,9.25,W,3.5\n",
        "LATITUDE N/S,LONGITUDE E/W,HEIGHT\n45.500000N,009.250000W,12\n",
        "lat,lon,alt\n45°30'N,9° 15.0' W,12\n",
        '{"gps": {"latitude": 45.5, "longitude": -9.25}, "temp": 3}',
        '{"latitudeE7": 455000000, "longitudeE7": -92500000}',
        '{"features": [{"geometry": {"type": "Point", "coordinates": [-9.25, 45.5]}}]}',
    ],
)
@pytest.mark.parametrize("given", [{}, {"names": ("lat", "lon")}])
def test_positions_anywhere(text, given):
    found = read(text, **given)
    assert (found.channels, found.rows) == (("lat", "lon"), [[45.5, -9.25]])


def test_named_coordinates_are_a_position_in_either_order():
    found = read("longitude,latitude\n-9.25,45.5\n", "longitude", "latitude")
    assert (found.channels, found.rows) == (("lat", "lon"), [[45.5, -9.25]])
