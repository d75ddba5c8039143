"""What was released keeps working. Add to the files in format1/; never change or remove what is in them."""

import dataclasses
import functools
import inspect
import json
import operator
from importlib import import_module
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest

import scan_engine
from dashboard.app import create_app, serve
from dashboard.cli.arguments import COMMANDS, parser_for
from dashboard.figures.display import Display
from dashboard.pages.view import in_this_format, link_settings, read_view, side_b
from dashboard.server.sessions import session
from scan_engine import InputError, Settings
from scan_engine.detecting.bayes.posterior import Posterior
from scan_engine.detecting.result import Alarm
from scan_engine.evaluation.outcome import Evaluation
from scan_engine.projects import Project
from scan_engine.settings.catalog import BASELINES, METHODS, SCORES
from scan_engine.settings.plan import Plan
from scan_engine.settings.settings_file import parse_settings, settings_text
from scan_engine.settings.sources import Sources
from scan_engine.watching.monitoring import Day, Watch
from tests.feeds import recent

RELEASED = Path(__file__).parent / "format1"
DOCUMENTED = {
    scan_engine.Dataset: "check select streams notes doubts",
    scan_engine.Result: "date settings clusters episodes feed notes alarm replicates pareto posterior "
    "to_dict to_frame to_geodataframe",
    Posterior: "outbreak log_odds events windows severities set_aside areas areas_by_event regions",
    Watch: "alarms episodes days notes to_dict to_frame",
    Day: "date score alarm clusters ended feed",
    Evaluation: "best held_out to_dict",
    Settings: "replace to_dict",
}


def public_interface():
    functions = [
        create_app,
        serve,
        *(
            value
            for name in scan_engine.__all__
            if inspect.isfunction(inspect.unwrap(value := getattr(scan_engine, name)))
        ),
    ]
    names = [*scan_engine.__all__, *(f"choice {name}" for name in (*METHODS, *SCORES, *BASELINES))]
    for function in functions:
        for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
            names.append(
                f"{function.__name__}({name}{f' at {place}' * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)})"
            )
    for owner in (Settings, Sources, Plan, scan_engine.Cluster, scan_engine.Episode, Alarm):
        names += [f"{owner.__name__}.{field.name}" for field in dataclasses.fields(owner)]
    for owner, members in DOCUMENTED.items():
        names += [
            f"{owner.__name__}.{name}"
            for name in members.split()
            if hasattr(owner, name) or name in owner.__annotations__
        ]
    names += [f"link {field.name}" for field in dataclasses.fields(Display)]
    for command in ("serve", *COMMANDS):
        flags = (flag for action in parser_for(command)._actions for flag in action.option_strings)
        names += [f"{command} {flag}" for flag in flags]
    return names


def test_public_names_and_flags_are_kept():
    assert set((RELEASED / "interface.txt").read_text().splitlines()) - set(public_interface()) == set()


def key_paths(value, path):
    """Leaves out mappings whose keys are the user's ids and streams."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)} | {path}
    if not isinstance(value, dict) or path.endswith(("areas", "areas_by_event", "events", "windows", "severities")):
        return {path}
    return {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}")} | {path}


def result_keys():
    with_a_silent_day = dataclasses.replace(recent(), counts=recent().counts.copy())  # so that the feed has a note
    with_a_silent_day.counts[:, 100] = 0
    results = {
        "scan": scan_engine.scan(recent(), Settings(replicates=9), alarm=True).to_dict(),
        "monitor": scan_engine.monitor(with_a_silent_day).to_dict(),
        "check": recent().check(),
    }
    return {found for name, result in results.items() for found in key_paths(json.loads(json.dumps(result)), name)}


def test_the_keys_of_results_are_kept():
    assert set((RELEASED / "keys.txt").read_text().splitlines()) - result_keys() == set()


def test_the_settings_of_studies_and_readings_open_whole():
    fields, choices = parse_settings((RELEASED / "study.toml").read_bytes(), "study.toml")
    opened = Settings(**fields)
    assert len(fields) == 16
    assert {name: opened.to_dict()[name] for name in fields} == fields
    assert Sources(**choices).absent == "missing"
    assert len(choices) == 5


def test_a_settings_file_opens_whole():
    fields, choices = parse_settings((RELEASED / "settings.toml").read_bytes(), "settings.toml")
    opened = Settings(**fields)
    assert len(fields) > 30
    assert {name: opened.to_dict()[name] for name in fields} == fields
    assert choices == {"streams": ["respiratory", "gastrointestinal"]}
    assert parse_settings(settings_text(opened, choices).encode(), "again") == (fields, choices)
    with pytest.raises(InputError, match="Upgrade"):
        parse_settings(b"format = 3", "later.toml")


def test_a_link_opens_whole():
    """The link leaves most settings at their defaults, so this also fails when a default changes."""
    saved = json.loads((RELEASED / "link.json").read_text())
    with create_app().test_request_context():
        view = read_view(dict(parse_qsl(urlsplit(saved["link"]).query)), session())
    assert holds(view.settings.to_dict(), saved["settings"])
    assert view.date == "2023-10-17"
    assert view.data.streams == ("gastrointestinal",)
    assert view.display.layer == "ratio"
    assert view.display.hide == 5


def holds(now, then):
    """Keys may be added."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == (pytest.approx(then, rel=1e-6, abs=1e-9) if isinstance(then, float) else then)


CORRECTED = {  # a cluster in alarm is as unusual as its episode, and outbreaks are no part of the reference
    ("alarm", "highest_in"): 283,
    ("clusters", 0, "recurrence_days"): 36525.0,
    ("clusters", 0, "history_rank"): 1,
    ("clusters", 1, "recurrence_days"): 36525.0,
    ("clusters", 1, "history_rank"): 1,
    ("clusters", 1, "alarm"): True,
}


def test_a_result_is_reproduced_from_its_own_settings():
    """The verdict and the probability map were corrected: see docs/tasks/upgrade.md."""
    saved = json.loads((RELEASED / "result.json").read_text())
    again = scan_engine.scan(scan_engine.demo(), Settings(**saved["settings"]), saved["date"], alarm=True)
    now = json.loads(json.dumps(again.to_dict()))
    for path, value in CORRECTED.items():
        *parents, name = path
        functools.reduce(operator.getitem, parents, saved)[name] = value
    assert has_keys(now["posterior"], saved.pop("posterior"))
    assert now["posterior"]["outbreak"] > 0.99
    assert holds(now, saved)
    assert list(again.to_geodataframe().areas) == [tuple(cluster["areas"]) for cluster in saved["clusters"]]


def has_keys(now, then):
    return not isinstance(then, dict) or all(key in now and has_keys(now[key], value) for key, value in then.items())


def test_released_modules_can_still_be_imported():
    for line in (RELEASED / "modules.txt").read_text().splitlines():
        module, _, name = line.partition(":")
        assert hasattr(import_module(module), name), line


def test_a_stored_penalty_that_had_no_effect_still_has_none(command, write):
    def penalty(text, *flags):
        _, out, notes = command(
            "scan", "--settings", write("s.toml", text), "--date", "2023-01-20", "--format", "json", *flags
        )
        return json.loads(out)["settings"]["penalty"], "format = 2" in notes

    assert penalty("format = 1\npenalty = 0.5") == (None, True)
    assert penalty("format = 1\npenalty = 0.5", "--method", "multiscan-k") == (0.5, False)
    assert penalty(settings_text(Settings(penalty=0.5))) == (0.5, False)
    assert settings_text(Settings(method="multiscan-k", penalty=0.5)).startswith("format = 1")


def test_a_link_of_format_1_keeps_its_answers_when_it_is_brought_up_to_date():
    link = {"v": "1", "method": "multiscan-k", "penalty": "0.5", "b_method": "circles", "b_penalty": "0.5"}
    updated = link | in_this_format(link, Settings())
    assert updated["v"] == "2"
    for query in (link, updated):
        assert [link_settings(side, Settings()).penalty for side in (query, side_b(query))] == [0.5, None]
    assert link_settings({"v": "2", "penalty": "0.5"}, Settings()).penalty == 0.5


def test_a_projects_unused_penalty_stays_unused_when_another_is_kept(write):
    text = 'format = 1\n[settings]\npenalty = 0.5\n[streams.flu]\nmethod = "multiscan-k"\n[streams.rash]\nk = 5\n'
    before = Project.open(write("project.toml", text).parent)
    before.edited("streams", {"mumps": {"penalty": 0.2}})
    after = Project.open(before.folder)
    assert after.table["format"] == 2
    for project, mumps in ((before, 0), (after, 0.2)):
        assert [project.settings(name).penalty or 0 for name in ("", "flu", "rash", "mumps")] == [0, 0.5, 0, mumps]
