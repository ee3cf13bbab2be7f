"""Shows that memory stays flat over a long run:  python -m tools.soak [--readings N] [--mqtt]

A durable `streamkf run` gets readings from a fleet in which sensors keep retiring and joining,
with gaps, late rows and bad records: through a pipe, or a message each through a Mosquitto. The
live page's history grows to a limit of its own, so the page is off without --page. Linux only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

import streamkf
from streamkf.demo.broker import HOST
from tools.brokers import Mosquitto

FLEET = 1_000
SAMPLES = 20
ALLOWED_GROWTH = 0.05  # of the second half's peak over the first half's


def rounds(count: int) -> Iterator[list[str]]:
    """One reading from each sensor. Every other round, one sensor is replaced by a new one."""
    random = np.random.default_rng(0)
    levels = random.normal(size=FLEET)
    for step in range(count):
        levels = 0.9 * levels + random.normal(0, 0.19**0.5, FLEET)
        keys = np.arange(FLEET) + step // 2
        values = (levels[keys % FLEET] + random.normal(0, 0.5, FLEET)).round(4).tolist()
        times = (1_700_000_000 + step - 3 * (random.random(FLEET) < 0.002)).tolist()
        rows = [
            f'{{"key":"s{key}","time":{moment},"level":{value}}}'
            for key, moment, value in zip(keys.tolist(), times, values, strict=True)
        ]
        rows[step % FLEET] = '{"level": "broken"}'
        yield rows


def resident_mib(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def mqtt_sender(port: int, exits: ExitStack) -> Callable[[list[str]], None]:
    """Sends a round once most of the one before is back, so that no queue stands in for a leak."""
    online, room = threading.Event(), threading.Semaphore(0)
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.message_callback_add("streamkf/status", lambda *_: online.set())
    client.message_callback_add("filtered/#", lambda *_: room.release())
    client.connect(HOST, port)
    client.subscribe([("filtered/#", 0), ("streamkf/status", 0)])
    client.loop_start()
    exits.callback(client.disconnect)

    def send(rows: list[str]) -> None:
        if not online.wait(60):
            raise TimeoutError("streamkf did not come online")
        while room.acquire(blocking=False):
            pass
        for row in rows:
            client.publish("sensors", row, qos=1)
        if not all(room.acquire(timeout=60) for _ in range(len(rows) * 95 // 100)):
            raise TimeoutError("the estimates have stopped")

    return send


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=10**7)
    parser.add_argument("--page", action="store_true")
    parser.add_argument("--mqtt", action="store_true")
    options = parser.parse_args()
    count = max(SAMPLES, options.readings // FLEET)
    with ExitStack() as exits:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory()))
        signal, noise = streamkf.ARProcess([0.9], 0.19), streamkf.ARProcess([], 0.25)
        model = streamkf.ARModel(signal, noise, channels=["level"], period=1)
        streamkf.save_model(model, folder / "model.toml")
        command = [sys.executable, "-m", "streamkf", "run", "--model", "model.toml"]
        command += ["--state", "state", "--max-keys", "1500", "--key", "key"]
        command += ["--evict-after", "5"] + ["--http", "0"] * options.page
        publish = None
        if options.mqtt:
            broker = exits.enter_context(Mosquitto(folder / "broker"))
            command += [f"{broker.url}/sensors", "--output", f"{broker.url}/filtered/{{key}}"]
            publish = mqtt_sender(broker.port, exits)
        log = folder / "log"
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=exits.enter_context(log.open("w")),
        )
        exits.callback(process.kill)
        assert process.stdin is not None
        sizes = []
        print(f"{'readings':>12} {'memory':>11} {'state':>11}")
        for step, rows in enumerate(rounds(count), 1):
            if publish:
                publish(rows)
            else:
                process.stdin.write(("\n".join(rows) + "\n").encode())
            if step % (count // SAMPLES) == 0:
                sizes.append(resident_mib(process.pid))
                stored = sum(path.stat().st_size for path in (folder / "state").iterdir()) / 2**20
                print(f"{step * FLEET:>12,} {sizes[-1]:>7.1f} MiB {stored:>7.1f} MiB", flush=True)
        process.stdin.close()
        if publish:
            process.terminate()
        status = process.wait()
        print(log.read_text().splitlines()[-1])
    growth = max(sizes[SAMPLES // 2 :]) / max(sizes[: SAMPLES // 2]) - 1
    print(f"peak of the second half against the first: {growth:+.1%}")
    return int(status != 0 or growth > ALLOWED_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
