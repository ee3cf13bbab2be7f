"""streamkf beside a bare paho relay on one Mosquitto:  python -m tools.benchmarks.mqtt

Both speak MQTT 5 at QoS 1 with TCP_NODELAY and the same windows. The load comes from plain
sockets, so that it takes little of the machine.
"""

import json
import select
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import streamkf
from streamkf.demo.broker import HOST
from tools.benchmarks.trial import MAIN
from tools.brokers import Mosquitto

BURST = 20_000
KEYS = 50
RATE = 500  # a second, for the round trip
TRIPS = 2_000
ROUNDS = 5
_OPTIONS = {
    "durable": ["-m", "model.toml", "--state", "state"],
    "plain": ["-m", "model.toml"],
    "no model": ["--state", "state"],
}

RELAY = """
import socket, sys
import paho.mqtt.client as paho

client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
client.max_inflight_messages_set(0)  # under any limit, each PUBACK has paho search its queue
client.on_message = lambda c, _, m: c.publish("filtered/" + m.topic, m.payload, 1)
client.on_subscribe = lambda *_: print("subscribed", file=sys.stderr, flush=True)
properties = paho.Properties(paho.PacketTypes.CONNECT)
properties.ReceiveMaximum = 30000
client.connect(sys.argv[1], int(sys.argv[2]), properties=properties)
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.subscribe("sensors/+", 1)
client.loop_forever()
"""


def _packet(kind: int, body: bytes) -> bytes:
    assert len(body) < 128  # so that its length is one byte
    return bytes([kind, len(body)]) + body


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _connect(port: int) -> socket.socket:
    link = socket.create_connection((HOST, port), timeout=60)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\0\0" + _text("")))
    link.recv(4)
    return link


class Load:
    """Publishes readings at QoS 1, and counts what comes back by its topic's first level."""

    MARK = b"filtered/"

    def __init__(self, port: int) -> None:
        self.out, self.back = _connect(port), _connect(port)
        self.back.sendall(_packet(0x82, b"\0\1" + _text("filtered/#") + b"\0"))
        self.back.recv(5)
        self._made, self._tail = 0, b""

    def readings(self, count: int) -> list[bytes]:
        packets = []
        for u, v in np.random.default_rng(self._made).normal(size=(count, 2)).round(4).tolist():
            step, key = divmod(self._made, KEYS)
            payload = json.dumps({"time": 1_700_000_000 + step, "u": u, "v": v}).encode()
            packet_id = (self._made % 65_535 + 1).to_bytes(2)
            packets.append(_packet(0x32, _text(f"sensors/s{key}") + packet_id + payload))
            self._made += 1
        return packets

    def _receive(self, seconds: float) -> int:
        ready = select.select([self.out, self.back], [], [], max(0.0, seconds))[0]
        if self.out in ready:
            self.out.recv(1 << 20)
        if self.back not in ready:
            return 0
        data = self._tail + self.back.recv(1 << 20)
        self._tail = data[1 - len(self.MARK) :]
        return data.count(self.MARK)

    def rate(self, count: int) -> float:
        data = b"".join(self.readings(count))
        began, received = time.perf_counter(), 0
        self.out.sendall(data)
        while received < count:
            received += self._receive(1.0)
            time.sleep(0.002)  # fewer, larger reads leave the cores to those being measured
            if time.perf_counter() > began + 120:
                raise TimeoutError(f"only {received} of {count} came back")
        return count / (time.perf_counter() - began)

    def round_trips(self, count: int) -> list[float]:
        """Milliseconds. Readings leave on time, whether or not the earlier ones are back."""
        packets = self.readings(count)
        sent: list[float] = []
        trips: list[float] = []
        began = time.perf_counter()
        while len(trips) < count:
            due = began + len(sent) / RATE if len(sent) < count else time.perf_counter() + 1
            if time.perf_counter() >= due:
                sent.append(time.perf_counter())
                self.out.sendall(packets[len(sent) - 1])
                continue
            for _ in range(self._receive(due - time.perf_counter())):
                trips.append(1e3 * (time.perf_counter() - sent[len(trips)]))
            if time.perf_counter() > began + 120:
                raise TimeoutError(f"only {len(trips)} of {count} came back")
        return trips

    def close(self) -> None:
        self.out.close()
        self.back.close()


@contextmanager
def _serving(who: str) -> Iterator[Load]:
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name) / "broker") as broker:
        folder = Path(name)
        model = streamkf.ARModel(MAIN.signal, MAIN.noise, channels=MAIN.channels, period=1)
        streamkf.save_model(model, folder / "model.toml")
        arguments = ["-c", RELAY, HOST, str(broker.port)]
        if who != "relay":
            arguments = ["-m", "streamkf", "run", f"{broker.url}/sensors/+"]
            arguments += ["-o", f"{broker.url}/filtered/{{key}}"]
            arguments += _OPTIONS[who]
        log = folder / "log"
        with log.open("w") as stderr:
            process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stderr=stderr)
        load = Load(broker.port)
        try:
            while "subscribed" not in log.read_text():
                if process.poll() is not None:
                    raise RuntimeError(log.read_text())
                time.sleep(0.05)
            load.rate(100 * KEYS)  # every filter has settled
            time.sleep(0.5)  # for the acknowledgements of that burst
            yield load
        finally:
            load.close()
            process.terminate()
            process.wait()


def measure() -> list[tuple[str, float, float, str]]:
    """The median of several rounds, in which they take turns."""
    rounds: dict[str, list[tuple[float, float, float]]] = {who: [] for who in ("relay", *_OPTIONS)}
    for _ in range(ROUNDS):
        for who, results in rounds.items():
            with _serving(who) as load:
                median, slow = np.percentile(load.round_trips(TRIPS), [50, 99])
                results.append((load.rate(BURST), float(median), float(slow)))
    relay, durable, plain, adaptive = (
        [statistics.median(figures) for figures in zip(*results, strict=True)]
        for results in rounds.values()
    )
    trip = f"MQTT round trip at {RATE} a second"
    return [
        ("MQTT at QoS 1 with --state", durable[0], relay[0], "messages/s"),
        ("No model, MQTT at QoS 1 with --state", adaptive[0], relay[0], "messages/s"),
        (f"{trip}, median", plain[1], relay[1], "ms"),
        (f"{trip}, p99", plain[2], relay[2], "ms"),
        (f"{trip} with --state, median", durable[1], relay[1], "ms"),
        (f"{trip} with --state, p99", durable[2], relay[2], "ms"),
        (f"No model, {trip} with --state, median", adaptive[1], relay[1], "ms"),
    ]


if __name__ == "__main__":
    for work, ours, peer, unit in measure():
        print(f"{work:<58}{ours:>10.5g}{peer:>10.5g} {unit:<11}{ours / peer:>5.2f}x")
