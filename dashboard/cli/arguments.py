"""The commands and their flags. Flags for data and settings come from the engine's own descriptions."""

import argparse
import dataclasses
import datetime
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from scan_engine import __version__
from scan_engine.base.errors import flag_for
from scan_engine.settings import Choice, Number, Option, Plan, Settings, Sources, Stage, conditions, file, files, switch

from .help import COMMANDS as COMMANDS
from .help import HelpAction, Topics

_PROJECT_COMMANDS = ("daily", "open")  # these commands take their data and settings from a project
_FORMATS = {
    "daily": ["table", "json"],
    "check": ["table", "json", "csv", "toml"],
    "scan": ["table", "json", "csv", "geojson", "xlsx", "kml", "zip", "col", "gis"],
    "monitor": ["table", "json", "csv", "geojson", "xlsx", "tidy"],
    "trace": ["table", "json", "csv", "cases", "geojson"],
    "evaluate": ["table", "json", "csv", "memo"],
    "learn": ["toml", "json"],
}
_TOPIC_OF_STAGE = {
    Stage.FORECAST: "expected",
    Stage.CELLS: "score",
    Stage.LIKELIHOODS: "probability",
    Stage.NEIGHBOURHOODS: "search",
    Stage.SEARCH: "search",
    Stage.VERDICT: "alarms",
    Stage.LISTING: "results",
}


class _Parser(argparse.ArgumentParser):
    """A parser that files each flag under a topic of the help."""

    def __init__(self, command: str) -> None:
        name = "scanmap" if command == "serve" else f"scanmap {command}"
        folder = " DIR" if command in ("init", *_PROJECT_COMMANDS) else ""
        super().__init__(prog=name, usage=f"%(prog)s{folder} [FLAGS]", add_help=False, allow_abbrev=False)
        self.set_defaults(command=command)
        self._topics: Topics = {}
        self.add_argument("-h", "--help", action=HelpAction, command=command, topics=self._topics)

    def add(self, *names: str, topic: str = "command", **details: Any) -> None:
        self._topics.setdefault(topic, []).append(self.add_argument(*names, **details))


def _add_fields(parser: _Parser, owner: Any) -> None:
    for field in dataclasses.fields(owner):
        spec = field.metadata["option"]
        if spec.flag:
            parser.add(
                flag_for(field.name),
                topic=_topic_of(spec, owner),
                default=None,
                help=_help_text(spec, field.default),
                **_how_to_parse(field.name, spec, field.default),
            )


def _topic_of(spec: Option, owner: Any) -> str:
    if owner is Plan:
        return "experiment"
    if spec.section == "study":
        return "study"
    if spec.stage:
        return _TOPIC_OF_STAGE[spec.stage]
    return spec.topic or "files"


def _help_text(spec: Option, default: Any) -> str:
    text = spec.help
    if spec.section == "study" and " " in spec.label:  # these explanations lean on their labels
        text = f"{spec.label}. {text}"
    if isinstance(spec.parse, Choice):
        text += f" One of: {', '.join(spec.parse.names)}."
    if default is True:
        text += " On by default."
    elif default and isinstance(default, tuple):
        text += f" Default: {','.join(map(str, default))}."
    elif default:
        text += f" Default: {default}."
    return text.replace("%", "%%")


def _how_to_parse(name: str, spec: Option, default: Any) -> dict[str, Any]:
    """The keywords of `add_argument`. Values stay as text, for the field's own parser to check."""
    if spec.parse is switch:
        return {"action": argparse.BooleanOptionalAction if default else "store_true"}
    if spec.parse is files:
        return {"metavar": "FILE", "nargs": "+", "action": "extend"}
    if spec.parse is file:
        return {"metavar": "FILE"}
    if name == "layout":
        return {"metavar": "PART=VALUE", "action": "append"}
    if isinstance(spec.parse, Number):
        return {"metavar": "N"}
    if isinstance(spec.parse, Choice):
        return {"metavar": "CHOICE"}
    value_name = name.split("_")[-1].upper()
    if spec.parse is conditions:
        return {"metavar": value_name, "action": "extend", "type": partial(re.split, ";")}
    if name == "accept":
        return {"metavar": value_name, "action": "extend", "type": partial(re.split, ",")}
    return {"metavar": value_name}


def _add_shared_flags(parser: _Parser, command: str) -> None:
    add = parser.add
    if command in ("init", *_PROJECT_COMMANDS):
        add("folder", metavar="DIR", help="The project's folder.")
    if command not in _PROJECT_COMMANDS:
        add("--settings", metavar="FILE", help="A TOML file of settings. Flags win over it.")
        add("--strict", action="store_true", help="Stop with status 2 if there is a doubt about how to read the files.")
    if command in ("serve", "open"):
        add("--port", type=int, help="Default: 8050, or the next that is free.")
        add("--host", default="127.0.0.1", help="Any other address than this machine's own needs an access token.")
        add("--no-browser", action="store_true", help="Do not open a browser.")
    elif command != "init":
        add("-o", "--output", metavar="FILE", required=command == "report", help="The file to write.")
    if command in _FORMATS:
        formats = _FORMATS[command]
        text = f"One of: {', '.join(formats)}. Default: by the name after -o, or {formats[0]}."
        add("--format", choices=formats, metavar="FORMAT", help=text)
    if command in ("serve", "scan", "report", "trace"):
        add("--date", help="The date to scan, such as 2024-01-31. Default: the last.")
    if command in ("serve", "scan", "monitor", "report", "init", "trace"):
        add(
            "--hide-below",
            type=int,
            default=0,
            metavar="N",
            help="Hide counts from 1 to N - 1, and what gives them away.",
        )


def _add_monitor_flags(parser: _Parser) -> None:
    add = parser.add
    add("--from", dest="first", metavar="DATE", help="Default: the first date with a baseline.")
    add("--to", dest="last", metavar="DATE", help="Default: the last date.")
    add("--latest", type=int, metavar="N", help="Only the last N steps.")
    _add_exit_on_alarm(parser)
    _add_scheduler(parser)


def _add_daily_flags(parser: _Parser) -> None:
    add = parser.add
    add("--today", type=datetime.date.fromisoformat, metavar="DATE", help="Judge staleness as if it were this date.")
    add("--accept-layout", action="store_true", help="Take the files' present layout as the right one.")
    add("--accept-loss", action="store_true", help="Take the files as right, though earlier ones had more.")
    add("--test-email", action="store_true", help="Send a test message, and scan nothing.")
    add("--trust-servers", action="store_true", help="Send your passwords to the servers that the project now names.")
    add("--no-email", action="store_true", help="Send nothing on this run.")
    _add_exit_on_alarm(parser)
    _add_scheduler(parser)


def _add_exit_on_alarm(parser: _Parser) -> None:
    add = parser.add
    add("--exit-on-alarm", action="store_true", help="Exit with status 3 if any of the dates is in alarm.")


def _add_scheduler(parser: _Parser) -> None:
    parser.add("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")


def _incubation(text: str) -> tuple[int, int]:
    days = re.fullmatch(r"\s*(\d{1,4})\s*(?:\.\.|-|,)\s*(\d{1,4})\s*", text)
    if days is None or int(days[1]) > int(days[2]):
        raise argparse.ArgumentTypeError("give the shortest and the longest in days, such as 2..14")
    return int(days[1]), int(days[2])


def _add_trace_flags(parser: _Parser) -> None:
    add = parser.add
    add("--from", dest="first", metavar="DATE", help="The first date of the recent cases. Default: six weeks before.")
    add(
        "--near", type=partial(re.split, r"\s*,\s*"), default=[], metavar="AREAS", help="Look only in and beside these."
    )
    add("--incubation", type=_incubation, metavar="DAYS", help="Such as 2..14, for the window of exposure.")
    add("--addresses", action="store_true", help="Give the cases' coordinates too. They are patient data.")


def _add_learn_flags(parser: _Parser) -> None:
    add = parser.add
    add("--outbreaks", metavar="FILE", help="A table of event, start, end and areas. Default: the demo's.")
    add("--project", metavar="DIR", help="Learn from this project's counts and confirmed episodes.")


def _add_report_flags(parser: _Parser) -> None:
    add = parser.add
    add(
        "--as",
        dest="purpose",
        choices=["brief", "map", "deck", "data"],
        help="A brief (.pdf, .docx), a map to explore (.html), a deck (.pptx), or data and methods (.zip). "
        "Without it, the ending chooses a report, a slide, an animation or the outbreaks.",
    )
    add("--recommendation", metavar="WORDS", help="What you advise, for the brief and the map.")
    add(
        "--tick",
        action="extend",
        type=partial(re.split, r"\s*,\s*"),
        default=[],
        metavar="AREAS",
        help="The brief's areas.",
    )
    add("--changes-since", metavar="DATE", help="The brief's earlier date. Default: a week before.")
    add("--title", help="The heading.")
    add("--subtitle", help="Goes before the date.")
    add("--disease", help="For streams called just cases or deaths.")
    add("--stream-name", action="append", default=[], metavar="STREAM=NAME", help="Repeat for more.")
    add("--note", action="append", default=[], metavar="AREA=WORDS", help="Pinned to the map. Repeat for more.")
    add("--logo", metavar="FILE", help="A PNG or JPEG picture.")
    add(
        "--select",
        default="",
        metavar="N",
        help="Tell of the outbreak that holds the cluster of this rank, or of #EPISODE. Default: the leading finding.",
    )
    add("--deck", action="store_true", help="The same as --as deck.")
    add("--source", help="Credited in place of the file's name.")
    add(
        "--from",
        dest="animate_from",
        metavar="DATE",
        help="The first date of a map to explore, a table by date or an animation.",
    )
    add("--miles", action="store_true", help="Give distances in miles.")
    add("--unremarkable", action="store_true", help="Show the clusters that are not in alarm too.")
    add("--layer-shown", default="posterior", choices=["posterior", "ratio", "counts", "rates"], help="The colours.")


def _add_evaluate_flags(parser: _Parser) -> None:
    add = parser.add
    _add_scheduler(parser)
    add("--grid", action="append", default=[], metavar="NAME=A,B", help="A setting and its values. Repeat for more.")
    add("--sliders", action="store_true", help="Tune k, r, L and W_max in one run, as the Tune page does.")
    _add_fields(parser, Plan)


_COMMAND_FLAGS = {
    "monitor": _add_monitor_flags,
    "daily": _add_daily_flags,
    "trace": _add_trace_flags,
    "learn": _add_learn_flags,
    "report": _add_report_flags,
    "evaluate": _add_evaluate_flags,
}


def parser_for(command: str) -> argparse.ArgumentParser:
    parser = _Parser(command)
    _add_shared_flags(parser, command)
    if command in _COMMAND_FLAGS:
        _COMMAND_FLAGS[command](parser)
    if command not in (*_PROJECT_COMMANDS, "trace"):
        _add_fields(parser, Settings)
    if command not in _PROJECT_COMMANDS:
        _add_fields(parser, Sources)
    parser.add("--version", action="version", version=f"scanmap {__version__}", help="Print the version.")
    return parser


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    if arguments and arguments[0] in COMMANDS:
        command, *flags = arguments
    else:
        command, flags = "serve", list(arguments)
    parser = parser_for(command)
    if command == "serve" and flags and not flags[0].startswith("-"):
        parser.error(f"there is no command {flags[0]!r}; choose from {', '.join(COMMANDS)}")
    options = parser.parse_args(flags)
    if command in _FORMATS and not options.format:
        ending = (options.output or "").lower().removesuffix(".txt").rpartition(".")[2]
        options.format = ending if ending in _FORMATS[command] else _FORMATS[command][0]
    return options
