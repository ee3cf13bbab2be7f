import json
import re
from urllib.request import urlopen

import pytest


@pytest.mark.slow
def test_the_demo_serves_its_page_lessens_the_error_and_ends(start):
    process = start("demo --duration 0.5")
    process.stdout.readline()
    with urlopen(process.stdout.readline().split()[-1]) as page:
        assert b"<html" in page.read()
    shown = process.stdout.read()
    assert (process.wait(30), process.log) == (0, "")
    errors = re.findall(r" 105 +([\d.]+) \S+ +([\d.]+) ", shown)
    assert len(errors) == 4
    assert all(float(after) < float(before) for before, after in errors)


@pytest.mark.slow
def test_its_flood_is_foreseen_and_its_troubles_reach_the_page(start):
    process = start("demo")
    process.stdout.readline()
    url = process.stdout.readline().split()[-1].partition("#")[0]
    warning = next(line for line in process.stdout if "The bridge floods" in line)
    assert float(warning.split()[4]) >= 3
    with urlopen(f"{url}api/overview") as reply:
        keys = {key["name"]: (key["state"], key["spikes"]) for key in json.load(reply)["keys"]}
    assert keys == {
        "river/bridge": ("alert", 0),
        "weather": ("stuck", 0),
        "river/mill": ("ok", 1),
        "vehicle": ("ok", 0),
    }
