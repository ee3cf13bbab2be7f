import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamkf.events import Event, EventKind
from streamkf.monitor import event_log, packing, views
from streamkf.monitor import key_histories as limits
from streamkf.monitor.inbox import Inbox
from streamkf.monitor.key_histories import KeyHistories
from streamkf.monitor.key_history import Moment
from streamkf.monitor.reading_rate import ReadingRate
from streamkf.monitor.status import ServiceStatus
from tests.monitor.blocks import block

NOW = Moment(0.0, 2e9)


def history(histories, key):
    return packing.unpack(key, *histories.records[key].history).reading[:, 0].tolist()


@given(st.lists(st.lists(st.sampled_from("abc"), max_size=9), max_size=6))
def test_each_key_keeps_its_own_rows_in_order(batches):
    histories, owners = KeyHistories(), []
    for keys in batches:
        histories.file([block(len(owners) + np.arange(len(keys)), keys)], [], NOW)
        owners += keys
    assert set(histories.records) == set(owners)
    for key in histories.records:
        assert history(histories, key) == [row for row, owner in enumerate(owners) if owner == key]


def test_history_keeps_the_newest_rows():
    histories = KeyHistories()
    for first in range(0, 2000, 500):
        histories.file([block(first + np.arange(500), first=first)], [], NOW)
    assert history(histories, "gauge") == list(range(2000 - limits.MAX_ROWS, 2000))


def test_a_fleet_shares_the_memory_but_an_open_key_keeps_all(monkeypatch):
    monkeypatch.setattr(limits, "HISTORY_BYTES", 1 << 20)
    histories = KeyHistories()
    histories.watch("0")
    for number in range(200):
        histories.file([block(np.arange(600), str(number))], [], NOW)
    kept = [len(record.history[1]) for record in histories.records.values()]
    assert 1 << 18 < sum(kept[1:]) <= 1 << 20
    assert len(history(histories, "0")) == 600


def test_keys_and_events_are_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_KEYS", 110)
    monkeypatch.setattr(event_log, "MAX_ENTRIES", 500)
    histories = KeyHistories()
    for number in range(700):
        histories.file([], [Event(EventKind.RESET, "reset", 0, str(number))], NOW)
    assert len(histories.records) <= 110
    assert "699" in histories.records
    assert len(histories.log.alarms) == 500


def test_a_full_inbox_sheds_its_oldest_blocks():
    inbox = Inbox(capacity_bytes=20_000)
    for seq in range(100):
        inbox.put(block([1.0], first=seq))
    kept = [one.seq.item() for one in inbox.take()]
    assert 1 < len(kept) < 20
    assert kept == list(range(100 - len(kept), 100))


def test_the_rate_is_known_of_a_slow_feed_and_falls_when_a_feed_stops():
    rate = ReadingRate()
    rate.add(5, 0.0)
    assert rate.a_second(100.0) is None
    for now in (900, 1800, 2700):
        rate.add(5 + now // 900, now)
    assert rate.a_second(2701) == rate.a_second(3599) == 1 / 900
    for now in range(3000, 3100):
        rate.add(100 * now, now)
    assert rate.a_second(3099.5) == 100
    rate.add(309_900, 3200)
    assert rate.a_second(3200) < 1


def test_search_takes_every_word_and_lists_trouble_first():
    histories = KeyHistories()
    histories.file([block(np.ones(3000), [f"Well/{n:04}" for n in range(3000)])], [], NOW)
    histories.file([], [Event(EventKind.NIS_HIGH, "noisy", 1, "Well/2999")], NOW)
    found = views.overview(histories, ServiceStatus({}, 0, None), "/299 wELL", 1.0)
    assert (found["total"], found["matches"]) == (3000, 10)
    assert [key["name"] for key in found["keys"][:2]] == ["Well/2999", "Well/2990"]
