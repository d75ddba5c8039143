"""`scanmap scan`."""

import json
from argparse import Namespace
from dataclasses import replace
from typing import Any

from scan_engine import Dataset, Outbreak, Result
from scan_engine.watching import Analysis, AnalysisLike, Work, among, is_watching

from ..telling import cluster_tables, findings, numbering, probability, usual, wording
from ..telling.area_figures import table_rows
from ..telling.disclosure import Disclosure
from ..telling.documents import finding_fields, result_document
from ..telling.places import place_of
from ..telling.settings_line import settings_line
from ..telling.sources import read_as
from ..telling.subject import Subject
from .caching import kept_between_runs
from .inputs import inputs
from .output import as_json, note, progress, write
from .terminal import as_table, paragraphs

_FIRST_COLUMNS = ("#", "Place", "Status", "Probability", "Cases", "Expected")
_ADDED_ROWS = "A row with no p-value was added for an alarm that the scan's own clusters do not show, so it ranks last."


def _why_expected(analysis: AnalysisLike, result: Result, disclosure: Disclosure) -> str:
    """Explain the expected count of the finding that the headline is about, if there is one."""
    finding = Subject.of(analysis, numbering.default_finding(result)).outlined
    return usual.why_expected(analysis, finding, disclosure) if finding else ""


def _named_outbreaks(result: Result, disclosure: Disclosure) -> list[dict[str, Any]]:
    """With the number and the name that every page and export gives them."""
    return [
        {"number": number, "name": place_of(result.data, finding.areas).heading, **finding_fields(finding, disclosure)}
        for number, finding in numbering.numbered(result).items()
        if isinstance(finding, Outbreak)
    ]


def _map_remark(analysis: AnalysisLike, result: Result, disclosure: Disclosure) -> str:
    subject = Subject.of(analysis, numbering.default_finding(result))
    posterior = among(analysis, subject.people).posterior(Work())
    return probability.map_remark(result, posterior, subject.outlined, disclosure)


def _as_text(data: Dataset, analysis: AnalysisLike, result: Result, disclosure: Disclosure, summary: str) -> str:
    sentences = [
        f"{wording.title(result)} · {settings_line(result)}",
        read_as(data),
        summary,
        _map_remark(analysis, result, disclosure),
        findings.second_line(result, disclosure),
        *(feed_note.message for feed_note in findings.feed_notes(result)),
        _why_expected(analysis, result, disclosure),
    ]
    text = paragraphs(*sentences)
    text += _tables(result, disclosure)
    if result.replicates:
        text += paragraphs(wording.FISHING)
    return text


def _figures_first(row: dict[str, str]) -> dict[str, str]:
    """The later columns may have to go under the row."""
    return {heading: row[heading] for heading in _FIRST_COLUMNS if heading in row} | row


def _tables(result: Result, disclosure: Disclosure) -> str:
    text = ""
    if result.outbreaks:
        outbreaks = cluster_tables.finding_rows(result, numbering.remarkable(result), disclosure)
        text += "\nThe outbreaks, each with all its areas since it began:\n"
        text += as_table([_figures_first(row) for row in outbreaks])
        text += "This date's clusters:\n"
    rows = cluster_tables.cluster_rows(result, disclosure)
    text += as_table([rows[rank - 1] for rank in numbering.alarms_first(result)])
    if result.replicates and any(cluster.found_by in ("screen", "episode") for cluster in result.clusters):
        text += paragraphs(_ADDED_ROWS) + "\n"
    if regions := probability.region_rows(result, disclosure):
        text += "The likeliest regions, by the probability model alone:\n"
        text += as_table(regions)
    if result.settings.is_bayesian and result.posterior:
        events = result.posterior.events.items()
        is_rough = bool(disclosure)
        text += as_table([{"Event type": name, "Probability": wording.percent(p, is_rough)} for name, p in events])
    return text


def _as_json(analysis: AnalysisLike, result: Result, disclosure: Disclosure, summary: str) -> str:
    document = result_document(result, disclosure)
    if disclosure and analysis.has_history:
        whole_map = Subject.of(analysis)
        rows = table_rows(analysis, disclosure, replace(whole_map, mapped_streams=whole_map.stream_names), Work())
        document["areas"] = json.loads(json.dumps(rows, default=str))  # with the dates as text
    words = {"summary": summary, "map_remark": _map_remark(analysis, result, disclosure)}
    return as_json(document | words | {"outbreaks": _named_outbreaks(result, disclosure)})


def _as_a_file(kind: str, analysis: AnalysisLike, hide_below: int) -> str | bytes:
    from ..exports.cluster_files import cluster_file  # these take a while to import
    from ..exports.satscan_tables import satscan_table
    from ..figures.display import Display
    from ..figures.scene import Scene

    scene = Scene(analysis, analysis.result, Display(hide=hide_below, unremarkable=True), Work())
    return satscan_table(kind, scene) if kind in ("col", "gis") else cluster_file(kind, scene)


def run(options: Namespace) -> None:
    data, settings = inputs(options)
    with (
        progress(at_once=not is_watching(data, settings)) as report,
        kept_between_runs(options, data, settings),
    ):
        analysis = Analysis.of(data, settings, options.date)
        found = analysis.complete(Work(report))
    disclosure = Disclosure.of(analysis, options.hide_below)
    result = disclosure.published(found)
    for text in (*disclosure.data_notes(data), *result.notes):
        note(text)
    summary = findings.headline(result, disclosure)
    if options.format == "json":
        write(_as_json(analysis, result, disclosure, summary), options.output)
    elif options.format == "table":
        write(_as_text(data, analysis, result, disclosure, summary), options.output)
    else:
        write(_as_a_file(options.format, analysis, options.hide_below), options.output)
