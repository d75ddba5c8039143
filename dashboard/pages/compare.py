"""Compare: two maps with one camera, each under its own method, settings or date."""

from typing import Any

from dash import html

from scan_engine import InputError
from scan_engine.base.errors import counted, some
from scan_engine.watching import Finding, resolve_defaults

from ..figures.scene import Scene
from ..telling import wording
from ..telling.places import area_noun, place_of
from . import controls, parts
from .channels import Question, Reply, channel
from .controls import attributes
from .parts import slot
from .session import Session
from .sliders import slider_controls
from .view import Query, View, link_values, read_view, side_b

_SIDES = {"a": "", "b": "b_"}
_PER_SIDE = ("method", "score", "baseline", "k", "r", "penalty", "w_max")


def _views(query: Query, session: Session) -> dict[str, View]:
    return {"a": read_view(query, session), "b": read_view(side_b(query), session)}


def _signature(views: dict[str, View]) -> str:
    return "".join(map(controls.form_signature, views.values()))


def _second_side(view: View) -> dict[str, str]:
    """At first the right side is the left with circles. From then on it has values of its own."""
    values = link_values(view.settings.replace(k=resolve_defaults(view.settings, view.data).k), _PER_SIDE) | {
        "whole": "false"
    }
    values["method"] = "graphscan" if view.settings.method == "circles" else "circles"
    if view.data.timeline.step:
        values["date"] = str(view.data.timeline.dates[view.data.timeline.index(view.date)])
    return {f"b_{name}": view.query.get(f"b_{name}", value) for name, value in values.items()}


def layout(view: View) -> Reply:
    state = _second_side(view)
    views = _views({**view.query, **state}, view.session)
    sides = []
    for side, prefix in _SIDES.items():
        side_view = views[side]
        choices = [controls.setting_field(name, side_view.settings, prefix, always=True) for name in _PER_SIDE[:3]]
        children = [
            html.Div([*choices, controls.date_control(side_view, f"{prefix}date", "Date")], className="row"),
            html.Div(slider_controls(side_view, prefix), id=f"sliders-{side}", className="row"),
            slot(f"headline-{side}", "headline", aria_live="polite", tabIndex=0),
            parts.map_panel(f"map-{side}"),
        ]
        sides.append(html.Section(children, **attributes(aria_label="Left map" if side == "a" else "Right map")))
    page = html.Div([*sides, slot("agreement", "agreement", tabIndex=0)], className="compare")
    return Reply(children={"page": page}, then=(answer,), state={**state}, form=_signature(views))


def _leading(scene: Scene) -> Finding | None:
    """What the headline is about or, failing a place, the first in the list."""
    return scene.subject.outlined or next(iter(scene.numbered.values()), None)


def _alarm_sentence(left_is_raised: bool, right_is_raised: bool) -> str:
    if left_is_raised and right_is_raised:
        return "Both are in alarm."
    if left_is_raised:
        return "Only the left is in alarm."
    if right_is_raised:
        return "Only the right is in alarm."
    return "Neither is in alarm."


def _agreement(scenes: list[Scene]) -> list[Any]:
    left, right = map(_leading, scenes)
    left_areas, right_areas = (set(finding.areas if finding else ()) for finding in (left, right))
    data = scenes[0].result.data
    names = [place_of(data, finding.areas).heading if finding else "nothing" for finding in (left, right)]
    shared = f"{len(left_areas & right_areas)} of {counted(len(left_areas | right_areas), area_noun(data))}"
    text = f"Left: {names[0]}. Right: {names[1]}. They share {shared}."
    if all(scene.result.alarm for scene in scenes):
        text += f" {_alarm_sentence(bool(left and left.alarm), bool(right and right.alarm))}"
    of_what = ""
    if all(scene.result.clusters and scene.result.outbreaks for scene in scenes):  # these show the methods apart
        left_areas, right_areas = (set((scene.best_cluster or scene.result.clusters[0]).areas) for scene in scenes)
        text += f" This date's best clusters share {len(left_areas & right_areas)} of {len(left_areas | right_areas)}."
        of_what = "Best clusters: "
    dates = [scene.result.date for scene in scenes]
    if dates[0] != dates[1]:
        text += f" The dates differ: {dates[0]} and {dates[1]}."
    groups = {
        "Only on the left": left_areas - right_areas,
        "In both": left_areas & right_areas,
        "Only on the right": right_areas - left_areas,
    }
    lists = [
        html.Div([html.H2(wording.capital(of_what + label.lower())), some(sorted(areas), 24) or "None"])
        for label, areas in groups.items()
    ]
    return [html.P(text), *lists]


def _both_maps(question: Question, *, complete: bool) -> Reply:
    views = _views(question.query, question.session)
    work = question.work
    reply = Reply(form=_signature(views))
    scenes = []
    if reply.form != question.query.get("form"):
        reply.children = {f"sliders-{side}": slider_controls(views[side], prefix) for side, prefix in _SIDES.items()}
    for side, view in views.items():
        try:
            analysis = view.analysis
            analysis.scan(work)
            if complete:
                analysis.complete(work)
            scene = view.scene(work, is_one_of_several=True)
            scenes.append(scene)
            figure, legend = parts.result_map(view, scene)
        except InputError as error:
            problem = wording.on_the_page(error.message)
            return reply | Reply(error=f"On the {'left' if side == 'a' else 'right'}: {problem}")
        reply.maps[f"map-{side}"] = figure
        reply.children |= {f"map-{side}-legend": legend, f"headline-{side}": parts.headline(scene)}
    return reply | Reply(children={"agreement": _agreement(scenes)})


@channel("compare")
def answer(question: Question) -> Reply:
    reply = _both_maps(question, complete=False)
    return reply if reply.error else reply | Reply(then=(with_alarms,))


@channel("ranks", minutes=15, follows=True)
def with_alarms(question: Question) -> Reply:
    return _both_maps(question, complete=True)
