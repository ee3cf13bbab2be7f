"""Runs the examples on a page of the manual, as its reader would.

- A `console` block has commands, each above what it prints, if that is shown.
- What a `python` block prints stands in a `text` block after it.
- A `toml` block that starts with a comment of a file's name is saved as that file.

Three dots stand for anything. Every broker is the test's own, and every server is on loopback.
"""

import doctest
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from streamkf.demo.broker import HOST, free_port
from tools.brokers import until

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SPARK_PAGE = ROOT / "docs/reference/spark.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
BROKER = re.compile(r"\b(?:mqtts?|wss?)://[^/\s'\"]+")
PATIENCE = 180  # seconds


def matches(printed, shown):
    """A long line may be shown on several, if each ends in three dots."""
    shown = re.sub(r"(?<=,\.\.\.)\n", "", shown)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(shown, printed, flags)


class Terminal:
    """One command, with what it has printed so far."""

    def __init__(self, command, shown, name):
        self.command, self.shown = command, shown or "..."
        self._out, self._err = Path(f"{name}.out"), Path(f"{name}.err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                ["bash", "-e", "-o", "pipefail", "-c", command],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    def has_ended(self):
        return self.process.poll() is not None

    def has_subscribed(self):
        return '"subscribed"' in self._err.read_text()

    def prints_what_is_shown(self):
        return matches(self._out.read_text(), self.shown)

    def signal(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def check(self):
        said = f"{self.command}\n{self._out.read_text()}\n{self._err.read_text()}"
        assert self.process.wait(PATIENCE) == 0, said
        assert self.prints_what_is_shown(), said


class Reader:
    """A command that subscribes to the broker is left running, until the next `streamkf run`."""

    def __init__(self, broker):
        self._broker, self._http = broker, free_port()
        self.terminals, self._running = [], []

    def on_loopback(self, text):
        if self._broker:
            text = BROKER.sub(self._broker.url, text)
            text = re.sub(r"mosquitto_[ps]ub", rf"\g<0> -h {HOST} -p {self._broker.port}", text)
        return text.replace("8080", str(self._http)).replace("0.0.0.0", HOST)

    def type(self, command, shown):
        command = re.sub(r"--speed \d+", "--speed 0", self.on_loopback(command))
        for name in re.findall(r"password-file (\S+)", command):
            Path(name).write_text("secret")
        if command.startswith("streamkf run"):
            self.stop_all()
        listens = command.startswith("mosquitto_sub") and " -C " not in command
        terminal = self._open(f"stdbuf -oL {command} -d" if listens else command, shown)
        if listens:
            until(lambda: "SUBACK" in terminal._out.read_text(), what=command)
        else:
            until(lambda: terminal.has_ended() or terminal.has_subscribed(), PATIENCE, command)
        if not terminal.has_ended():
            self._running.append(terminal)
            return
        if self._running and not terminal.prints_what_is_shown():  # the filter may be behind
            with suppress(TimeoutError):
                until(lambda: self._again(terminal).prints_what_is_shown())
            terminal = self.terminals[-1]
        terminal.check()

    def stop_all(self):
        while self._running:
            terminal = self._running.pop()
            with suppress(TimeoutError):
                until(terminal.prints_what_is_shown)
            terminal.signal(signal.SIGINT)
            terminal.check()

    def _open(self, command, shown):
        self.terminals.append(Terminal(command, shown, f".terminal{len(self.terminals)}"))
        return self.terminals[-1]

    def _again(self, terminal):
        again = self._open(terminal.command, terminal.shown)
        again.process.wait(PATIENCE)
        return again


def follow(page, folder, start_broker, monkeypatch, capsys):
    for name in ("examples", "deploy"):
        shutil.copytree(ROOT / name, folder / name)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    blocks, names = BLOCK.findall(page.read_text()), {}
    reader = Reader(start_broker() if any(BROKER.search(text) for _, text, _ in blocks) else None)
    try:
        for language, text, shown in blocks:
            if language == "python":
                exec(text, names)
                printed = capsys.readouterr().out
                assert matches(printed, shown), printed
            elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
                Path(named[1]).write_text(reader.on_loopback(text))
            elif language == "console":
                for command, shown in COMMAND.findall(text):
                    reader.type(command, shown)
        reader.stop_all()
    finally:
        for terminal in reader.terminals:
            if not terminal.has_ended():
                terminal.signal(signal.SIGKILL)
                terminal.process.wait()
