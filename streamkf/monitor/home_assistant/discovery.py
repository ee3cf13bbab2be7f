"""What to tell Home Assistant, and when. Does no input or output."""

import json
import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count, islice

import numpy as np

from streamkf.events import Event, EventKind
from streamkf.filters.adaptive.sensor import Sensor
from streamkf.monitor.home_assistant.entities import PREFIX, Entities, watches_of
from streamkf.records import Estimates, Layout
from streamkf.stream.key_state import KeyState

MAX_ANNOUNCED = 10_000  # each is retained by the broker and becomes a device in Home Assistant
BIRTH_TOPIC = f"{PREFIX}/status"
_UNWATCHED = json.dumps({"stale": True, "alerts": {}}).encode()  # for a key of an earlier run
_LEAST_STD = 1e-12  # a smaller one is that of a reading that has not yet changed

_log = logging.getLogger("streamkf")


@dataclass(slots=True)
class _Device:
    raised: set[str]
    stale: bool = False
    layout: Layout | None = None  # None until it is announced
    decimals: dict[str, int] = field(default_factory=dict)
    # Its std settles as it learns, so it is looked at again after 1, 2, 4, 8... blocks.
    interval: int = 1
    countdown: int = 0


class Discovery:
    """`retain(topic, payload)` gets each message. `states` are those of the keys in memory."""

    def __init__(
        self,
        entities: Entities,
        states: Mapping[str, KeyState],
        retain: Callable[[str, bytes], object],
    ) -> None:
        self._entities, self._states, self._retain = entities, states, retain
        self._devices: dict[str, _Device] = {}
        self._owners: dict[str, str] = {}  # the key of each state topic
        self._to_repeat: dict[str, None] = {}
        self._full = False

    @property
    def topics(self) -> list[str]:
        """What it is to `hear`."""
        has_root = self._entities.status_topic is not None
        return [BIRTH_TOPIC, *([f"{self._entities.states_root}/+"] if has_root else [])]

    def restore(self) -> None:
        """Take in the keys that came from a store, which may stay silent for long."""
        limit = self._entities.stale_after
        for key, state in self._states.items():
            if _has_estimate(state) and (device := self._device(key)):
                device.layout = state.stage.layout
                device.stale = bool(limit and (state.stale or not time.time() < state.time + limit))
                self._send_all(key)

    def announce(self, block: Estimates) -> None:
        """The keys that are new, have new fields, or are no longer stale."""
        last_rows: dict[str, int] = {}
        for key in dict.fromkeys(block.keys):
            if device := self._device(key):
                device.countdown -= 1
                if device.layout is not block.layout or device.countdown <= 0 or device.stale:
                    last_rows = last_rows or dict(zip(block.keys, count(), strict=False))
                    self._update(key, device, block, last_rows[key])

    def event(self, event: Event) -> None:
        is_stale = event.kind is EventKind.STALE and bool(self._entities.stale_after)
        if event.key is None or not (is_stale or event.rule):
            return
        if device := self._device(event.key):
            if event.rule is None:
                device.stale = True
            elif event.kind is EventKind.ALERT:
                device.raised.add(event.rule)
            else:
                device.raised.discard(event.rule)
            self._send_state(event.key)

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == BIRTH_TOPIC:
            if payload == b"online" and not retained:
                self.repeat_all()
        elif topic not in self._owners:
            # Nobody would report the silence of a key that only an earlier run knew.
            if retained and payload != _UNWATCHED:
                self._retain(topic, _UNWATCHED)
        elif payload == _UNWATCHED:  # from a process that has the same status topic
            self._send_state(self._owners[topic])

    def repeat_all(self) -> None:
        """The broker or Home Assistant may have lost what it was told. `repeat` then sends it."""
        self._to_repeat = dict.fromkeys(self._devices)

    def repeat(self, most: int) -> bool:
        """For so many keys. Returns whether any was due."""
        keys = list(islice(self._to_repeat, most))
        for key in keys:
            del self._to_repeat[key]
            self._send_all(key)
        return bool(keys)

    def withdrawn(self, key: str, layout: Layout | None) -> list[str]:
        """The topics to clear, so that Home Assistant drops the key's entities."""
        device, state_topic = self._devices.pop(key, None), self._entities.state_topic(key)
        self._owners[state_topic] = key
        layout = (device and device.layout) or layout
        return [*(self._entities.configs(key, layout, {}) if layout else ()), state_topic]

    def _device(self, key: str) -> _Device | None:
        if key not in self._devices:
            if len(self._devices) >= MAX_ANNOUNCED:
                if not self._full:
                    _log.warning("Home Assistant is told of the first %d keys only", MAX_ANNOUNCED)
                self._full = True
                return None
            state = self._states.get(key)
            self._devices[key] = _Device(set(state.alerts or ()) if state else set())
        return self._devices[key]

    def _update(self, key: str, device: _Device, block: Estimates, row: int) -> None:
        if device.layout is None and np.isnan(block.estimate[row]).all():
            return  # a sensor of words is `unavailable` at times, too
        decimals, said = device.decimals, (device.layout, device.stale)
        if device.countdown <= 0:
            decimals = decimals | _decimals(block, row)
            device.countdown, device.interval = device.interval, 2 * device.interval
        if (block.layout, decimals) != (device.layout, device.decimals):
            before = self._configs(key)
            device.layout, device.decimals = block.layout, decimals
            for topic, payload in self._configs(key).items():
                if payload != before.get(topic):
                    self._retain(topic, payload)
        # Records also come of readings with no values, and of those that were held back.
        state = self._states.get(key)
        device.layout, device.stale = block.layout, device.stale and bool(state and state.stale)
        if said != (device.layout, device.stale):
            self._send_state(key)

    def _configs(self, key: str) -> dict[str, bytes]:
        device = self._devices.get(key)
        if device is None or device.layout is None:
            return {}
        return self._entities.configs(key, device.layout, device.decimals)

    def _send_all(self, key: str) -> None:
        for topic, payload in self._configs(key).items():
            self._retain(topic, payload)
        self._send_state(key)

    def _send_state(self, key: str) -> None:
        device = self._devices.get(key)
        if device and device.layout:
            rules = (watch.rule.text for watch in watches_of(key, device.layout))
            alerts = {rule: rule in device.raised for rule in rules}
            state = {"stale": device.stale, "alerts": alerts, "key": key}
            topic = self._entities.state_topic(key)
            self._owners[topic] = key
            self._retain(topic, json.dumps(state).encode())


def _has_estimate(state: KeyState) -> bool:
    if isinstance(state.filter, Sensor):
        return any(channel.count for channel in state.filter.read)
    return state.filter is not None


def _decimals(block: Estimates, row: int) -> dict[str, int]:
    """Of each estimate: as far as the first digit of its std."""
    stds = [*block.std[row], *(() if block.rate_std is None else block.rate_std[row])]
    pairs = zip(block.layout.stds + block.layout.rates, stds, strict=True)
    return {n: max(0, math.ceil(-math.log10(s))) for n, s in pairs if _LEAST_STD < s < math.inf}
