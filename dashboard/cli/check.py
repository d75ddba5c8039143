"""`scanmap check`."""

from argparse import Namespace

from scan_engine.settings import choices_text

from ..exports.tables import as_csv
from ..telling.sources import account_rows, data_facts
from .inputs import inputs, reading_choices
from .output import as_json, as_table, note, write


def run(options: Namespace) -> None:
    report = inputs(options)[0].check()
    layout = choices_text(reading_choices(options) | {"layout": report["layout"]})
    for text in report["notes"]:
        note(text)
    if options.format == "json":
        write(as_json(report), options.output)
    elif options.format == "csv":
        write(as_csv(account_rows(report)), options.output)
    elif options.format == "toml":
        write(layout, options.output)
    else:
        saving = f"Its layout follows. To keep it for --settings, add -o layout.toml.\n\n{layout}" * bool(
            report["layout"]
        )
        facts = "".join(f"{name + ':':<15}{value}\n" for name, value in data_facts(report).items())
        write(facts + as_table(account_rows(report)) + saving, options.output)
