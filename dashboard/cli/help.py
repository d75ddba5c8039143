"""Help that is short by default: the commands, or one command's everyday flags. The rest is by topic."""

import argparse
import textwrap
from collections.abc import Iterable
from typing import Any, NoReturn

COMMANDS = {
    "check": "Say what was read, and what was odd.",
    "scan": "Find the clusters on one date, or in a study of a period.",
    "monitor": "Scan a range of dates, raise alarms and follow clusters.",
    "trace": "Rank the sites that could be an outbreak's source.",
    "report": "Write a brief, a map to explore, slides, or data for analysis.",
    "init": "Save a project: its map, how its files are read, and its settings.",
    "daily": "Read a project's files afresh, update its log, and write its brief.",
    "open": "Open the dashboard on a project.",
    "evaluate": "Compare settings on simulated outbreaks in your own counts.",
    "learn": "Learn the Bayesian event types from labelled outbreaks.",
}
TOPICS = {
    "command": "this command's own flags",
    "files": "the files to read",
    "columns": "which column is which",
    "rows": "filters, blanks, totals and repeats",
    "dates": "how dates are read, and the time step",
    "map": "ids, coordinates and adjacency",
    "database": "counts from a database",
    "expected": "how expected counts are worked out",
    "score": "windows, and how an excess is measured",
    "search": "the shapes and sizes of clusters",
    "probability": "the probability map",
    "alarms": "thresholds and the standing screen",
    "results": "what is listed, and p-values",
    "study": "SaTScan's analyses of one period",
    "experiment": "the outbreaks that are simulated",
}
_DATA = "--areas --counts --streams"
_SLIDERS = "--method --k --r --penalty --w-max"
# A command that is not here has so few flags that its help lists them all.
_EVERYDAY = {
    "serve": f"{_DATA} --population --settings --date --hide-below --port --host --no-browser",
    "check": f"{_DATA} --population --id-column --date-column --where --layout --settings --strict --format --output",
    "scan": f"{_DATA} --settings --date {_SLIDERS} --format --output",
    "monitor": f"{_DATA} --settings --from --to --latest --method --alarm-every --exit-on-alarm --format --output",
    "trace": "--areas --counts --sites --date --from --near --incubation --addresses --hide-below --format --output",
    "report": f"{_DATA} --settings --date --as --title --recommendation --tick --select --hide-below --output",
    "init": f"{_DATA} --population --database --query --settings --method --k --w-max --alarm-every --hide-below",
    "evaluate": f"{_DATA} --settings --sliders --grid --shapes --outbreaks --severity --duration --format --output",
    "learn": f"{_DATA} --settings --outbreaks --project --format --output",
}
_OVERVIEW = """\
usage: scanmap [COMMAND] [FLAGS]

Find disease outbreaks. With no command, it opens the dashboard.
With no data, it uses a simulated New York demo.

{commands}

Examples:
  scanmap --areas zips.geojson --counts daily.csv
  scanmap scan --areas zips.geojson --counts daily.csv --date 2024-01-31
  scanmap report --as brief -o brief.pdf

For the flags: scanmap COMMAND --help, or scanmap --help dashboard
"""
_FLAG_COLUMN = 22

Topics = dict[str, list[argparse.Action]]


class HelpAction(argparse.Action):
    """`--help [TOPIC]`. `topics` is filled in as the parser's flags are added."""

    def __init__(self, option_strings: list[str], dest: str, command: str, topics: Topics) -> None:
        super().__init__(option_strings, argparse.SUPPRESS, nargs="?", default=argparse.SUPPRESS, metavar="TOPIC")
        self._command = command
        self._topics = topics

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, topic: Any, flag: Any = None) -> NoReturn:
        print(self._text(parser, topic), end="")
        parser.exit()

    def _text(self, parser: argparse.ArgumentParser, topic: str | None) -> str:
        offered = [name for name in TOPICS if name in self._topics]
        if topic in offered:
            return self._flags_of(parser, [topic])
        if topic == "all":
            return self._flags_of(parser, offered)
        if self._command == "serve" and topic is None:
            listing = "\n".join(f"  {name:<9} {summary}" for name, summary in COMMANDS.items())
            return _OVERVIEW.format(commands=listing)
        if topic is None or (self._command, topic) == ("serve", "dashboard"):
            return self._everyday(parser, offered)
        if self._command == "serve" and topic in COMMANDS:
            parser.error(f"put the command first: scanmap {topic} --help")
        if matching := self._flags_about(str(topic)):
            formatter = _formatter(parser)
            _add_section(formatter, f"flags about {topic}", matching)
            return formatter.format_help()
        parser.error(f"there is no help on {topic!r}; choose from {', '.join(offered)}, or all")

    def _every_flag(self) -> list[argparse.Action]:
        return [action for actions in self._topics.values() for action in actions]

    def _flags_about(self, word: str) -> list[argparse.Action]:
        every = self._every_flag()
        return [action for action in every if word.lower() in f"{action.option_strings} {action.help}".lower()]

    def _flags_of(self, parser: argparse.ArgumentParser, topics: list[str]) -> str:
        formatter = _formatter(parser)
        for topic in topics:
            _add_section(formatter, f"{topic} ({TOPICS[topic]})", self._topics[topic])
        return formatter.format_help()

    def _everyday(self, parser: argparse.ArgumentParser, offered: list[str]) -> str:
        formatter = _formatter(parser)
        formatter.add_usage(parser.usage, [], [])
        formatter.add_text(COMMANDS.get(self._command, "Open the dashboard."))
        every = self._every_flag()
        if self._command not in _EVERYDAY:
            _add_section(formatter, "flags", every)
            return formatter.format_help()
        by_flag = {flag: action for action in every for flag in action.option_strings}
        positional = [action for action in every if not action.option_strings]
        everyday = [by_flag[flag] for flag in _EVERYDAY[self._command].split()]
        _add_section(formatter, "everyday flags", [*positional, *everyday])
        more = textwrap.fill(", ".join([*offered, "all"]), 78, initial_indent="  ", subsequent_indent="  ")
        return (
            f"{formatter.format_help()}\nFor more, add a topic or any word, as in {parser.prog} --help dates:\n{more}\n"
        )


class _Formatter(argparse.HelpFormatter):
    """Keeps a name such as localized-k on one line."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(text, width, break_on_hyphens=False)


def _formatter(parser: argparse.ArgumentParser) -> argparse.HelpFormatter:
    return _Formatter(parser.prog, max_help_position=_FLAG_COLUMN)


def _add_section(formatter: argparse.HelpFormatter, title: str, actions: Iterable[argparse.Action]) -> None:
    formatter.start_section(title)
    formatter.add_arguments(actions)
    formatter.end_section()
