"""Templates are rendered as Home Assistant does it: in Jinja's sandbox, with `value_json`."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from streamkf.events import Event, EventKind
from streamkf.monitor.home_assistant import discovery
from streamkf.monitor.home_assistant.discovery import Discovery
from streamkf.monitor.home_assistant.entities import Entities
from streamkf.monitor.home_assistant.statestream import is_streamed_back
from streamkf.records import Layout
from streamkf.stream.key_state import KeyState
from tests.monitor.blocks import TRACK, block, track

TOPIC = re.compile(r"homeassistant/(sensor|binary_sensor|device_tracker)/([a-zA-Z0-9_-]+)/config")
LEVEL = Layout(*[("level",)] * 3)
RELEASED = [
    ("sensor", "streamkf_gauge_8c9daf11e1_level_fdb879e186"),
    ("device_tracker", "streamkf_van_f7b0edc7b5_position_88ecd80988"),
    ("sensor", "streamkf_van_f7b0edc7b5_speed_ad7216a9fc"),
    ("sensor", "streamkf_van_f7b0edc7b5_course_c36d7688b9"),
]


class Told:
    def __init__(self, status_topic="streamkf/status", **options):
        self.sent, self.states = [], {}
        entities = Entities(lambda key: f"filtered/{key}", status_topic, **options)
        self.discovery = Discovery(entities, self.states, lambda *pair: self.sent.append(pair))

    def take(self):
        """Configurations, and keys' states."""
        sent, self.sent = self.sent, []
        configs = [json.loads(payload) for topic, payload in sent if TOPIC.fullmatch(topic)]
        return configs, [json.loads(payload) for t, payload in sent if not TOPIC.fullmatch(t)]

    def of(self, estimates):
        self.discovery.announce(estimates)
        return self.take()


def configs_of(estimates, **options):
    return Told(**options).of(estimates)[0]


def render(template, **record):
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    return jinja.from_string(template).render({"value_json": record} if record else {})


def attributes(config, **record):
    return json.loads(render(config["json_attributes_template"], **record))


def record(key="gauge", name="level", reading=2.5):
    fields = {"reading": {name: reading}, "estimate": {name: 2.4}, "std": {name: 0.1}}
    return {"key": key, "status": "ok", **fields}


def test_a_sensor_has_what_discovery_requires():
    (config,) = configs_of(block([1.0]))
    assert config["state_topic"] == "filtered/gauge"
    assert config["availability_topic"] == "streamkf/status"
    assert config["device"]["identifiers"] and config["origin"]["name"]
    assert config["state_class"] == "measurement"
    assert attributes(config, **record()) == {"status": "ok", "std": 0.1}


def test_topics_and_ids_are_those_of_the_first_release():
    told = Told()
    told.discovery.announce(block([1.0]))
    told.discovery.announce(track([45], [10]))
    found = [TOPIC.fullmatch(topic) for topic, _ in told.sent]
    ids = [config["unique_id"] for config in told.take()[0]]
    assert [match[2] for match in found if match] == ids
    assert [match.groups() for match in found if match] == RELEASED


def test_the_state_is_unknown_with_no_reading_and_untouched_by_other_keys():
    template = configs_of(block([1.0]))[0]["value_template"]
    assert render(template, **record(reading=0)) == "2.4"
    assert render(template, **record(reading=None)) == "None"
    assert render(template, **record(key="other")) == render(template) == ""


@given(st.text(), st.text())
@example("'}}{{ 7 * 7 }}", "PM2.5")
@example("a\\", "values")
def test_any_key_and_channel_stay_text(key, name):
    (config,) = configs_of(block([1.0], key, names=(name,)))
    assert render(config["value_template"], **record(key, name)) == "2.4"
    assert attributes(config, **record(key, name))["std"] == 0.1


def test_a_position_is_a_tracker_with_speed_course_and_distance():
    estimates = replace(track([45], [10]), layout=TRACK._replace(distance=True))
    tracker, speed, course, distance = configs_of(estimates)
    assert "state_topic" not in tracker
    assert (speed["device_class"], speed["unit_of_measurement"]) == ("speed", "m/s")
    assert (course["state_class"], course["unit_of_measurement"]) == ("measurement_angle", "°")
    place = {"lat": 45.0, "lon": 10.0}
    fix = {"key": "van", "reading": place, "estimate": place, "std": {"east": 3.0, "north": 4.0}}
    assert attributes(tracker, **fix) == {"latitude": 45.0, "longitude": 10.0, "gps_accuracy": 5.0}
    assert render(distance["value_template"], **fix, distance=7.5) == "7.5"


def test_an_angle_and_its_forecast_are_angles_and_its_rate_is_not():
    estimates = block([1.0], layout=LEVEL._replace(rates=("level_rate",)), rate_std=np.ones((1, 1)))
    configs = configs_of(estimates, forecasts=True, is_angle=lambda key, name: True)
    assert {config["name"]: config["state_class"] for config in configs} == {
        "level": "measurement_angle",
        "level forecast": "measurement_angle",
        "level_rate": "measurement",
    }


@pytest.mark.parametrize(
    ("std", "decimals"), [(0.3, 1), (0.07, 2), (0.0004, 4), (3, 0), (250, 0), (0, 2), (1e-99, 2)]
)
def test_an_estimate_is_shown_to_the_first_digit_of_its_std(std, decimals):
    (config,) = configs_of(block([1, 1], std=np.array([[math.nan], [std]])))
    assert config["suggested_display_precision"] == decimals


def test_the_precision_follows_the_std_but_seldom():
    told, stds = Told(), [math.nan] + [0.3, 0.003] * 20 + [0.0003] * 60
    configs = [c for std in stds for c in told.of(block([1], std=np.array([[std]])))[0]]
    assert len(configs) <= 8 and configs[-1]["suggested_display_precision"] == 4


def test_an_alert_follows_its_events_and_is_only_for_its_key():
    told, rule = Told(), "'}}{{ 7 }}:level < -0.5"
    key, layout = "'}}{{ 7 }}", LEVEL._replace(alerts=(rule, "weir:level > 3"))
    told.discovery.event(Event(EventKind.ALERT, "", 0, key, rule))
    (_, alert), (raised,) = told.of(block([1.0], key, layout=layout))
    told.discovery.event(Event(EventKind.ALERT_CLEARED, "", 1, key, rule))
    (cleared,) = told.take()[1]
    states = raised, cleared, {"alerts": {}}, {}
    assert [render(alert["value_template"], **s) for s in states] == ["ON", "OFF", "None", "None"]
    assert alert["name"] == "level below -0.5"
    assert attributes(alert, key=key, alerts={rule: 0.7}) == {"probability": 0.7, "rule": rule}


def test_a_stale_key_is_unavailable_until_the_engine_hears_values():
    told = Told(stale_after=60, retained=True)
    told.states["gauge"] = state = KeyState("gauge", ("level",))
    (config,), (live,) = told.of(block([1.0]))
    state.stale = True
    told.discovery.event(Event(EventKind.STALE, "", 1, "gauge"))
    (stale,) = told.of(block([1.0]))[1]
    state.stale = False
    assert told.of(block([1.0]))[1] == [live]
    template = config["availability"][1]["value_template"]
    assert [render(template, **s) for s in (live, stale, {})] == ["online", "offline", "offline"]
    assert config["availability_mode"] == "all" and "expire_after" not in config


def test_with_no_status_topic_home_assistant_times_the_silence():
    (config,) = configs_of(block([1.0]), status_topic=None, stale_after=89.5, retained=True)
    assert config["expire_after"] == 90 and "availability" not in config


def test_an_estimate_that_is_not_retained_expires():
    assert configs_of(block([1.0]), stale_after=60)[0]["expire_after"] == 60


def test_two_processes_with_one_status_topic_come_to_rest():
    first, second = Told(stale_after=60), Told(stale_after=60)
    first.discovery.announce(block([1.0]))
    topic, live = first.sent.pop()
    second.discovery.hear(topic, live, retained=True)
    first.discovery.hear(*second.sent.pop(), retained=False)
    assert first.sent.pop() == (topic, live)
    for told in (first, second):
        told.sent.clear()
        told.discovery.hear(topic, live, retained=False)
        assert told.sent == []


def test_keys_are_announced_once_with_distinct_ids_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(discovery, "MAX_ANNOUNCED", 2)
    told = Told()
    ids = [config["unique_id"] for config in told.of(block([1, 2, 3], ["a/b", "a b", "c"]))[0]]
    assert len(set(ids)) == len(ids) == 2
    assert told.of(block([1], "a/b")) == ([], [])
    (added,), _ = told.of(block([1, 2], "a/b", names=("level", "flow")))
    assert added["name"] == "flow"


@pytest.mark.parametrize(
    ("topic", "ours"),
    [
        ("ha/binary_sensor/ha_sensor_a_state_filtered_value_above_3/state", True),
        ("ha/sensor/attic_ha_sensor_a_state_filtered_value_2/std", True),
        ("my/Höme/sensor/my_home_sensor_a_state_filtered_value/state", True),
        ("ha/sensor/sensors_gauge_7_filtered_level/state", True),
        ("ha/sensor/aloha_pool_filtered_water/state", False),
        ("ha/room/ha_pool_filtered_water/state", False),
        ("ha_pool_filtered_water", False),
    ],
)
def test_our_entities_are_known_when_they_are_streamed_back(topic, ours):
    assert is_streamed_back(topic, ["sensors/gauge-7", "#"]) is ours
