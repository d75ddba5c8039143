"""Tune: try settings on simulated outbreaks in the user's own counts."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from dash import html

from scan_engine import InputError, Settings
from scan_engine.base.errors import counted, plural, some
from scan_engine.evaluation import (
    SLIDER_OUTBREAKS,
    SLIDERS,
    Evaluation,
    Region,
    SliderRun,
    are_the_same,
    grid_settings,
    prepare_every_process,
    regions_for,
    run_experiment,
    slider_candidates,
    slider_values,
    usual_counts,
)
from scan_engine.settings import GROWTHS, METHODS, SHAPES, Choice, Number, Plan, options_of
from scan_engine.watching import resolve_defaults

from ..figures.layers import Layer
from ..figures.scene import Mark
from ..telling import advice, wording
from ..telling.people import choices_of_people
from ..telling.places import area_noun
from . import controls, parts, tune_results
from .channels import Question, Reply, channel
from .controls import SPECS, attributes, button
from .parts import slot
from .view import Query, View, check_limits, list_in, people_in

_ALL_FOUR = "sliders"
_METHODS_FOR = {
    "k": ("circles", "graphscan"),
    "r": ("circles", "localized-r"),
    "penalty": ("circles", "multiscan-k"),
    "w_max": ("circles", "graphscan"),
    "p": ("circles", "fss"),
}
_VALUES_OF_P = (0.3, 0.5, 0.7, 0.9, 1)
_GRID_FIELDS = ("t_values", "t_also_values")
_NUMBERS = ("outbreaks", "duration", "severity")
_MOST_VALUES = 12
_MOST_OUTBREAKS = 500


def _varied(query: Query) -> tuple[str, ...]:
    """The one or two settings of a grid; or none, where all four sliders are tuned. An older link may name no first."""
    names_a_grid = any(query.get(name) for name in ("t_also", "t_methods", *_GRID_FIELDS))
    default = "k" if names_a_grid else _ALL_FOUR
    first = query.get("t_vary") or default
    if first == _ALL_FOUR:
        return ()
    names = filter(None, (first, query.get("t_also")))
    check = Choice(_METHODS_FOR)
    try:
        return tuple(dict.fromkeys(map(check, names)))
    except ValueError as error:
        raise InputError(f"That setting cannot be varied: {error}.") from None


def _value_fields(view: View) -> dict[str, tuple[str, str]]:
    """For each setting that is varied, the link's name for its values, and those as they were typed."""
    varied = _varied(view.query)
    fields = dict(zip(varied, _GRID_FIELDS, strict=False)) or {name: f"t_{name}_values" for name in SLIDERS}
    usual: dict[str, Any] = {**slider_values(view.data, view.settings), "p": _VALUES_OF_P}
    present = resolve_defaults(view.settings, view.data)
    texts = {}
    for name, field in fields.items():
        values = usual[name]
        in_use = getattr(present, name)
        if isinstance(in_use, int | float):
            values = {*values, in_use}
        suggested = ", ".join(f"{value:g}" for value in sorted(values))
        texts[name] = field, view.query.get(field) or suggested
    return texts


def _value(name: str, text: str) -> Any:
    try:
        SPECS[name].parse(text)
        return Number()(text)
    except ValueError as error:
        label = SPECS[name].label
        raise InputError(
            f"The values to try for “{label}” include “{text[:20]}”: {error}, with commas between."
        ) from None


def _values(view: View) -> dict[str, list[Any]]:
    values = {}
    for name, (_, text) in _value_fields(view).items():
        values[name] = sorted({_value(name, part.strip()) for part in text.split(",") if part.strip()})
        if len(values[name]) > _MOST_VALUES:
            raise InputError(f"This page tries at most {_MOST_VALUES} values for “{SPECS[name].label}”. Give fewer.")
    return values


def _methods(view: View) -> list[str]:
    varied = _varied(view.query)
    usual = next(_METHODS_FOR[name] for name in ("p", "penalty", "k", "w_max", "r") if name in varied)
    return list(dict.fromkeys(["circles", *list_in(view.query, "t_methods", usual)]))


def _grid_candidates(view: View) -> dict[str, Settings]:
    """Circles are only the reference, so they vary in one setting. The user's own are tried too, to compare with."""
    grid: dict[str, Any] = {"method": _methods(view), **_values(view)}
    first = _varied(view.query)[0]
    others = grid["method"][1:]
    if others:
        candidates = grid_settings(view.data, view.settings, {"method": ["circles"], first: grid[first]})
        candidates |= grid_settings(view.data, view.settings, grid | {"method": others})
    else:
        candidates = grid_settings(view.data, view.settings, grid)
    present = resolve_defaults(view.settings, view.data)
    if view.is_watching and not any(are_the_same(present, candidate) for candidate in candidates.values()):
        candidates[f"{present.method}, as you have it"] = present
    return candidates


def _plan(view: View) -> Plan:
    query = view.query
    numbers: dict[str, Any] = {name: query.get(f"t_{name}") or None for name in _NUMBERS}
    numbers["outbreaks"] = numbers["outbreaks"] or SLIDER_OUTBREAKS
    shapes = list_in(query, "t_shapes", SHAPES)
    growth = list_in(query, "t_growth", GROWTHS[:1])
    clicked = list_in(query, "t_region")
    affected = list_in(query, "t_affected")
    if view.data.traits:
        group = people_in(query, "t_group")
    else:
        group = ()
    protocol = query.get("t_protocol") or "live"
    plan = Plan(
        shapes=shapes, growth=growth, protocol=protocol, regions=[clicked], affected=affected, group=group, **numbers
    )
    if plan.outbreaks > _MOST_OUTBREAKS:
        raise InputError(
            f"This page runs at most {_MOST_OUTBREAKS} outbreaks per region. For more, use `scanmap evaluate`."
        )
    return plan


def _grid_controls(view: View) -> list[Any]:
    """These show whatever was typed, so that a slip in one field costs nothing else."""
    fields = []
    if varied := _varied(view.query):
        others = {name: SPECS[name].label for name in _METHODS_FOR}
        second = varied[1] if len(varied) > 1 else None
        methods = {name: entry.label for name, entry in METHODS.items()}
        fields.append(controls.select("t_also", "And also", others, second, clearable=True, placeholder="Nothing else"))
        fields.append(controls.several("t_methods", "Methods", methods, _methods(view)))
    for name, (field, text) in _value_fields(view).items():
        unit = advice.slider_unit(name, view.settings, view.data)
        label = advice.LETTERS.get(name, name)
        if unit:
            label += f" ({unit})"
        fields.append(controls.field(field, replace(SPECS["exclude"], label=label, help=""), text))  # any text field
    if varied:
        return fields
    return [html.Div(fields, className="two")]


def _affected_menu(name: str, label: str, choices: Iterable[str], chosen: Sequence[str]) -> Any:
    """A menu in which no choice means all of them."""
    placeholder = "" if chosen else "All"
    return controls.several(name, label, choices, chosen, placeholder=placeholder)


def _group_control(view: View) -> list[Any]:
    if not (choices := choices_of_people(view.data)):
        return []
    return [_affected_menu("t_group", "People affected", choices, people_in(view.query, "t_group"))]


def _number_fields(view: View) -> list[Any]:
    noun = view.data.timeline.noun
    specs = options_of(Plan)
    labels = {
        "outbreaks": "Outbreaks per region",
        "duration": f"Duration ({noun}s)",
        "severity": f"Growth (cases a {noun})",
    }
    usual = {"outbreaks": SLIDER_OUTBREAKS, "duration": Plan.duration, "severity": None}
    fields = [
        controls.field(
            f"t_{name}", replace(specs[name], label=label, help=""), view.query.get(f"t_{name}") or usual[name]
        )
        for name, label in labels.items()
    ]
    every = replace(SPECS["alarm_every"], label=f"{noun.capitalize()}s per false alarm", help="")
    return [*fields, controls.field("alarm_every", every, view.settings.alarm_every)]


def _outbreak_controls(view: View) -> list[Any]:
    query = view.query
    affected = list_in(query, "t_affected")
    protocols = {"live": "The daily alarms", "papers": "The papers' rule"}
    kinds = [
        controls.several("t_growth", "Onset", GROWTHS, list_in(query, "t_growth", GROWTHS[:1])),
        controls.select("t_protocol", "Measured by", protocols, query.get("t_protocol") or "live"),
    ]
    return [
        controls.several("t_shapes", "Shapes", SHAPES, list_in(query, "t_shapes", SHAPES)),
        html.Div(kinds, className="two"),
        html.Div(_number_fields(view), className="two"),
        _affected_menu("t_affected", "Streams affected", view.data.streams, affected),
        *_group_control(view),
    ]


def _value_controls(view: View, varied: tuple[str, ...]) -> list[Any]:
    choices = {_ALL_FOUR: "All four sliders: k, r, L and W_max"} | {name: SPECS[name].label for name in _METHODS_FOR}
    first = varied[0] if varied else _ALL_FOUR
    return [
        controls.select("t_vary", "Vary", choices, first),
        html.Div(_grid_controls(view), id="grid", className="fields"),
    ]


def _run_buttons() -> list[Any]:
    return [
        html.Div([button("Run", "run", answer.name, primary=True), button("Cancel", "cancel")], className="buttons"),
        html.Small("Or see one outbreak emerge. It is added to a copy; your data stay as they are."),
        button("Plant one and watch it in Explore", "ask", plant.name),
    ]


def layout(view: View) -> Reply:
    varied = _varied(view.query)
    side = [
        html.H2("1. Outbreaks to simulate"),
        *_outbreak_controls(view),
        html.H2("2. Values to try"),
        *_value_controls(view, varied),
        *_run_buttons(),
    ]
    bench = [
        *tune_results.cards(),
        html.Div([slot("region-title", "section-title"), parts.map_panel("tune-map")], className="card regions"),
    ]
    page = [
        html.Aside(side, className="settings fields", **attributes(aria_label="Experiment")),
        html.Div(bench, className="bench"),
    ]
    children = {"page": html.Div(page, className="workbench")}
    return Reply(children=children, then=(region,), form=" ".join(varied) or _ALL_FOUR)


def _region_map(view: View) -> Reply:
    data = view.data
    plan = _plan(view)
    regions = regions_for(data, usual_counts(data), plan, view.settings.seed)
    examples = _apart(regions)
    drawing = parts.new_map(data, view.query.get("data"), view.display.theme)
    hints = ["Click to add"] * len(data.areas)
    is_inside = np.zeros(len(data.areas), bool)
    for example in examples:
        if plan.regions:
            hint = "Click to remove"
        else:
            hint = f"In the {example.shape} region"
        for area in example.areas:
            hints[area] = hint
            is_inside[area] = True
    drawing.areas(data.areas, Layer("", 0.35 * is_inside, 0, 1, (), "cool"), hints)
    ids = [tuple(data.areas.ids[area] for area in example.areas) for example in examples]
    if plan.regions:
        drawing.highlight(ids[0], width=1.5)
        title = [
            html.H2(f"Your region: {some(plan.regions[0], 4)}"),
            button("Clear", "change", json.dumps({"t_region": None})),
        ]
    else:
        names = [example.shape.capitalize() for example in examples]
        numbered = enumerate(zip(ids, names, strict=True), 1)
        drawing.marks([Mark(number, areas, name, in_alarm=False) for number, (areas, name) in numbered])
        shown = f"{len(examples)} of the {counted(len(regions), 'region')} that outbreaks are planted in"
        title = [html.H2(f"{shown}. Click {plural(area_noun(data))} to make your own.")]
    return Reply(children={"region-title": title}, maps={"tune-map": drawing.figure()})


def _apart(regions: Sequence[Region]) -> list[Region]:
    """A region of each shape, where there is one that shares no area with the others shown."""
    shown: dict[str, Region] = {}
    for candidate in regions:
        if not any(np.isin(candidate.areas, other.areas).any() for other in shown.values()):
            shown.setdefault(candidate.shape, candidate)
    return list(shown.values())


@channel("region")
def region(question: Question) -> Reply:
    query = question.query
    state: dict[str, str | None] = {}
    vary = " ".join(_varied(query)) or _ALL_FOUR
    is_new_form = vary != query.get("form")
    if is_new_form:
        state = {**dict.fromkeys(("t_methods", *_GRID_FIELDS)), "t_vary": vary.partition(" ")[0]}
    if query.get("toggle") in question.view().data.areas.index:
        toggled = set(list_in(query, "t_region")) ^ {query["toggle"]}
        state["t_region"] = json.dumps(sorted(toggled))
    view = question.view(**{name: value or "" for name, value in state.items()})
    reply = Reply(state=state, form=vary)
    if is_new_form:
        reply.children["grid"] = _grid_controls(view)
    try:
        reply |= _region_map(view)
        return reply | tune_results.shown(view, _recipe(view)) | Reply(when_idle=prepare)
    except InputError as error:  # the last results stay while a field is mended
        return reply | tune_results.shown(view, None) | Reply(error=wording.on_the_page(error.message))


def _candidates(view: View) -> tuple[Settings, ...]:
    if _varied(view.query):
        candidates = list(_grid_candidates(view).values())
    else:
        candidates = slider_candidates(view.data, view.settings, _values(view))
    for settings in candidates:
        check_limits(settings, view.settings)
    return tuple(candidates)


def _recipe(view: View) -> tune_results.Recipe:
    return tune_results.Recipe(_candidates(view), _plan(view))


@channel("tune-ahead", minutes=0.5, follows=True, is_spare=True)
def prepare(question: Question) -> Reply:
    view = question.view()
    prepare_every_process(view.data, _candidates(view), _plan(view), question.work)
    return Reply()


@channel("tune", minutes=30)
def answer(question: Question) -> Reply:
    view = question.view()
    varied = _varied(view.query)
    recipe = _recipe(view)

    def preview(so_far: Evaluation) -> None:
        question.preview({"so-far": tune_results.main_chart(view, so_far, varied)})

    if varied:
        candidates = _grid_candidates(view)
        evaluation = run_experiment(view.data, candidates, recipe.plan, question.work, None, view.settings, preview)
    else:
        evaluation = SliderRun(
            view.data, view.settings, _values(view), recipe.plan, question.work, preview
        ).evaluation()
    rows = tune_results.on_confirmed_episodes(view, evaluation, question.work)
    tune_results.keep(view, tune_results.TuningRun(evaluation, varied, recipe, rows))
    return _region_map(view) | tune_results.shown(view, recipe)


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
    well_before = timeline.length - 4 * plan.duration
    half_way = (timeline.length - plan.duration + 1) // 2
    start = str(timeline.dates[max(well_before, half_way)])
    recipe = {"areas": [data.areas.ids[area] for area in areas], "start": start, "duration": plan.duration}
    recipe |= {"severity": plan.severity, "affected": plan.affected, "growth": plan.growth}
    if plan.group:
        recipe |= {"group": plan.group}
    return Reply(open="", changes={"plant": json.dumps(recipe), "date": start, "select": None})
