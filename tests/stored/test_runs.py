"""The state folders, Spark buckets and pickles of earlier releases go on in this one."""

import csv
import pickle
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamkf.filters import checkpoint
from streamkf.filters.settings import Settings
from streamkf.formats import Message, MessageDecoder, ReadOptions, Selection
from streamkf.formats.output.encoder import as_records
from streamkf.stream.engine import Engine
from tests.cli.running import call, folder, parsed  # noqa: F401
from tests.stored.make_runs import CUT, FLAGS, ROWS

# ruff: noqa: F811

ARCHIVES = sorted(Path(__file__).parent.glob("runs-v*.tar.xz"))
LEVEL = np.sin(np.arange(ROWS) / 25)


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def stored(request, tmp_path_factory):
    place = tmp_path_factory.mktemp("stored")
    with tarfile.open(request.param) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # none before 3.11.4
        archive.extractall(place)
    return place


@pytest.fixture
def resume(stored, call, folder):
    """Gives the rest of the feed to the state, and returns what is printed."""

    def run(name, *flags):
        shutil.copytree(stored / name, folder, dirs_exist_ok=True)
        rest = (folder / "feed.jsonl").read_text().splitlines(keepends=True)[CUT:]
        (folder / "rest.jsonl").write_text("".join(rest))
        done = call("run rest.jsonl --state state", FLAGS[name], *flags)
        assert done.status == 0, done.err
        return parsed(done.out)

    return run


def assert_goes_on_learning(records):
    assert [record["seq"] for record in records] == list(range(CUT, ROWS))
    assert "warmup" not in {record["status"] for record in records}
    errors = [record["estimate"]["level"] for record in records] - LEVEL[CUT:]
    raw = [record["reading"]["level"] for record in records] - LEVEL[CUT:]
    assert np.std(errors[:30]) < 0.8 * np.std(raw[:30])


def table(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def test_a_track_with_no_model_goes_on_at_its_speed(resume, folder):
    later, whole = resume("positions"), parsed((folder / "whole.jsonl").read_text())[CUT:]
    assert {record["status"] for record in later} == {"ok"}
    for got, before in zip(later, whole, strict=True):
        assert (got["seq"], got["reading"]) == (before["seq"], before["reading"])
        assert got["estimate"]["lat"] == pytest.approx(52 + 9e-5 * got["seq"], abs=3e-5)
    rates = [got["estimate"]["north_rate"] for got in later]
    assert rates[0] == pytest.approx(10, rel=0.3)  # a new filter would say 0
    assert np.mean(rates) == pytest.approx(10, rel=0.02)


def test_a_state_folder_gives_the_numbers_of_an_unbroken_run(resume, folder):
    later = resume("lag")
    earlier, whole = (parsed((folder / f"{f}.jsonl").read_text()) for f in ("out", "whole"))
    records = {record["seq"]: record for record in earlier + later}  # stdout is at least once
    for got, expected in zip(records.values(), whole, strict=True):
        for field, value in expected.items():
            assert got[field] == (value if field in ("key", "status") else pytest.approx(value))


def test_the_rows_that_a_state_held_back_outlast_a_change_of_model(resume, folder, monkeypatch):
    monkeypatch.setitem(FLAGS, "lag", [])
    later = {record["seq"]: record for record in resume("lag")}
    whole = parsed((folder / "whole.jsonl").read_text())
    for expected in whole[CUT - 5 :]:
        got = later[expected["seq"]]
        assert (got["time"], got["reading"]["level"]) == (
            expected["time"],
            expected["reading"]["level"],
        )


def test_a_state_folder_with_no_model_needs_no_second_warm_up(resume):
    assert_goes_on_learning(resume("learned"))


@pytest.mark.parametrize("name", ["csv", "learned-csv"])
def test_a_csv_output_keeps_its_rows_and_its_columns(resume, stored, folder, name):
    resume(name, "-o out.csv")
    rows, whole = table(folder / "out.csv"), table(folder / "whole.csv")
    assert rows[: CUT + 1] == table(stored / name / "out.csv")
    assert [(len(row), row[:3]) for row in rows] == [(len(row), row[:3]) for row in whole]
    if name == "csv":
        got, expected = (np.array([row[4:] for row in t[1:]], float) for t in (rows, whole))
        assert_allclose(got, expected, rtol=1e-7, atol=1e-9)


def test_the_keys_of_a_spark_bucket_with_no_model_go_on(stored):
    """Read as `Bucket` reads it, which only an environment with Spark can import."""
    with checkpoint.unpacked((stored / "bucket.bin").read_bytes(), "spark bucket") as body:
        (fingerprint, _), keys, _ = body
    engine = Engine(None, Settings(), recall=keys.get)
    assert engine.fingerprint == fingerprint
    lines = (stored / "learned/feed.jsonl").read_bytes().splitlines()[CUT:]
    decoder = MessageDecoder(Selection(), ReadOptions(), print)
    (block,) = decoder.decode([Message("mast", line, 0.0) for line in lines])
    assert_goes_on_learning([r for out in engine.process(block) for r in as_records(out)])


def test_a_pickled_filter_of_each_kind_goes_on(stored):
    for pickled, readings, means in pickle.loads((stored / "filters.pickle").read_bytes()):
        assert_allclose(pickle.loads(pickled).run(readings).mean, means, rtol=1e-9, atol=1e-9)
