"""Publishes the readings of simulated sensors, and scores the estimates that come back."""

import json
import math
import queue
import threading
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from streamkf.arrays import Floats
from streamkf.demo.broker import HOST
from streamkf.demo.sensors import CYCLE, PERIOD, TROUBLES, SimulatedSensor
from streamkf.errors import StreamkfError

_STEPS_A_ROW = 10
_PATIENCE = 30.0  # seconds, for the filters to come online and for the last estimates
_COLUMN = 25


@dataclass
class _ErrorTally:
    sensor: SimulatedSensor
    truths: OrderedDict[int, Floats] = field(default_factory=OrderedDict)  # awaited, by step
    count: int = 0
    squares: Floats = field(
        default_factory=lambda: np.zeros(2)
    )  # of readings' and estimates' errors
    latest: str = ""


class SensorPlayer:
    def __init__(
        self, sensors: Sequence[SimulatedSensor], port: int, stopping: threading.Event
    ) -> None:
        self._scores = {sensor.name: _ErrorTally(sensor) for sensor in sensors}
        self._port, self._stopping = port, stopping
        self._heard: queue.SimpleQueue[paho.MQTTMessage] = queue.SimpleQueue()
        self._online: set[str] = set()
        self._epoch = 0.0
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2, "demo")
        client.on_message = lambda _client, _data, message: self._heard.put(message)

    def play(self, duration: float) -> None:
        client = self._client
        client.connect(HOST, self._port)
        client.subscribe([("filtered/#", 1), ("streamkf/#", 1)])
        client.loop_start()
        try:
            deadline = time.monotonic() + _PATIENCE
            while len(self._online) < len(self._scores) and not self._stopping.is_set():
                if time.monotonic() > deadline:
                    raise StreamkfError("the demo's filters did not come online")
                self._listen(0.05)
            self._publish(duration)
            deadline = time.monotonic() + _PATIENCE
            while any(score.truths for score in self._scores.values()):
                if self._stopping.is_set() or time.monotonic() > deadline:
                    break
                self._listen(0.05)
        finally:
            client.disconnect()
            client.loop_stop()
        self._report()

    def _publish(self, duration: float) -> None:
        scores = self._scores.values()
        _row("", [f"{score.sensor.title}, {score.sensor.unit}" for score in scores])
        _row(
            "time",
            ["speed, position" if s.sensor.model.geodetic else "read   estimate" for s in scores],
        )
        feeds = [score.sensor.samples(score.sensor.model) for score in scores]
        began = 0.0
        for step, samples in enumerate(zip(*feeds, strict=True)):
            if step == 0:
                began, self._epoch = time.monotonic(), round(time.time(), 1)
            if step * PERIOD >= duration or self._stopping.is_set():
                return
            if trouble := TROUBLES.get(step % CYCLE):
                print(f"   *  {trouble}", flush=True)
            for score, (reading, truth) in zip(scores, samples, strict=True):
                if reading is not None:
                    score.truths[step] = truth
                    fields = dict(zip(score.sensor.model.channels, reading.tolist(), strict=True))
                    stamp = datetime.fromtimestamp(self._epoch + step * PERIOD).astimezone()
                    payload = json.dumps({"time": stamp.isoformat(), **fields})
                    self._client.publish(f"sensors/{score.sensor.name}", payload, qos=1)
            self._listen(began + (step + 1) * PERIOD - time.monotonic())
            if (step + 1) % _STEPS_A_ROW == 0:
                _row(f"{(step + 1) * PERIOD:.0f} s", [score.latest or "-" for score in scores])
                for score in scores:
                    score.latest = ""

    def _listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while True:
            try:
                message = self._heard.get(timeout=max(0.0, deadline - time.monotonic()))
            except queue.Empty:
                return
            if message.topic.endswith("/status"):
                self._online.add(message.topic)
            elif message.topic.endswith("/events"):
                event = json.loads(message.payload)
                print(f"   !  {event['key']}: {event['message']}", flush=True)
            else:
                self._mark(json.loads(message.payload))

    def _mark(self, record: dict[str, Any]) -> None:
        score = self._scores[record["key"].rpartition("/")[2]]
        step = round((datetime.fromisoformat(record["time"]).timestamp() - self._epoch) / PERIOD)
        if (truth := score.truths.pop(step, None)) is None:
            return
        channels = score.sensor.model.channels
        reading, estimate = (
            np.array([record[part][name] for name in channels]) for part in ("reading", "estimate")
        )
        score.count += 1
        score.squares += [score.sensor.error(values, truth) ** 2 for values in (reading, estimate)]
        if score.sensor.model.geodetic:
            spread = math.hypot(record["std"]["east"], record["std"]["north"])
            score.latest = f"{record['estimate']['speed']:4.1f} m/s, ± {spread:.1f} m"
        else:
            score.latest = (
                f"{reading[0]:<6.2f} {estimate[0]:.2f} ± {record['std'][channels[0]]:.2f}"
            )
        if record["status"] == "outlier":
            print(f"   !  {record['key']}: passed over {reading[0]:.2f} as an outlier", flush=True)

    def _report(self) -> None:
        print("\nRMS error against the truth   readings   before      after")
        for score in self._scores.values():
            if score.count:
                errors = np.sqrt(score.squares / score.count)
                before, after = (f"{error:.3f} {score.sensor.unit}" for error in errors)
                print(f"{score.sensor.title:<30}{score.count:<11}{before:<12}{after}")


def _row(start: str, cells: Sequence[str]) -> None:
    print(f"{start:>5} ", "".join(f"{cell:<{_COLUMN}}" for cell in cells).rstrip(), flush=True)
