import json
import logging
import threading
import time

import paho.mqtt.client as paho
import pytest

from streamkf.demo.broker import HOST
from streamkf.stream.store import Store
from streamkf.transports import pipeline
from streamkf.transports.mqtt import publisher, subscriber
from streamkf.transports.mqtt.client import Client
from streamkf.transports.mqtt.receipts import Receipts
from tests.brokers import until
from tests.transports.relay import RunningRelay


def numbers(start, stop):
    return [b"%d" % number for number in range(start, stop)]


@pytest.mark.parametrize(("version", "qos"), [("5", 1), ("3.1.1", 1), ("5", 0)])
def test_every_message_goes_through_in_order(mosquitto, connect, tmp_path, version, qos):
    broker = mosquitto()
    client = connect(broker, "out/#")
    with RunningRelay(broker.url, state=tmp_path, version=version, qos=qos).ready():
        client.publish("in/a", *numbers(0, 1500))
        assert client.wait_for("out/in/a", 1500) == numbers(0, 1500)


def test_every_message_goes_through_in_order_on_nats(nats, connect, tmp_path):
    client = connect(nats, "out/#")
    with RunningRelay(nats.url, state=tmp_path).ready():
        client.publish("in/a", *numbers(0, 1500))
        assert client.wait_for("out/in/a", 1500) == numbers(0, 1500)


def test_the_properties_of_a_message_are_no_part_of_its_payload(mosquitto, connect):
    broker = mosquitto()
    client, properties = connect(broker, "out/#"), paho.Properties(paho.PacketTypes.PUBLISH)
    properties.ContentType, properties.UserProperty = "text/plain", ("site", "x" * 200)
    sender = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    with RunningRelay(broker.url).ready():
        sender.connect(HOST, broker.port)
        for own in (properties, None):
            sender.publish("in/a", b"1.5", properties=own)
        assert client.wait_for("out/in/a", 2) == [b"1.5", b"1.5"]
        sender.disconnect()


def test_falls_back_to_3_1_1(embedded, connect, caplog):
    caplog.set_level(logging.INFO, "streamkf")
    client = connect(embedded, "out/#")
    with RunningRelay(embedded.url).ready():
        client.publish("in/a", *numbers(0, 30))
        assert client.wait_for("out/in/a", 30) == numbers(0, 30)
    assert {record.mqtt for record in caplog.records if record.msg == "connected"} == {"3.1.1"}


def test_waits_for_a_broker_that_is_away_at_the_start(broker, caplog):
    if not hasattr(broker, "stop"):
        pytest.skip("the embedded broker cannot be restarted")
    broker.stop()
    with RunningRelay(broker.url) as relay:
        until(lambda: "waiting for the broker: Connection refused" in caplog.text)
        broker.start()
        relay.ready()


def test_warns_of_a_lost_session_and_subscribes_again(mosquitto, connect, caplog):
    broker = mosquitto(shipped=False)
    with RunningRelay(broker.url).ready() as relay:
        broker.stop()
        broker.start()
        until(lambda: relay.subscriptions == 2)
        client = connect(broker, "out/#")
        client.publish("in/a", "after")
        assert client.wait_for("out/#") == [b"after"]
    assert "the broker has lost our session" in caplog.text


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_a_later_run_gets_what_came_between_and_no_retained_repeat(
    mosquitto, connect, tmp_path, version
):
    broker = mosquitto()
    client = connect(broker, "out/#")
    client.publish("in/a", "retained", retain=True)
    with RunningRelay(broker.url, state=tmp_path, version=version):
        client.wait_for("out/#")
    client.publish("in/a", "between")
    with RunningRelay(broker.url, state=tmp_path, version=version).ready():
        client.publish("in/a", "last")
        assert client.wait_for("out/#", 3) == [b"retained", b"between", b"last"]


def test_the_shipped_broker_keeps_qos_0_for_a_later_run(mosquitto, connect, tmp_path):
    broker = mosquitto()
    client = connect(broker, "in/#", "out/#")
    with RunningRelay(broker.url, state=tmp_path).ready():
        pass
    client.publish("in/a", "1", qos=0)
    client.wait_for("in/#")
    with RunningRelay(broker.url, state=tmp_path):
        assert client.wait_for("out/#") == [b"1"]


def test_a_changed_topic_ends_the_old_subscription(broker, connect, tmp_path):
    client = connect(broker, "out/#")
    with RunningRelay(broker.url, state=tmp_path, topic="old").ready():
        pass
    with RunningRelay(broker.url, state=tmp_path, topic="new").ready():
        client.publish("old", "1")
        client.publish("new", "2")
        assert client.wait_for("out/#") == [b"2"]


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_input_is_owed_until_its_output_is_taken_and_is_worked_on_once(
    mosquitto, connect, tmp_path, monkeypatch, version
):
    monkeypatch.setattr(pipeline, "GRACE", 0.05)
    source, target = mosquitto(), mosquitto(name="target")
    target.stop()
    options = {"output": target.url, "state": tmp_path, "version": version}
    with RunningRelay(source.url, **options).ready() as first:
        connect(source).publish("in/a", *[b"same"] * 40)
        until(lambda: first.work.count == 40)
    target.start()
    client = connect(target, "out/#")
    with RunningRelay(source.url, **options) as second:
        connect(source).publish("in/a", "same", "end")
        assert client.wait_for("out/#", 42) == [b"same"] * 41 + [b"end"]
    assert (second.counts["redelivered"], second.work.count) == (40, 2)
    store = Store(tmp_path)
    assert store.outbox() == []
    store.close()


def test_a_restarted_broker_repeats_what_is_owed_and_it_is_known(mosquitto, connect):
    source, target = mosquitto(), mosquitto(name="target")
    client = connect(target, "out/#")
    target.stop()
    with RunningRelay(source.url, output=target.url).ready() as relay:
        connect(source).publish("in/a", *[b"same"] * 40)
        until(lambda: relay.work.count == 40)
        source.stop()
        source.start()
        until(lambda: relay.counts["redelivered"] == 40)
        target.start()
        connect(source).publish("in/a", "end")
        assert client.wait_for("out/#", 41) == [b"same"] * 40 + [b"end"]


def test_a_slow_disk_holds_back_acknowledgements_but_not_output(
    mosquitto, connect, tmp_path, monkeypatch
):
    disk, acknowledged = threading.Event(), []
    monkeypatch.setattr(Store, "sync", lambda _: disk.wait(30))
    monkeypatch.setattr(Client, "ack", lambda _, packet_id, qos: acknowledged.append(packet_id))
    broker = mosquitto()
    client = connect(broker, "out/#")
    with RunningRelay(broker.url, state=tmp_path).ready():
        for count in range(1, 4):
            client.publish("in/a", "1")
            client.wait_for("out/#", count)
            time.sleep(0.02)
        assert not acknowledged
        disk.set()
        until(lambda: len(acknowledged) == 3)


def test_qos_0_is_shed_and_counted_while_the_output_is_stuck(mosquitto, connect, monkeypatch):
    monkeypatch.setattr(pipeline, "MAX_BACKLOG", 1)
    monkeypatch.setattr(subscriber, "INBOX_MESSAGES", 50)
    source, target = mosquitto(shipped=False), mosquitto(name="target")
    target.stop()
    with RunningRelay(source.url, output=target.url).ready() as relay:
        connect(source).publish("in/a", *numbers(0, 500), qos=0)
        until(lambda: relay.counts["shed"] >= 400)
        assert relay.work.count <= 50
        target.start()
        until(lambda: relay.work.count + relay.counts["shed"] == 500)


def test_qos_1_waits_at_the_broker_while_the_output_is_stuck(mosquitto, connect, monkeypatch):
    monkeypatch.setattr(pipeline, "MAX_BACKLOG", 1)
    monkeypatch.setattr(subscriber, "INBOX_MESSAGES", 50)
    source, target = mosquitto(), mosquitto(name="target")
    client = connect(target, "out/#")
    target.stop()
    with RunningRelay(source.url, output=target.url).ready() as relay:
        connect(source).publish("in/a", *numbers(0, 500))
        time.sleep(0.1)
        assert relay.work.count <= 51
        target.start()
        assert client.wait_for("out/#", 500) == numbers(0, 500)
    assert relay.counts["shed"] == 0


def test_status_is_retained_and_ends_offline(broker, connect):
    with RunningRelay(broker.url).ready():
        assert connect(broker, "status").wait_for("status")[0] == b"online"
    assert connect(broker, "status").wait_for("status")[0] == b"offline"


def test_status_is_said_again_after_a_dead_runs_will(mosquitto, connect, monkeypatch):
    monkeypatch.setattr(publisher, "_OLD_WILL", 0.1)
    broker = mosquitto()
    client = connect(broker, "status")
    with RunningRelay(broker.url).ready():
        assert client.wait_for("status", 2) == [b"online"] * 2
        time.sleep(0.5)
    assert client.wait_for("status", 3) == [b"online", b"online", b"offline"]


def test_a_killed_runs_session_is_ended_by_the_next_but_a_live_ones_is_not(
    mosquitto, start, connect, folder, monkeypatch
):
    def session_is_there(client_id):
        flags, client = [], paho.Client(paho.CallbackAPIVersion.VERSION2, client_id, False)
        client.on_connect = lambda _client, _data, found, *_: flags.append(found)
        client.connect(HOST, broker.port)
        until(lambda: client.loop(0.05) or flags)
        client.disconnect()
        return flags[0].session_present

    monkeypatch.setenv("TMPDIR", str(folder))
    broker = mosquitto()
    command = f"run {broker.url}/in/+ --mqtt-version 3.1.1"
    live, killed = (start(command).logs("subscribed") for _ in range(2))
    until(lambda: len(list(folder.glob("streamkf-session-*"))) == 2)
    killed.kill()
    killed.wait()
    start(command).logs("subscribed").stop()
    assert not session_is_there(json.loads(killed.log.splitlines()[0])["client_id"])
    assert "waiting for the broker" not in live.log
    live.stop()
    assert not list(folder.glob("streamkf-session-*"))


def test_a_receipt_gives_way_to_a_later_use_of_its_packet_id():
    first, second = Receipts.of(7, "a", b"1"), Receipts.of(7, "a", b"2")
    receipts = Receipts([first, second])
    assert second in receipts
    assert first not in receipts
    assert Receipts.of(7, "b", b"2") not in receipts
