"""Two brokers, several feeds, and brokers that say no."""

import json
import time

import pytest

from tests.brokers import password_file, until
from tests.cli.running import lines, parsed, readings
from tests.cli.test_run_mqtt import service, without_repeats
from tools import faults


def records(client, count, topic="filtered/#"):
    until(lambda: len(without_repeats(client.on(topic))) >= count)
    return without_repeats(client.on(topic))


@pytest.mark.slow
def test_mixed_faults_leave_the_estimates_of_an_unbroken_run(mosquitto):
    assert faults.main(["--faults", "28"]) == 0


def test_a_forbidden_topic_is_set_aside_and_can_be_sent_later(
    mosquitto, connect, start, call, folder
):
    rules = ("sensors/#", "filtered/sensors/a", "streamkf/#")
    (folder / "acl").write_text("".join(f"pattern readwrite {topic}\n" for topic in rules))
    broker, lenient = mosquitto(f"acl_file {folder}/acl"), mosquitto(name="lenient")
    client, summaries = connect(broker, "filtered/#"), []
    for count in (1, 2):
        process = start(service(broker, "model.toml"), "--state state").logs("subscribed")
        client.publish("sensors/b", "7")
        client.publish("sensors/a", "1")
        records(client, count)
        summaries.append(process.stop())
        assert "refused a message on filtered/sensors/b: not authorized" in process.log
    assert [summary["refused"] for summary in summaries] == [1, 1]
    later = connect(lenient, "filtered/#")
    assert call(f"replay state/refused.jsonl --speed 0 -o {lenient.url}").status == 0
    assert list(records(later, 2)) == [("sensors/b", 0), ("sensors/b", 1)]

    (folder / "in.jsonl").write_text(lines(readings(3)))
    result = call(f"run in.jsonl -m model.toml -o {broker.url}/nowhere")
    (kept,) = folder.glob("streamkf-refused-*.jsonl")
    assert (result.status, len(parsed(kept.read_text()))) == (1, 3)
    assert f"It took none; they are in {kept.name}" in result.err


@pytest.mark.parametrize("flags", [[], ["--status-topic", ""]])
def test_a_3_1_1_broker_with_no_qos_1_shows_it_by_the_subscription(
    mosquitto, connect, start, flags
):
    broker = mosquitto("max_qos 0", shipped=False)
    client = connect(broker, "filtered/#")
    process = start(service(broker), "--mqtt-version 3.1.1", flags).logs("subscribed")
    client.publish("sensors/a", "1", qos=0)
    assert client.wait_for("filtered/#")
    assert "takes only QoS 0" in process.log


def test_a_key_that_nats_cannot_have_in_a_topic(nats, connect, start, folder):
    client = connect(nats, "filtered/#")
    process = start(service(nats, "model.toml"), "--key site --state state").logs("subscribed")
    sites = ["weir", "gauge 7", "weir", "gauge 7", "weir"]
    client.publish("sensors/a", *(json.dumps({"site": site, "level": 1}) for site in sites))
    assert list(records(client, 3)) == [("weir", seq) for seq in range(3)]
    assert process.stop()["refused"] == 2


@pytest.mark.slow
def test_a_kill_on_nats_loses_nothing_with_a_window_for_its_late_repeats(
    nats, connect, start, call, folder
):
    rows = [row | {"key": "sensors/a"} for row in readings(600)]
    client, command = connect(nats, "filtered/#"), f"{service(nats)} --state state --reorder 1000"
    process = start(command).logs("subscribed")
    client.publish("sensors/a", *map(json.dumps, rows[:300]))
    process.kill()
    client.publish("sensors/a", *map(json.dumps, rows[300:]))
    process = start(command).logs("subscribed")
    time.sleep(6)  # well past the broker's ack_wait
    client.publish("sensors/a", json.dumps({"time": rows[-1]["time"] + 1_001, "level": 0}))
    (folder / "in.jsonl").write_text(lines(rows))
    assert list(records(client, 600).values()) == parsed(call("run in.jsonl -m timed.toml").out)


def test_a_new_model_keeps_the_session_the_queue_and_seq(broker, connect, start, call, folder):
    rows = [row | {"key": "sensors/a"} for row in readings(20)]
    client = connect(broker, "filtered/#")
    process = start(service(broker, "model.toml"), "--state state").logs("subscribed")
    client.publish("sensors/a", *map(json.dumps, rows[:10]))
    records(client, 10)
    process.stop()
    client.publish("sensors/a", *map(json.dumps, rows[9:]))
    process = start(service(broker, "timed.toml"), "--state state")
    (folder / "in.jsonl").write_text(lines(rows[10:]))
    anew = parsed(call("run in.jsonl -m timed.toml").out)
    assert list(records(client, 20).values())[10:] == [r | {"seq": r["seq"] + 10} for r in anew]
    assert "the model or the filter settings have changed" in process.log


@pytest.mark.parametrize(
    ("reader", "writer", "flags"),
    [
        ("", "", "--username ann --password-file a --output-username bob --output-password-file b"),
        ("ann@", "bob:second@", "--password-file a"),
        ("ann:first@", "", "--username bob --password-file b"),
    ],
)
def test_each_broker_gets_its_own_login(mosquitto, connect, start, folder, reader, writer, flags):
    brokers = []
    for name, user, secret in (("a", "ann", "first"), ("b", "bob", "second")):
        (folder / name).write_text(secret)
        (folder / user).mkdir()
        users = password_file(folder / user, **{user: secret})
        brokers.append(mosquitto("allow_anonymous false", users, name=user))
    source, target = (
        b.url.replace("//", f"//{u}") for b, u in zip(brokers, (reader, writer), strict=True)
    )
    client = connect(brokers[1], "out/#", login=("bob", "second"))
    process = start(f"run {source}/in -o {target}/out/{{key}}", flags).logs("subscribed")
    connect(brokers[0], login=("ann", "first")).publish("in", "1")
    assert client.wait_for("out/in")
    assert "first" not in process.log and "second" not in process.log


@pytest.mark.parametrize(("user", "flags"), [("", "--username app@ttn"), ("app%40ttn@", "")])
def test_the_sources_login_never_reaches_the_output(
    mosquitto, start, folder, monkeypatch, user, flags
):
    source = mosquitto("allow_anonymous false", password_file(folder, **{"app@ttn": "key"}))
    target = mosquitto(name="target")
    monkeypatch.setenv("STREAMKF_PASSWORD", "key")
    url = source.url.replace("//", f"//{user}")
    start(f"run {url}/in -o {target.url}/out {flags}").logs('"connected"', times=2)
    assert "app@ttn" in source.log.read_text()
    assert "app@ttn" not in target.log.read_text()


@pytest.mark.parametrize(
    "command",
    [
        "run mqtt:/ann:hunter2@127.0.0.1/x",
        "run ann:hunter2@127.0.0.1/x",
        "run - -o mqtt//ann:hunter2@127.0.0.1/x",
        "run - mqtt://ann:hunter2@127.0.0.1/x",
        "run - -m mqtt://ann:hunter2@127.0.0.1/x",
        "run - --qos=mqtt://ann:hunter2/\\'é@127.0.0.1/x",
        "mqtt://ann:hunter2@127.0.0.1/x",
        "run --config typo.toml",
    ],
)
def test_a_mistyped_url_does_not_show_its_password(start, folder, command):
    (folder / "typo.toml").write_text('source = "mqtt:/ann:hunter2@127.0.0.1/x"')
    process = start(command)
    assert process.wait(30) == 2
    assert "rror" in process.log
    assert "hunter2" not in process.log


def test_a_reading_whose_topic_fits_the_output_is_filtered(broker, connect, start):
    client = connect(broker, "home/+/+/+")
    process = start(f"run {broker.url}/+/+/temp -o {broker.url}/home/{{key}}").logs("subscribed")
    client.publish("home/attic/temp", "21.5")
    assert json.loads(client.wait_for("home/home/attic/temp")[0])["reading"] == {"value": 21.5}
    assert process.stop()["readings"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("state", ["", "--state state"])
def test_a_client_id_brings_no_earlier_subscription(broker, connect, start, state):
    start(f"run {broker.url}/old/+ --client-id x").logs("subscribed").stop()
    command = f"run {broker.url}/new/+ --client-id x {state}"
    start(command).logs("subscribed").stop()
    process = start(command).logs("subscribed")
    client = connect(broker)
    client.publish("old/a", "1")
    process.logs("an earlier run with this client id")
    client.publish("new/a", "2")
    assert json.loads(process.stdout.readline())["key"] == "new/a"
    assert process.stop()["other_topic"] == 1


def test_the_narrower_of_two_feeds_has_a_topic(broker, connect, start, folder):
    (folder / "feeds.toml").write_text(
        f'output = "{broker.url}/filtered/{{key}}"\n[feeds.all]\nsource = "{broker.url}/h/+"\n'
        f'[feeds.special]\nsource = "{broker.url}/h/jittery"\nmodel = "model.toml"\n'
        f'[feeds.archive]\nsource = "{broker.url}/h/#"\noutput = "all.jsonl"\n'
    )
    client = connect(broker, "filtered/#")
    process = start("run --config feeds.toml").logs("subscribed", times=3)
    for topic in ("h/jittery", "h/plain"):
        client.publish(topic, "1")
    found = records(client, 2)
    until(
        lambda: (
            (folder / "all.jsonl").exists() and len(parsed((folder / "all.jsonl").read_text())) == 2
        )
    )
    assert process.stop()["estimates"] == 4
    assert ("flags" in found["h/plain", 0], "flags" in found["h/jittery", 0]) == (True, False)
