"""The manual: its examples run, its links lead somewhere, and it names every option."""

import re

import pytest

from streamkf.cli.app import COMMANDS
from tests.brokers import mosquitto  # noqa: F401
from tests.cli.running import call, folder  # noqa: F401
from tests.manual import BLOCK, PAGES, ROOT, SPARK_PAGE, follow

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each with its file and its anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(console|python)", p.read_text()) and p != SPARK_PAGE],
    ids=lambda page: page.name,
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, mosquitto, monkeypatch, capsys):  # noqa: F811
    """tests/spark runs Spark's page."""
    follow(page, tmp_path, lambda: mosquitto(shipped=False), monkeypatch, capsys)
    pictures = {path.name for path, _ in links(page) if path.suffix == ".png"} - {"page.png"}
    assert pictures <= {path.name for path in tmp_path.iterdir()}


@every_page
def test_a_block_that_is_not_run_only_sets_things_up(page):
    targets = re.search(r"\.PHONY:((?:.*\\\n)*.*)", (ROOT / "Makefile").read_text())[1].split()
    for language, text, _ in BLOCK.findall(page.read_text()):
        assert language in ("console", "python", "py", "toml", "yaml", "json", "sh")
        if language == "sh":
            assert not re.search(rf"streamkf ({'|'.join(COMMANDS)})\b", text)
            assert set(re.findall(r"^make (\S+)", text, re.MULTILINE)) <= set(targets)


@every_page
def test_the_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), (path.name, anchor)


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_names_each_option(call, command):  # noqa: F811
    flag = re.compile(r"--[a-z][\w-]*")
    named = {name for page in PAGES for name in flag.findall(page.read_text())}
    named |= {name.replace("--", "--output-") for name in named}  # told of once, as twins
    assert set(flag.findall(call(command, "--help").out)) <= named
