"""Explore: the map, and what is found on it."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html

from scan_engine import InputError
from scan_engine.data import Window, alike
from scan_engine.settings import MODELS
from scan_engine.watching import Work, has_baseline, resolve_defaults

from ..exports.kinds import KINDS, warnings_on
from ..figures.layers import LAYERS, from_zero
from ..figures.scene import Scene
from ..figures.timeline import study_timeline, watching_timeline
from ..telling import wording
from ..telling.places import area_noun, find_area
from ..telling.sources import read_as
from . import controls, explore_areas, explore_below, explore_panels, parts
from .channels import Question, Reply, channel
from .controls import attributes, button
from .explore_list import findings_table
from .explore_sidebar import form, sidebar
from .parts import chart_slot, slot
from .sliders import sliders_of
from .view import View, link_values

_NOTCHES_AHEAD = 3
_MOST_MOVED_FIRST = ("k", "date", "w_max", "penalty", "r")
_PATIENCE_SECONDS = 1  # enough to load kernels that are compiled already


def _models_map(view: View) -> str:
    """The name of the model's own map, if it compares a cluster's two sides, and not counts with expected counts."""
    model = resolve_defaults(view.settings, view.data).model
    return MODELS[model].map_label if model else ""


def _unavailable_layers(view: View) -> set[str]:
    layers = set()
    if view.data.population is None and view.data.denominator is None:
        layers.add("rates")
    if not has_baseline(resolve_defaults(view.settings, view.data), view.data):
        layers.add("posterior")
    if not view.is_watching:
        layers |= {"posterior", "stability"}
    if "posterior" in layers or view.data.timeline.length == 1 or view.hides_counts:
        layers.add("spread")
    return layers


def _map_tools(view: View) -> html.Div:
    unavailable = _unavailable_layers(view)
    fallback = "counts" if view.is_watching else "ratio"
    labels = dict(LAYERS)
    labels["ratio"] = _models_map(view) or labels["ratio"]
    layers: Any = [{"value": name, "label": label} for name, label in labels.items() if name not in unavailable]
    noun = area_noun(view.data)
    return html.Div(
        [
            dmc.SegmentedControl(
                id=controls.control_id("layer"),
                data=layers,
                value=fallback if view.display.layer in unavailable else view.display.layer,
                size="xs",
                **attributes(aria_label="Colour by"),
            ),
            html.Div(id="not-found", role="status"),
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


def _stage(view: View) -> list[Any]:
    """The headline, the warnings and the map."""
    planted = []
    if view.query.get("plant"):
        planted.append(html.P([view.data.notes[0], " ", button("Remove it", "unplant")], className="banner"))
    return [
        *planted,
        slot("headline", "headline", aria_live="polite", tabIndex=0),
        slot("feed", "feed", tabIndex=0),
        parts.map_panel("map", _map_tools(view)),
        html.P(id="caption", className="unseen"),
    ]


def _side_panels(view: View) -> list[Any]:
    has_streams = len(view.source.data.streams) > 1
    selected = {
        "Compared" if _models_map(view) else "Over time": chart_slot("series", "Observed and expected counts"),
        "Areas": slot("members", "fill"),
        **({"Diseases": slot("split", "fill", tabIndex=0)} if has_streams else {}),
        "Details": slot("why", "fill", tabIndex=0),
    }
    behind: dict[str, Any] = {"Notes": slot("notes", "fill", tabIndex=0)}
    if view.is_watching:
        behind["Less likely"] = slot("regions", "fill", tabIndex=0)
        behind["Score curve"] = chart_slot("sweep", "The top score against the size of the neighbourhood")
    if view.is_watching and explore_panels.has_events(view):
        behind["Events"] = chart_slot("events", "The probability of each event type")
    return [
        html.Section(
            [html.H2("Outbreaks" if view.is_watching else "Clusters"), slot("clusters")], className="cluster-list"
        ),
        html.Section(
            [slot("selected", "section-title"), slot("details"), parts.tabs("The selection", selected)],
            className="selection",
        ),
        html.Details(
            [
                html.Summary("Notes and charts" if view.is_watching else "Notes"),
                parts.tabs("Behind the result", behind),
            ],
            className="behind",
        ),
    ]


def layout(view: View) -> Reply:
    page = [
        sidebar(view),
        html.Section(_stage(view), className="stage"),
        html.Aside(_side_panels(view), className="findings", **attributes(aria_label="Findings")),
        html.Div(id="slide"),
        explore_below.panel(view),
    ]
    children = {"page": html.Div(page, className="explore")}
    return Reply(children=children, then=(answer,), form=controls.form_signature(view))


def _findings(view: View, scene: Scene, stage: int) -> Reply:
    result = scene.result
    notes = [*result.notes, *scene.disclosure.data_notes(view.data)]
    children = {
        "headline": parts.headline(scene),
        "feed": parts.warnings(view, scene),
        "clusters": findings_table(scene),
        "details": explore_panels.summary(scene),
        "notes": parts.note_list([*notes, read_as(view.data), wording.FISHING]),
    }
    return Reply(stage=stage, children=children, notes=len(notes))


def _selected_areas(scene: Scene) -> tuple[str, ...]:
    if scene.area:
        return (scene.area,)
    return scene.subject.outlined.areas if scene.subject.outlined else ()


def _with_map(view: View, work: Work) -> Reply:
    """The findings so far, and the channels that add to them."""
    stage = 2 if view.hides_counts else view.analysis.stage
    scene = view.scene(work)
    figure, legend = parts.result_map(view, scene)
    caption = f"{wording.title(scene.result)}. {wording.settings_line(scene.result, view.display.miles)}."
    focus = _selected_areas(scene)
    below = {"timeline": (with_history,), "areas": (explore_areas.answer,), "weeks": (explore_below.with_weeks,)}
    later = (*below.get(explore_below.shown_below(view) or "", ()), with_p_values, explore_panels.answer)
    return _findings(view, scene, stage) | Reply(
        children={"map-legend": legend, "caption": caption},
        maps={"map": figure},
        focus=scene.canvas.bounds(focus) if focus else None,
        then=later if stage else (with_verdict,),
        when_idle=ahead if stage and scene.result.has_history else None,
    )


def _counts_alone(view: View) -> Reply:
    """A map that needs no kernel, for the first start."""
    data = view.data
    step = view.data.timeline.index(view.date)
    recent = Window(max(step + 1 - view.settings.w_max, 0), step + 1)
    streams = alike(data.streams)[0]
    counts = np.nansum(data.counts[streams, recent.steps], axis=(0, 1))
    title = f"{wording.capital(wording.plural_noun(data.streams[:1]))}, {wording.span_name(recent, step, data)}"
    layer = from_zero(title.strip(", "), counts * np.nan if view.hides_counts else counts)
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
    words = f"{scene.title}. {scene.subtitle}. {scene.verdict}. {scene.sentence(alone=True)}"
    notice = " ".join(warnings_on(KINDS["png"], scene)) or None
    return Reply(children={"slide": html.Img(src=slide_image(scene), alt=words)}, notice=notice)


def _papers_model(question: Question) -> dict[str, str]:
    """The changes to the link that give the papers' own model, so that the link says which α and β were used."""
    view = question.view()
    if "posterior" in _unavailable_layers(view):
        return {}
    model = view.analysis.papers_model(question.work)
    return link_values(view.settings.replace(**model), model)


@channel("explore")
def answer(question: Question) -> Reply:
    asks_for_papers = bool(question.query.get("papers"))
    changes = _papers_model(question) if asks_for_papers else {}
    view = question.view(**changes)
    search_text = question.query.get("find")
    reply = Reply(form=controls.form_signature(view), maps_first=True)
    if asks_for_papers:
        reply.state = {**changes, "papers": None}
    if reply.form != question.query.get("form"):
        reply.children = form(view)
    area = find_area(view.data.map, search_text) if search_text else None
    missing = f"No {area_noun(view.data)} matches “{search_text[:30]}”." if search_text and not area else ""
    reply.children["not-found"] = missing
    if area:
        select = f"{view.display.select.partition('@')[0]}@{area}"
        view = question.view(select=select)
        reply = reply | Reply(state={"select": select}, zoom=True)
    if question.query.get("no_streets"):
        reply.notice = (
            "The street map could not be fetched, so it is switched off. Your department can name a tile server."
        )
    if question.query.get("present") != "true" and not question.session.compiled.wait(_PATIENCE_SECONDS):
        return reply | _counts_alone(view)
    try:
        if question.query.get("present") == "true":
            return reply | _slide(view.for_an_audience(), question.work)
        view.analysis.scan(question.work)
        if view.hides_counts and view.analysis.stage < 2:  # nothing is shown until all is known, which can take long
            return reply | Reply(then=(with_verdict,))
        return reply | _with_map(view, question.work)
    except InputError as error:  # the controls are still sent, since changing one is how to mend the error
        return reply | Reply(error=wording.on_the_page(error.message))


@channel("verdict", minutes=15, follows=True)
def with_verdict(question: Question) -> Reply:
    view = question.view()
    view.analysis.evaluate_alarms(question.work)
    return _with_map(view, question.work)


@channel("history", minutes=15, follows=True)
def with_history(question: Question) -> Reply:
    view = question.view()
    if not view.data.timeline.step:
        return Reply()
    view.analysis.evaluate_alarms(question.work)
    history = view.analysis.history(question.work)
    if history is None:
        return Reply(charts={"timeline": study_timeline(view.scene(question.work))})
    return Reply(charts={"timeline": watching_timeline(view.scene(question.work), history)})


def _nearby(view: View) -> Iterator[dict[str, str]]:
    """The changes to the link that a move of one slider or of the date would make, the smallest moves first."""
    sliders = {slider.name: slider for slider in sliders_of(view)}
    dates = view.data.timeline.dates
    for distance, name, sign in itertools.product(range(1, _NOTCHES_AHEAD + 1), _MOST_MOVED_FIRST, (-1, 1)):
        if name == "date":
            step = view.analysis.step + sign * distance
            value = str(dates[step]) if 0 <= step < len(dates) else None
        else:
            value = sliders[name].moved(sign * distance)
        if value is not None:
            yield {name: value}


@channel("ahead", minutes=0.25, follows=True, is_spare=True)
def ahead(question: Question) -> Reply:
    """Work out the replies that the next move might ask for. Their verdicts and maps are remembered."""
    for change in _nearby(question.view()):
        view = question.view(**change)
        if not view.analysis.stage:
            view.analysis.evaluate_alarms(question.work)
            view.analysis.posterior(question.work)  # unlike the reply, this gives way at once
            _with_map(view, question.work)
    return Reply()


@channel("chance", minutes=10, follows=True)
def with_p_values(question: Question) -> Reply:
    view = question.view()
    view.analysis.simulate(question.work)
    reply = _findings(view, view.scene(question.work), view.analysis.stage)
    alarm = view.analysis.result.alarm
    if alarm and alarm.basis == "simulation":  # the p-values are what raises an alarm
        reply = replace(_with_map(view, question.work), then=(explore_panels.answer,))
    return reply | explore_panels.details(view, question.work)
