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
from ..figures.palette import PALETTES
from ..telling import tracing, wording
from ..telling.disclosure import Disclosure
from . import controls, parts
from .channels import Question, Reply, channel
from .controls import attributes, button
from .parts import slot
from .session import TRACING_EXAMPLE
from .view import View, json_in

DOWNLOADS = {
    "trace-sites": "Sites to inspect (CSV)",
    "trace-cases": "Cases to interview (CSV)",
    "trace-addresses": "Cases with their coordinates (CSV)",
}
_SITES_LISTED = 8
_CASES_LISTED = 200
_USUAL_DAYS = 42
_DAYS_BEFORE_ONSET = 7
_DAYS = Number(0, 3650, whole=True)


def trace_button(data: Dataset, date: Any, streams: Sequence[str], areas: Sequence[str], onset: Any) -> list[Any]:
    """For one outbreak, if its cases can be traced."""
    if not data.case_rows or data.map.xy is None:
        return []
    changes = {"trace_streams": json.dumps(list(streams)), "trace_near": json.dumps(list(areas)), "trace_from": None}
    if date and onset:
        changes["date"] = str(date)
        if (date - onset).days + _DAYS_BEFORE_ONSET >= _USUAL_DAYS:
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


def _names_in(view: View, part: str) -> list[str]:
    names = json_in(view.query, part) if view.query.get(part) else []
    return [str(name) for name in names] if isinstance(names, list) else []


def _streams(view: View) -> list[str]:
    """A source is of one disease, so by default it is the first that is shown."""
    streams = view.source.data.streams
    return [name for name in _names_in(view, "trace_streams") if name in streams] or [view.data.streams[0]]


def _settings(view: View) -> html.Aside:
    data = view.source.data
    query = view.query

    def typed(name: str, label: str, **more: Any) -> Any:
        value = query.get(name, "")
        return dmc.TextInput(id=controls.control_id(name), label=label, value=value, size="xs", debounce=True, **more)

    fields: list[Any] = []
    if len(data.streams) > 1:
        fields.append(controls.several("trace_streams", "Disease", data.streams, _streams(view)))
    if data.timeline.step:
        why = "Earlier cases show where cases usually occur."
        incubation = [typed("incubation_from", "Shortest"), typed("incubation_to", "Longest")]
        fields += [
            controls.date_control(view, label="Cases up to"),
            typed("trace_from", "Recent cases from", placeholder="Six weeks before", description=why),
            html.H2("Incubation period"),
            html.Div(incubation, className="two"),
            html.Small("In days, such as 2 and 14 for Legionnaires' disease. They give the window of exposure."),
        ]
    if _names_in(view, "trace_near"):
        fields.append(button("Look on the whole map", "reopen", json.dumps({"trace_near": None})))
    kinds = list(DOWNLOADS)[:1] if view.hides_counts else DOWNLOADS
    labels = DOWNLOADS if data.sites else DOWNLOADS | {"trace-sites": "Likeliest areas (CSV)"}
    fields += [html.H2("Lists"), *(button(labels[kind], "download", kind) for kind in kinds)]
    if not view.hides_counts:
        fields.append(html.Small("The dots and the lists of cases are patient data. They enter no link or brief."))
    fields += [
        controls.field("hide", options_of(Display)["hide"], view.display.hide),
        html.Details([html.Summary("Notes"), slot("trace-notes")], className="fold"),
        *([] if query.get("data") == TRACING_EXAMPLE else [_example_button(primary=False)]),
    ]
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
    findings = [
        html.Section(
            [html.H2("Likeliest sources" if data.sites else "Likeliest areas"), slot("trace-sites")], className="ranked"
        )
    ]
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
    near = tuple(_names_in(view, "trace_near"))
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


def _map(view: View, found: Trace, disclosure: Disclosure) -> Reply:
    """There is no street map, since its server would learn where the cases live."""
    drawing = parts.new_map(found.data, view.query.get("data"), view.display.theme)
    drawn.draw_areas(drawing, found, disclosure)
    keys = {"site": "Site"} if found.sites else {}
    if not disclosure:
        drawn.draw_cases(drawing, found)
        drawn.look_at_the_source(drawing, found)
        keys = {"linked": "Linked case", "unlinked": "Other recent case"} | keys
        if any(len(case.places) > 1 for case in found.cases):
            keys["elsewhere"] = "Work or other place, joined to home"
        if drawn.shows_surface(found):
            drawn.draw_surface(drawing, found)
        if "squares" in drawing.meta:
            keys["surface"] = "Where an unlisted source may be" if found.sites else "Where the source may be"
    drawn.draw_sites(drawing, found, disclosure)
    legend = parts.legend(drawn.area_layer(found, disclosure), drawing.palette, keys)
    return Reply(
        maps={"trace-map": drawing.figure()}, children={"trace-map-legend": legend if disclosure else legend[-1:]}
    )


def _cases(view: View, found: Trace) -> Reply:
    incubation = _incubation(view)
    rows = tracing.case_rows(found)
    table: list[Any] = [parts.table(rows[:_CASES_LISTED], "Cases that may belong") if rows else "None."]
    if len(rows) > _CASES_LISTED:
        table.append(html.Small(f"These are the first {_CASES_LISTED}. The list to download has all."))
    exposure = tracing.exposure_text(found, *incubation) if incubation else "Give the incubation period on the left."
    chart = drawn.onset_chart(found, incubation, PALETTES[view.display.theme])
    return Reply(children={"trace-cases": table, "exposure": exposure}, charts={"onsets": chart} if chart else {})


@channel("trace", minutes=5)
def answer(question: Question) -> Reply:
    view = question.view()
    if question.query.get("form") != str(view.hides_counts):  # the lists on offer change with it
        return Reply(open="trace")
    found = _traced(view, question.work)
    disclosure = Disclosure(view.display.hide)
    warnings = [*view.source.data.doubts, *disclosure.without_totals(found.notes)]
    children = {
        "headline": [
            html.P(tracing.headline(found, disclosure)),
            html.P(tracing.second_line(found, disclosure), className="second"),
            html.P(html.Strong(found.caution), className="second"),
        ],
        "feed": [html.P(wording.on_the_page(text), className="banner") for text in warnings],
        "trace-sites": parts.table(tracing.site_rows(found, disclosure, _SITES_LISTED), "The likeliest sources"),
        "trace-notes": parts.note_list(disclosure.data_notes(found.data)),
    }
    reply = Reply(children=children) | _map(view, found, disclosure)
    if not disclosure:
        return reply | _cases(view, found)
    hidden = {"trace-cases": tracing.NO_CASES_WHILE_HIDDEN, "exposure": "Not shown while small counts are hidden."}
    return reply | Reply(children=hidden, charts={"onsets": None} if found.date else {})


def trace_file(kind: str, view: View, work: Work) -> tuple[str, str]:
    found = _traced(view, work)
    disclosure = Disclosure(view.display.hide)
    if kind == "trace-sites":
        records = tracing.site_records(found, disclosure)
    else:
        records = tracing.case_records(found, disclosure, addresses=kind == "trace-addresses")
    prefix = "scanmap-simulated" if found.data.simulated else "scanmap"
    return f"{prefix}-{found.date or 'undated'}-{kind}.csv", as_csv(records)
