"""MQTT discovery messages, by which Home Assistant finds the filtered sensors on its own."""

import hashlib
import json
import logging
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from streamkf.errors import UsageError
from streamkf.records import DEFAULT_KEY, POSITION_CHANNELS, Estimates, Layout

MAX_ANNOUNCED = 10_000  # each is retained by the broker and becomes a device in Home Assistant

# Home Assistant shows the state "None" as unknown, and passes over an empty one.
_HAS_READING = "value_json.reading.values() | select('number') | list"
_log = logging.getLogger("streamkf")


class Discovery:
    """Describes each key as a device: a sensor for each estimate, or a tracker for a position.

    The entities read the run's JSON output from `topic_for_key(key)`. With `expire_after`, a
    sensor that is silent for that many seconds becomes unavailable.
    """

    def __init__(
        self,
        topic_for_key: Callable[[str], str],
        availability_topic: str | None,
        prefix: str = "homeassistant",
        expire_after: float | None = None,
    ) -> None:
        if not prefix.strip("/") or re.search(r"[+#\0]", prefix):
            raise UsageError(f"the discovery prefix {prefix!r} must be a topic with no wildcard")
        self._topic_for_key = topic_for_key
        self._prefix = prefix.rstrip("/")
        self._common: dict[str, Any] = {"origin": {"name": "streamkf"}}
        if availability_topic is not None:
            self._common["availability_topic"] = availability_topic
        self._expiry = {"expire_after": math.ceil(expire_after)} if expire_after else {}
        self._announced: dict[str, Layout] = {}
        self._full = False

    def announcements(self, block: Estimates) -> list[tuple[str, bytes]]:
        """Topics and payloads, to be retained, for the keys that are new or have new fields."""
        messages: list[tuple[str, bytes]] = []
        for key in dict.fromkeys(block.keys):
            known = self._announced.get(key)
            if known is block.layout:
                continue
            if known is None and len(self._announced) >= MAX_ANNOUNCED:
                if not self._full:
                    _log.warning("Home Assistant is told of the first %d keys only", MAX_ANNOUNCED)
                self._full = True
                continue
            self._announced[key] = block.layout
            if known != block.layout:
                messages.extend(self._describe(key, block.layout))
        return messages

    def withdrawn(self, key: str, layout: Layout | None) -> list[str]:
        """The topics to clear, so that Home Assistant drops the key's entities."""
        layout = self._announced.pop(key, layout)
        return [topic for topic, _ in self._describe(key, layout)] if layout else []

    def _describe(self, key: str, layout: Layout) -> Iterator[tuple[str, bytes]]:
        topic = self._topic_for_key(key)
        device_id = f"streamkf_{_identifier(key, topic)}"
        device = {
            "identifiers": [device_id],
            "name": "streamkf" if key == DEFAULT_KEY else f"{key} filtered",
            "manufacturer": "streamkf",
        }
        for component, name, config in self._entities(key, topic, layout):
            unique_id = f"{device_id}_{_identifier(name)}"
            config |= {"name": name, "unique_id": unique_id, "device": device, **self._common}
            yield f"{self._prefix}/{component}/{unique_id}/config", json.dumps(config).encode()

    def _entities(
        self, key: str, topic: str, layout: Layout
    ) -> Iterator[tuple[str, str, dict[str, Any]]]:
        ours = f"value_json.key == {_literal(key)}"  # several keys may share one topic

        def attributes(fields: str, condition: str = ours) -> dict[str, str]:
            template = "{{ (" + fields + " if " + condition + " else {}) | tojson }}"
            return {"json_attributes_topic": topic, "json_attributes_template": template}

        names = layout.estimates
        if layout.channels == POSITION_CHANNELS and names[:2] == POSITION_CHANNELS:
            names = tuple(name for name in names if name in ("speed", "course"))
            place = "'latitude': value_json.estimate.lat, 'longitude': value_json.estimate.lon"
            if "east" in layout.stds:
                place += ", 'gps_accuracy': (value_json.std.east**2 + value_json.std.north**2)**0.5"
            tracker = attributes("{" + place + "}", f"{ours} and {_HAS_READING}")
            yield "device_tracker", "position", {"source_type": "gps", **tracker}
        for name in names:
            field = f"[{_literal(name)}]"
            value = f"value_json.estimate{field} if {_HAS_READING} else none"
            details = f"'status': value_json.status, 'std': value_json.std.get({_literal(name)})"
            sensor = {
                "state_topic": topic,
                "value_template": "{{ (" + value + ") if " + ours + " else '' }}",
                "state_class": "measurement",
                **attributes("{" + details + "}"),
                **self._expiry,
            }
            if name == "speed" and name not in layout.stds:
                sensor |= {"device_class": "speed", "unit_of_measurement": "m/s"}
            yield "sensor", name, sensor


def _identifier(name: str, scope: str = "") -> str:
    """The name in the few characters that an id may hold, with a digest to keep it distinct."""
    digest = hashlib.sha256(json.dumps([name, scope]).encode()).hexdigest()[:10]
    return f"{re.sub(r'[^a-zA-Z0-9]+', '_', name)[:40]}_{digest}"


def _literal(text: str) -> str:
    """A Jinja string that holds this text and can do nothing else."""
    return "'" + re.sub(r"[^a-zA-Z0-9_ ./-]", lambda found: f"\\U{ord(found[0]):08x}", text) + "'"
