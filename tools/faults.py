"""Puts mixed faults through a durable run:  python -m tools.faults [--faults N] [--seed S]

One process has four feeds: with a model and with none, each to the broker and to a file. All have
a lag, and fewer places in memory than there are keys. Each fault comes in the midst of a burst of
readings. At the end every feed's estimates must be an unbroken run's, to the byte. Linux only.

The seed fixes the readings and the faults, but not the instant at which each strikes.
"""

import argparse
import json
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

import streamkf
from streamkf.demo.broker import HOST
from tools import proxy
from tools.brokers import Mosquitto, until

KEYS = [f"sensors/k{number}" for number in range(6)]
FORBIDDEN, FATAL = "sensors/forbidden", "sensors/fatal"  # refused by the ACL, and hung up on
LAG, BURST = 2, 24
PATIENCE = 120  # seconds
MODELS = {"model": ["--model", "model.toml"], "none": []}
FILES = {"model": "model.csv", "none": "none.jsonl"}
STREAMKF = [sys.executable, "-m", "streamkf", "run"]


class Service:
    """The process under test, and the folder with its configuration, state and outputs."""

    def __init__(self, folder: Path, url: str) -> None:
        self.folder, self.log = folder, list[str]()
        folder.mkdir()
        process, noise = streamkf.ARProcess([0.9], 0.19), streamkf.ARProcess([0.3], 0.25)
        model = streamkf.ARModel(process, noise, channels=["level"], period=60)
        streamkf.save_model(model, folder / "model.toml")
        config = f'source = "{url}/sensors/+"\nstate = "state"\nlag = {LAG}\nmax-keys = 4\n'
        for name, flags in MODELS.items():
            own = 'model = "model.toml"\n' if flags else ""
            config += f'[feeds.{name}]\n{own}output = "{url}/{name}/{{key}}"\n'
            config += f'[feeds.{name}-file]\n{own}output = "{FILES[name]}"\n'
        (folder / "feeds.toml").write_text(config)

    def start(self) -> None:
        command = [*STREAMKF, "--config", "feeds.toml"]
        # The log is a pipe, so that it still works when the disk is "full".
        self.process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.PIPE, text=True)
        self._first_line = len(self.log)
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def _read_log(self) -> None:
        for line in self.process.stderr or ():
            self.log.append(line)

    def check_alive(self) -> bool:
        if self.process.poll() is not None:
            self._reader.join()
            raise RuntimeError(f"it ended unasked:\n{''.join(self.log[-5:])}")
        return True

    def wait_until_ready(self) -> None:
        def subscriptions() -> int:
            return sum('"subscribed"' in line for line in self.log[self._first_line :])

        until(
            lambda: self.check_alive() and subscriptions() >= 2 * len(MODELS),
            PATIENCE,
            "subscriptions",
        )

    def end(self, number: int | None, status: int) -> None:
        if number is not None:
            self.check_alive()
            self.process.send_signal(number)
        found = self.process.wait(60)
        self._reader.join()
        if found != status:
            raise RuntimeError(f"its status was {found}:\n{''.join(self.log[-5:])}")


class Trial:
    """Each method whose name starts with `fault_` is one kind of fault."""

    def __init__(self, folder: Path, seed: int, exits: ExitStack) -> None:
        self.folder, self.random = folder, random.Random(seed)
        allowed = ["sensors/#", "streamkf/#"]
        allowed += [f"{name}/{key}" for name in MODELS for key in (*KEYS, FATAL)]
        # With `topic` lines, a restarted Mosquitto queues nothing for absent anonymous clients.
        (folder / "acl").write_text("".join(f"pattern readwrite {topic}\n" for topic in allowed))
        self.broker = exits.enter_context(Mosquitto(folder / "broker", f"acl_file {folder}/acl"))
        self.answers: list[str | int] = []  # to the next messages, in place of the broker's
        self.link = exits.enter_context(proxy.Proxy(self.broker.port, self._rule))
        self.readings: list[str] = []
        self.levels: dict[str, float] = {}
        self.steps: Counter[str] = Counter()
        self.heard: set[tuple[str, bytes]] = set()
        self.acknowledged = self.names = 0
        self._connect(exits)
        self.service = Service(folder / "home", self.link.url)
        self.service.start()
        exits.callback(lambda: self.service.process.kill())
        self.service.wait_until_ready()

    def _rule(self, topic: str, _: bytes) -> str | int:
        if topic.endswith(FATAL):
            return proxy.HANG_UP
        try:
            return self.answers.pop()
        except IndexError:
            return proxy.PASS

    def _connect(self, exits: ExitStack) -> None:
        def count(*_: object) -> None:
            self.acknowledged += 1

        self.client = client = paho.Client(CallbackAPIVersion.VERSION2, "trial", False)
        client.on_message = lambda _, __, m: self.heard.add((m.topic, bytes(m.payload)))
        client.on_publish = count
        client.reconnect_delay_set(0.05, 0.1)
        client.connect(HOST, self.broker.port)
        client.subscribe([(f"{name}/#", 1) for name in MODELS])
        client.loop_start()
        exits.callback(client.disconnect)

    def send(self, count: int, key: str | None = None) -> None:
        for _ in range(count):
            topic = key or self.random.choice(KEYS)
            self.steps[topic] += 1 + (self.random.random() < 0.02)
            level = self.levels[topic] = 0.9 * self.levels.get(topic, 0) + self.random.gauss(0, 0.4)
            reading = {"time": 1_700_000_000 + 60 * self.steps[topic]}
            reading |= {"level": round(level + self.random.gauss(0, 0.5), 3)}
            self.readings.append(json.dumps({"key": topic, **reading}))
            self.client.publish(topic, json.dumps(reading), qos=1)

    def strike(self, fault: str) -> None:
        if self.random.random() < 0.85:  # otherwise it may hit a run that is still starting
            self.service.wait_until_ready()
        before = self.random.randrange(1, BURST)
        self.send(before)
        time.sleep(self.random.expovariate(1 / 0.02))
        getattr(self, f"fault_{fault}")()
        self.send(BURST - before)

    def fault_kill(self) -> None:
        self.service.end(signal.SIGKILL, -signal.SIGKILL)
        self.service.start()

    def fault_stop(self) -> None:
        self.service.wait_until_ready()
        self.service.end(signal.SIGTERM, 0)
        self.service.start()

    def fault_broker_restart(self) -> None:
        until(
            lambda: self.acknowledged == len(self.readings),
            PATIENCE,
            "the broker to take the readings",
        )
        self.broker.stop()
        self.broker.start()
        until(self.client.is_connected, PATIENCE, "the broker")

    def fault_cut_link(self) -> None:
        self.link.cut()

    def fault_rename(self) -> None:
        for path in self._outputs():
            path.rename(self._rotated(path))

    def fault_rename_and_sighup(self) -> None:
        self.service.wait_until_ready()
        self.fault_rename()
        self.service.process.send_signal(signal.SIGHUP)

    def fault_truncate(self) -> None:
        """The process is held meanwhile: any writer loses what falls between a copy and a cut."""
        self.service.wait_until_ready()
        paths, process = self._outputs(), self.service.process
        process.send_signal(signal.SIGSTOP)
        threads = Path(f"/proc/{process.pid}/task")
        until(
            lambda: all(") T " in (t / "stat").read_text() for t in threads.iterdir()),
            PATIENCE,
            "a halt",
        )
        for path in paths:
            shutil.copyfile(path, self._rotated(path))
            path.write_bytes(b"")
        process.send_signal(signal.SIGCONT)
        self.send(len(KEYS) * LAG + 1)
        until(lambda: all(path.stat().st_size for path in paths), PATIENCE, "new rows")

    def fault_move(self) -> None:
        self.service.end(signal.SIGKILL, -signal.SIGKILL)
        self.service.folder = self.service.folder.rename(self._new_name("home"))
        self.service.start()

    def fault_restore(self) -> None:
        self.service.wait_until_ready()
        self.service.end(signal.SIGTERM, 0)
        old = self.service.folder
        self.service.folder = shutil.copytree(old, self._new_name("home"))
        shutil.rmtree(old)
        self.service.start()

    def fault_full_disk(self) -> None:
        """No file may grow past a point that is a little beyond the end of an output."""
        self.service.wait_until_ready()
        sizes = [path.stat().st_size for path in self._outputs()] or [0]
        limit = min(sizes) + self.random.randrange(300)
        resource.prlimit(self.service.process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        self.send(len(KEYS) * LAG + 12)
        self.service.end(None, 1)
        self.service.start()

    def fault_refusal(self) -> None:
        self.send(LAG + 1, FORBIDDEN)

    def fault_hang_up(self) -> None:
        self.send(1 if self.steps[FATAL] else LAG + 1, FATAL)

    def fault_throttling(self) -> None:
        self.answers += [proxy.QUOTA_EXCEEDED] * self.random.randrange(1, 10)

    def fault_no_acknowledgement(self) -> None:
        self.answers.append(proxy.IGNORE)

    def _outputs(self) -> list[Path]:
        paths = (self.service.folder / name for name in FILES.values())
        return [path for path in paths if path.exists()]

    def _new_name(self, stem: str) -> Path:
        self.names += 1
        return self.folder / f"{stem}.{self.names}"

    def _rotated(self, path: Path) -> Path:
        return path.with_name(self._new_name(path.name).name)

    def unbroken(self, name: str, format: str) -> list[bytes]:
        """Its lines, less each key's last, which a live feed still holds back."""
        command = [*STREAMKF, *MODELS[name], "--lag", str(LAG), "--output-format", format]
        text = "\n".join(self.readings).encode()
        done = subprocess.run(
            command, input=text, cwd=self.service.folder, capture_output=True, check=True
        )
        return done.stdout.splitlines()[: -LAG * len(self.steps)]

    def published(self, name: str) -> set[bytes]:
        return {payload for topic, payload in self.heard.copy() if topic.startswith(f"{name}/")}

    def set_aside(self, name: str) -> set[bytes]:
        path = self.service.folder / "state" / f"refused-{name}.jsonl"
        lines = path.read_bytes().splitlines() if path.exists() else []
        return {json.loads(line)["payload"].encode() for line in lines if line.endswith(b"}")}

    def written(self, name: str) -> Counter[bytes]:
        """The rows of the output and of all that were rotated. A CSV's header is checked here."""
        rows: Counter[bytes] = Counter()
        for path in self.service.folder.glob(f"{FILES[name]}*"):
            lines = path.read_bytes().splitlines()
            if lines and ".csv" in path.name and not lines.pop(0).startswith(b"key,seq,"):
                raise RuntimeError(f"{path.name} has no header")
            rows.update(lines)
        return rows

    def differences(self) -> list[str]:
        """Stops the run once it has caught up, and compares what each feed gave."""
        due = len(self.readings) - LAG * len(self.steps)

        def caught_up() -> bool:
            time.sleep(0.2)
            counts = [len(self.written(name)) for name in MODELS]
            counts += [len(self.published(name) | self.set_aside(name)) for name in MODELS]
            return self.service.check_alive() and min(counts) >= due

        self.service.wait_until_ready()
        with suppress(TimeoutError):  # what is missing is counted below
            until(caught_up, PATIENCE, "the estimates")
        self.service.end(signal.SIGTERM, 0)
        faults = [line for line in self.service.log if "Traceback" in line]
        for name, file in FILES.items():
            lines = self.unbroken(name, "jsonl")
            refused = {line for line in lines if json.loads(line)["key"] not in KEYS}
            rows = self.unbroken(name, "csv")[1:] if file.endswith("csv") else lines
            for what, got, expected in (
                ("published", Counter(self.published(name)), Counter({*lines} - refused)),
                ("set aside", Counter(self.set_aside(name)), Counter(refused)),
                ("written", self.written(name), Counter(rows)),
            ):
                missing, extra = (expected - got).total(), (got - expected).total()
                line = f"{name}, {what}: {got.total():,}; {missing} missing, {extra} not expected"
                print(line)
                faults += [line] * bool(missing or extra)
        return faults


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    kinds = [name.removeprefix("fault_") for name in vars(Trial) if name.startswith("fault_")]
    faults = [kinds[number % len(kinds)] for number in range(options.faults)]
    with ExitStack() as exits:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory()))
        trial = Trial(folder, options.seed, exits)
        trial.random.shuffle(faults)
        for number, fault in enumerate(faults, 1):
            trial.strike(fault)
            if number % 100 == 0:
                print(f"{number:,} faults, {len(trial.readings):,} readings", flush=True)
        print(", ".join(f"{kind} {count}" for kind, count in Counter(faults).items()))
        differences = trial.differences()
    print("DIFFERENT from an unbroken run" if differences else "equal to an unbroken run")
    return int(bool(differences))


if __name__ == "__main__":
    sys.exit(main())
