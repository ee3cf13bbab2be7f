"""A gross surprise is reported, and an event names the channel that caused it."""

import numpy as np
import pytest

import streamkf
from streamkf import ARModel, ARProcess, Filter, KinematicModel, SensorNoise
from tests import zoo

TIED = np.array([[1, 0.9], [0.9, 1]])
PAIR = ARModel(ARProcess([0.9 * np.eye(2)], TIED), ARProcess([], 0.1 * TIED), channels=["a", "b"])


def events_of(model, readings, **options):
    events = []
    Filter(model, on_event=events.append, **options).run(readings)
    return events


def named(events, kind):
    return [(event.seq, event.message.split()[0]) for event in events if event.kind == kind]


@pytest.mark.parametrize("at", [5, 900])  # before and on the steady gain
def test_a_new_datum_raises_one_event_with_no_gate(at):
    model = zoo.gauge(channels=["level"])
    readings = streamkf.simulate(model, 1000).readings
    assert events_of(model, readings) == []
    readings[at:] += 3
    assert named(events_of(model, readings), "surprise") == [(at, "level")]


def test_a_later_surprise_is_news_again():
    readings = streamkf.simulate(zoo.gauge(), 300).readings
    readings[[100, 200]] += 5
    assert [seq for seq, _ in named(events_of(zoo.gauge(), readings), "surprise")] == [100, 200]


@pytest.mark.parametrize(("gate", "kind", "seq"), [(None, "surprise", 200), (0.9999, "reset", 204)])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_jump_is_put_down_to_its_own_channel(channel, gate, kind, seq):
    readings = streamkf.simulate(PAIR, 220).readings
    readings[200:, channel] += 30
    assert named(events_of(PAIR, readings, gate=gate), kind)[0] == (seq, "ab"[channel])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("channel", [0, 1])
def test_noise_is_put_down_to_its_own_channel(channel, seed):
    readings = streamkf.simulate(PAIR, 400, seed).readings
    readings[200:, channel] += 4 * np.random.default_rng(seed).normal(size=200)
    alarm = next(event for event in events_of(PAIR, readings) if event.kind == "nis_high")
    # Noise on a alone looks like a little noise on b, whose errors it mostly shares.
    assert alarm.message.partition(" strays")[0] in ("ab"[channel], "a or b")


@pytest.mark.parametrize("channel", [0, 1])
def test_events_name_the_coordinate_that_is_noisy(channel):
    model = KinematicModel(process_noise=0.1, noise=SensorNoise(white_sigma=1), geodetic=True)
    fixes = streamkf.simulate(model, 200).readings
    fixes[100:, channel] += 3e-4 * np.random.default_rng(0).normal(size=100)
    events = events_of(model, fixes)
    for kind in ("surprise", "nis_high"):
        assert {name for _, name in named(events, kind)} == {("lat", "lon")[channel]}
