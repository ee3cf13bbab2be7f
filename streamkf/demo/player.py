"""Publishes the readings of simulated sensors, and scores the estimates that come back."""

import itertools
import json
import math
import queue
import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from streamkf.arrays import Floats
from streamkf.demo import sensors
from streamkf.demo.broker import HOST
from streamkf.demo.sensors import BRIDGE, CYCLE, PERIOD, SENSORS, TROUBLES, SimulatedSensor
from streamkf.errors import StreamkfError

_STEPS_A_ROW = 10
_PATIENCE = 30.0  # seconds, for the filters to come online and for the last estimates
_COLUMN = 21


@dataclass
class _ErrorTally:
    sensor: SimulatedSensor
    truths: dict[int, Floats] = field(default_factory=dict)  # awaited, by step
    count: int = 0
    squares: Floats = field(default_factory=lambda: np.zeros(2))  # of readings, and of estimates
    latest: str = ""


class SensorPlayer:
    def __init__(self, port: int, stopping: threading.Event) -> None:
        self._scores = {sensor.key: _ErrorTally(sensor) for sensor in SENSORS}
        self._port, self._stopping = port, stopping
        self._heard: queue.SimpleQueue[paho.MQTTMessage] = queue.SimpleQueue()
        self._online: set[str] = set()
        self._epoch = datetime.now().replace(hour=9, minute=0, second=0).timestamp()  # of step 0
        self._step = 0
        self._warned_at: int | None = None  # the step of an alert that has yet to come true
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2, "demo")
        client.on_message = lambda _client, _data, message: self._heard.put(message)

    def write_history(self, path: Path, *of: SimulatedSensor) -> str:
        with path.open("w") as file:
            for step, sensor in itertools.product(sensors.HISTORY, of):
                fields = self._fields(sensor, step, np.asarray(sensor.sample(step)[0]))
                print(json.dumps(fields), file=file)
        return str(path)

    def _fields(self, sensor: SimulatedSensor, step: int, reading: Floats) -> dict[str, Any]:
        seconds = (self._epoch // sensor.seconds + step) * sensor.seconds
        values = reading.round(7 if sensor.moves else 3).tolist()
        fields = dict(zip(sensor.channels, values, strict=True))
        return {
            "key": sensor.key,
            "time": datetime.fromtimestamp(seconds, UTC).isoformat(),
            **fields,
        }

    def play(self, feeds: int, duration: float) -> None:
        client = self._client
        client.connect(HOST, self._port)
        client.subscribe([("filtered/#", 1), ("streamkf/#", 1)])
        client.loop_start()
        try:
            deadline = time.monotonic() + _PATIENCE
            while len(self._online) < feeds and not self._stopping.is_set():
                if time.monotonic() > deadline:
                    raise StreamkfError("the demo's filters did not come online")
                self._listen(0.05)
            for step in sensors.BACKLOG:  # so that the charts do not start empty
                self._send(step)
            self._await_estimates()
            self._publish(duration)
            self._await_estimates()
        finally:
            client.disconnect()
            client.loop_stop()
        self._report()

    def _await_estimates(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while any(score.truths for score in self._scores.values()):
            if self._stopping.is_set() or time.monotonic() > deadline:
                break
            self._listen(0.05)

    def _publish(self, duration: float) -> None:
        _row("", [f"{sensor.key}, {sensor.unit}" for sensor in SENSORS])
        _row("time", ["speed, position" if s.moves else "read  estimate" for s in SENSORS])
        began = time.monotonic()
        for step in itertools.count():
            if step * PERIOD >= duration or self._stopping.is_set():
                return
            if trouble := TROUBLES.get(step % CYCLE):
                print(f"   *  {trouble}", flush=True)
            self._send(step)
            self._listen(began + (step + 1) * PERIOD - time.monotonic())
            if (step + 1) % _STEPS_A_ROW == 0:
                cells = [score.latest or "-" for score in self._scores.values()]
                _row(f"{(step + 1) * PERIOD:.0f} s", cells)
                for score in self._scores.values():
                    score.latest = ""

    def _send(self, step: int) -> None:
        self._step = step
        for key, score in self._scores.items():
            reading, truth = score.sensor.sample(step)
            if reading is not None:
                score.truths[step] = truth
                payload = json.dumps(self._fields(score.sensor, step, reading))
                self._client.publish(f"sensors/{key}", payload, qos=1)

    def _listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while True:
            try:
                message = self._heard.get(timeout=max(0.0, deadline - time.monotonic()))
            except queue.Empty:
                return
            if message.topic.endswith("/status"):
                self._online.add(message.topic)
            elif not message.topic.endswith("/events"):
                self._mark(json.loads(message.payload))
            elif (event := json.loads(message.payload))["kind"] != "fitted":
                print(f"   !  {event['key']}: {event['message']}", flush=True)
                if event["kind"] == "alert":
                    self._warned_at = self._step

    def _mark(self, record: dict[str, Any]) -> None:
        score = self._scores[record["key"]]
        sensor, seconds = score.sensor, datetime.fromisoformat(record["time"]).timestamp()
        step = round(seconds / sensor.seconds - self._epoch // sensor.seconds)
        if (truth := score.truths.pop(step, None)) is None:
            return
        reading, estimate = (
            np.array([record[part][name] for name in sensor.channels])
            for part in ("reading", "estimate")
        )
        score.count += 1
        score.squares += [sensor.error(values, truth) ** 2 for values in (reading, estimate)]
        if sensor.moves:
            spread = math.hypot(record["std"]["east"], record["std"]["north"])
            score.latest = f"{record['estimate']['speed']:3.1f} m/s, ± {spread:.1f} m"
        else:
            std = record["std"][sensor.channels[0]]
            score.latest = f"{reading[0]:<5.2f} {estimate[0]:.2f} ± {std:.2f}"
            if record["flags"][sensor.channels[0]] == "spike":
                print(f"   !  {sensor.key}: passed over {reading[0]:.2f} as a spike", flush=True)
        if sensor is BRIDGE and self._warned_at is not None and truth[0] > sensors.FLOOD_LEVEL:
            hours, self._warned_at = (step - self._warned_at) * sensor.seconds / 3600, None
            print(f"   *  The bridge floods, {hours:.1f} hours after the alert.", flush=True)

    def _report(self) -> None:
        print("\nRMS error against the truth   readings   before      after")
        for key, score in self._scores.items():
            if score.count:
                errors = np.sqrt(score.squares / score.count)
                before, after = (f"{error:.3f} {score.sensor.unit}" for error in errors)
                print(f"{key:<30}{score.count:<11}{before:<12}{after}")


def _row(start: str, cells: list[str]) -> None:
    print(f"{start:>5} ", "".join(f"{cell:<{_COLUMN}}" for cell in cells).rstrip(), flush=True)
