"""What --help shows."""

import re

import pytest

from streamkf.cli.app import COMMANDS
from streamkf.cli.help import GROUPS

SECTION = re.compile(r"^(\S.*):\n((?: .*\n)+)", re.MULTILINE)
FLAG = re.compile(r"^  (?:-\w, )?--([\w-]+)", re.MULTILINE)


def sections(text):
    return {heading: FLAG.findall(rows) for heading, rows in SECTION.findall(text)}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_an_example_and_no_long_list_of_options(call, command):
    text = call(command, "--help").out
    assert f"  streamkf {command} " in text.partition("Example")[2]
    assert 0 < max(map(len, sections(text).values())) <= 12


def test_run_has_every_group_whole(call):
    shown = sections(call("run --help").out)
    assert {heading: " ".join(shown[heading]) for heading in GROUPS} == GROUPS


def test_no_summary_is_cut_short(call):
    commands = call("--help").out.partition("Commands:\n")[2].splitlines()
    assert [line.split()[0] for line in commands] == list(COMMANDS)
    assert [line for line in commands if line.endswith("...")] == []
