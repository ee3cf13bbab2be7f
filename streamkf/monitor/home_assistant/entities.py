"""A key as a device of Home Assistant: its entities, and the configuration of each."""

import functools
import hashlib
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from streamkf.filters.rules import Watch, Watches, as_rules
from streamkf.records import DEFAULT_KEY, POSITION_CHANNELS, Layout

PREFIX = "homeassistant"
_DECIMALS = 2  # while there is no std to go by
_IS_JSON = "value_json is defined"  # an empty message clears a retained one
_HAS_READING = "value_json.reading.values() | select('number') | list"
# Home Assistant then averages round the circle. It takes this class with this unit only.
_ANGLE = {"state_class": "measurement_angle", "unit_of_measurement": "°"}
_MOTION: dict[str, dict[str, Any]] = {
    "speed": {
        "device_class": "speed",
        "unit_of_measurement": "m/s",
        "suggested_display_precision": 1,
    },
    "course": _ANGLE | {"suggested_display_precision": 0},
}
_DISTANCE = {
    "device_class": "distance",
    "unit_of_measurement": "m",
    "state_class": "total_increasing",
    "suggested_display_precision": 0,
}

Config = dict[str, Any]
# Its component, the part of its id that sets it apart within the device, and its configuration.
_Entity = tuple[str, str, Config]


@dataclass(frozen=True)
class Entities:
    """They read the run's JSON records from `topic_for_key(key)`. What no record holds, which is
    whether the key is stale and which alerts are raised, they read from its `state_topic`."""

    topic_for_key: Callable[[str], str]
    status_topic: str | None
    stale_after: float | None = None
    retained: bool = False  # whether the broker keeps the latest record
    forecasts: bool = False  # whether the forecast has sensors of its own
    is_angle: Callable[[str, str], bool] = lambda key, name: False

    @property
    def states_root(self) -> str:
        """There is one for each status topic, and so for each process on a broker."""
        return f"{PREFIX}/streamkf/{_identifier(self.status_topic or '')}"

    def state_topic(self, key: str) -> str:
        return f"{self.states_root}/{self._device_id(key)}"

    def configs(self, key: str, layout: Layout, decimals: Mapping[str, int]) -> dict[str, bytes]:
        """By topic. `decimals` are those to show of each estimate."""
        device_id = self._device_id(key)
        device = {
            "identifiers": [device_id],
            "name": "streamkf" if key == DEFAULT_KEY else f"{key} filtered",
            "manufacturer": "streamkf",
        }
        common = {"device": device, "origin": {"name": "streamkf"}, **self._availability(key)}
        own = self._track(key, layout) if _is_track(layout) else self._values(key, layout, decimals)
        configs = {}
        for component, name, config in (*own, *self._alerts(key, layout)):
            unique_id = f"{device_id}_{name}"
            payload = json.dumps(config | common | {"unique_id": unique_id}).encode()
            configs[f"{PREFIX}/{component}/{unique_id}/config"] = payload
        return configs

    def _device_id(self, key: str) -> str:
        return f"streamkf_{_identifier(key, self.topic_for_key(key))}"

    def _availability(self, key: str) -> Config:
        if self.status_topic is None:
            return {}
        if not self.stale_after:
            return {"availability_topic": self.status_topic}
        template = "{{ 'online' if " + _IS_JSON + " and not value_json.stale else 'offline' }}"
        heard = {"topic": self.state_topic(key), "value_template": template}
        return {"availability": [{"topic": self.status_topic}, heard], "availability_mode": "all"}

    def _values(self, key: str, layout: Layout, decimals: Mapping[str, int]) -> Iterator[_Entity]:
        for name in layout.estimates + layout.rates:
            style = _ANGLE if name in layout.channels and self.is_angle(key, name) else {}
            shown = {"suggested_display_precision": decimals.get(name, _DECIMALS)}
            estimate = self._estimate(key, layout, name)
            yield "sensor", _identifier(name), estimate | style | shown
            if self.forecasts and name in layout.estimates:
                details = {"std": _entry("forecast_std", name)}
                if layout.interval and name in layout.channels:
                    details |= {end: _entry(f"forecast_{end}", name) for end in ("low", "high")}
                    details["time"] = "value_json.get('forecast_time')"
                forecast = self._sensor(key, f"{name} forecast", _entry("forecast", name), details)
                yield "sensor", _identifier(name, "forecast"), forecast | style | shown

    def _track(self, key: str, layout: Layout) -> Iterator[_Entity]:
        place = {"latitude": "value_json.estimate.lat", "longitude": "value_json.estimate.lon"}
        if "east" in layout.stds:
            place["gps_accuracy"] = "(value_json.std.east**2 + value_json.std.north**2)**0.5"
        tracker = self._attributes(key, place, f" and {_HAS_READING}")
        tracker |= {"name": "position", "source_type": "gps"}
        yield "device_tracker", _identifier("position"), tracker
        for name, style in _MOTION.items():
            if name in layout.estimates:
                yield "sensor", _identifier(name), self._estimate(key, layout, name) | style
        if layout.distance:
            distance = self._sensor(key, "distance", "value_json.get('distance')", {})
            yield "sensor", _identifier("distance"), distance | _DISTANCE

    def _alerts(self, key: str, layout: Layout) -> Iterator[_Entity]:
        for rule, _, field in watches_of(key, layout):
            # In words, since an entity's id would be the same for > and <.
            side = "above" if rule.sign > 0 else "below"
            raised = _entry("alerts", rule.text)
            state = f"{{true: 'ON', false: 'OFF'}}.get({raised}) if {_IS_JSON} else none"
            alert = {
                "name": f"{(layout.channels + layout.estimates)[field]} {side} {rule.level:.15g}",
                "device_class": "problem",
                "state_topic": self.state_topic(key),
                "value_template": "{{ " + state + " }}",
                **self._attributes(key, {"probability": raised, "rule": _literal(rule.text)}),
            }
            yield "binary_sensor", _identifier(rule.text, "alert"), alert

    def _estimate(self, key: str, layout: Layout, name: str) -> Config:
        details = {"status": "value_json.status", "std": _entry("std", name)}
        if layout.flags and name in layout.channels:
            details["flag"] = _entry("flags", name)
        return self._sensor(key, name, _entry("estimate", name), details)

    def _sensor(self, key: str, name: str, value: str, details: Mapping[str, str]) -> Config:
        # Home Assistant shows the state "None" as unknown, and passes over an empty one.
        state = f"({value} if {_HAS_READING} else none) if {_is_of(key)} else ''"
        sensor = {
            "name": name,
            "state_topic": self.topic_for_key(key),
            "value_template": "{{ " + state + " }}",
            "state_class": "measurement",
            **(self._attributes(key, details) if details else {}),
        }
        # By `expire_after`, a retained estimate is fresh at each start of Home Assistant.
        if self.stale_after and not (self.retained and self.status_topic):
            sensor["expire_after"] = math.ceil(self.stale_after)
        return sensor

    def _attributes(self, key: str, values: Mapping[str, str], also: str = "") -> Config:
        pairs = ", ".join(f"'{name}': {value}" for name, value in values.items())
        template = "{{ ({" + pairs + "} if " + _is_of(key) + also + " else {}) | tojson }}"
        return {
            "json_attributes_topic": self.topic_for_key(key),
            "json_attributes_template": template,
        }


def watches_of(key: str, layout: Layout) -> list[Watch]:
    return _watches(layout).of(key)


@functools.lru_cache(maxsize=256)
def _watches(layout: Layout) -> Watches:
    return Watches(as_rules(layout.alerts), layout.channels + layout.estimates)


def _is_track(layout: Layout) -> bool:
    return layout.channels == layout.estimates[:2] == POSITION_CHANNELS


def _is_of(key: str) -> str:
    return f"{_IS_JSON} and value_json.key == {_literal(key)}"  # several keys may share one topic


def _entry(field: str, name: str) -> str:
    """None if there is none: an entity outlives the option that made it."""
    return f"value_json.get('{field}', {{}}).get({_literal(name)})"


def _identifier(name: str, scope: str = "") -> str:
    """The name in the few characters that an id may hold, with a digest to keep it distinct."""
    digest = hashlib.sha256(json.dumps([name, scope]).encode()).hexdigest()[:10]
    return f"{re.sub(r'[^a-zA-Z0-9]+', '_', name)[:40]}_{digest}"


def _literal(text: str) -> str:
    """A Jinja string that holds this text and can do nothing else."""
    return "'" + re.sub(r"[^a-zA-Z0-9_ ./-]", lambda found: f"\\U{ord(found[0]):08x}", text) + "'"
