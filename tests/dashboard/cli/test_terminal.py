"""The help and the tables fit a terminal of 80 columns, and leave nothing out."""

import re

import pytest
from rich.cells import cell_len

from dashboard.cli.arguments import COMMANDS, parse, parser_for
from dashboard.cli.terminal import as_table

EVERY_COMMAND = [[], *([name] for name in COMMANDS)]


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def help_for(capsys):
    def ask(*words):
        with pytest.raises(SystemExit) as stop:
            parse(words)
        assert stop.value.code == 0
        return capsys.readouterr().out

    return ask


def too_wide(text):
    return [line for line in text.splitlines() if cell_len(line) > 80]


def flags_listed(text):
    return {flag for line in re.findall(r"^  (-.*?)(?:  |$)", text, re.M) for flag in re.findall(r"--[\w-]+", line)}


def test_the_first_help_is_one_screen_of_commands_and_examples_that_parse(help_for):
    text = help_for("--help")
    assert len(text.splitlines()) < 24
    assert too_wide(text) == []
    assert re.findall(r"^  (\w+)  ", text, re.M) == list(COMMANDS)
    examples = re.findall(r"^  scanmap (.*)", text, re.M)
    assert [parse(example.split()).command for example in examples] == ["serve", "scan", "report"]


@pytest.mark.parametrize("command", EVERY_COMMAND, ids=str)
def test_a_commands_help_has_a_dozen_flags_and_its_topics_have_the_rest(command, help_for):
    everyday = help_for(*command, "--help") if command else help_for("--help", "dashboard")
    assert 3 <= len(flags_listed(everyday)) <= 12
    assert too_wide(everyday) == []

    topics = re.findall(r"\w+", everyday.partition("--help dates:")[2])
    listed = flags_listed(everyday)
    for topic in set(topics) - {"all"}:
        listed |= flags_listed(help_for(*command, "--help", topic))
    taken = set(re.findall(r"--[\w-]+", " ".join(parser_for([*command, "serve"][0])._option_string_actions)))
    assert listed == taken - {"--help"}
    assert flags_listed(help_for(*command, "--help", "all")) == listed


def test_help_on_any_word_lists_the_flags_that_mention_it(help_for):
    assert flags_listed(help_for("scan", "--help", "retrospective")) == {"--study"}


def test_help_on_an_unknown_topic_lists_the_topics(capsys):
    with pytest.raises(SystemExit) as stop:
        parse(["scan", "--help", "zebras"])
    assert stop.value.code == 2
    assert "choose from command, files" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["", "--method fss", "--study retrospective --method circles --since 2024-12-01"])
def test_scan_fits_eighty_columns(flags, command):
    status, out, _ = command("scan", "--date", "2024-12-30", "--replicates", 9, *flags.split())
    assert status == 0
    assert "Areas" in out
    assert too_wide(out) == []


def test_columns_that_do_not_fit_follow_under_their_row(monkeypatch):
    rows = [{"#": 1, "Place": "東京", "Areas": ", ".join(f"area-{number}" for number in range(12)), "Once in": "1 day"}]
    lines = as_table(rows).splitlines()
    assert lines[1:4] == ["#  Place", "────────", "1  東京"]
    assert " ".join(" ".join(lines[4:]).split()) == f"Areas: {rows[0]['Areas']} · Once in: 1 day"
    monkeypatch.setenv("COLUMNS", "200")
    assert as_table(rows).splitlines()[1].split() == ["#", "Place", "Areas", "Once", "in"]
