"""`scanmap scan`."""

from argparse import Namespace

from scan_engine import Dataset, Result
from scan_engine.watching import Analysis, Work, among

from ..exports.satscan_tables import satscan_table
from ..telling import cluster_tables, findings, probability, usual, wording
from ..telling.disclosure import Disclosure
from ..telling.sources import read_as
from ..telling.subject import Subject
from .inputs import inputs
from .output import as_json, as_table, note, progress, write


def _why_expected(analysis: Analysis, result: Result, disclosure: Disclosure) -> str:
    """Explain the expected count of the cluster that the headline is about, if there is one."""
    if not findings.remarkable(result) or result.leading_rise:
        return ""
    cluster = findings.leading_cluster(result)
    return usual.why_expected(analysis, cluster, disclosure) if cluster else ""


def _map_remark(analysis: Analysis, result: Result, disclosure: Disclosure) -> str:
    subject = Subject.of(analysis, findings.default_finding(result))
    posterior = among(analysis, subject.people).posterior(Work())
    return probability.map_remark(result, posterior, subject.cluster, disclosure)


def _as_text(data: Dataset, analysis: Analysis, result: Result, disclosure: Disclosure, summary: str) -> str:
    heading = f"{wording.title(result)} · {wording.settings_line(result)}"
    lines = [heading, read_as(data), summary]
    lines += filter(None, [_map_remark(analysis, result, disclosure)])
    lines.append(findings.second_line(result))
    lines += [feed_note.message for feed_note in findings.feed_notes(result)]
    if why := _why_expected(analysis, result, disclosure):
        lines.append(why)
    rows = cluster_tables.cluster_rows(result, disclosure)
    lines.append(as_table([rows[rank - 1] for rank in findings.alarms_first(result)]))
    if regions := probability.region_rows(result, disclosure):
        lines += ["The likeliest regions on the probability map:", as_table(regions)]
    if result.settings.is_bayesian and result.posterior:
        events = result.posterior.events.items()
        lines.append(as_table([{"Event type": name, "Probability": wording.percent(p)} for name, p in events]))
    text = "\n".join(lines)
    if result.replicates:
        text += f"{wording.FISHING}\n"
    return text


def run(options: Namespace) -> None:
    data, settings = inputs(options)
    with progress() as report:
        work = Work(report)
        analysis = Analysis.of(data, settings, options.date)
        result = analysis.complete(work)
    disclosure = Disclosure(options.hide_below)
    for text in (*disclosure.data_notes(data), *result.notes):
        note(text)
    summary = findings.headline(result, disclosure)
    if options.format == "json":
        words = {"summary": summary, "map_remark": _map_remark(analysis, result, disclosure)}
        write(as_json(disclosure.result(result) | words), options.output)
    elif options.format == "table":
        write(_as_text(data, analysis, result, disclosure, summary), options.output)
    elif options.format in ("col", "gis"):
        write(satscan_table(options.format, analysis, disclosure, work), options.output)
    else:
        from ..exports.cluster_files import cluster_file  # these take a while to import
        from ..figures.display import Display
        from ..figures.scene import Scene

        scene = Scene(analysis, result, Display(hide=options.hide_below, unremarkable=True), work)
        write(cluster_file(options.format, scene), options.output)
