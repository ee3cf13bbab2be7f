"""Readings inside envelopes. The shapes are those of public services; the numbers are made up."""

import json
from xml.sax.saxutils import quoteattr

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.errors import InputError

from .helpers import decode, read

EPOCHS = [1740787200, 1740790800, 1740794400]
TIMES = ["2025-03-01T00:00:00Z", "2025-03-01T01:00:00Z", "2025-03-01T02:00:00Z"]
A, B = [1.5, 1.25, 1.75], [20.5, 21.0, 19.5]
ROWS = list(zip(TIMES, A, B, strict=True))
ONE = {("default", "value"): A}
WIDE = {("default", "level"): A, ("default", "temp"): B}


def timed(values, time="time", value="value", times=TIMES, **more):
    return [{time: t, value: v, **more} for t, v in zip(times, values, strict=True)]


def named(a, b, channel="value"):
    return {(a, channel): A, (b, channel): B}


def waterml(name, values):
    site = {"siteCode": [{"value": "7"}], "siteProperty": [{"name": "county", "value": "16"}]}
    site["geoLocation"] = {"latitude": 43.5, "longitude": -116.5}
    inner = [{"value": timed(map(str, values), "dateTime", qualifiers=["P"]), "method": []}]
    return {
        "sourceInfo": site,
        "variable": {"noDataValue": -999999.0},
        "values": inner,
        "name": name,
    }


SHAPES = {
    "a list deep down": (
        {"name": "response", "value": {"timeSeries": [waterml("flow", A), waterml("temp", B)]}},
        named("flow", "temp"),
    ),
    "the envelope's own time and counts": (
        {"createdAt": "2026-01-01T00:00:00Z", "took": 0.3, "data": timed(A, "referenceTime")},
        ONE,
    ),
    "a list of any name": ({"updated": 1750000000, "period": {"n": 3}, "verdier": timed(A)}, ONE),
    "pairs under a time": (
        {
            "data": [
                {
                    "referenceTime": time,
                    "observations": [
                        {"elementId": "level", "value": a, "height": {"value": 2}},
                        {"elementId": "temp", "value": b, "height": {"value": 2}},
                    ],
                }
                for time, a, b in ROWS
            ]
        },
        named("level", "temp"),
    ),
    "elements of a station": (
        [
            {
                "stationTriplet": "9:ZZ",
                "data": [
                    {
                        "stationElement": {"elementCode": name, "ordinal": 1},
                        "values": timed(own, "date"),
                    }
                    for name, own in (("WTEQ", A), ("TOBS", B))
                ],
            }
        ],
        named("9:ZZ/WTEQ", "9:ZZ/TOBS"),
    ),
    "stations of an outer array": (
        [{"station": "a", "data": timed(A)}, {"station": "b", "data": timed(B)}],
        named("a", "b"),
    ),
    "a list for each name": (
        {
            name: timed(own, "ts", times=[1000 * t for t in EPOCHS])
            for name, own in (("a", A), ("b", B))
        },
        named("a", "b"),
    ),
    "rows under names": (
        {
            "table": {
                "columnNames": ["time", "level", "temp"],
                "columnTypes": ["s", "f", "d"],
                "rows": ROWS,
            }
        },
        WIDE,
    ),
    "rows under names in one text": ([{"columns": "Timestamp,level,temp", "data": ROWS}], WIDE),
    "rows under described columns": (
        {"schema": {"fields": [{"name": n} for n in ("time", "level", "temp")]}, "rows": ROWS},
        WIDE,
    ),
    "rows under a first row": (
        {"range": "A1:C4", "values": [["time", "level", "temp"], *ROWS]},
        WIDE,
    ),
    "an outer array of rows": ([["time", "level", "temp"], *ROWS], WIDE),
    "rows beside their index": (
        {"columns": ["level", "temp"], "index": TIMES, "data": [row[1:] for row in ROWS]},
        WIDE,
    ),
    "rows of tagged series": (
        {
            "result": [
                {
                    "metric": {"job": "x", "instance": name},
                    "values": list(zip(EPOCHS, map(str, own), strict=True)),
                }
                for name, own in (("a", A), ("b", B))
            ]
        },
        named("a", "b"),
    ),
    "rows that end in the time": (
        [
            {"target": n, "datapoints": list(zip(own, EPOCHS, strict=True))}
            for n, own in (("a", A), ("b", B))
        ],
        named("a", "b"),
    ),
    "columns deep down": (
        {
            "STATION": [
                {
                    "STID": "K1",
                    "LATITUDE": "40.5",
                    "OBS": {"date_time": TIMES, "level": A, "temp": B},
                }
            ]
        },
        {("K1", "level"): A, ("K1", "temp"): B},
    ),
    "columns away from their times": (
        {
            "timestamps": TIMES,
            "features": [
                {
                    "geometry": {"coordinates": [15.5, 47.5, 300]},
                    "properties": {"level": {"unit": "m", "data": A}, "temp": {"data": B}},
                }
            ],
        },
        WIDE,
    ),
    "columns of a data frame": (
        {name: dict(enumerate(own)) for name, own in (("time", TIMES), ("level", A), ("temp", B))},
        WIDE,
    ),
    "values on a grid of times": (
        {"body": [{"beg_time": EPOCHS[0], "step_time": 3600, "value": [[a] for a in A]}]},
        ONE,
    ),
    "intervals": (
        {"level": {"values": timed(A, "validTime", times=[f"{t}/PT1H" for t in TIMES])}},
        ONE,
    ),
    "pairs whose values are in lists": (
        {
            "steps": [
                {
                    "validTime": t,
                    "parameters": [{"name": "a", "values": [a]}, {"name": "b", "values": [b]}],
                }
                for t, a, b in ROWS
            ]
        },
        named("a", "b", "values"),
    ),
    "places of an outer array": (
        [
            {"latitude": lat, "longitude": 9, "hourly": {"time": TIMES, "value": own}}
            for lat, own in ((46, A), (47, B))
        ],
        named("46 9", "47 9"),
    ),
    "a sensor that is named once": (
        [[{"entity_id": n} | timed(own)[0], *timed(own)[1:]] for n, own in (("a", A), ("b", B))],
        named("a", "b"),
    ),
    "values by time": ({"meta": {"n": 3}, "series": dict(zip(TIMES, A, strict=True))}, ONE),
    "objects by time": ({t: {"level": a, "temp": b} for t, a, b in ROWS}, WIDE),
    "JSON in a text": ({"status": 200, "body": json.dumps({"log": timed(A)})}, ONE),
    "features of one station": (
        {
            "timeStamp": "2026-01-01T00:00:00Z",
            "features": [
                {"geometry": {"type": "Point", "coordinates": [9.5, 46.5]}, "properties": own}
                for own in timed(A, "observed")
            ],
        },
        {("default", "properties.value"): A},
    ),
    "the history of entities": (
        [
            timed(map(str, own), "last_changed", "state", entity_id=n)
            for n, own in (("a", A), ("b", B))
        ],
        named("a", "b", "state"),
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("indent", [None, 1])
def test_readings_are_found_with_their_own_times(shape, indent):
    value, expected = SHAPES[shape]
    found = read(json.dumps(value, indent=indent))
    assert (found.series, found.bad) == (expected, [])
    assert sorted(set(found.seconds)) == EPOCHS


@pytest.mark.parametrize("shape", [name for name in SHAPES if type(SHAPES[name][0]) is dict])
def test_a_message_reads_as_the_file_does(shape):
    value, expected = SHAPES[shape]
    topics = {
        ("t" if key == "default" else f"t/{key}", c): own for (key, c), own in expected.items()
    }
    assert decode([value]).series == topics


def delta(second, path, value):
    update = {"$source": "bus", "timestamp": f"2025-03-01T00:00:0{second}Z"}
    return {
        "context": "vessels.self",
        "updates": [update | {"values": [{"path": path, "value": value}]}],
    }


DELTAS = [
    delta(n, path, own[n]) for n in range(3) for path, own in (("a.depth", A), ("b.speed", B))
]
PACKS = [
    [
        {"bn": "shed:", "bt": t, "n": "level", "u": "m", "v": a},
        {"n": "temp", "v": b},
        {"n": "door", "vb": True},
    ]
    for t, a, b in zip(EPOCHS, A, B, strict=True)
]


def test_each_name_of_a_pair_is_a_series_from_the_first_message():
    assert decode(DELTAS).series == named("t/a.depth", "t/b.speed")
    found = decode(PACKS)
    assert (found.series, found.bad) == (named("t/shed:level", "t/shed:temp", "v"), [])
    assert sorted(set(found.seconds)) == EPOCHS


def test_a_pair_may_hold_a_position():
    found = decode([delta(0, "position", {"latitude": 60.5, "longitude": 24.5})])
    assert (found.keys, found.channels, found.rows) == (
        ["t/position"],
        ("lat", "lon"),
        [[60.5, 24.5]],
    )


def test_senml_bases_hold_through_a_pack_however_it_is_laid_out():
    pack = [
        {"bn": "a", "bt": EPOCHS[0], "bv": 1, "v": 0.5},
        {"t": 3600, "v": 0.25},
        {"t": 7200, "v": 0.75},
    ]
    for found in (
        read(json.dumps(pack)),
        read(json.dumps(pack, indent=1)),
        read(msgpack.packb(pack)),
    ):
        assert (found.series, found.seconds) == ({("a", "v"): A}, EPOCHS)
    assert decode([[{"bn": "a", "t": -5, "v": 1}]]).seconds == [1.8e9 - 5]


def test_a_pair_can_be_asked_for_by_its_name():
    assert decode(PACKS, "temp", "level").rows == [[b, a] for _, a, b in ROWS]
    found = decode(DELTAS, "speed")
    assert (found.series, found.bad[1:]) == ({("t", "speed"): B}, [])


def test_paths_and_keys_that_were_asked_for_stay_as_they_were():
    assert decode(DELTAS[::2], "updates.0.values.0.value").series == {
        ("t", "updates.0.values.0.value"): A
    }
    assert decode(PACKS, "v", key=("n",)).series == named("level", "temp", "v")
    value = {"meta": {"unit": "x1"}, "log": timed(A)}
    assert set(read(json.dumps(value), key=("meta.unit",)).keys) == {"x1"}


def test_a_reading_beside_a_list_is_kept():
    found = decode([{"time": TIMES[0], "level": 1.5, "tags": [{"name": "floor", "value": 2}]}])
    assert found.series == {("t", "level"): [1.5], ("t/floor", "value"): [2]}


def test_a_gateways_place_is_not_the_sensors():
    link = [
        {"time": t, "loRaSNR": 5.5, "location": {"latitude": 46.5, "longitude": 9.5}} for t in TIMES
    ]
    for payload in ({"objectJSON": '{"moisture": 31.5}'}, {"object": {"moisture": 31.5}}):
        found = decode([{"rxInfo": link, "fCnt": 7, **payload}])
        assert (found.rows, found.keys) == ([[31.5]], ["t"])


def test_an_epoch_at_the_head_of_an_array_is_the_time():
    found = decode([{"ob": [EPOCHS[0], 2.5, 160]}])
    assert (found.seconds, found.channels) == (EPOCHS[:1], ("ob.1", "ob.2"))


def test_objects_of_one_time_stay_fields():
    probes = [{"ts": EPOCHS[0], "temp": value} for value in (4.5, 5.5)]
    assert decode([{"probes": probes}]).rows == [[4.5, 5.5]]


LOGGER = """<?xml version="1.0" encoding="windows-1252"?>
<Body><Info><Date>2026/01/01</Date><Time>10:00:00</Time></Info><Unit><Battery>99</Battery></Unit>
<Ch1_header><Identification>level</Identification></Ch1_header>
<Ch2_header><Identification>temp</Identification><Unit>°C</Unit></Ch2_header>
<Data>{}</Data></Body>""".format(
    "".join(
        f'<Log id="{n}"><Date>2025/03/01</Date><Time>{t[11:19]}</Time>'
        f"<ch1>{a}</ch1><ch2>{b}</ch2></Log>"
        for n, (t, a, b) in enumerate(ROWS)
    )
)


def test_xml_is_read_as_json_of_its_shape():
    found = read(LOGGER.encode("cp1252"))
    assert (found.series, found.seconds) == (WIDE, EPOCHS)
    points = "".join(f'<w:value dateTime="{t}">{a}</w:value>' for t, a, _ in ROWS)
    assert read(f'<w:series xmlns:w="urn:w"><w:values>{points}</w:values></w:series>').series == ONE


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('<!DOCTYPE a [<!ENTITY b "bb">]><a>&b;</a>', "entities"),
        ("<a>" * 50_000 + "</a>" * 50_000, "nested"),
        ("<a><b></a>", "not sound XML"),
        ("<!DOCTYPE html><html><p>404</html>", "web page"),
        ("<a>" + "<b/>" * 9_000_000, "more than 32 MiB"),
    ],
    ids=lambda value: value[:12],
)
def test_xml_that_is_refused(text, reason):
    with pytest.raises(InputError, match=reason):
        read(text)


NUMBERS = st.lists(st.integers(1, 80_000).map(lambda n: n / 100 + 0.005), min_size=3, max_size=3)
WRAPPERS = st.lists(st.sampled_from(["result", "body", "payload", "x", "svar"]), max_size=5)


@given(NUMBERS, WRAPPERS, st.booleans())
def test_any_wrapping_holds_the_same_readings(values, wrappers, as_text):
    value = {"log": timed(values)}
    for depth, name in enumerate(wrappers):
        value = {
            "ok": True,
            name: json.dumps(value) if as_text else [value] if depth % 2 else value,
        }
    found = read(json.dumps(value))
    assert (found.values, found.seconds) == (values, EPOCHS)


@given(NUMBERS, WRAPPERS)
def test_any_wrapping_in_xml_holds_the_same_readings(values, wrappers):
    text = "".join(
        f"<row time={quoteattr(row['time'])} value='{row['value']}'/>" for row in timed(values)
    )
    for name in (*wrappers, "root"):
        text = f"<{name}>{text}</{name}>"
    found = read(text)
    assert (found.values, found.seconds) == (values, EPOCHS)


NAMES = "time name value values columns rows n v bn bt 0 1 index geometry path timestamps id data"
JSON = st.recursive(
    st.sampled_from([None, True, 1, 2.5, "a", "", "[1]", "a,b", *TIMES, *EPOCHS]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*NAMES.split(), *TIMES]), inner, max_size=4)
    ),
    max_leaves=25,
)


@given(st.lists(JSON, min_size=8, max_size=8), st.sampled_from([(), ("value",), ("a.0",)]))
def test_no_shape_stops_a_feed(values, channels):
    found = decode([*map(json.dumps, values), {"value": 1.5, "a": [1.5]}], *channels)
    assert 1.5 in [value for own in found.series.values() for value in own]
