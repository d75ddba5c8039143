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
    episodes = [logged.episode for logged in project.log.episodes().values() if logged.status == "confirmed"]
    if not episodes:
        raise InputError(f"{project.name} has no confirmed episode. Set that status on an episode's page first.")
    rows = [
        (" and ".join(episode.streams), episode.onset, episode.last_alarm, area)
        for episode in episodes
        for area in episode.areas
    ]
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
    reading = {name: choices[name] for name in ("day_first", "month_first", "mmwr", "encoding") if name in choices}
    outbreaks = FOLDER / "outbreaks.csv" if options.outbreaks is None else options.outbreaks
    learned = learn(data, outbreaks, settings, **reading)
    for text in (*data.notes, *learned.notes):
        note(text)
    if options.format == "json":
        document = {"format": FORMAT, "settings": learned.settings.to_dict(), "notes": learned.notes}
        write(as_json(document), options.output)
    else:
        write(settings_text(learned.settings, choices), options.output)
