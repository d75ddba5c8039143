"""`scanmap evaluate`."""

import math
from argparse import Namespace
from typing import Any

from scan_engine import evaluate
from scan_engine.evaluation import DEFAULT_GRID
from scan_engine.settings import Plan

from ..exports.tables import as_csv
from ..telling import advice
from .cluster import executor_at, local_processes
from .inputs import given, inputs
from .output import as_json, as_table, note, progress, write

_WORTH_PROCESSES = 100  # settings × outbreaks in each region; a process takes seconds to start
_MOST_CELLS_TO_COPY = 5_000_000


def _grid(options: Namespace) -> dict[str, Any]:
    """With no --grid, the default one, less whatever a flag has fixed."""
    if not options.grid:
        return {name: values for name, values in DEFAULT_GRID.items() if getattr(options, name) is None}
    pairs = (text.partition("=") for text in options.grid)
    names = {"l": "penalty"}
    return {
        names.get(key := name.strip().lower().replace("-", "_"), key): [value for value in values.split(",") if value]
        for name, _, values in pairs
    }


def run(options: Namespace) -> None:
    data, settings = inputs(options)
    grid, plan = _grid(options), given(options, Plan)
    is_long = Plan(**plan).outbreaks * math.prod(map(len, grid.values())) >= _WORTH_PROCESSES
    is_small = data.counts.size <= _MOST_CELLS_TO_COPY
    elsewhere = local_processes() if is_long and is_small and not options.scheduler else executor_at(options.scheduler)
    with elsewhere as executor, progress() as report:
        found = evaluate(data, settings, grid, executor=executor, progress=report, **plan)
    for text in (*data.notes, *found.notes):
        note(text)
    rows, lines = advice.trial_rows(found, data.timeline.noun), advice.recommendation(found, data.timeline.noun)
    if options.format == "json":
        write(as_json({**found.to_dict(), "summary": " ".join(lines)}), options.output)
    else:
        write(as_csv(rows) if options.format == "csv" else "\n".join([*lines, as_table(rows)]), options.output)
