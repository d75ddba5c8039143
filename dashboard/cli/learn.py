"""`scanmap learn`."""

from argparse import Namespace

from scan_engine import InputError, learn
from scan_engine.reading import FOLDER
from scan_engine.settings import FORMAT, settings_text

from .inputs import inputs, reading_choices
from .output import as_json, note, write


def run(options: Namespace) -> None:
    data, settings = inputs(options)
    if options.outbreaks is None and not data.simulated:
        raise InputError("Name the labelled outbreaks with --outbreaks: a table of event, start, end and areas.")
    choices = reading_choices(options)
    dates = {name: choices[name] for name in ("day_first", "month_first", "mmwr", "encoding") if name in choices}
    learned = learn(data, options.outbreaks or FOLDER / "outbreaks.csv", settings, **dates)
    for text in (*data.notes, *learned.notes):
        note(text)
    if options.format == "json":
        write(
            as_json({"format": FORMAT, "settings": learned.settings.to_dict(), "notes": learned.notes}), options.output
        )
    else:
        write(settings_text(learned.settings, choices), options.output)
