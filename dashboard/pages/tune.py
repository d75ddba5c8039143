"""Tune: try settings on simulated outbreaks in the user's own counts."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from dash import html

from scan_engine import InputError, Settings
from scan_engine.base.errors import plural, some
from scan_engine.data import typical_radius
from scan_engine.evaluation import (
    Evaluation,
    are_the_same,
    grid_settings,
    prepare_experiment,
    regions_for,
    run_experiment,
    usual_counts,
)
from scan_engine.settings import DEFAULT_K, GROWTHS, METHODS, SHAPES, Choice, Number, Plan, Several, options_of
from scan_engine.watching import fitted

from ..figures.layers import Layer
from ..telling.people import choices_of_people
from ..telling.places import area_noun
from . import controls, parts, tune_results
from .channels import Question, Reply, channel
from .controls import SPECS, attributes, button
from .parts import slot
from .view import Query, View, check_limits, json_in, people_in

# Fewer than the command's, since someone is waiting and every outbreak is followed step by step.
FIRST_GRID: dict[str, Any] = {"method": ("circles", "graphscan"), "k": (10, 20, 30)}
FIRST_OUTBREAKS = 10
_METHODS_FOR = {
    "k": FIRST_GRID["method"],
    "r": ("circles", "localized-r"),
    "penalty": ("circles", "multiscan-k"),
    "w_max": FIRST_GRID["method"],
    "p": ("circles", "fss"),
}
_VALUES = {
    "k": FIRST_GRID["k"],
    "penalty": (0.05, 0.1, 0.2, 0.4, 0.8),
    "w_max": (1, 2, 3, 5, 7),
    "p": (0.3, 0.5, 0.7, 0.9, 1),
}
_VALUE_FIELDS = ("t_values", "t_also_values")
_NUMBERS = ("outbreaks", "duration", "severity")
_MOST_VALUES = 12
_MOST_OUTBREAKS = 500


def _listed(query: Query, name: str, default: Any) -> list[str]:
    items = json_in(query, name) if query.get(name) else list(default)
    return [str(item) for item in items] if isinstance(items, list) else []


def _varied(query: Query) -> tuple[str, ...]:
    """The names of the one or two settings that are varied."""
    names = filter(None, (query.get("t_vary") or "k", query.get("t_also")))
    try:
        return tuple(dict.fromkeys(map(Choice(_METHODS_FOR), names)))
    except ValueError as error:
        raise InputError(f"That setting cannot be varied: {error}.") from None


def _grid(view: View) -> dict[str, Any]:
    """The methods, and then the values of each setting that is varied."""
    varied = _varied(view.query)
    present = fitted(view.settings, view.data)
    usual_methods = next(_METHODS_FOR[name] for name in ("p", "penalty", "k", "w_max", "r") if name in varied)
    grid: dict[str, Any] = {
        "method": list(dict.fromkeys(["circles", *_listed(view.query, "t_methods", usual_methods)]))
    }
    radius = typical_radius(view.data.areas, DEFAULT_K)
    for name, field in zip(varied, _VALUE_FIELDS, strict=False):
        usual = _VALUES.get(name) or [float(f"{radius * factor:.2g}") for factor in (0.5, 0.75, 1, 1.5, 2)]
        value = getattr(present, name)
        default = [*usual, value] if isinstance(value, int | float) else [*usual]
        try:
            grid[name] = sorted(set(Several(Number(), _MOST_VALUES)(view.query.get(field) or default)))
        except ValueError as error:
            raise InputError(f"The values to try cannot be used: {error}, with commas between.") from None
    return grid


def _candidates(view: View) -> dict[str, Settings]:
    """Circles are only the reference, so they vary in one setting. The user's own are tried too, to compare with."""
    grid = _grid(view)
    first = _varied(view.query)[0]
    others = grid["method"][1:]
    candidates = grid_settings(
        view.data, view.settings, {"method": ["circles"], first: grid[first]} if others else grid
    )
    if others:
        candidates |= grid_settings(view.data, view.settings, grid | {"method": others})
    present = fitted(view.settings, view.data)
    if not present.study and not any(are_the_same(present, candidate) for candidate in candidates.values()):
        candidates[f"{present.method}, as you have it"] = present
    return candidates


def _plan(view: View) -> Plan:
    query = view.query
    numbers: dict[str, Any] = {name: query.get(f"t_{name}") or None for name in _NUMBERS}
    numbers["outbreaks"] = numbers["outbreaks"] or FIRST_OUTBREAKS
    plan = Plan(
        shapes=_listed(query, "t_shapes", SHAPES),
        growth=_listed(query, "t_growth", GROWTHS[:1]),
        protocol=query.get("t_protocol") or "live",
        regions=[_listed(query, "t_region", ())],
        affected=_listed(query, "t_affected", ()),
        group=people_in(query, "t_group") if view.data.traits else (),
        **numbers,
    )
    if plan.outbreaks > _MOST_OUTBREAKS:
        raise InputError(
            f"This page runs at most {_MOST_OUTBREAKS} outbreaks per region. For more, use `scanmap evaluate`."
        )
    return plan


def _grid_controls(view: View) -> list[Any]:
    grid = _grid(view)
    methods = {name: entry.label for name, entry in METHODS.items()}
    fields = [controls.several("t_methods", "Methods", methods, grid.pop("method"))]
    for (name, values), field in zip(grid.items(), _VALUE_FIELDS, strict=False):
        spec = replace(SPECS["exclude"], label=f"{SPECS[name].label}: values to try", help="")
        fields.append(controls.field(field, spec, ", ".join(f"{value:g}" for value in values)))
    return fields


def _group_control(view: View, plan: Plan) -> list[Any]:
    if not (choices := choices_of_people(view.data)):
        return []
    return [
        controls.several("t_group", "People affected", choices, plan.group, placeholder="" if plan.group else "All")
    ]


def layout(view: View) -> Reply:
    plan = _plan(view)
    specs = options_of(Plan)
    varied = _varied(view.query)
    second = varied[1] if len(varied) > 1 else None
    labels = {name: SPECS[name].label for name in _METHODS_FOR}
    side = [
        html.H2("1. Outbreaks to simulate"),
        controls.several("t_shapes", "Shapes", SHAPES, plan.shapes),
        html.Div(
            [
                controls.several("t_growth", "Growth", GROWTHS, plan.growth),
                controls.select(
                    "t_protocol", "Measured by", {"live": "The live rule", "papers": "The papers' rule"}, plan.protocol
                ),
            ],
            className="two",
        ),
        html.Div(
            [controls.field(f"t_{name}", replace(specs[name], help=""), getattr(plan, name)) for name in _NUMBERS]
            + [controls.field("alarm_every", replace(SPECS["alarm_every"], help=""), view.settings.alarm_every)],
            className="two",
        ),
        controls.several(
            "t_affected",
            "Streams affected",
            view.data.streams,
            plan.affected,
            placeholder="" if plan.affected else "All",
        ),
        *_group_control(view, plan),
        html.H2("2. Settings to try"),
        controls.select("t_vary", "Vary", labels, varied[0]),
        controls.select("t_also", "And also", labels, second, clearable=True, placeholder="Nothing else"),
        html.Div(_grid_controls(view), id="grid", className="fields"),
        html.Div([button("Run", "ask", answer.name, primary=True), button("Cancel", "cancel")], className="buttons"),
        html.Small("Or see one outbreak emerge. It is added to a copy; your data stay as they are."),
        button("Plant one and watch it in Explore", "ask", plant.name),
    ]

    bench = [
        *tune_results.cards(),
        html.Div([slot("region-title", "section-title"), parts.map_panel("tune-map")], className="card regions"),
    ]
    page = [
        html.Aside(side, className="settings fields", **attributes(aria_label="Experiment")),
        html.Div(bench, className="bench"),
    ]
    return Reply(children={"page": html.Div(page, className="workbench")}, then=(region,), form=" ".join(varied))


def _region_map(view: View) -> Reply:
    data = view.data
    plan = _plan(view)
    regions = regions_for(data, usual_counts(data), plan, view.settings.seed)
    shapes_by_area: list[list[str]] = [[] for _ in data.areas.ids]
    for planned in regions:
        for area in planned.areas:
            shapes_by_area[area].append(planned.shape)
    drawing = parts.new_map(data, view.query.get("data"), view.display.theme)
    layer = Layer("", np.array([0.6 if names else 0.0 for names in shapes_by_area]), 0, 1, (), "cool")
    drawing.areas(
        data.areas, layer, [f"In a region: {some(names)}" if names else "Click to add" for names in shapes_by_area]
    )
    for planned in regions:
        drawing.highlight([data.areas.ids[area] for area in planned.areas], width=1.5)
    title: list[Any] = [html.H2(f"The regions. Click {plural(area_noun(data))} to make your own.")]
    if plan.regions:
        title = [
            html.H2(f"Your region: {some(plan.regions[0], 4)}"),
            button("Clear", "change", json.dumps({"t_region": None})),
        ]
    return Reply(children={"region-title": title}, maps={"tune-map": drawing.figure()})


@channel("region")
def region(question: Question) -> Reply:
    query = question.query
    state: dict[str, str | None] = {}
    vary = " ".join(_varied(query))
    if vary != query.get("form"):
        state = dict.fromkeys(("t_methods", *_VALUE_FIELDS))
    if query.get("toggle") in question.view().data.areas.index:
        state["t_region"] = json.dumps(sorted(set(_listed(query, "t_region", ())) ^ {query["toggle"]}))
    view = question.view(**{name: value or "" for name, value in state.items()})
    reply = _region_map(view) | tune_results.shown(view, _recipe(view))
    if "t_values" in state:
        reply.children["grid"] = _grid_controls(view)
    return reply | Reply(state=state, form=vary, when_idle=prepare)


def _recipe(view: View) -> tuple[Any, ...]:
    """All that an experiment's results depend on."""
    return tuple(_candidates(view).values()), _plan(view)


def _allowed_candidates(view: View) -> dict[str, Settings]:
    candidates = _candidates(view)
    for settings in candidates.values():
        check_limits(settings, view.settings)
    return candidates


@channel("tune-ahead", minutes=0.5, follows=True, is_spare=True)
def prepare(question: Question) -> Reply:
    view = question.view()
    prepare_experiment(view.data, tuple(_allowed_candidates(view).values()), _plan(view), question.work)
    return Reply()


@channel("tune", minutes=30)
def answer(question: Question) -> Reply:
    view = question.view()
    varied = _varied(view.query)
    candidates = _allowed_candidates(view)

    def preview(so_far: Evaluation) -> None:
        question.preview({"so-far": tune_results.main_chart(view, so_far, varied)})

    evaluation = run_experiment(view.data, candidates, _plan(view), question.work, None, view.settings, preview)
    rows = tune_results.on_confirmed_episodes(view, evaluation, question.work)
    tune_results.keep(view, tune_results.TuningRun(evaluation, varied, _recipe(view), rows))
    return _region_map(view) | tune_results.shown(view, _recipe(view))


@channel("plant")
def plant(question: Question) -> Reply:
    view = question.view(plant="")
    data = view.data
    plan = _plan(view)
    timeline = view.data.timeline
    if timeline.length <= plan.duration:
        raise InputError(f"The counts are too short for an outbreak of {plan.duration} steps. Lower ⟦duration⟧.")
    areas = regions_for(data, usual_counts(data), plan, view.settings.seed)[0].areas
    # The outbreak starts well before the last date, so it is not mixed up with whatever the user is looking into.
    start = str(timeline.dates[max(timeline.length - 4 * plan.duration, (timeline.length - plan.duration + 1) // 2)])
    recipe = {"areas": [data.areas.ids[area] for area in areas], "start": start, "duration": plan.duration}
    recipe |= {"severity": plan.severity, "affected": plan.affected, "growth": plan.growth}
    if plan.group:
        recipe |= {"group": plan.group}
    return Reply(open="", changes={"plant": json.dumps(recipe), "date": start, "select": None})
