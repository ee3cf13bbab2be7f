"""Brokers on loopback, and an independent client to talk to them."""

import os
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import paho.mqtt.client as paho
import pytest

from streamkf.demo.broker import HOST, embedded_broker
from tools.brokers import Mosquitto, Nats, until
from tools.proxy import Proxy


def need(kind):
    if kind.find() is None:
        required = os.environ.get("STREAMKF_REQUIRE_TOOLS") == "1"
        (pytest.fail if required else pytest.skip)(f"{kind.program} is not on PATH")


def password_file(folder, **passwords):
    """The line of configuration that admits these users."""
    path = folder / "passwords"
    path.write_text("".join(f"{user}:{password}\n" for user, password in passwords.items()))
    subprocess.run(["mosquitto_passwd", "-U", path], check=True, capture_output=True)
    return f"password_file {path}"


@pytest.fixture
def mosquitto(tmp_path):
    """Starts a Mosquitto with further lines of configuration."""
    need(Mosquitto)
    with ExitStack() as exits:
        yield lambda *lines, name="broker", **options: exits.enter_context(
            Mosquitto(tmp_path / name, *lines, **options)
        )


@pytest.fixture
def embedded():
    with embedded_broker() as port:
        yield SimpleNamespace(port=port, url=f"mqtt://{HOST}:{port}")


@pytest.fixture
def nats(tmp_path):
    need(Nats)
    with Nats(tmp_path / "nats") as broker:
        yield broker


@pytest.fixture(params=["mosquitto", "nats"])
def broker(request):
    """Each real broker in turn. The embedded one stands in where there is no Mosquitto."""
    if request.param == "nats":
        return request.getfixturevalue("nats")
    if Mosquitto.find():
        return request.getfixturevalue("mosquitto")()
    return request.getfixturevalue("embedded")


@pytest.fixture
def proxy():
    with ExitStack() as exits:
        yield lambda broker, *rule: exits.enter_context(Proxy(broker.port, *rule))


class Client:
    """Stays subscribed to `topics`, through restarts of the broker, and keeps what it hears."""

    def __init__(self, port, *topics, login=None):
        self.heard, subscribed = [], []
        self.paho = paho.Client(
            paho.CallbackAPIVersion.VERSION2, f"test{os.urandom(6).hex()}", clean_session=False
        )
        self.paho.on_message = lambda _client, _data, message: self.heard.append(message)
        self.paho.on_subscribe = lambda *_: subscribed.append(True)
        self.paho.reconnect_delay_set(0.1, 0.2)
        if login:
            self.paho.username_pw_set(*login)
        self.paho.connect(HOST, port)
        self.paho.loop_start()
        until(self.paho.is_connected)
        if topics:
            self.paho.subscribe([(topic, 1) for topic in topics])
            until(lambda: subscribed)

    def publish(self, topic, *payloads, qos=1, retain=False):
        sent = [self.paho.publish(topic, payload, qos, retain) for payload in payloads]
        sent[-1].wait_for_publish(30)

    def on(self, topic_filter):
        return [m for m in list(self.heard) if paho.topic_matches_sub(topic_filter, m.topic)]

    def wait_for(self, topic_filter, count=1):
        until(lambda: len(self.on(topic_filter)) >= count)
        return [bytes(message.payload) for message in self.on(topic_filter)]

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()


@pytest.fixture
def connect():
    clients = []

    def make(broker, *topics, **options):
        clients.append(Client(broker.port, *topics, **options))
        return clients[-1]

    yield make
    for client in clients:
        client.close()
