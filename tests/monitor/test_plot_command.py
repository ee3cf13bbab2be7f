import json
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from streamkf.cli import main
from streamkf.formats import Message, encode_recording
from tests.monitor.test_picture import texts

MODEL = """
kind = "ar"
channels = ["level"]
period = 3600
signal = { coefficients = [0.9], innovation = 0.01 }
noise = { coefficients = [0.5], innovation = 0.01 }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for setting in ("handlers", "propagate", "level"):  # the command line changes them
        log = logging.getLogger("streamkf")
        monkeypatch.setattr(log, setting, getattr(log, setting))
    Path("model.toml").write_text(MODEL)
    rows = [
        f"{key},2025-06-{day}T{hour:02}:00Z,{np.sin(day * 24 + hour):.3f}\n"
        for day in (14, 15)
        for hour in range(24)
        for key in ("upper", "lower")
    ]
    Path("in.csv").write_text("key,time,level\n" + "".join(rows))


def streamkf(line):
    with pytest.raises(SystemExit) as ending:
        main(line.split())
    return ending.value.code


def drawn(line):
    assert streamkf(f"plot {line} --output out.svg") == 0
    return Path("out.svg").read_bytes()


def test_readings_and_each_form_of_their_output_give_the_same_picture():
    direct = drawn("in.csv --model model.toml")
    assert {"upper", "lower", "level", "95% band"} <= set(texts(direct))
    for name in ("run.jsonl", "run.csv", "run.msgpack"):
        assert streamkf(f"run in.csv --model model.toml --output {name}") == 0
        assert drawn(name) == direct, name


def test_a_key_and_a_span_are_chosen_in_a_zone():
    span = "--since 2025-06-15T12:00 --until 2025-06-15T16:00 --timezone Asia/Tokyo"
    found = texts(drawn(f"in.csv --model model.toml --only upper {span}"))
    assert {"upper", "12:00", "16:00", "2025-06-15 (Asia/Tokyo)"} <= set(found)
    assert not {"lower", "11:00", "17:00"} & set(found)


def test_a_recording_is_drawn_by_topic():
    messages = [Message(f"sensors/{n % 2}", b'{"level": 0.1}', 1.75e9 + 1800 * n) for n in range(9)]
    Path("feed.rec").write_bytes(encode_recording(messages))
    assert {"sensors/0", "sensors/1"} <= set(texts(drawn("feed.rec --model model.toml")))


def test_a_pipe_of_positions_becomes_a_png_on_stdout():
    fixes = "".join(json.dumps({"time": t, "lat": 45 + t / 1e4, "lon": 9}) + "\n" for t in range(9))
    command = [sys.executable, "-m", "streamkf", "plot"]
    done = subprocess.run(command, input=fixes.encode(), capture_output=True, check=True)
    assert done.stdout.startswith(b"\x89PNG")
    assert all(json.loads(line)["level"] == "info" for line in done.stderr.splitlines())


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("in.csv -o kept.jpg", 2, "must end in .png or .svg"),
        ("kept.png -o kept.png", 2, "would overwrite it"),
        ("absent.csv -o kept.png", 2, "cannot read absent.csv"),
        ("empty.csv -o kept.png", 1, "empty.csv"),
        ("in.csv -o kept.png --since noon", 2, "--since is 'noon'"),
        ("in.csv -m model.toml -o kept.png --since 2030-01-01", 1, "nothing to draw between"),
        ("in.csv -m model.toml -o kept.png --only middle", 2, "there are 'upper', 'lower'"),
        ("in.csv -m model.toml -o kept.png --channel a --channel b", 2, "the model takes 1"),
    ],
)
def test_a_bad_call_is_explained_and_leaves_the_picture(line, status, message, capsys):
    Path("kept.png").write_text("as it was")
    Path("empty.csv").touch()
    assert streamkf(f"plot {line}") == status
    assert message in capsys.readouterr().err
    assert Path("kept.png").read_text() == "as it was"


def test_forecasts_rates_and_alerts_are_drawn_from_readings_and_from_a_run():
    options = "--horizon 6h --alert level>0.9 --rate 1h"
    direct = drawn(f"in.csv --only upper {options}")
    shown = {
        "forecast, 6 h ahead",
        "forecast band",
        "level>0.9",
        "alert up",
        "chance",
        "level_rate",
    }
    assert shown <= set(texts(direct))
    assert streamkf(f"run in.csv {options} --output run.csv") == 0
    assert drawn("run.csv --only upper") == direct


def test_forecasts_whose_time_is_not_known_are_left_out_until_it_is_given(capsys):
    assert streamkf("run in.csv --model model.toml --horizon 6 --output run.csv") == 0
    assert not [text for text in texts(drawn("run.csv")) if "forecast" in text]
    assert "--horizon draws them" in capsys.readouterr().err
    assert "forecast, 6 h ahead" in texts(drawn("run.csv --horizon 6"))
