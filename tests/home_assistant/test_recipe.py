"""The manual's recipe, with its own commands and YAML, in a real Home Assistant."""

import json
import re
import shlex

from tests.brokers import until
from tests.manual import BLOCK, BROKER, COMMAND, ROOT

RECIPE = (ROOT / "docs/recipes/smooth-a-home-assistant-sensor.md").read_text()
AUTOMATION, STATESTREAM = (text for kind, text, _ in BLOCK.findall(RECIPE) if kind == "yaml")
ZIGBEE, ANY_OTHER = (line for line, _ in COMMAND.findall(RECIPE) if line.startswith("streamkf"))
ESTIMATE, FORECAST, FROST, COPY = re.findall(r"`(\w*sensor\.\w+_filtered_\w+)`", RECIPE)


def arguments(command, broker):
    return shlex.split(BROKER.sub(broker.url, command).replace("\\\n", ""))[1:]


def test_a_zigbee_sensor_is_smoothed_and_warns_of_frost(home_assistant, broker, connect, start):
    home, client = home_assistant(AUTOMATION), connect(broker, "filtered/#")
    process = start(arguments(ZIGBEE, broker)).logs("subscribed")
    client.publish("zigbee2mqtt/Hall door", '{"battery": 90, "contact": true, "linkquality": 80}')
    client.publish("zigbee2mqtt/Hall button", '{"action": "single", "linkquality": 80}')
    others = {"humidity": 70, "battery": 97, "linkquality": 120, "update": {"state": "idle"}}
    output = "filtered/zigbee2mqtt/shed"

    def gives(*temperatures):
        count = len(client.on(output)) + len(temperatures)
        messages = (json.dumps({"temperature": value, **others}) for value in temperatures)
        client.publish("zigbee2mqtt/shed", *messages)
        return json.loads(client.wait_for(output, count)[-1])

    def has_warned():
        return home.states()["automation.frost_warning"]["last_triggered"]

    record = gives(8.4, 8.6, 8.5, 8.4, 8.6, 8.5, 8.4, 8.6, 8.5, -40)
    assert 8.4 <= record["estimate"]["temperature"] <= 8.6
    home.shows(ESTIMATE, record["estimate"]["temperature"], flag="spike")
    home.shows(FORECAST, record["forecast"]["temperature"])
    home.shows(FROST, "off")
    assert not has_warned()
    gives(*(round(8.5 - step / 10, 1) for step in range(60)))
    home.shows(FROST, "on")
    until(has_warned)
    process.stop()


def test_its_own_sensor_is_smoothed_once(home_assistant, broker, connect, start):
    home, client = home_assistant(), connect(broker, "filtered/#", "statestream/#")
    home.stop()
    with (home.folder / "configuration.yaml").open("a") as file:
        file.write(STATESTREAM)  # it needs the broker to have been set up
    home.start()
    process = start(arguments(ANY_OTHER, broker)).logs("subscribed")
    output = "filtered/statestream/sensor/attic/state"

    def gives(state):
        count = len(client.on(output))
        home.ask("/api/states/sensor.attic", {"state": state})
        return json.loads(client.wait_for(output, count + 1)[-1])["estimate"]["value"]

    for state in ("unavailable", "idle", "2025-03-10T05:40:00+00:00"):
        home.ask("/api/states/sensor.attic_fan", {"state": state})
    assert gives("unavailable") is None
    for state in ("21.5", "21.7", "unavailable", "21.6", "unknown", "21.4"):
        estimate = gives(state)
        home.shows(COPY, estimate if state[0].isdigit() else "unknown")
    client.wait_for(f"statestream/{COPY.replace('.', '/')}/state", 4)
    home.shows(COPY, gives("21.5"))
    assert not any("_filtered_" in message.topic for message in client.on("filtered/#"))
    assert [entity for entity in home.states() if "filtered" in entity] == [COPY]
    assert process.stop()["own"] >= 4
