"""Compare: two maps with one camera, each under its own method, settings or date."""

from typing import Any

from dash import html

from scan_engine import Dataset, InputError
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
_SIDE_NAMES = {"a": "left", "b": "right"}
_MENUS = ("method", "score", "baseline")
_PER_SIDE = (*_MENUS, "k", "r", "penalty", "w_max")
_AREAS_NAMED = 24


def _views(query: Query, session: Session) -> dict[str, View]:
    return {"a": read_view(query, session), "b": read_view(side_b(query), session)}


def _signature(views: dict[str, View]) -> str:
    return "".join(map(controls.form_signature, views.values()))


def _second_side(view: View) -> dict[str, str]:
    """At first the right side is the left with circles. From then on it has values of its own."""
    settings = view.settings.replace(k=resolve_defaults(view.settings, view.data).k)
    values = link_values(settings, _PER_SIDE)
    values["whole"] = "false"
    if view.settings.method == "circles":
        values["method"] = "graphscan"
    else:
        values["method"] = "circles"
    timeline = view.data.timeline
    if timeline.step:
        values["date"] = str(timeline.dates[timeline.index(view.date)])
    return {f"b_{name}": view.query.get(f"b_{name}", value) for name, value in values.items()}


def _side_panel(view: View, side: str) -> html.Section:
    prefix = _SIDES[side]
    choices = [controls.setting_field(name, view.settings, prefix, always=True) for name in _MENUS]
    choices.append(controls.date_control(view, f"{prefix}date", "Date"))
    sliders = html.Div(slider_controls(view, prefix), id=f"sliders-{side}", className="row")
    children = [
        html.Div(choices, className="row"),
        sliders,
        slot(f"headline-{side}", "headline", aria_live="polite", tabIndex=0),
        parts.map_panel(f"map-{side}"),
    ]
    return html.Section(children, **attributes(aria_label=f"{_SIDE_NAMES[side].capitalize()} map"))


def layout(view: View) -> Reply:
    state = _second_side(view)
    views = _views({**view.query, **state}, view.session)
    sides = [_side_panel(side_view, side) for side, side_view in views.items()]
    page = html.Div([*sides, slot("agreement", "agreement", tabIndex=0)], className="compare")
    return Reply(children={"page": page}, then=(answer,), state={**state}, form=_signature(views))


def _leading(scene: Scene) -> Finding | None:
    """The finding that the headline is about. If that is not about a place, the first in the list."""
    return scene.subject.outlined or next(iter(scene.numbered.values()), None)


def _alarm_sentence(left_is_raised: bool, right_is_raised: bool) -> str:
    if left_is_raised and right_is_raised:
        return "Both are in alarm."
    if left_is_raised:
        return "Only the left is in alarm."
    if right_is_raised:
        return "Only the right is in alarm."
    return "Neither is in alarm."


def _areas_of(finding: Finding | None) -> set[str]:
    return set(finding.areas) if finding else set()


def _name_of(finding: Finding | None, data: Dataset) -> str:
    if not finding:
        return "nothing"
    return place_of(data, finding.areas).heading


def _best_clusters_areas(scene: Scene) -> set[str]:
    return _areas_of(scene.best_cluster or scene.result.clusters[0])


def _area_lists(left_areas: set[str], right_areas: set[str], of_what: str) -> list[html.Div]:
    groups = {
        "only on the left": left_areas - right_areas,
        "in both": left_areas & right_areas,
        "only on the right": right_areas - left_areas,
    }
    return [
        html.Div([html.H2(wording.capital(of_what + label)), some(sorted(areas), _AREAS_NAMED) or "None"])
        for label, areas in groups.items()
    ]


def _agreement(scenes: list[Scene]) -> list[Any]:
    left_scene, right_scene = scenes
    left = _leading(left_scene)
    right = _leading(right_scene)
    left_areas = _areas_of(left)
    right_areas = _areas_of(right)
    data = left_scene.result.data
    shared = f"{len(left_areas & right_areas)} of {counted(len(left_areas | right_areas), area_noun(data))}"
    text = f"Left: {_name_of(left, data)}. Right: {_name_of(right, data)}. They share {shared}."
    if all(scene.result.alarm for scene in scenes):
        text += f" {_alarm_sentence(bool(left and left.alarm), bool(right and right.alarm))}"
    of_what = ""
    # Two methods differ more in their best clusters than in their outbreaks, so those are listed where both have them.
    if all(scene.result.clusters and scene.result.outbreaks for scene in scenes):
        left_areas = _best_clusters_areas(left_scene)
        right_areas = _best_clusters_areas(right_scene)
        text += f" This date's best clusters share {len(left_areas & right_areas)} of {len(left_areas | right_areas)}."
        of_what = "Best clusters: "
    if left_scene.result.date != right_scene.result.date:
        text += f" The dates differ: {left_scene.result.date} and {right_scene.result.date}."
    return [html.P(text), *_area_lists(left_areas, right_areas, of_what)]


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
            return reply | Reply(error=f"On the {_SIDE_NAMES[side]}: {problem}")
        reply.maps[f"map-{side}"] = figure
        reply.children |= {f"map-{side}-legend": legend, f"headline-{side}": parts.headline(scene)}
    return reply | Reply(children={"agreement": _agreement(scenes)})


@channel("compare")
def answer(question: Question) -> Reply:
    reply = _both_maps(question, complete=False)
    if reply.error:
        return reply
    return reply | Reply(then=(with_alarms,))


@channel("ranks", minutes=15, follows=True)
def with_alarms(question: Question) -> Reply:
    return _both_maps(question, complete=True)
