import re
import subprocess
import sys

import numpy as np
import pytest

from streamkf import Filter, load_model
from tests.cli.running import call, folder, lines, parsed, start  # noqa: F401
from tests.fitting.feeds import noisy_walk, rms

# ruff: noqa: F811

READINGS, LEVEL = (column.round(4) for column in noisy_walk(400))


def table(path, **columns):
    columns = {"time": 1_700_000_000 + 60 * np.arange(400), **columns}
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    path.write_text("\n".join([",".join(columns), *rows]) + "\n")


def test_fit_writes_a_commented_model_and_reports_on_held_out_rows(call, folder):
    table(folder / "in.csv", id=np.arange(400), level=READINGS, spare=[2.5] * 400)
    done = call("fit in.csv --output out.toml")
    assert (done.status, done.out) == (0, "")
    assert "the more persistent was taken" in done.err
    assert "Left out: spare is constant" in done.err
    model = load_model(folder / "out.toml")
    assert (model.channels, model.period) == (("level",), 60)
    assert "# The variance of e." in (folder / "out.toml").read_text()
    row = re.search(r"level +(\S+) +(\S+) +(\S+) +(\S+)% +white", done.err)
    ours, last, ratio, inside = map(float, row.groups())
    assert last == pytest.approx(rms(np.diff(READINGS)[-100:]), rel=1e-3)
    assert ours == pytest.approx(rms(Filter(model).run(READINGS).innovation[-100:]), rel=0.03)
    assert ratio == pytest.approx(ours / last, abs=2e-3)
    assert 88 <= inside <= 100


def test_fit_is_judged_on_the_spikes_that_it_left_out_too(call, folder):
    spiked = READINGS + 25 * np.isin(np.arange(400), [50, 330, 370])
    table(folder / "in.csv", level=spiked)
    done = call("fit in.csv --output out.toml")
    assert "left out 3 lone spikes" in done.err
    ours, last = map(float, re.search(r"level +([\d.]+) +([\d.]+)", done.err).groups())
    assert last == pytest.approx(rms(np.diff(spiked)[-100:]), rel=1e-3)
    errors = Filter(load_model(folder / "out.toml")).run(spiked).innovation[-100:]
    assert ours == pytest.approx(rms(errors), rel=0.03)


@pytest.mark.parametrize("order", [3, 6])
def test_a_fit_to_clean_sines_passes_check_and_follows_them(call, folder, order):
    clean = np.sin(np.arange(400) / 40) + np.cos(np.arange(400) / 17) / 2
    table(folder / "in.csv", level=clean)
    assert call(f"fit in.csv -o out.toml --signal-order {order} --differences 0").status == 0
    assert call("check out.toml").status == 0
    estimates = Filter(load_model(folder / "out.toml")).run(clean).mean[:, 0]
    np.testing.assert_allclose(estimates, clean, atol=1e-3)


@pytest.mark.parametrize("option", ["--truth ref", "--channel level --noise-from rest.csv"])
def test_fit_uses_what_is_known_of_the_noise(call, folder, option):
    table(folder / "in.csv", level=READINGS, ref=LEVEL)
    table(folder / "rest.csv", level=(READINGS - LEVEL + 7).round(4))
    done = call("fit in.csv --output out.toml", option)
    assert done.status == 0
    assert "more persistent" not in done.err
    variance = load_model(folder / "out.toml").system.noise_variances.item()
    assert variance == pytest.approx(np.var(READINGS - LEVEL), rel=0.02)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--channel flat", 1, "flat is constant"),
        ("--channel void", 1, "void has no readings"),
        ("--channel level --channel twice --joint", 1, "level, twice are collinear"),
        ("--channel level --truth twice --noise-from in.csv", 2, "not both"),
        ("--only elsewhere", 2, "has no key 'elsewhere'"),
    ],
)
def test_a_fit_that_cannot_be_made_leaves_the_old_model(call, folder, options, status, message):
    table(folder / "in.csv", level=READINGS, twice=2 * READINGS, flat=[1.5] * 400, void=[""] * 400)
    before = (folder / "model.toml").read_text()
    done = call("fit in.csv --output model.toml", options)
    assert (done.status, (folder / "model.toml").read_text()) == (status, before)
    assert message in done.err


def test_run_picks_the_measurements_and_exports_a_model_that_runs(call, folder):
    table(folder / "in.csv", id=np.arange(400), level=READINGS, flag=np.arange(400) % 2)
    records = parsed(call("run in.csv --export-models models").out)
    assert [list(records[0]["estimate"]), records[0]["status"]] == [["level"], "warmup"]
    again = parsed(call("run in.csv --model models/default.toml").out)
    learned, given = (np.array([r["estimate"]["level"] for r in run]) for run in (records, again))
    assert rms(given - LEVEL) < 1.05 * rms(learned - LEVEL) < 0.7


def test_a_killed_run_goes_on_with_the_numbers_of_an_unbroken_one(call, start, folder):
    rows = [{"time": 60 * i, "level": level} for i, level in enumerate(READINGS[:150].tolist())]
    (folder / "in.jsonl").write_text(lines(rows))
    records = []
    for part in (rows[:135], rows[135:]):
        process = start("run --state state")
        process.stdin.write(lines(part))
        process.stdin.flush()
        while not records or records[-1]["time"] != part[-1]["time"]:
            line = process.stdout.readline()
            assert line
            records += parsed(line)
        process.kill()
        process.wait()
    assert list({r["seq"]: r for r in records}.values()) == parsed(call("run in.jsonl").out)


def test_a_run_with_no_model_never_imports_scipy(folder):
    table(folder / "in.csv", level=READINGS)
    command = [sys.executable, "-X", "importtime", "-m", "streamkf", "run", "in.csv"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "learned level" in done.stderr
    assert "scipy" not in done.stderr


def test_smooth_tunes_to_each_key_though_one_is_constant(call, folder):
    winds = ((10 * READINGS) % 360).round(2).tolist()
    rows = [{"key": "mast", "time": 60 * i, "wind_dir": wind} for i, wind in enumerate(winds)]
    rows += [{"key": "stuck", "time": 60 * i, "wind_dir": 90.0} for i in range(20)]
    (folder / "in.jsonl").write_text(lines(rows))
    estimates = np.array([r["estimate"]["wind_dir"] for r in parsed(call("smooth in.jsonl").out)])
    assert rms((estimates[:400] - 10 * LEVEL + 180) % 360 - 180) < 5
    np.testing.assert_allclose(estimates[400:], 90)
