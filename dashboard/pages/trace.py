"""Trace: from a line list to the sites to inspect and the cases to interview."""

import datetime
import json
from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html

from scan_engine import Dataset, InputError, Trace, trace
from scan_engine.settings import Number, options_of
from scan_engine.watching import Work

from ..exports.tables import as_csv
from ..figures import tracing as drawn
from ..figures.display import Display
from ..figures.maps import MapFigure
from ..figures.palette import PALETTES
from ..telling import tracing, wording
from ..telling.disclosure import Disclosure
from . import controls, parts
from .channels import Question, Reply, channel
from .controls import attributes, button
from .downloads import file_prefix
from .parts import slot
from .session import TRACING_EXAMPLE
from .view import View, list_in

DOWNLOADS = {
    "trace-sites": "Sites to inspect (CSV)",
    "trace-cases": "Cases to interview (CSV)",
    "trace-addresses": "Cases with their coordinates (CSV)",
}
_SITES_LISTED = 8
_CASES_LISTED = 200
_USUAL_DAYS = 42  # how far back the recent cases go by default
_DAYS_BEFORE_ONSET = 7
_DAYS = Number(0, 3650, whole=True)


def trace_button(data: Dataset, date: Any, streams: Sequence[str], areas: Sequence[str], onset: Any) -> list[Any]:
    """For one outbreak, if its cases can be traced."""
    if not data.case_rows or data.map.xy is None:
        return []
    changes = {"trace_streams": json.dumps(list(streams)), "trace_near": json.dumps(list(areas)), "trace_from": None}
    if date and onset:
        changes["date"] = str(date)
        days_needed = (date - onset).days + _DAYS_BEFORE_ONSET
        if days_needed >= _USUAL_DAYS:
            changes["trace_from"] = str(onset - datetime.timedelta(_DAYS_BEFORE_ONSET))
    return [button("Trace", "trace", json.dumps(changes), title="Rank the places that could be its source")]


def _example_button(*, primary: bool) -> Any:
    return button("Open the simulated example", "use", TRACING_EXAMPLE, primary=primary, data_to="trace")


def _invitation(view: View) -> Reply:
    text = [
        html.H2("From a cluster to its source"),
        html.P(
            "Trace ranks the sites that could be the source of an outbreak, such as cooling towers or restaurants, "
            "and lists the cases that belong to it."
        ),
        html.P(
            f"It needs single cases on a map, and {view.source.data.title} has none. On the Data page, add a file "
            "with a row for each case: its date, and its home, workplace or other places. "
            "Add the sites as another file."
        ),
        html.Div([_example_button(primary=True)], className="buttons"),
    ]
    return Reply(children={"page": html.Div(html.Div(text, className="card fields"), className="sheet")})


def _streams(view: View) -> list[str]:
    """A source is of one disease, so by default it is the first that is shown."""
    streams = view.source.data.streams
    return [name for name in list_in(view.query, "trace_streams") if name in streams] or [view.data.streams[0]]


def _date_fields(view: View) -> list[Any]:
    def typed(name: str, label: str, **more: Any) -> Any:
        value = view.query.get(name, "")
        return dmc.TextInput(id=controls.control_id(name), label=label, value=value, size="xs", debounce=True, **more)

    why = "Earlier cases show where cases usually occur."
    incubation = [typed("incubation_from", "Shortest"), typed("incubation_to", "Longest")]
    return [
        controls.date_control(view, label="Cases up to"),
        typed("trace_from", "Recent cases from", placeholder="Six weeks before", description=why),
        html.H2("Incubation period"),
        html.Div(incubation, className="two"),
        html.Small("In days, such as 2 and 14 for Legionnaires' disease. They give the window of exposure."),
    ]


def _download_buttons(view: View) -> list[Any]:
    """While small counts are hidden, no list of cases is offered."""
    labels = dict(DOWNLOADS)
    if not view.source.data.sites:
        labels["trace-sites"] = "Likeliest areas (CSV)"
    if view.hides_counts:
        return [button(labels["trace-sites"], "download", "trace-sites")]
    buttons = [button(label, "download", kind) for kind, label in labels.items()]
    return [*buttons, html.Small("The dots and the lists of cases are patient data. They enter no link or brief.")]


def _settings(view: View) -> html.Aside:
    data = view.source.data
    fields: list[Any] = []
    if len(data.streams) > 1:
        fields.append(controls.several("trace_streams", "Disease", data.streams, _streams(view)))
    if data.timeline.step:
        fields += _date_fields(view)
    if list_in(view.query, "trace_near"):
        fields.append(button("Look on the whole map", "reopen", json.dumps({"trace_near": None})))
    fields += [
        html.H2("Lists"),
        *_download_buttons(view),
        controls.field("hide", options_of(Display)["hide"], view.display.hide),
        parts.fold("Notes", slot("trace-notes")),
    ]
    if view.query.get("data") != TRACING_EXAMPLE:
        fields.append(_example_button(primary=False))
    return html.Aside(fields, className="settings fields", **attributes(aria_label="Settings"))


def layout(view: View) -> Reply:
    data = view.source.data
    if not data.case_rows or data.map.xy is None:
        return _invitation(view)
    stage = [
        slot("headline", "headline", aria_live="polite", tabIndex=0),
        slot("feed", "feed"),
        parts.map_panel("trace-map"),
    ]
    heading = "Likeliest sources" if data.sites else "Likeliest areas"
    findings = [html.Section([html.H2(heading), slot("trace-sites")], className="ranked")]
    if data.timeline.step:
        curve = parts.chart_slot("onsets", "The recent cases by date of onset")
        findings.append(html.Section([html.H2("Onsets"), curve, slot("exposure", "help")], className="onsets"))
    findings.append(html.Section([html.H2("Cases that may belong"), slot("trace-cases", "scrolls", tabIndex=0)]))
    page = [
        _settings(view),
        html.Section(stage, className="stage"),
        html.Aside(findings, className="findings", **attributes(aria_label="Findings")),
    ]
    children = {"page": html.Div(page, className="explore trace")}
    return Reply(children=children, then=(answer,), form=str(view.hides_counts))


def _traced(view: View, work: Work) -> Trace:
    data = view.source.data.select(_streams(view))
    start = view.query.get("trace_from") or None
    near = tuple(list_in(view.query, "trace_near"))
    key = "trace", data.token, view.date, start, near
    return view.session.results.get(key, lambda: trace(data, view.date, start=start, near=near, work=work))


def _incubation(view: View) -> tuple[int, int] | None:
    """None until both are given."""
    texts = [view.query.get(name, "").strip() for name in ("incubation_from", "incubation_to")]
    if not all(texts):
        return None
    try:
        shortest, longest = sorted(map(_DAYS, texts))
    except ValueError:
        raise InputError(f"The incubation period is in days: give {_DAYS} for each end.") from None
    return shortest, longest


def _draw_cases(drawing: MapFigure, traced: Trace, site_keys: dict[str, str]) -> dict[str, str]:
    """Draw the cases and where their source may be. Returns the legend's keys, with `site_keys` among them."""
    drawn.draw_cases(drawing, traced)
    drawn.look_at_the_source(drawing, traced)
    keys = {"linked": "Linked case", "unlinked": "Other recent case"} | site_keys
    if any(len(case.places) > 1 for case in traced.cases):
        keys["elsewhere"] = "Work or other place, joined to home"
    if drawn.shows_surface(traced):
        drawn.draw_surface(drawing, traced)
    if "squares" in drawing.meta:
        if traced.sites:
            keys["surface"] = "Where an unlisted source may be"
        else:
            keys["surface"] = "Where the source may be"
    return keys


def _map(view: View, traced: Trace, disclosure: Disclosure) -> Reply:
    """There is no street map, since its server would learn where the cases live."""
    drawing = parts.new_map(traced.data, view.query.get("data"), view.display.theme)
    drawn.draw_areas(drawing, traced, disclosure)
    site_keys = {"site": "Site"} if traced.sites else {}
    if disclosure:
        legend = parts.legend(drawn.area_layer(traced, disclosure), drawing.palette, site_keys)
    else:  # the areas are not coloured, so the legend has no scale
        legend = [parts.legend_keys(_draw_cases(drawing, traced, site_keys))]
    drawn.draw_sites(drawing, traced, disclosure)
    return Reply(maps={"trace-map": drawing.figure()}, children={"trace-map-legend": legend})


def _cases(view: View, traced: Trace) -> Reply:
    incubation = _incubation(view)
    rows = tracing.case_rows(traced)
    table: list[Any]
    if rows:
        table = [parts.table(rows[:_CASES_LISTED], "Cases that may belong")]
    else:
        table = ["None."]
    if len(rows) > _CASES_LISTED:
        table.append(html.Small(f"These are the first {_CASES_LISTED}. The list to download has all."))
    if incubation:
        exposure = tracing.exposure_text(traced, *incubation)
    else:
        exposure = "Give the incubation period on the left."
    reply = Reply(children={"trace-cases": table, "exposure": exposure})
    if chart := drawn.onset_chart(traced, incubation, PALETTES[view.display.theme]):
        reply.charts["onsets"] = chart
    return reply


@channel("trace", minutes=5)
def answer(question: Question) -> Reply:
    view = question.view()
    if question.query.get("form") != str(view.hides_counts):  # the lists on offer change with it
        return Reply(open="trace")
    traced = _traced(view, question.work)
    disclosure = Disclosure(view.display.hide)
    warnings = [*view.source.data.doubts, *disclosure.without_totals(traced.notes)]
    headline = [
        html.P(tracing.headline(traced, disclosure)),
        html.P(tracing.second_line(traced, disclosure), className="second"),
        html.P(html.Strong(traced.caution), className="second"),
    ]
    children = {
        "headline": headline,
        "feed": [html.P(wording.on_the_page(text), className="banner") for text in warnings],
        "trace-sites": parts.table(tracing.site_rows(traced, disclosure, _SITES_LISTED), "The likeliest sources"),
        "trace-notes": parts.note_list(disclosure.data_notes(traced.data)),
    }
    reply = Reply(children=children) | _map(view, traced, disclosure)
    if not disclosure:
        return reply | _cases(view, traced)
    hidden = {"trace-cases": tracing.NO_CASES_WHILE_HIDDEN, "exposure": "Not shown while small counts are hidden."}
    if traced.date:
        reply.charts["onsets"] = None
    return reply | Reply(children=hidden)


def trace_file(kind: str, view: View, work: Work) -> tuple[str, str]:
    traced = _traced(view, work)
    disclosure = Disclosure(view.display.hide)
    if kind == "trace-sites":
        records = tracing.site_records(traced, disclosure)
    else:
        records = tracing.case_records(traced, disclosure, addresses=kind == "trace-addresses")
    return f"{file_prefix(traced.data)}-{traced.date or 'undated'}-{kind}.csv", as_csv(records)
