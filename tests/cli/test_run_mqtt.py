import asyncio
import json
import sys
import threading
import time
from pathlib import Path

import aiomqtt
import pytest

from tests.brokers import password_file, until
from tests.cli.running import MODEL, lines, parsed, readings

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "aiomqtt_filter.py"


def service(broker, model="timed.toml"):
    return f"run {broker.url}/sensors/+ -m {model} -o {broker.url}/filtered/{{key}}"


def without_repeats(messages):
    """By (key, seq). A repeat must be the same to the byte."""
    first = {}
    for message in messages:
        record = json.loads(message.payload)
        assert first.setdefault((record["key"], record["seq"]), message.payload) == message.payload
    return {identity: json.loads(payload) for identity, payload in first.items()}


def endure(broker, client, start, command, rows, troubles):
    """Publish the rows while the troubles come, spread evenly. Returns the estimates."""
    process = start(command, "--state state").logs("subscribed")
    allowed = threading.Semaphore(0)
    share = len(rows) // (len(troubles) + 1)

    def publish():
        for first in range(0, len(rows), 50):
            if first // share != (first - 50) // share and first // share <= len(troubles):
                allowed.acquire()
            for row in rows[first : first + 50]:
                sent = client.paho.publish(row["key"], json.dumps(row), 1)
            until(lambda mid=sent.mid: mid in taken)

    taken = set()
    client.paho.on_publish = lambda _client, _data, mid, *_: taken.add(mid)
    threading.Thread(target=publish, daemon=True).start()
    for done, trouble in enumerate(troubles):
        allowed.release()
        until(lambda goal=(done + 0.4) * share: len(client.heard) > goal)
        if trouble == "kill":
            process.kill()
            process.wait()
            process = start(command, "--state state").logs("subscribed")
        else:
            broker.stop()
            broker.start()
    allowed.release()
    until(lambda: len({bytes(m.payload) for m in list(client.heard)}) >= len(rows), 60)
    process.stop()
    return without_repeats(client.heard)


@pytest.mark.slow
def test_20_000_readings_through_five_kills_and_two_broker_restarts(
    mosquitto, connect, start, call, folder
):
    broker = mosquitto()
    rows = [row | {"key": f"sensors/{row['key']}"} for row in readings(20_000, keys=50)]
    troubles = ["kill", "restart", "kill", "kill", "restart", "kill", "kill"]
    got = endure(broker, connect(broker, "filtered/#"), start, service(broker), rows, troubles)
    (folder / "in.jsonl").write_text(lines(rows))
    unbroken = parsed(call("run in.jsonl -m timed.toml").out)
    assert got == {(record["key"], record["seq"]): record for record in unbroken}


def test_readings_with_no_time_are_not_filtered_twice_after_a_kill(mosquitto, connect, start):
    broker = mosquitto()
    rows = [{"key": "sensors/a", "level": row / 1000} for row in range(3_000)]
    client, command = connect(broker, "filtered/#"), service(broker, "model.toml")
    got = endure(broker, client, start, command, rows, ["kill", "kill"])
    assert [got[identity]["reading"]["level"] for identity in sorted(got)] == [
        row["level"] for row in rows
    ]


def test_the_tide_file_gives_the_same_numbers_through_a_broker(
    mosquitto, connect, start, call, shared
):
    data, model = shared / "data/coops-8729108.csv", shared / "reference/tide.toml"
    direct = parsed(call("run", [data, "-m", model]).out)
    broker = mosquitto(shipped=False)
    client = connect(broker, "filtered/#")
    start(service(broker), ["-m", model]).logs("subscribed")
    options = ["--channel", "Water Level", "--speed", "0", "-o", f"{broker.url}/sensors/tide"]
    assert call("replay", [data, *options]).status == 0
    relayed = [json.loads(payload) for payload in client.wait_for("filtered/#", 725)]
    assert [record | {"key": "default"} for record in relayed] == direct
    assert relayed[-1]["estimate"]["Water Level"] == pytest.approx(2.213753, abs=5e-7)
    assert relayed[-1]["std"]["Water Level"] == pytest.approx(0.012615, abs=5e-7)


async def test_the_main_job_on_the_embedded_broker_with_aiomqtt(embedded, start):
    process = start(service(embedded, "model.toml")).logs("subscribed")
    async with asyncio.timeout(30), aiomqtt.Client("127.0.0.1", embedded.port) as client:
        await client.subscribe("filtered/#", qos=1)
        for payload in ("1.5", "not a number {", '[{"level": 2}, {"level": 3}]'):
            await client.publish("sensors/a", payload, qos=1)
        messages = [await anext(client.messages) for _ in range(3)]
    assert {message.topic.value for message in messages} == {"filtered/sensors/a"}
    assert [json.loads(message.payload)["reading"]["level"] for message in messages] == [1.5, 2, 3]
    assert process.stop()["bad"] == 1


def test_status_events_discovery_and_no_loop_on_a_catch_all(mosquitto, connect, start):
    broker = mosquitto()
    client = connect(broker, "#")
    command = f"run {broker.url}/# -m model.toml -o {broker.url}/filtered/{{key}} --key id"
    process = start(command, "--home-assistant --stale-after 0.2")
    assert client.wait_for("streamkf/status") == [b"online"]
    client.publish("sensors/a", '{"id": "../#", "level": 1}')
    event = json.loads(client.wait_for("streamkf/events")[0])
    assert (event["kind"], event["key"]) == ("stale", "../#")
    [estimate] = client.on("filtered/#")
    [announcement] = client.on("homeassistant/+/+/config")
    assert (
        json.loads(announcement.payload)["state_topic"] == estimate.topic == "filtered/%2E%2E/%23"
    )
    process.kill()
    assert client.wait_for("streamkf/status", 2)[-1] == b"offline"
    assert "bad record" not in process.log


def test_a_restored_key_goes_stale_and_keeps_its_channels(broker, connect, start):
    client = connect(broker, "filtered/#", "streamkf/events")
    command = f"run {broker.url}/sensors/+ -o {broker.url}/filtered/{{key}} --state state"
    process = start(command).logs("subscribed")
    client.publish("sensors/attic", '{"temperature": 20, "humidity": 50}')
    client.wait_for("filtered/#")
    process.stop()
    start(command, "--stale-after 0.2").logs("subscribed")
    event = json.loads(client.wait_for("streamkf/events")[0])
    assert (event["kind"], event["key"]) == ("stale", "sensors/attic")
    client.publish("sensors/attic", '{"humidity": 51}')
    record = json.loads(client.wait_for("filtered/#", 2)[1])
    assert (record["seq"], record["reading"]) == (1, {"temperature": None, "humidity": 51})


def test_a_sensor_that_sends_only_nan_never_looks_alive(mosquitto, connect, start):
    broker = mosquitto()
    client = connect(broker, "filtered/#", "streamkf/events")
    start(service(broker, "model.toml")).logs("subscribed")
    client.publish("sensors/a", "1.5", *["nan"] * 1_000)
    first, *rest = map(json.loads, client.wait_for("filtered/#", 1_001))
    assert {record["status"] for record in rest} == {"missing"}
    assert first["std"]["level"] < rest[0]["std"]["level"] < rest[9]["std"]["level"]
    assert rest[-1]["std"]["level"] == pytest.approx(1)  # that of the signal itself
    assert [json.loads(event)["kind"] for event in client.wait_for("streamkf/events")] == ["stale"]


def test_passwords_come_from_a_file_or_the_environment(mosquitto, start, call, folder, monkeypatch):
    broker = mosquitto("allow_anonymous false", password_file(folder, ann="s3cret"))
    (folder / "password").write_text("s3cret\n")
    monkeypatch.setenv("STREAMKF_PASSWORD", "hunter2")
    wrong = call(service(broker), "--username ann")
    assert wrong.status == 1
    assert "user name and password" in wrong.err
    process = start(service(broker), "--username ann --password-file password").logs("subscribed")
    assert "hunter2" not in wrong.err
    assert "s3cret" not in process.log


def test_the_payloads_of_common_senders_need_no_code(broker, connect, start, folder):
    uplink = {"uplink_message": {"decoded_payload": {"level": 6}}}
    senders = {
        "esphome": ("", "1"),
        "zigbee": ("", {"level": 2, "linkquality": 90}),
        "tasmota": ("DS18B20-1.PM2.5", {"Time": "2025-03-04T05:06:07", "DS18B20-1": {"PM2.5": 3}}),
        "weewx": ("", {"dateTime": "1741064767.0", "level": "4.0"}),
        "rtl": ("", {"time": "2025-03-04 05:06:07", "model": "Acu", "id": 7, "level": 5}),
        "ttn": (
            "uplink_message.decoded_payload.level",
            {"received_at": "2025-03-04T05:06:07.000000000Z", **uplink},
        ),
    }
    config = f'output = "{broker.url}/filtered/{{key}}"\n'
    for name, (channel, _) in senders.items():
        config += f'[feeds.{name}]\nsource = "{broker.url}/{name}"\nmodel = "model.toml"\n'
        config += f'channel = "{channel}"\n' * bool(channel)
    (folder / "feeds.toml").write_text(f'{config}[feeds.owntracks]\nsource = "{broker.url}/phone"')
    client = connect(broker, "filtered/#")
    process = start("run --config feeds.toml").logs("subscribed", times=7)
    fix = {"_type": "location", "lat": 45.5, "lon": 9.25, "acc": 12, "tst": 1741064767}
    for topic, (_, payload) in (senders | {"phone": ("", fix)}).items():
        client.publish(topic, payload if isinstance(payload, str) else json.dumps(payload))
    records = {r["key"].split("/")[0]: r for r in map(json.loads, client.wait_for("#", 7))}
    assert [[*records[name]["reading"].values()] for name in senders] == [[n] for n in range(1, 7)]
    assert records["phone"]["reading"] == {"lat": 45.5, "lon": 9.25}
    assert {records[name]["time"] for name in ("tasmota", "rtl", "ttn")} == {"2025-03-04T05:06:07Z"}
    assert process.stop()["bad"] == 0


async def test_the_aiomqtt_example(broker, connect, folder):
    (folder / "river.toml").write_text(MODEL)
    client = connect(broker, "filtered/#")
    arguments = EXAMPLE, "river.toml", "127.0.0.1", str(broker.port)
    example = await asyncio.create_subprocess_exec(sys.executable, *arguments)
    try:
        until(
            lambda: client.publish("sensors/a", '{"level": 1}') or time.sleep(0.1) or client.heard
        )
    finally:
        example.kill()
        await example.wait()
    assert json.loads(client.heard[0].payload)["estimate"]["level"] == pytest.approx(0.91 / 1.41)
