"""Explore: the map, and what is found on it."""

import itertools
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html

from scan_engine import InputError
from scan_engine.base.errors import some
from scan_engine.data import Window, alike
from scan_engine.settings import METHODS, applies, is_study, options_of
from scan_engine.watching import Work, fitted, has_baseline

from ..figures.charts import period_chart, timeline_chart
from ..figures.layers import LAYERS, from_zero
from ..figures.palette import PALETTES
from ..figures.scene import Display, Scene
from ..telling import findings, wording
from ..telling.places import area_noun
from ..telling.sources import read_as
from . import controls, explore_panels, parts
from .channels import Question, Reply, channel
from .controls import attributes, button
from .explore_settings import bayes_settings, more_settings, study_buttons, study_settings
from .parts import chart_slot, slot
from .view import View, project_key

_PATIENCE_SECONDS = 1  # enough to load kernels that are compiled already


def _form(view: View) -> dict[str, Any]:
    """The controls that depend on the method and score."""
    return {
        "method-help": METHODS[view.settings.method].summary,
        "sliders": controls.sliders(view),
        "more-settings": more_settings(view),
        "bayes-settings": bayes_settings(view),
    }


def _sidebar(view: View) -> html.Aside:
    form, specs, display = _form(view), options_of(Display), view.display
    streams = view.source.data.streams
    shown = [
        name
        for name in ("unremarkable", "miles", "stretch", "graph", "street", "hide")
        if name not in ("street", "miles") or not view.data.areas.planar
    ]

    why = "The daily run will use these settings for the streams chosen above."
    keeping = [button("Keep for the project", "submit", "keep_settings", title=why)] if project_key(view.query) else []

    def fold(title: str, *content: Any, opened: bool = False) -> html.Details:
        return html.Details(
            [html.Summary(title), html.Div(list(content), className="fields")], className="fold", open=opened
        )

    def fields(*names: str) -> list[Any]:
        return [controls.field(name, specs[name], getattr(display, name)) for name in names]

    def part(name: str, kind: str = "fields") -> html.Div:
        return html.Div(form[name], id=name, className=kind)

    return html.Aside(
        [
            controls.select(
                "method", "Method", {name: entry.label for name, entry in METHODS.items()}, view.settings.method
            ),
            part("method-help", "help"),
            controls.several("streams", "Streams", streams, view.data.streams, disabled=len(streams) == 1),
            part("sliders"),
            *keeping,
            study_buttons(view),
            fold("SaTScan's analyses", *study_settings(view), opened=is_study(view.settings)),
            fold("Probability model", part("bayes-settings")),
            fold("Map options", *fields(*shown)),
            fold("Slides and exports", *fields("title", "source", "animate_from")),
            fold(
                "More settings",
                *(controls.setting_field(name, view.settings, always=True) for name in ("score", "baseline")),
                part("more-settings"),
            ),
        ],
        className="settings fields",
        **attributes(aria_label="Settings"),
    )


def layout(view: View) -> Reply:
    lacking = ["rates"] * (view.data.population is None and view.data.denominator is None)
    lacking += ["posterior"] * (not has_baseline(fitted(view.settings, view.data), view.data))
    lacking += ["posterior", "stability"] * is_study(view.settings)
    instead = "ratio" if is_study(view.settings) else "counts"
    layers: Any = [{"value": name, "label": label, "disabled": name in lacking} for name, label in LAYERS.items()]
    noun = area_noun(view.data)
    tools = html.Div(
        [
            dmc.SegmentedControl(
                id=controls.control_id("layer"),
                data=layers,
                value=instead if view.display.layer in lacking else view.display.layer,
                size="xs",
                **attributes(aria_label="Colour by"),
            ),
            dmc.TextInput(
                id=controls.control_id("find"),
                placeholder=f"Find {noun}",
                size="xs",
                debounce=True,
                value="",
                **attributes(aria_label=f"Find {noun}"),
            ),
        ],
        className="map-tools",
    )
    planted = (
        [html.P([view.data.notes[0], " ", button("Remove it", "unplant")], className="banner")]
        if view.query.get("plant")
        else []
    )
    stage = [
        *planted,
        *(html.P(f"Unsettled: {wording.on_the_page(doubt)}", className="banner") for doubt in view.data.doubts[:2]),
        slot("headline", "headline", aria_live="polite", tabIndex=0),
        slot("feed", "feed", tabIndex=0),
        parts.map_panel("map", tools),
        html.P(id="caption", className="unseen"),
    ]
    selected = {
        "Over time": chart_slot("series", "Observed and expected counts over time"),
        "Areas": slot("members", "fill"),
        "Streams": slot("split", "fill", tabIndex=0),
        "Why expected": slot("why", "fill", tabIndex=0),
    }
    explained = {
        "Regions": slot("regions", "fill", tabIndex=0),
        "Score curve": chart_slot("sweep", "The top score against the size of the neighbourhood"),
        "Events": chart_slot("events", "The probability of each event type"),
        "Extent": html.Div(
            [
                chart_slot("windows", "The probability of each window"),
                chart_slot("severities", "The probability of each severity"),
            ],
            className="pair",
        ),
        "Notes": slot("notes", "fill", tabIndex=0),
    }
    panels = [
        html.Section([html.H2("Clusters"), slot("clusters")], className="cluster-list"),
        html.Section(
            [slot("selected", "section-title"), slot("details", "help"), parts.tabs("The selection", selected)],
            className="selection",
        ),
        html.Section(parts.tabs("Behind the result", explained)),
    ]
    stepping = [
        button("‹", "step", "-1", aria_label="Earlier date"),
        controls.date_control(view),
        button("›", "step", "1", aria_label="Later date"),
        button("Play", "play", id="play"),
        button("Exit", "present", id="leave-present"),
    ]
    timeline = [
        html.Div(stepping, className="stepper"),
        chart_slot("timeline", "Each date's top score against the threshold, with the episodes"),
    ]
    page = [
        _sidebar(view),
        html.Section(stage, className="stage"),
        html.Aside(panels, className="findings", **attributes(aria_label="Findings")),
        html.Div(id="slide"),
        html.Section(timeline, className="timeline"),
    ]
    dated = "" if view.data.timeline.step else " undated"
    children = {"page": html.Div(page, className="explore" + dated)}
    return Reply(children=children, then=(answer,), form=controls.form_signature(view))


def _cluster_table(scene: Scene) -> Any:
    result, rows = scene.result, []
    if not result.clusters:
        return html.P("None on this date.", className="faint")
    for rank, cluster in findings.alarms_first(result).items():
        row = findings.brief_row(result, cluster)
        label = f"Select cluster {rank}{', in alarm' * bool(cluster.alarm)}"
        badge = html.Button(rank, className="badge" + " alarm" * bool(cluster.alarm), **attributes(aria_label=label))
        place, streams = row.pop("Place"), row.pop("Streams")
        cells: list[Any] = [badge, [html.Span(place), html.Small(streams)], *row.values()]
        marks = attributes(
            data_action="select",
            data_value=str(rank),
            title=f"{place}: {some(cluster.areas, 12)}",
            aria_current=str(rank == scene.rank).lower(),
        )
        rows.append(
            html.Tr([html.Td(cell) for cell in cells], className="" if rank in scene.clusters else "faint", **marks)
        )
    head = html.Tr([html.Th(name, scope="col") for name in ("#", "Place, streams", *row)])
    return html.Table([html.Thead(head), html.Tbody(rows)])


def _findings(view: View, scene: Scene, stage: int) -> Reply:
    result = scene.result
    notes = [*result.notes, *view.disclosure.data_notes(view.data)]
    children = {
        "headline": parts.headline(view, result),
        "feed": parts.feed_notes(view, result),
        "clusters": _cluster_table(scene),
        "details": findings.details(result, scene.clusters[scene.rank], view.disclosure) if scene.rank else "",
        "notes": parts.note_list([*notes, read_as(view.data), wording.FISHING]),
    }
    return Reply(stage=stage, children=children, notes=len(notes))


def _with_map(view: View, work: Work) -> Reply:
    """The findings so far, and the channels that add to them."""
    stage, scene = view.analysis.stage, view.scene(work)
    figure, legend = parts.result_map(view, scene)
    caption = f"{wording.title(scene.result)}. {wording.settings_line(scene.result, view.display.miles)}."
    focus = (scene.area,) if scene.area else scene.clusters[scene.rank].areas if scene.rank else ()
    return _findings(view, scene, stage) | Reply(
        children={"map-legend": legend, "caption": caption},
        maps={"map": figure},
        focus=scene.canvas.bounds(focus) if focus else None,
        then=(with_history, with_p_values, explore_panels.answer) if stage else (with_verdict,),
    )


def _counts_alone(view: View) -> Reply:
    """A map that needs no kernel, for the first start."""
    data, step = view.data, view.data.timeline.index(view.date)
    recent = Window(max(step + 1 - view.settings.w_max, 0), step + 1)
    streams = alike(data.streams)[0]
    counts = np.nansum(data.counts[streams, recent.steps], axis=(0, 1))
    title = f"{wording.capital(wording.plural_noun(data.streams[:1]))}, {wording.span_name(recent, step, data)}"
    layer = from_zero(title.strip(", "), counts * np.nan if view.disclosure else counts)
    drawing = parts.new_map(data, view.query.get("data"), view.display.theme)
    drawing.areas(data.areas, layer, [""] * len(counts))
    waiting = html.P(
        "These are the counts. The scan follows as soon as its engine is compiled, which happens only once."
    )
    children = {"headline": waiting, "map-legend": parts.legend(layer, drawing.palette, {})}
    return Reply(children=children, maps={"map": drawing.figure()}, then=(with_verdict,))


def _slide(view: View, work: Work) -> Reply:
    from ..exports.slide import slide_image  # matplotlib takes a while to import

    view.analysis.complete(work)
    scene = view.scene(work)
    words = f"{wording.title(scene.result, view.display.title)}. {findings.headline(scene.result, view.disclosure)}"
    return Reply(children={"slide": html.Img(src=slide_image(scene), alt=words)})


def _find(view: View, text: str) -> str | None:
    """The area with this id or name; failing that, one whose id or name holds it."""
    areas, wanted = view.data.map, text.strip().casefold()
    labels = {code: (code.casefold(), name.casefold()) for code, name in zip(areas.ids, areas.names, strict=True)}
    exact = (code for code, label in labels.items() if wanted in label)
    return next(exact, None) or next((code for code, label in labels.items() if wanted in " ".join(label)), None)


@channel("explore")
def answer(question: Question) -> Reply:
    view, wanted = question.view(), question.query.get("find")
    reply = Reply(form=controls.form_signature(view), maps_first=True)
    if reply.form != question.query.get("form"):
        reply.children = _form(view)
    if wanted and (found := _find(view, wanted)):
        view, reply = question.view(select=f"@{found}"), reply | Reply(state={"select": f"@{found}"}, zoom=True)
    elif wanted:
        reply.notice = f"No {area_noun(view.data)} matches “{wanted[:60]}”."
    if question.query.get("switched"):
        reply.notice = "L weighs a cluster's size, which only the multiscan does, so the method is now the multiscan."
    if question.query.get("no_streets"):
        reply.notice = (
            "The street map could not be fetched, so it is switched off. Your department can name a tile server."
        )
    if question.query.get("present") != "true" and not question.session.compiled.wait(_PATIENCE_SECONDS):
        return reply | _counts_alone(view)
    try:
        if question.query.get("present") == "true":
            return reply | _slide(view, question.work)
        view.analysis.look(question.work)
        return reply | _with_map(view, question.work)
    except InputError as error:  # the controls must follow even so: one of them is the way out
        return reply | Reply(error=wording.on_the_page(error.message))


@channel("verdict", minutes=15, follows=True)
def with_verdict(question: Question) -> Reply:
    view = question.view()
    view.analysis.judge(question.work)
    return _with_map(view, question.work)


@channel("history", minutes=15, follows=True)
def with_history(question: Question) -> Reply:
    view = question.view()
    if not view.data.timeline.step:
        return Reply()
    if view.analysis.settings.study:
        view.analysis.simulate(question.work)
        scene, cases = view.scene(question.work), np.nansum(view.data.counts, axis=(0, 2))
        windows = {rank: view.analysis.window_of(cluster) for rank, cluster in scene.clusters.items()}
        cases = cases * np.nan if view.disclosure else cases  # less a cluster's curve, they could give a small count
        return Reply(charts={"timeline": period_chart(scene.result, cases, windows, PALETTES[view.display.theme])})
    view.analysis.judge(question.work)
    history = view.analysis.history(question.work)
    # A score and its expected count give the observed one.
    history = history._replace(scores=np.where(view.disclosure.small(history.cases), np.nan, history.scores))
    chart = timeline_chart(view.analysis.result, history, PALETTES[view.display.theme])
    return Reply(charts={"timeline": chart}, when_idle=ahead)


@channel("ahead", minutes=0.25, follows=True, is_spare=True)
def ahead(question: Question) -> Reply:
    """Prepare the verdicts that one step of the k or W_max slider would ask for."""
    view = question.view()
    settings = view.analysis.settings
    for name, change in itertools.product(("k", "w_max"), (1, -1)):
        value = getattr(settings, name)
        if name in applies(settings) and isinstance(value, int) and value + change > 0:
            question.view(**{name: str(value + change)}).analysis.judge(question.work)
    return Reply()


@channel("chance", minutes=10, follows=True)
def with_p_values(question: Question) -> Reply:
    view = question.view()
    view.analysis.simulate(question.work)
    reply = _findings(view, view.scene(question.work), view.analysis.stage)
    alarm = view.analysis.result.alarm
    if alarm and alarm.basis == "simulation":  # the p-values are what raises an alarm
        reply = replace(_with_map(view, question.work), then=(explore_panels.answer,))
    return reply
