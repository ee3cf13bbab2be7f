"""Prints each requirement in pyproject.toml at its least version, for `make test-least`."""

import re
import tomllib
from itertools import chain
from pathlib import Path

if __name__ == "__main__":
    text = (Path(__file__).resolve().parents[1] / "pyproject.toml").read_text()
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    for_users = ("demo", "netcdf", "parquet", "plot", "spreadsheet")
    for requirement in chain(project["dependencies"], *map(extras.get, for_users)):
        if match := re.match(r"([\w-]+)>=([\d.]+)", requirement):
            print(f"{match[1]}=={match[2]}")
