"""With no model and a store, most commits hold a key's latest readings and not its filter."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import streamkf
from streamkf.service.key_report import report_on
from streamkf.stream.increments import MOST_READINGS
from streamkf.stream.store import Store

SPECIMEN = Path(__file__).parents[1] / "stored" / "state-v3.sqlite3"


def eventful(count):
    """Two keys, with holes, a spike, a pause, stated accuracies, and a channel that comes late."""
    random = np.random.default_rng(0)
    for n in range(count):
        step, key = divmod(n, 2)
        level = round(np.sin(step / 9) + random.normal(0, 0.2) + 40 * (step == 77), 3)
        row = {"key": "ab"[key], "time": 600 * (step + 50 * (step > 90)), "level": level}
        row |= {"level": None if step % 17 == 5 else level, "accuracy": 0.2 + step % 3 / 10}
        yield row | ({"flow": 3 * level} if step > 120 else {})


def filtered(rows, **options):
    return list(streamkf.filter_stream(rows, **options))


def stopped_early(rows, **options):
    """The records of a run that is left, as a kill leaves it, once it has taken these rows."""

    def then_killed():
        yield from rows
        raise KeyboardInterrupt

    records = []
    with pytest.raises(KeyboardInterrupt):
        records.extend(streamkf.filter_stream(then_killed(), **options))
    return records


def sizes(folder, table):
    with closing(sqlite3.connect(folder / "state.sqlite3")) as db:
        return dict(db.execute(f"SELECT CAST(key AS TEXT), length(state) FROM {table}"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lag": 3, "rate": "1h", "sigma": "accuracy"},
        {"alerts": ["a:level > 0.8"], "horizon": "2h", "range": "-2:2", "smoothing": 3},
    ],
    ids=json.dumps,
)
def test_a_run_goes_on_from_increments_with_the_very_same_records(tmp_path, options):
    rows, records = list(eventful(320)), []
    for start, stop in ((0, 9), (9, 170), (170, 251), (251, 300)):
        records += stopped_early(rows[start:stop], state=tmp_path, **options)
        assert sizes(tmp_path, "increments")
    records += filtered(rows[300:], state=tmp_path, **options)
    assert records == filtered(rows, **options)


def test_a_key_that_left_memory_comes_back_with_its_increment(tmp_path):
    rows = sorted(eventful(120), key=lambda row: (row["time"] // 6000, row["key"]))
    assert filtered(rows, state=tmp_path, max_keys=1) == filtered(rows)


def test_a_filter_is_stored_whole_only_now_and_then(tmp_path, monkeypatch):
    commit, whole = Store.commit, []

    def counting(store, changes=None, *rest, **named):
        whole.extend(changes.checkpoints if changes else ())
        return commit(store, changes, *rest, **named)

    monkeypatch.setattr(Store, "commit", counting)
    stopped_early([{"time": n, "level": n % 7} for n in range(200)], state=tmp_path)
    assert len(whole) == 1 + 199 // (MOST_READINGS + 1)
    assert 10 * sizes(tmp_path, "increments")["default"] < sizes(tmp_path, "checkpoints")["default"]


def test_the_report_on_a_key_takes_in_its_increment(tmp_path):
    stopped_early(list(eventful(120)), state=tmp_path)
    with closing(Store(tmp_path, looking=True)) as store:
        report = report_on("a", None, store)
    assert report.readings == 60
    assert "the gain" in report.learned[0]  # its checkpoint is of one reading


def test_another_filter_takes_over_from_an_increment(tmp_path):
    rows = [row | {"twin": row["level"]} for row in eventful(200)]
    stopped_early(rows[:100], state=tmp_path)
    later = filtered(rows[100:], state=tmp_path, fuse="both=level,twin")
    assert [later[0][name] for name in ("seq", "status")] == [50, "warmup"]
    assert later[0]["flags"]["level"] == "ok"


def test_the_stored_specimen_goes_on(tmp_path):
    """It has had the first 100 of these rows."""
    shutil.copyfile(SPECIMEN, tmp_path / "state.sqlite3")
    assert sizes(tmp_path, "increments").keys() == {"a", "b"}
    rows = list(eventful(110))
    for got, expected in zip(
        filtered(rows[100:], state=tmp_path), filtered(rows)[100:], strict=True
    ):
        assert (got["seq"], got["status"]) == (expected["seq"], expected["status"])
        assert got["estimate"] == pytest.approx(expected["estimate"], rel=1e-6)
