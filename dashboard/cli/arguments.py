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
from scan_engine.settings import Choice, Plan, Settings, Sources, conditions, file, files, switch

COMMANDS = {
    "init": "Save a project: its map, how its files are read, and its settings.",
    "daily": "Read a project's files afresh, update its log, and write its brief.",
    "open": "Open the dashboard on a project.",
    "check": "Say what was read, and what was odd.",
    "scan": "Find the clusters on one date.",
    "monitor": "Scan a range of dates, raise alarms and follow clusters.",
    "trace": "Rank the sites that could be an outbreak's source, and list its cases.",
    "evaluate": "Compare settings on simulated outbreaks in your own counts.",
    "learn": "Learn the Bayesian event types from labelled outbreaks.",
    "report": "Write a brief, a map to explore, slides, or data for analysis.",
}
_PROJECT_COMMANDS = ("daily", "open")  # these commands take their data and settings from a project
_USAGE_PREFIXES = {"serve": "[COMMAND] ", "init": "DIR "}
_FORMATS = {
    "daily": ["table", "json"],
    "check": ["table", "json", "csv", "toml"],
    "scan": ["table", "json", "csv", "geojson", "xlsx", "kml", "zip", "col", "gis"],
    "monitor": ["table", "json", "csv", "geojson", "xlsx", "tidy"],
    "trace": ["table", "json", "csv", "cases", "geojson"],
    "evaluate": ["table", "json", "csv", "memo"],
    "learn": ["toml", "json"],
}


def _add_fields(parser: argparse.ArgumentParser, title: str, owner: Any) -> None:
    group = parser.add_argument_group(title)
    for field in dataclasses.fields(owner):
        spec = field.metadata["option"]
        if not spec.flag:
            continue
        text = spec.help.replace("%", "%%")
        value_name = "FILE" if spec.parse in (file, files) else field.name.split("_")[-1].upper()
        details: dict[str, Any] = {"metavar": value_name}
        if spec.parse is files:
            details |= {"nargs": "+", "action": "extend"}
        elif spec.parse is conditions or field.name == "accept":
            details |= {"action": "extend", "type": partial(re.split, ";" if spec.parse is conditions else ",")}
        elif field.name == "layout":
            details = {"action": "append", "metavar": "PART=VALUE"}
        elif spec.parse is switch:
            details = {"action": argparse.BooleanOptionalAction if field.default else "store_true"}
        elif isinstance(spec.parse, Choice):
            text += f" One of: {', '.join(spec.parse.names)}."
        if field.default is True:
            text += " On by default."
        elif field.default:
            default = ",".join(map(str, field.default)) if isinstance(field.default, tuple) else field.default
            text += f" Default: {default}."
        group.add_argument(flag_for(field.name), default=None, help=text, **details)


def _usage(command: str) -> str:
    if command in _PROJECT_COMMANDS:
        return "%(prog)s DIR"
    return f"%(prog)s {_USAGE_PREFIXES.get(command, '')}[DATA] [SETTINGS]"


def _description(command: str) -> str:
    listing = "\n".join(f"  {name:<9} {text}" for name, text in COMMANDS.items())
    overview = f"Find disease outbreaks. With no command, opens the dashboard.\n\ncommands:\n{listing}"
    description = COMMANDS.get(command, overview)
    if command not in _PROJECT_COMMANDS:
        description += "\n\nWith no data, a simulated New York demo is used."
    return description


def _add_shared_flags(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument
    add("--version", action="version", version=f"scanmap {__version__}")
    if command in ("init", *_PROJECT_COMMANDS):
        add("folder", metavar="DIR", help="The project's folder.")
    if command not in _PROJECT_COMMANDS:
        add("--settings", metavar="FILE", help="A TOML file of any of the flags below. Flags win over it.")
        add("--strict", action="store_true", help="Stop with status 2 if there is a doubt about how to read the files.")
    if command in ("serve", "open"):
        add("--port", type=int, help="Default: 8050, or the next that is free.")
        add("--host", default="127.0.0.1", help="Any other address than this machine's own needs an access token.")
        add("--no-browser", action="store_true", help="Do not open a browser.")
    elif command != "init":
        add("-o", "--output", metavar="FILE", required=command == "report", help="Write here, whole or not at all.")
    if command in _FORMATS:
        add("--format", choices=_FORMATS[command], help=f"Default: by the name after -o, or {_FORMATS[command][0]}.")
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


def _add_monitor_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="first", metavar="DATE", help="Default: the first date with a baseline.")
    add("--to", dest="last", metavar="DATE", help="Default: the last date.")
    add("--latest", type=int, metavar="N", help="Only the last N steps.")
    _add_exit_on_alarm(parser)
    _add_scheduler(parser)


def _add_daily_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--today", type=datetime.date.fromisoformat, metavar="DATE", help="Judge staleness as if it were this date.")
    add("--accept-layout", action="store_true", help="Take the files' present layout as the right one.")
    add("--accept-loss", action="store_true", help="Take the files as right, though earlier ones had more.")
    add("--test-email", action="store_true", help="Send a test message, and scan nothing.")
    add("--trust-servers", action="store_true", help="Send your passwords to the servers that the project now names.")
    add("--no-email", action="store_true", help="Send nothing on this run.")
    _add_exit_on_alarm(parser)
    _add_scheduler(parser)


def _add_exit_on_alarm(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--exit-on-alarm", action="store_true", help="Exit with status 3 if any of the dates is in alarm.")


def _add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")


def _incubation(text: str) -> tuple[int, int]:
    days = re.fullmatch(r"\s*(\d{1,4})\s*(?:\.\.|-|,)\s*(\d{1,4})\s*", text)
    if days is None or int(days[1]) > int(days[2]):
        raise argparse.ArgumentTypeError("give the shortest and the longest in days, such as 2..14")
    return int(days[1]), int(days[2])


def _add_trace_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="first", metavar="DATE", help="The first date of the recent cases. Default: six weeks before.")
    add(
        "--near", type=partial(re.split, r"\s*,\s*"), default=[], metavar="AREAS", help="Look only in and beside these."
    )
    add("--incubation", type=_incubation, metavar="DAYS", help="Such as 2..14, for the window of exposure.")
    add("--addresses", action="store_true", help="Give the cases' coordinates too. They are patient data.")


def _add_learn_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--outbreaks", metavar="FILE", help="A table of event, start, end and areas. Default: the demo's.")
    add("--project", metavar="DIR", help="Learn from this project's counts and confirmed episodes.")


def _add_report_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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


def _add_evaluate_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_scheduler(parser)
    add("--grid", action="append", default=[], metavar="NAME=A,B", help="A setting and its values. Repeat for more.")
    add("--sliders", action="store_true", help="Tune k, r, L and W_max in one run, as the Tune page does.")
    _add_fields(parser, "experiment", Plan)


_COMMAND_FLAGS = {
    "monitor": _add_monitor_flags,
    "daily": _add_daily_flags,
    "trace": _add_trace_flags,
    "learn": _add_learn_flags,
    "report": _add_report_flags,
    "evaluate": _add_evaluate_flags,
}


def parser_for(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scanmap" if command == "serve" else f"scanmap {command}",
        usage=_usage(command),
        description=_description(command),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(command=command)
    _add_shared_flags(parser, command)
    if command in _COMMAND_FLAGS:
        _COMMAND_FLAGS[command](parser)
    if command not in _PROJECT_COMMANDS:
        _add_fields(parser, "data", Sources)
    if command not in (*_PROJECT_COMMANDS, "trace"):
        _add_fields(parser, "settings", Settings)
    return parser


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    command = arguments[0] if arguments and arguments[0] in COMMANDS else "serve"
    parser = parser_for(command)
    if command == "serve" and arguments and not arguments[0].startswith("-"):
        parser.error(f"there is no command {arguments[0]!r}; choose from {', '.join(COMMANDS)}")
    options = parser.parse_args(arguments if command == "serve" else arguments[1:])
    if command in _FORMATS and not options.format:
        ending = (options.output or "").lower().removesuffix(".txt").rpartition(".")[2]
        options.format = ending if ending in _FORMATS[command] else _FORMATS[command][0]
    return options
