"""One message never stops the rest, whichever way a broker turns it down."""

import itertools
import json
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.transports.mqtt import send_queue, suspects
from streamkf.transports.mqtt.send_queue import SendQueue
from streamkf.transports.mqtt.suspects import Outgoing
from tests.brokers import until
from tests.transports.relay import RunningRelay
from tests.transports.test_delivery import numbers
from tools.proxy import HANG_UP, IGNORE, PASS, QUOTA_EXCEEDED


def set_aside(folder):
    lines = (folder / "refused.jsonl").read_text().splitlines()
    return [(record["topic"], record["payload"]) for record in map(json.loads, lines)]


def wait_for_all(client, payloads):
    until(lambda: {bytes(message.payload) for message in client.on("out/#")} >= {*payloads})


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(send_queue, "ANSWER_TIMEOUT", 1.0)
    monkeypatch.setattr(send_queue, "OVERTAKEN_TIMEOUT", 0.1)


@pytest.mark.parametrize("status", ["status", None])
@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_a_message_that_is_too_large(mosquitto, connect, tmp_path, caplog, version, status):
    source, target = mosquitto(), mosquitto("max_packet_size 1000", name="target")
    client, sender = connect(target, "out/#"), connect(source)
    options = {"output": target.url, "state": tmp_path, "version": version, "status": status}
    with RunningRelay(source.url, **options).ready() as relay:
        sender.publish("in/a", *numbers(0, 50))
        sender.publish("in/large", *["x" * 1000] * 3)
        sender.publish("in/a", *numbers(50, 100))
        wait_for_all(client, numbers(0, 100))
        until(lambda: relay.publisher.refusals.count == 3)
    assert set_aside(tmp_path) == [("out/in/large", "x" * 1000)] * 3
    assert "refused a message on out/in/large" in caplog.text


def test_the_brokers_limit_on_size_is_met_to_the_byte(mosquitto, connect, tmp_path, caplog):
    source, target = mosquitto(), mosquitto("max_packet_size 200", name="target")
    client, largest = connect(target, "out/#"), 200 - 3 - 2 - len("out/in/a") - 2 - 1
    with RunningRelay(source.url, output=target.url, state=tmp_path).ready():
        connect(source).publish("in/a", "x" * (largest + 1), "x" * largest)
        assert client.wait_for("out/#") == [b"x" * largest]
    assert "it has 201 bytes, and the limit is 200" in caplog.text
    assert "waiting for the broker" not in caplog.text


def test_a_limit_that_connack_does_not_state(mosquitto, connect, tmp_path):
    source, target = mosquitto(), mosquitto("message_size_limit 100", name="target")
    client = connect(target, "out/#")
    with RunningRelay(source.url, output=target.url, state=tmp_path).ready():
        connect(source).publish("in/a", "x" * 200, "small")
        assert client.wait_for("out/#") == [b"small"]
    assert set_aside(tmp_path) == [("out/in/a", "x" * 200)]


@pytest.mark.parametrize(
    ("setting", "said"), [("max_qos 0", "only QoS 0"), ("retain_available false", "retains no")]
)
def test_a_broker_that_lacks_a_feature(mosquitto, connect, caplog, setting, said):
    source, target = mosquitto(), mosquitto(setting, name="target", shipped=False)
    client = connect(target, "out/#", "status")
    with RunningRelay(source.url, output=target.url).ready():
        connect(source).publish("in/a", *numbers(0, 20))
        assert client.wait_for("out/#", 20) == numbers(0, 20)
    assert client.wait_for("status", 2) == [b"online", b"offline"]
    assert caplog.text.count(said) == 1


@pytest.mark.slow
@pytest.mark.parametrize("answer", [QUOTA_EXCEEDED, IGNORE, HANG_UP])
def test_a_passing_failure_is_retried(mosquitto, proxy, connect, tmp_path, impatient, answer):
    broker, count = mosquitto(), itertools.count()
    link = proxy(broker, lambda *_: answer if next(count) in (7, 8, 400) else PASS)
    client = connect(broker, "out/#")
    with RunningRelay(broker.url, output=link.url, state=tmp_path).ready() as relay:
        client.publish("in/a", *numbers(0, 500))
        wait_for_all(client, numbers(0, 500))
    until(lambda: client.wait_for("out/#")[-1] == b"499")
    assert relay.publisher.refusals.count == 0


@pytest.mark.slow
@pytest.mark.parametrize("answer", [QUOTA_EXCEEDED, IGNORE])
def test_a_topic_that_always_fails(
    mosquitto, proxy, connect, tmp_path, impatient, monkeypatch, answer
):
    monkeypatch.setattr(suspects, "FAILING_SECONDS", 0.5)
    broker = mosquitto()
    link = proxy(broker, lambda topic, _: answer if "bad" in topic else PASS)
    client = connect(broker, "out/#")
    with RunningRelay(broker.url, output=link.url, state=tmp_path).ready() as relay:
        client.publish("in/bad", "1", "2")
        client.publish("in/a", *numbers(0, 30))
        until(
            lambda: (
                client.publish("in/a", "more")
                or time.sleep(0.1)
                or relay.publisher.refusals.count == 2
            )
        )
        wait_for_all(client, numbers(0, 30))
    assert set_aside(tmp_path) == [("out/in/bad", "1"), ("out/in/bad", "2")]


def test_a_status_that_the_broker_hangs_up_on_is_given_up(mosquitto, proxy, connect, caplog):
    broker = mosquitto()
    link = proxy(broker, lambda topic, _: HANG_UP if topic == "status" else PASS)
    client = connect(broker, "out/#")
    with RunningRelay(broker.url, output=link.url).ready():
        client.publish("in/a", *numbers(0, 30))
        wait_for_all(client, numbers(0, 30))
    assert "refused a message on status" in caplog.text


def simulated(topics, rule):
    """A queue against a broker that `rule(message, now)` speaks for, on a clock of our own."""
    refused, accepted, now, sendings = [], [], 0.0, 0
    queue = SendQueue(lambda message, _: refused.append(message))
    messages = [Outgoing(topic, b"%d" % n, False) for n, topic in enumerate(topics)]
    queue.add(messages)
    left = len(messages)
    while left:
        now += 0.01
        assert now < 600, f"it has stalled, with {left} left"
        due = queue.take(now)
        for packet_id, message in enumerate(due, sendings):
            queue.sent(message, packet_id)
        for packet_id, message in enumerate(due, sendings):
            answer = rule(message, now)
            if answer == HANG_UP:
                now += 0.1
                queue.hung_up(now, None)
                queue.connected(1_000)
                break
            if answer == PASS:
                accepted.append(message)
                queue.accepted(queue.answered(packet_id, now))
            elif answer == QUOTA_EXCEEDED:
                queue.throttled(queue.answered(packet_id, now))
        sendings += len(due)
        if queue.is_overdue(now):
            queue.timed_out(now)
            queue.connected(1_000)
        left -= queue.pop_settled()
    return messages, accepted, refused, now, sendings


@pytest.mark.parametrize("answer", [QUOTA_EXCEEDED, IGNORE])
def test_a_rate_limit_is_found_and_kept_to(answer):
    taken = {}

    def hundred_a_second(_, now):
        taken[int(now)] = taken.get(int(now), 0) + 1
        return PASS if taken[int(now)] <= 100 else answer

    messages, accepted, refused, seconds, sendings = simulated("abcd" * 1_500, hundred_a_second)
    assert ({*accepted}, refused) == ({*messages}, [])
    assert seconds < 2 * 60
    assert sendings < 1.5 * 6_000


@given(st.lists(st.sampled_from("abx"), max_size=60), st.randoms(use_true_random=True))
@pytest.mark.parametrize("answer", [QUOTA_EXCEEDED, IGNORE, HANG_UP])
def test_only_what_always_fails_is_refused_and_the_newest_comes_last(answer, topics, random):
    def rule(message, _):
        if message.topic == "x":
            return answer
        return random.choice([QUOTA_EXCEEDED, IGNORE]) if random.random() < 0.05 else PASS

    messages, accepted, refused, *_ = simulated([*topics, "last"], rule)
    assert sorted(refused, key=messages.index) == [m for m in messages if m.topic == "x"]
    assert {m.topic: m.payload for m in accepted} == {
        m.topic: m.payload for m in messages if m.topic != "x"
    }
    assert {*accepted, *refused} >= {*messages}
