"""What a broker holds for Home Assistant. tests/home_assistant has the real one."""

import json
import time

import pytest

from tests.brokers import until
from tools.proxy import HANG_UP

CONFIGS, STATES = "homeassistant/+/+/config", "homeassistant/streamkf/+/+"
ALERT = ["--alert", "level > 3"]


def states(client, key):
    return [s for s in (json.loads(m.payload) for m in client.on(STATES)) if s.get("key") == key]


@pytest.mark.parametrize("source", ["stdin", "another broker"])
def test_a_silent_key_is_announced_after_a_brokers_restart_and_a_birth(
    mosquitto, connect, start, source
):
    broker, other = mosquitto(shipped=False), mosquitto(name="other")
    client = connect(broker, "#")
    output = f"-o {broker.url}/out/{{key}} --home-assistant"
    if source == "stdin":
        process = start("run", output, ALERT)
        print('{"level": 4}', file=process.stdin, flush=True)
    else:
        start(f"run {other.url}/in", output, ALERT).logs("subscribed")
        connect(other).publish("in", '{"level": 4}')
    configs, (state,) = client.wait_for(CONFIGS, 2), client.wait_for(STATES)
    assert json.loads(state)["alerts"] == {"level > 3": True}
    published = [message.topic for message in client.heard if message.topic != "streamkf/status"]
    assert published[-1].startswith("homeassistant/streamkf/")  # after the record with its chance

    broker.stop()
    broker.start()
    client = connect(broker, "homeassistant/#")
    assert client.wait_for(STATES) == [state]
    assert sorted(client.wait_for(CONFIGS, 2)) == sorted(configs)
    client.publish("homeassistant/status", "offline", "online")
    assert client.wait_for(STATES, 2) == [state, state]
    assert client.wait_for(CONFIGS, 4)[2:] == configs


def test_stored_keys_are_announced_at_the_start(mosquitto, connect, call, folder):
    first, second = mosquitto(), mosquitto(name="second")
    now = time.time()
    rows = [f"k{n},{now},4" for n in range(50)] + [f"old,{now - 7200},1", f"words,{now},unknown"]
    (folder / "in.csv").write_text("\n".join(["key,time,level", *rows, ""]))
    for broker in (first, second):  # for the second, the file has nothing new
        client = connect(broker, "homeassistant/#")
        command = f"run in.csv -o {broker.url}/out/{{key}} --home-assistant --state state"
        assert call(command, "--stale-after 3600", ALERT).status == 0
        assert len(client.wait_for(CONFIGS, 102)) == 2 * len(client.wait_for(STATES, 51)) == 102
    assert states(client, "k49") == [{"stale": False, "alerts": {"level > 3": True}, "key": "k49"}]
    assert states(client, "old") == [{"stale": True, "alerts": {"level > 3": False}, "key": "old"}]


def test_a_key_is_stale_when_silent_and_when_no_run_knows_it(mosquitto, connect, start):
    broker = mosquitto()
    client = connect(broker, "homeassistant/#", "out/#")
    command = f"run {broker.url}/ha/# -o {broker.url}/out/{{key}} --home-assistant --retain"
    process = start(command, "--stale-after 3600").logs("subscribed")
    client.publish("ha/a", "1")
    client.wait_for(STATES)
    process.kill()
    process = start(command, "--stale-after 0.1").logs("subscribed")
    assert [json.loads(state)["stale"] for state in client.wait_for(STATES, 2)] == [False, True]

    client.publish("ha/sensor/ha_a_filtered_value/state", "1")
    client.publish("ha/a", "2")
    until(lambda: states(client, "ha/a")[-1]["stale"])
    assert states(client, "ha/a")[-2]["stale"] is False
    assert {message.topic for message in client.on("out/#")} == {"out/ha/a"}
    assert process.stop()["own"] == 1


def test_a_broker_that_hangs_up_on_a_subscription_gets_all(mosquitto, proxy, connect, call, folder):
    (folder / "in.csv").write_text("level\n1\n2\n")
    link = proxy(broker := mosquitto())
    link.on_subscribe, client = HANG_UP, connect(broker, "#")
    result = call(f"run in.csv -o {link.url}/out --home-assistant")
    assert result.status == 0 and "not listening on homeassistant/status" in result.err
    assert len(client.wait_for("out", 2)) == 2 and client.wait_for(CONFIGS)


def test_retain_with_no_status_topic_is_warned_of(mosquitto, call, folder):
    (folder / "in.csv").write_text("level\n1\n")
    command = f"run in.csv -o {mosquitto().url}/out --home-assistant --retain --stale-after 9"
    warned, sound = call(command, ["--status-topic", ""]), call(command)
    assert warned.status == sound.status == 0
    assert "leave out --retain" in warned.err and "--retain" not in sound.err
