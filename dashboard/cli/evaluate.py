"""`scanmap evaluate`."""

from argparse import Namespace
from typing import Any

from scan_engine import Dataset, InputError, evaluate
from scan_engine.data import guarded
from scan_engine.evaluation import DEFAULT_GRID, Evaluation, tune_sliders
from scan_engine.settings import Plan

from ..exports.tables import as_csv
from ..telling import advice
from .cluster import executor_at
from .inputs import given, inputs
from .output import as_json, note, progress, write
from .terminal import as_table


def _grid(options: Namespace) -> dict[str, Any]:
    """With no --grid, the default one, less whatever a flag has fixed."""
    if not options.grid and not options.sliders:
        return {name: values for name, values in DEFAULT_GRID.items() if getattr(options, name) is None}
    grid = {}
    for text in options.grid:
        written_name, _, values = text.partition("=")
        name = written_name.strip().lower().replace("-", "_")
        grid["penalty" if name == "l" else name] = [value for value in values.split(",") if value]
    return grid


def _as_text(evaluation: Evaluation, data: Dataset) -> str:
    lines = [*advice.recommendation(evaluation, data), advice.how_it_is_measured(evaluation, data.timeline.noun)]
    for name, values in evaluation.sliders.items():
        lines.append(f"{advice.LETTERS[name]}: {advice.slider_summary(name, values, data)}")
    return "\n".join([*lines, as_table(advice.result_rows(evaluation, data))])


def run(options: Namespace) -> None:
    if options.format == "memo" and not options.output:
        raise InputError("The memo is a PDF. Name a file with -o.")
    data, settings = inputs(options)
    experiment = tune_sliders if options.sliders else evaluate
    with executor_at(options.scheduler) as executor, progress() as report:
        evaluation = experiment(
            data, settings, _grid(options), executor=executor, progress=report, **given(options, Plan)
        )
    for text in (*data.notes, *evaluation.notes):
        note(text)
    if options.format == "json":
        summary = " ".join(advice.recommendation(evaluation, data))
        write(as_json({**evaluation.to_dict(), "summary": summary}), options.output)
    elif options.format == "csv":
        write(as_csv(advice.trial_rows(evaluation, data.timeline.noun)), options.output)
    elif options.format == "memo":
        from ..exports.tuning_memo import memo_pdf  # matplotlib takes a while to import

        write(memo_pdf(evaluation, guarded(data)), options.output)
    else:
        write(_as_text(evaluation, data), options.output)
