"""`scanmap evaluate`."""

from argparse import Namespace
from typing import Any

from scan_engine import evaluate
from scan_engine.evaluation import DEFAULT_GRID
from scan_engine.settings import Plan

from ..exports.tables import as_csv
from ..telling import advice
from .cluster import executor_at
from .inputs import given, inputs
from .output import as_json, as_table, note, progress, write


def _grid(options: Namespace) -> dict[str, Any]:
    """With no --grid, the default one, less whatever a flag has fixed."""
    if not options.grid:
        return {name: values for name, values in DEFAULT_GRID.items() if getattr(options, name) is None}
    grid = {}
    for text in options.grid:
        written_name, _, values = text.partition("=")
        name = written_name.strip().lower().replace("-", "_")
        grid["penalty" if name == "l" else name] = [value for value in values.split(",") if value]
    return grid


def run(options: Namespace) -> None:
    data, settings = inputs(options)
    with executor_at(options.scheduler) as executor, progress() as report:
        evaluation = evaluate(
            data, settings, _grid(options), executor=executor, progress=report, **given(options, Plan)
        )
    for text in (*data.notes, *evaluation.notes):
        note(text)
    rows = advice.trial_rows(evaluation, data.timeline.noun)
    lines = advice.recommendation(evaluation, data.timeline.noun)
    if options.format == "json":
        write(as_json({**evaluation.to_dict(), "summary": " ".join(lines)}), options.output)
    else:
        write(as_csv(rows) if options.format == "csv" else "\n".join([*lines, as_table(rows)]), options.output)
