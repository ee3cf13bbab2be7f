"""A real Mosquitto or NATS on a free loopback port, for tests and benchmarks."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar

from streamkf.demo.broker import HOST, free_port

SHIPPED = Path(__file__).resolve().parents[1] / "deploy" / "mosquitto.conf"
_OF_THE_CONTAINER = ("listener", "allow_anonymous", "password_file", "acl_file", "persistence_loc")
_Found = TypeVar("_Found")


def until(condition: Callable[[], _Found], seconds: float = 30, what: str = "it") -> _Found:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() >= deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.005)
    return result


class Broker:
    program: str

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self.port = folder, free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.settings, self.log = (folder / f"{self.program}.{end}" for end in ("conf", "log"))

    @classmethod
    def find(cls) -> str | None:
        return shutil.which(cls.program, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")

    def start(self) -> None:
        with self.log.open("ab") as output:
            command = [self.find() or self.program, "-c", str(self.settings)]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        while self._process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex((HOST, self.port)) == 0:
                    return
            time.sleep(0.01)
        raise RuntimeError(f"{self.program} did not start:\n{self.log.read_text()}")

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class Mosquitto(Broker):
    """Has the settings of deploy/mosquitto.conf unless `shipped` is off, and then `lines`."""

    program = "mosquitto"

    def __init__(self, folder: Path, *lines: str, shipped: bool = True) -> None:
        super().__init__(folder)
        settings = SHIPPED.read_text().splitlines() if shipped else []
        own = [
            f"user {getpass.getuser()}",
            f"persistence_location {folder}/",
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
        ]
        kept = [line for line in settings if not line.startswith(_OF_THE_CONTAINER)]
        self.settings.write_text("\n".join([*kept, *own, *lines, ""]))


class Nats(Broker):
    """It speaks MQTT 3.1.1. `ack_wait` is the seconds after which it delivers a message again."""

    program = "nats-server"

    def __init__(self, folder: Path, ack_wait: int = 2) -> None:
        super().__init__(folder)
        self.settings.write_text(
            f'server_name: test\nlisten: "{HOST}:-1"\njetstream {{ store_dir: "{folder}" }}\n'
            f'mqtt {{ listen: "{HOST}:{self.port}", ack_wait: "{ack_wait}s" }}\n'
        )
