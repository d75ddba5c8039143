"""`scanmap check`."""

from argparse import Namespace
from typing import Any

from scan_engine.settings import choices_text

from ..exports.tables import as_csv
from ..telling.sources import account_rows, data_facts
from .inputs import inputs, reading_choices
from .output import as_json, note, write
from .terminal import as_table


def _layout_file(report: dict[str, Any], options: Namespace) -> str:
    return choices_text(reading_choices(options) | {"layout": report["layout"]})


def run(options: Namespace) -> None:
    report = inputs(options)[0].check()
    for text in report["notes"]:
        note(text)
    if options.format == "json":
        write(as_json(report), options.output)
    elif options.format == "csv":
        write(as_csv(account_rows(report)), options.output)
    elif options.format == "toml":
        write(_layout_file(report, options), options.output)
    else:
        hint = "Its layout follows. To keep it for --settings, add -o layout.toml."
        saving = f"{hint}\n\n{_layout_file(report, options)}" if report["layout"] else ""
        facts = "".join(f"{name + ':':<15}{value}\n" for name, value in data_facts(report).items())
        write(facts + as_table(account_rows(report)) + saving, options.output)
