"""A result in a notebook: its sentence and table, and its map."""

from html import escape
from typing import TYPE_CHECKING

from scan_engine import Result
from scan_engine.watching import Analysis, Work

from ..figures.display import Display
from ..figures.scene import Scene
from ..telling import cluster_tables, findings, numbering, wording
from ..telling.disclosure import Disclosure
from ..telling.settings_line import settings_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_JUDGED = (
    "<p>“Once in” comes from the p-value here. Scan with <code>alarm=True</code> to judge against your own history.</p>"
)


def _html_table(rows: list[dict[str, str]]) -> str:
    import pandas

    return pandas.DataFrame(rows).to_html(index=False, border=0)


def as_html(result: Result) -> str:
    sentence = escape(findings.finding(result, Disclosure()))
    html = f"<p><strong>{escape(findings.verdict(result))}.</strong> {sentence}</p>"
    if result.outbreaks:
        outbreaks = cluster_tables.finding_rows(result, numbering.remarkable(result), Disclosure())
        html += f"{_html_table(outbreaks)}<p>This date's clusters:</p>"
    if rows := cluster_tables.cluster_rows(result, Disclosure()):
        html += _html_table([rows[rank - 1] for rank in numbering.alarms_first(result)])
        has_only_p_values = result.alarm is None and not result.settings.study
        if has_only_p_values:
            html += _NOT_JUDGED
    source = escape(f"{wording.title(result)} · {settings_line(result)}")
    return f"{html}<p><small>{source}</small></p>"


def map_figure(result: Result, layer: str, hide_below: int) -> "Figure":
    from .print_map import print_map, saved  # matplotlib takes a while to import

    display = Display(layer=layer, hide=hide_below)
    work = Work()
    analysis = Analysis.of(result.as_loaded or result.data, result.settings, result.date)
    # A study knows a cluster's window only once it has listed that cluster, and hiding rests on all the findings.
    if not analysis.has_history or hide_below > 1:
        analysis.complete(work)
    else:
        analysis.evaluate_alarms(work)
    figure = print_map(Scene(analysis, result, display, work))
    figure.text(0.005, 0.005, wording.title(result), fontsize=8, backgroundcolor="white", va="bottom")
    # A notebook would otherwise show only a figure that pyplot had made.
    vars(figure)["_repr_png_"] = lambda: saved(figure, "png", 100)
    return figure
