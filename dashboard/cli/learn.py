"""`scanmap learn`."""

from argparse import Namespace

import pandas as pd

from scan_engine import InputError, learn
from scan_engine.projects import Project
from scan_engine.reading import FOLDER
from scan_engine.settings import FORMAT, settings_text

from .inputs import inputs, reading_choices
from .output import as_json, note, write


def _confirmed(project: Project) -> pd.DataFrame:
    episodes = [own.episode for own in project.log.episodes().values() if own.status == "confirmed"]
    if not episodes:
        raise InputError(f"{project.name} has no confirmed episode. Set that status on an episode's page first.")
    rows = [(" and ".join(own.streams), own.onset, own.last_alarm, area) for own in episodes for area in own.areas]
    return pd.DataFrame(rows, columns=["event", "start", "end", "areas"])


def run(options: Namespace) -> None:
    if options.project:
        project = Project.open(options.project)
        data = project.load()
        settings = project.settings()
        choices = {}
        options.outbreaks = _confirmed(project)
    else:
        data, settings = inputs(options)
        choices = reading_choices(options)
    if options.outbreaks is None and not data.simulated:
        raise InputError("Name the labelled outbreaks with --outbreaks: a table of event, start, end and areas.")
    dates = {name: choices[name] for name in ("day_first", "month_first", "mmwr", "encoding") if name in choices}
    learned = learn(
        data, FOLDER / "outbreaks.csv" if options.outbreaks is None else options.outbreaks, settings, **dates
    )
    for text in (*data.notes, *learned.notes):
        note(text)
    if options.format == "json":
        write(
            as_json({"format": FORMAT, "settings": learned.settings.to_dict(), "notes": learned.notes}), options.output
        )
    else:
        write(settings_text(learned.settings, choices), options.output)
