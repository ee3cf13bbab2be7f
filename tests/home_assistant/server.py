"""A real Home Assistant on loopback, set up and asked through its own HTTP API."""

import json
import os
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from streamkf.demo.broker import HOST, free_port
from tests.brokers import until
from tests.home_assistant import launch

PYTHON = Path(__file__).resolve().parents[2] / ".venv-home-assistant" / "bin" / "python"
_TROUBLE = re.compile(rf"^\S+ \S+ (?:WARNING|ERROR|CRITICAL) .*|^{launch.REFUSAL}.*", re.MULTILINE)


def _as_text(value):
    return f"{value:.15g}" if isinstance(value, float) else value


class HomeAssistant:
    def __init__(self, folder, configuration):
        self.folder, port = folder, free_port()
        self.url, self.log = f"http://{HOST}:{port}", folder / "output.log"
        self.token = self._process = None
        (folder / ".storage").mkdir(parents=True)
        (folder / "configuration.yaml").write_text(configuration)
        # An address in the YAML is only on trial: after five minutes it listens on all of them.
        http = {"version": 1, "key": "http", "data": {"server_host": HOST, "server_port": port}}
        (folder / ".storage" / "http").write_text(json.dumps(http))

    def start(self):
        command = [PYTHON, "-I", launch.__file__, "-c", self.folder, "--skip-pip", "--log-no-color"]
        own = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
        with self.log.open("ab") as output:
            self._process = subprocess.Popen(command, stdout=output, stderr=output, env=own)
        until(self._is_running, 180, "Home Assistant to start")

    def _is_running(self):
        assert self._process.poll() is None, self.log.read_text()
        with suppress(OSError):
            self.token = self.token or self._make_owner()
            return self.ask("/api/config")["state"] == "RUNNING"
        return False

    def _make_owner(self):
        """The first step of onboarding alone: the next would set up services on the internet."""
        user = {"name": "owner", "username": "owner", "password": "owner", "language": "en"}
        code = self.ask("/api/onboarding/users", user | {"client_id": f"{self.url}/"})["auth_code"]
        grant = {"grant_type": "authorization_code", "code": code, "client_id": f"{self.url}/"}
        return self._request("/auth/token", urlencode(grant), {})["access_token"]

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def connect_to(self, broker):
        flows = "/api/config/config_entries/flow"
        flow = self.ask(flows, {"handler": "mqtt"})["flow_id"]
        other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        form = {"broker": HOST, "port": broker.port, "other_settings": other}
        assert self.ask(f"{flows}/{flow}", form)["type"] == "create_entry"

    def ask(self, path, body=None):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return self._request(path, body and json.dumps(body), headers)

    def _request(self, path, text, headers):
        request = Request(self.url + path, text and text.encode(), headers)
        with build_opener(ProxyHandler({})).open(request, timeout=30) as reply:
            return json.load(reply)

    def states(self):
        """Each entity's attributes, with its `state` among them."""
        entities = self.ask("/api/states")
        return {e["entity_id"]: e["attributes"] | {"state": e["state"]} for e in entities}

    def shows(self, entity, state, **attributes):
        """Waits for it. Home Assistant keeps 15 digits of a number."""
        wanted, deadline = {"state": state, **attributes}, time.monotonic() + 30
        wanted = {name: _as_text(value) for name, value in wanted.items()}
        while True:
            found = self.states().get(entity, {})
            with suppress(KeyError, ValueError):
                found["state"] = float(found["state"])
            if {name: _as_text(found.get(name)) for name in wanted} == wanted:
                return
            assert time.monotonic() < deadline, f"{entity} is {found}, not {wanted}"
            time.sleep(0.05)

    def troubles(self):
        """The warnings and errors in its log, and any attempt to reach beyond loopback."""
        return _TROUBLE.findall(self.log.read_text())
