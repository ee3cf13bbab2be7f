"""What a user sees in a real Home Assistant."""

import json
import signal
import time

import pytest

from tests.brokers import until

LEVEL, ALERT = "sensor.in_river_filtered_level", "binary_sensor.in_river_filtered_level_above_3"
VAN = "device_tracker.in_van_filtered_position"
AUTOMATION = f"""
automation flood:
  - alias: Flood warning
    triggers:
      - trigger: state
        entity_id: {ALERT}
        to: "on"
    actions:
      - action: input_number.set_value
        target:
          entity_id: input_number.chance
        data:
          value: "{{{{ trigger.to_state.attributes.probability }}}}"
input_number:
  chance:
    min: 0
    max: 1
"""


class Site:
    """A gauge and a van that publish on `in/`, and the streamkf that filters them."""

    def __init__(self, broker, connect, start):
        self._broker, self._start = broker, start
        self._connect = connect
        self.client = connect(broker, "out/#", "homeassistant/status")
        self._fixes = 0

    def run(self, *options):
        url = self._broker.url
        command = f"run {url}/in/+ -o {url}/out/{{key}} --home-assistant"
        self.process = self._start(command, ["--alert", "level > 3"], *options)
        self.process.logs("subscribed")

    def restart_broker(self):
        subscriptions = self.process.log.count('"subscribed"')
        self._broker.start()
        self.client = self._connect(self._broker, "out/#", "homeassistant/status")
        self.process.logs('"subscribed"', subscriptions + 1)

    def send(self, key, *readings):
        """Returns the last record that they gave."""
        count = len(self.client.on(f"out/in/{key}")) + len(readings)
        self.client.publish(f"in/{key}", *map(json.dumps, readings))
        return json.loads(self.client.wait_for(f"out/in/{key}", count)[-1])

    def river(self, *levels):
        self.level = levels[-1]
        return self.send("river", *({"level": level} for level in levels))

    def van(self):
        self._fixes += 1
        fix = {"time": int(time.time()) + self._fixes, "lat": 45 + self._fixes / 1e4, "lon": 9}
        return self.send("van", fix)


@pytest.fixture
def site(broker, connect, start):
    return Site(broker, connect, start)


def shows_all(home, river, van, alert="on"):
    home.shows(LEVEL, river["estimate"]["level"])
    home.shows(VAN, "not_home", latitude=van["estimate"]["lat"])
    home.shows(ALERT, alert)


def shows_none(home):
    for entity in (LEVEL, ALERT, VAN):
        home.shows(entity, "unavailable")


def test_sensors_a_tracker_and_an_alert_appear_and_update(home_assistant, site):
    home = home_assistant(AUTOMATION)
    site.run("--retain --horizon 4 --rate 1h")
    shows_all(home, site.river(1.0), site.van(), "off")

    river, van = site.river(1.1, 1.0, 1.2, 1.1, 1.0, 1.1), site.van()
    shows_all(home, river, van, "off")
    home.shows(LEVEL, river["estimate"]["level"], std=river["std"]["level"])
    home.shows(f"{LEVEL}_rate", river["estimate"]["level_rate"], std=river["std"]["level_rate"])
    home.shows(
        f"{LEVEL}_forecast", river["forecast"]["level"], high=river["forecast_high"]["level"]
    )
    home.shows("sensor.in_van_filtered_distance", van["distance"], unit_of_measurement="m")
    home.shows("sensor.in_van_filtered_speed", van["estimate"]["speed"])
    course = van["estimate"]["course"]
    home.shows("sensor.in_van_filtered_course", course, state_class="measurement_angle")
    shown = home.ask("/api/template", {"template": f"{{{{ states('{LEVEL}', rounded=True) }}}}"})
    assert 0.01 < river["std"]["level"] < 0.1 and shown == round(river["estimate"]["level"], 2)

    chances = (site.river(1.1 + step / 10)["alerts"]["level > 3"] for step in range(40))
    chance = next(chance for chance in chances if chance >= 0.5)
    home.shows(ALERT, "on", probability=chance)
    home.shows("input_number.chance", chance)
    falling = (site.river(site.level - 0.1) for _ in range(40))
    chances = (record["alerts"]["level > 3"] for record in falling)
    chance = next(chance for chance in chances if chance < 0.5)
    home.shows(ALERT, "on", probability=chance)  # one calm reading does not clear it
    until(lambda: site.river(site.level - 0.1) and "no longer likely" in site.process.log)
    home.shows(ALERT, "off")


def test_they_go_with_streamkf_and_come_back_with_it(home_assistant, site, call):
    home = home_assistant()
    site.run("--state state --retain --stale-after 600 --rate 1h --horizon 4")
    river, van = site.river(4.0, 4.1), site.van()
    for number in (signal.SIGTERM, signal.SIGKILL):
        shows_all(home, river, van)
        site.process.send_signal(number)
        site.process.wait()
        shows_none(home)
        site.run("--state state --retain --stale-after 600")
    shows_all(home, river, van)
    shows_all(home, site.river(4.2), site.van())
    home.shows(f"{LEVEL}_rate", "unknown")  # its option is gone

    call("keys state --forget in/river")
    until(lambda: not {LEVEL, ALERT} & home.states().keys())


def test_they_come_back_with_home_assistant(home_assistant, site):
    home = home_assistant()
    site.run("--retain --stale-after 600")
    river, van = site.river(4.0, 4.1), site.van()
    shows_all(home, river, van)
    home.stop()
    home.start()
    shows_all(home, river, van)
    shows_all(home, site.river(4.2), site.van())


def test_they_come_back_with_a_broker_that_has_forgotten_them(home_assistant, site, broker):
    home = home_assistant()
    site.run("--state state --retain --stale-after 600")
    river, van = site.river(4.0, 4.1), site.van()
    shows_all(home, river, van)
    site.client.wait_for("homeassistant/status")  # or it logs that it could not send that
    broker.stop()
    shows_none(home)
    site.restart_broker()
    shows_all(home, river, van)
    home.stop()
    home.start()  # which now finds only what streamkf has said again
    home.shows(ALERT, "on")
    shows_all(home, site.river(4.2), site.van())


def test_they_come_back_after_a_power_cut_with_no_new_reading(home_assistant, site, broker):
    home = home_assistant()
    site.run("--state state --stale-after 600")
    site.river(4.0, 4.1)
    home.shows(ALERT, "on")
    level = site.river(4.2)["estimate"]["level"]  # with no --retain, it missed those before
    home.shows(LEVEL, level)
    site.process.kill()
    home.stop()
    broker.stop()
    broker.start()
    site.run("--state state --stale-after 600")
    home.start()
    home.shows(ALERT, "on")
    home.shows(LEVEL, level)  # Home Assistant keeps a value that has not expired


@pytest.mark.parametrize("forgotten", [False, True], ids=["watched", "of an earlier run"])
def test_a_dead_sensor_stays_unavailable_when_home_assistant_starts(
    home_assistant, site, forgotten
):
    home = home_assistant()
    site.run("--retain --stale-after 12")
    site.van()
    home.shows(LEVEL, site.river(4.0, 4.1)["estimate"]["level"])
    if forgotten:
        site.process.kill()
        site.run("--retain --stale-after 12")
    else:
        site.process.logs("stale: no reading", 2)
    home.shows(LEVEL, "unavailable")
    home.stop()
    home.start()
    # Once it shows this, it has had all that the broker retains.
    well = site.send("well", {"level": 1.0})
    home.shows("sensor.in_well_filtered_level", well["estimate"]["level"])
    for entity in (LEVEL, VAN, ALERT):
        found = home.states()[entity]
        assert found["state"] == "unavailable" and "restored" not in found
    shows_all(home, site.river(4.2), site.van())
