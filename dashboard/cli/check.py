"""`scanmap check`."""

from argparse import Namespace

from ..exports.tables import as_csv
from ..telling.sources import account_rows, data_facts
from .inputs import inputs
from .output import as_json, as_table, note, write


def run(options: Namespace) -> None:
    report = inputs(options)[0].check()
    for text in report["notes"]:
        note(text)
    if options.format == "json":
        write(as_json(report), options.output)
    elif options.format == "csv":
        write(as_csv(account_rows(report)), options.output)
    else:
        facts = "".join(f"{name + ':':<15}{value}\n" for name, value in data_facts(report).items())
        write(facts + as_table(account_rows(report)), options.output)
