"""What Tune shows after a run. The last run on each dataset stays for as long as the session's uploads do."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from dash import html

from scan_engine.base.errors import counted
from scan_engine.data import Floats
from scan_engine.evaluation import Evaluation, average_posterior, hindsight
from scan_engine.settings import applies
from scan_engine.watching import Work

from ..figures import tuning
from ..figures.layers import Layer
from ..figures.maps import Figure
from ..figures.palette import PALETTES
from ..telling import advice, wording
from . import controls, parts
from .channels import Question, Reply, channel
from .controls import SPECS, button
from .parts import chart_slot, slot
from .view import View, link_values, project_key

_AVERAGED = 12  # outbreaks behind an average map
_CHARTS = {
    "by-setting": "Time to detect, at an equal rate of false alarms",
    "by-shape": "By the outbreak's shape",
    "by-day": "Found by each step of the outbreak",
    "amoc": "Timeliness against false alarms (AMOC)",
    "accuracy": "Accuracy half-way through the outbreak",
}
_INVITATION = (
    "Sliders cannot say which setting is right. Run adds simulated outbreaks to a copy of your counts, and "
    "measures how soon each setting would have raised an alarm on them, at the same rate of false alarms."
)


@dataclass(frozen=True)
class TuningRun:
    """A finished experiment, and the choices that it was run with."""

    evaluation: Evaluation
    varied: tuple[str, ...]
    recipe: tuple[Any, ...]
    hindsight: list[dict[str, str]]
    averages: dict[int, Floats | None] = field(default_factory=dict)  # by region


def keep(view: View, run: TuningRun) -> None:
    view.session.keep(f"tuning {view.data.token}", run)


def _kept(view: View) -> TuningRun | None:
    return view.session.kept(f"tuning {view.data.token}")


def cards() -> list[Any]:
    maps = [
        html.Div([slot(f"{name}-title", "section-title"), parts.map_panel(name)], className="card after-run")
        for name in ("planted", "average")
    ]
    charts = [
        html.Div([html.H2(title), chart_slot(name, title)], className="card after-run")
        for name, title in _CHARTS.items()
    ]
    so_far = [html.H2("Time to detect, on the outbreaks so far"), chart_slot("so-far", "The results so far")]
    return [
        html.Div(so_far, className="card wide so-far"),
        slot("advice", "card wide", aria_live="polite"),
        *charts[:2],
        *maps,
        *charts[2:],
    ]


def main_chart(view: View, evaluation: Evaluation, varied: tuple[str, ...]) -> Figure:
    noun = view.data.timeline.noun
    palette = PALETTES[view.display.theme]
    if len(varied) > 1:
        return tuning.heat_map(evaluation, {name: SPECS[name].label for name in varied}, noun, palette)
    return tuning.parameter_chart(evaluation, varied[0], SPECS[varied[0]].label, noun, palette)


def on_confirmed_episodes(view: View, evaluation: Evaluation, work: Work) -> list[dict[str, str]]:
    """For a project, a row for each setting."""
    key = project_key(view.query)
    logged = view.session.projects.open(key).log.episodes().values() if key else ()
    confirmed = [entry.episode for entry in logged if entry.status == "confirmed"]
    confirmed = [episode for episode in confirmed if set(episode.streams) & set(view.data.streams)]
    if not confirmed:
        return []
    data = view.data.fingerprinted()
    looks = [hindsight(data, trial.settings, confirmed, work) for trial in evaluation.trials]
    return advice.hindsight_rows(evaluation.trials, looks, confirmed)


def shown(view: View, recipe: tuple[Any, ...]) -> Reply:
    run = _kept(view)
    noun = view.data.timeline.noun
    palette = PALETTES[view.display.theme]
    if run is None:
        return Reply(
            children={"advice": html.P(_INVITATION, className="lead")}, charts=dict.fromkeys(("so-far", *_CHARTS))
        )
    evaluation = run.evaluation
    best = run.evaluation.recommended.settings
    first, *rest = advice.recommendation(evaluation, noun)
    names = [name for name in ("method", "k", *run.varied) if name in applies(best)]
    chosen = link_values(best, names) | {"whole": None}
    label = "Back to Explore" if evaluation.recommended is evaluation.present else "Use these settings"
    use = button(label, "explore", json.dumps(chosen), primary=True)
    table = parts.table(advice.trial_rows(evaluation, noun), "Results")
    children = [
        html.Div([html.Strong(first, className="lead"), use], className="buttons"),
        html.P(" ".join([*rest, *evaluation.notes])),
        html.Details([html.Summary("Every setting's figures"), table], className="fold"),
    ]
    if run.hindsight:
        title = "When each setting would have found your confirmed episodes"
        children += [html.H2(title), html.Div(parts.table(run.hindsight, title), className="across", tabIndex=0)]
    if recipe != run.recipe:
        children.insert(0, html.P("These are from your last run. The choices have changed since.", className="banner"))
    figures = (
        main_chart(view, evaluation, run.varied),
        tuning.shape_chart(evaluation, noun, palette),
        tuning.progress_chart(evaluation, noun, palette),
        tuning.amoc_chart(evaluation, noun, palette),
        tuning.accuracy_chart(evaluation, palette),
    )
    return Reply(
        children={"advice": children},
        charts={"so-far": None, **dict(zip(_CHARTS, figures, strict=True))},
        then=(average,),
    )


@channel("average", minutes=10, follows=True)
def average(question: Question) -> Reply:
    """One planted region, and beside it what the probability map made of its outbreaks."""
    view = question.view()
    if (run := _kept(view)) is None:
        return Reply()
    evaluation = run.evaluation
    data = view.data
    names = {
        str(place): f"{place + 1}: {region['shape']}, {region['growth']}"
        for place, region in enumerate(evaluation.regions)
    }
    place = int(chosen) if (chosen := view.query.get("t_shown", "")) in names else 0
    with_regions = zip(evaluation.outbreaks, evaluation.region_of, strict=True)
    outbreaks = [outbreak for outbreak, region in with_regions if region == place][:_AVERAGED]
    if place not in run.averages:
        run.averages[place] = average_posterior(data, evaluation.recommended.settings, outbreaks, question.work)
    ids = evaluation.regions[place]["areas"]
    mean = run.averages[place]
    truth = np.isin(data.areas.ids, ids) * 1.0
    half_way = f"{data.timeline.noun} {(evaluation.plan.duration + 1) // 2}"
    titles = {
        "planted-title": [
            html.H2("The planted region"),
            controls.select("t_shown", "", names, str(place), **{"aria-label": "Region"}),
        ],
        "average-title": [
            html.H2(f"The average probability on {half_way}, over {counted(len(outbreaks), 'outbreak')}")
        ],
    }
    reply = Reply(children=titles)
    for name, values in (("planted", truth), ("average", 0 * truth if mean is None else mean)):
        layer = Layer("Probability", values, 0, 1, ("0", "0.5", "1"), "warm")
        drawing = parts.new_map(data, view.query.get("data"), view.display.theme)
        if name == "average":
            hover_lines = [wording.percent(value) for value in values.tolist()]
        else:
            hover_lines = ["Planted" if value else "" for value in values.tolist()]
        drawing.areas(data.areas, layer, hover_lines)
        drawing.highlight(ids, width=1.5)
        reply.maps[name] = drawing.figure()
    reply.children["average-legend"] = parts.legend(layer, drawing.palette, {})
    return reply


# Released names, kept for programs that use them.
Run = TuningRun
