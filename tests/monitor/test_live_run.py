"""The page in Chromium, over a real `streamkf run --http` that reads from a pipe."""

import json
import socket
import subprocess
import sys

import pytest
from selenium.common import NoAlertPresentException

from tests.monitor.client import eventually, get
from tests.monitor.page import Page

KEY = "<img src=x onerror=alert(1)>"
CHANNEL = "<script>alert(2)</script>"
MODEL = f"""
kind = "ar"
channels = ["{CHANNEL}"]
mean = [2.0]
signal = {{ coefficients = [0.9], innovation = 0.01 }}
noise = {{ innovation = 0.01 }}
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = f"--model model.toml --http {port} --gate 0.999 --stale-after 1 --output out.jsonl"
    command = [sys.executable, "-m", "streamkf", "run", *options.split()]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        try:
            process.url = f"http://127.0.0.1:{port}/"
            assert process.url in process.stderr.readline()
            yield process
        finally:
            process.kill()


def send(run, *values):
    run.stdin.writelines(json.dumps({"key": KEY, CHANNEL: value}) + "\n" for value in values)
    run.stdin.flush()


def test_points_and_events_arrive_and_names_stay_text(chromium, run):
    page = Page(chromium, run.url)
    page.wait_for("#link", "live")
    send(run, 2.0, 2.1, 1.9)
    eventually(lambda: page.shapes("reading") == 3)
    send(run, 2.0, 50.0, 2.1)
    eventually(lambda: (page.shapes("reading"), page.shapes("outlier")) == (5, 1))
    page.wait_for("#alarms strong", "Sensor silent")
    page.wait_for("#state", "silent")

    assert page.texts("#name") == page.texts("#keys .name") == page.texts("#alarms a")[:1] == [KEY]
    assert page.texts("h3")[0] == CHANNEL
    assert page.texts("#troubles a")[0].startswith(f"{KEY}silent {CHANNEL}, since ")
    assert "forecast for reading 6" in page.readout()
    assert page.each("img, script", "node.getAttribute('src')") == ["app.js", "icon.svg"]
    with pytest.raises(NoAlertPresentException):
        chromium.switch_to.alert.accept()
    assert page.errors() == []
    assert "streamkf_readings_total 6.0" in get(run.url, "/metrics").body
    run.stdin.close()
    assert run.wait(10) == 0
