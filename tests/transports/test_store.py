import sqlite3
from contextlib import closing

import pytest

from streamkf.errors import CheckpointError
from streamkf.stream.key_checkpoints import Changes
from streamkf.stream.store import RECEIPTS_KEPT, Store


@pytest.fixture
def saved(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.bind("model")
        store.commit(
            Changes({"gauge": b"precious", "\ud800": b"odd"}), {"place": [1, 2]}, [5], [("k", b"x")]
        )
    return store.path


def test_all_of_a_commit_is_there_after_reopening(saved):
    with closing(Store(saved.parent)) as store:
        assert [store.recall(key) for key in ("gauge", "\ud800", "?")] == [
            b"precious",
            b"odd",
            None,
        ]
        assert store.mark("place") == [1, 2]
        assert list(store.receipts()) == [5]
        [(entry, parcel)] = store.outbox()
        assert parcel == [["k", b"x"]]
        store.settle(entry)
        assert store.outbox() == []


def test_a_second_user_is_locked_out(saved):
    with closing(Store(saved.parent)), pytest.raises(CheckpointError, match="another process"):
        Store(saved.parent)


def test_keys_are_listed_in_order_until_they_are_taken_off(saved):
    keys = [f"k{number}" for number in range(2_500, 0, -1)]
    with closing(Store(saved.parent)) as store:
        store.commit(Changes(watched=dict.fromkeys(keys, True), holding={"k1": True}))
        store.commit(Changes(watched={"k7": True, "k1": False}))
    with closing(Store(saved.parent)) as store:
        assert [key for page in store.listed("watched") for key in page] == keys[:-1]
        assert list(store.listed("holding")) == [["k1"]]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data[:4096] + bytes(len(data) - 4096),
        lambda data: data.replace(b"precious", b"preciouz"),
    ],
)
def test_damage_is_reported_and_the_file_left_alone(saved, damage):
    saved.write_bytes(damaged := damage(saved.read_bytes()))
    with pytest.raises(CheckpointError, match="damaged"), closing(Store(saved.parent)) as store:
        store.recall("gauge")
    assert saved.read_bytes() == damaged


@pytest.mark.parametrize(
    ("pragma", "cause"), [("user_version = 99", "newer"), ("application_id = 1", "not streamkf's")]
)
def test_a_newer_or_foreign_file_is_refused(saved, pragma, cause):
    with closing(sqlite3.connect(saved)) as db:
        db.execute(f"PRAGMA {pragma}")
    with pytest.raises(CheckpointError, match=cause):
        Store(saved.parent)


def test_a_full_disk_keeps_the_last_commit(saved):
    with closing(Store(saved.parent)) as store:
        store._db.execute("PRAGMA max_page_count = 14")
        with pytest.raises(CheckpointError, match="disk is full"):
            store.commit(Changes({"gauge": b"new", "large": bytes(100_000)}), {"place": 3})
    with closing(Store(saved.parent)) as store:
        assert (store.recall("gauge"), store.mark("place")) == (b"precious", [1, 2])


def test_the_journal_does_not_grow(tmp_path):
    with closing(Store(tmp_path)) as store:
        for start in range(0, 4 * RECEIPTS_KEPT, 4096):
            store.settle(store.commit(receipts=range(start, start + 4096), outbox=[("k", b"x")]))
        assert list(store.receipts()) == list(range(3 * RECEIPTS_KEPT, 4 * RECEIPTS_KEPT))
