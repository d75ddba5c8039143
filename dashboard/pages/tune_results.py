"""What Tune shows after a run. The last run on each dataset stays for as long as the session's uploads do."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from dash import html

from scan_engine import InputError, Settings
from scan_engine.base.errors import counted
from scan_engine.data import Floats
from scan_engine.evaluation import SLIDERS, Evaluation, average_posterior, hindsight
from scan_engine.settings import Plan, applies
from scan_engine.watching import Work

from ..figures import tuning
from ..figures.layers import Layer
from ..figures.maps import Figure
from ..figures.palette import PALETTES
from ..telling import advice, wording
from . import controls, parts
from .channels import Question, Reply, channel
from .controls import SPECS, attributes, button
from .parts import chart_slot, slot
from .view import View, link_values, project_key

_AVERAGED = 12  # outbreaks behind an average map
_CHARTS = {
    "by-setting": "Time to detect, at an equal rate of false alarms",
    "by-shape": "By the outbreak's shape",
    "by-day": "How soon the outbreaks are found",
    "amoc": "If you accepted more or fewer false alarms",
    "accuracy": "How well the cluster fits, half-way through the outbreak",
}
_SLIDER_CHARTS = {name: f"along-{name}" for name in SLIDERS}
_INVITATION = (
    "Sliders cannot say which setting is right. Run adds simulated outbreaks to a copy of your counts, and "
    "measures how soon each setting would have raised an alarm on them, at the same rate of false alarms."
)


class Recipe(NamedTuple):
    """All that an experiment's results depend on."""

    candidates: tuple[Settings, ...]
    plan: Plan


@dataclass(frozen=True)
class TuningRun:
    """A finished experiment, and the choices that it was run with."""

    evaluation: Evaluation
    varied: tuple[str, ...]
    recipe: Recipe
    hindsight: list[dict[str, str]]
    averages: dict[int, Floats | None] = field(default_factory=dict)  # by region


def keep(view: View, run: TuningRun) -> None:
    view.session.keep(f"tuning {view.data.token}", run)


def _last_run(view: View) -> TuningRun | None:
    return view.session.kept(f"tuning {view.data.token}")


def slider_run_for(view: View) -> Evaluation | None:
    """The last run, if it tuned the sliders of the method that is now in use."""
    run = _last_run(view)
    if not run or not run.evaluation.sliders:
        return None
    present = run.evaluation.present
    if present and present.settings.method == view.settings.method:
        return run.evaluation
    return None


def memo_file(view: View) -> tuple[str, bytes]:
    from ..exports.tuning_memo import memo_pdf  # matplotlib takes a while to import

    if (run := _last_run(view)) is None:
        raise InputError("There is no run to write up. Press Run first.")
    return "scanmap-tuning-memo.pdf", memo_pdf(run.evaluation, view.for_an_audience().data)


def _slider_card(name: str, chart: str) -> html.Div:
    label = SPECS[name].label
    content = [html.H2(label), slot(f"{chart}-words"), chart_slot(chart, f"The results along {label}")]
    return html.Div(content, className="card after-run along-slider")


def cards() -> list[Any]:
    maps = [
        html.Div([slot(f"{name}-title", "section-title"), parts.map_panel(name)], className="card after-run")
        for name in ("planted", "average")
    ]
    charts = [
        html.Div([html.H2(title), chart_slot(name, title)], className="card after-run")
        for name, title in _CHARTS.items()
    ]
    sliders = [_slider_card(name, chart) for name, chart in _SLIDER_CHARTS.items()]
    so_far = [html.H2("Time to detect, on the outbreaks so far"), chart_slot("so-far", "The results so far")]
    return [
        html.Div(so_far, className="card wide so-far"),
        slot("advice", "card wide", aria_live="polite"),
        *sliders,
        *charts[:2],
        *maps,
        *charts[2:],
    ]


def main_chart(view: View, evaluation: Evaluation, varied: tuple[str, ...]) -> Figure:
    noun = view.data.timeline.noun
    palette = PALETTES[view.display.theme]
    if not varied:
        return tuning.ranking_chart(evaluation, view.data, palette)
    if len(varied) > 1:
        return tuning.heat_map(evaluation, {name: SPECS[name].label for name in varied}, noun, palette)
    return tuning.parameter_chart(evaluation, varied[0], SPECS[varied[0]].label, noun, palette)


def on_confirmed_episodes(view: View, evaluation: Evaluation, work: Work) -> list[dict[str, str]]:
    """For a project, a row for each setting."""
    key = project_key(view.query)
    if not key:
        return []
    logged = view.session.projects.open(key).log.episodes().values()
    confirmed = [entry.episode for entry in logged if entry.status == "confirmed"]
    confirmed = [episode for episode in confirmed if set(episode.streams) & set(view.data.streams)]
    if not confirmed:
        return []
    data = view.data.fingerprinted()
    by_trial = [hindsight(data, trial.settings, confirmed, work) for trial in evaluation.trials]
    return advice.hindsight_rows(evaluation.trials, by_trial, confirmed)


def _choice_button(view: View, run: TuningRun) -> html.Button:
    """Going back to Explore changes no setting, since the user may have moved them since the run."""
    evaluation = run.evaluation
    if evaluation.recommended is evaluation.present:
        return button("Back to Explore", "explore", "{}", primary=True)
    best = evaluation.recommended.settings
    if run.varied:
        names = [name for name in ("method", "k", *run.varied) if name in applies(best)]
    else:
        names = ["method", *SLIDERS]
    changes = link_values(best, names) | {"whole": None}
    return button("Use these settings", "explore", json.dumps(changes), primary=True)


def _advice(view: View, run: TuningRun, recipe: Recipe | None) -> list[Any]:
    evaluation = run.evaluation
    first, *rest = advice.recommendation(evaluation, view.data)
    memo = button("Memo (PDF)", "download", "tuning-memo", title="One page that a colleague can check.")
    how = [advice.how_it_is_measured(evaluation, view.data.timeline.noun), *evaluation.notes]
    how_classes = ""
    if evaluation.sliders:
        how.append(advice.how_sliders_are_shown(evaluation))
        how_classes = "of-sliders"
    table = parts.table(advice.result_rows(evaluation, view.data), "Results")
    lead = [html.Strong(first, className="lead"), _choice_button(view, run), memo]
    doubts = [html.P(doubt, className="banner") for doubt in advice.open_doubts(view.data)]
    children: list[Any] = [
        html.Div(lead, className="buttons"),
        html.P(" ".join(rest)),
        *doubts,
        html.Small(" ".join(how), className=how_classes),
        parts.fold("Every setting's figures", table),
    ]
    if run.hindsight:
        title = "When each setting would have found your confirmed episodes"
        children += [html.H2(title), html.Div(parts.table(run.hindsight, title), className="across", tabIndex=0)]
    if recipe != run.recipe:
        changed = "These are from your last run. Your settings or the choices here have changed since."
        if evaluation.present:
            changed += f" Below, “yours” means {advice.sliders_text(evaluation.present.settings, view.data)}."
        children.insert(0, html.P(changed, className="banner"))
    return children


def shown(view: View, recipe: Recipe | None) -> Reply:
    """`recipe` is that of the form as it now stands, if it can be run."""
    run = _last_run(view)
    noun = view.data.timeline.noun
    palette = PALETTES[view.display.theme]
    charts: dict[str, Figure | None] = dict.fromkeys(("so-far", *_CHARTS, *_SLIDER_CHARTS.values()))
    if run is None:
        return Reply(children={"advice": html.P(_INVITATION, className="lead")}, charts=charts)
    evaluation = run.evaluation
    charts["by-setting"] = main_chart(view, evaluation, run.varied)
    charts["by-shape"] = tuning.shape_chart(evaluation, noun, palette)
    charts["by-day"] = tuning.progress_chart(evaluation, noun, palette)
    charts["amoc"] = tuning.amoc_chart(evaluation, noun, palette)
    charts["accuracy"] = tuning.accuracy_chart(evaluation, palette)
    children: dict[str, Any] = {"advice": _advice(view, run, recipe)}
    for name, values in evaluation.sliders.items():
        chart = _SLIDER_CHARTS[name]
        charts[chart] = tuning.slider_chart(evaluation, name, view.data, palette, view.display.miles)
        children[f"{chart}-words"] = advice.slider_summary(name, values, view.data, view.display.miles)
    return Reply(children=children, charts=charts, then=(average,))


def _probability_layer(values: Floats) -> Layer:
    return Layer("Probability", values, 0, 1, ("0", "0.5", "1"), "warm")


def _region_map(view: View, region: Sequence[str], values: Floats, hover_lines: list[str]) -> Figure:
    drawing = parts.new_map(view.data, view.query.get("data"), view.display.theme)
    drawing.areas(view.data.areas, _probability_layer(values), hover_lines)
    drawing.highlight(region, width=1.5)
    return drawing.figure()


@channel("average", minutes=10, follows=True)
def average(question: Question) -> Reply:
    """One planted region, and beside it what the probability map made of its outbreaks."""
    view = question.view()
    if (run := _last_run(view)) is None:
        return Reply()
    evaluation = run.evaluation
    data = view.data
    names = {
        str(place): f"{place + 1}: {region['shape']}, {region['growth']}"
        for place, region in enumerate(evaluation.regions)
    }
    chosen = view.query.get("t_shown", "")
    place = int(chosen) if chosen in names else 0
    with_regions = zip(evaluation.outbreaks, evaluation.region_of, strict=True)
    outbreaks = [outbreak for outbreak, region in with_regions if region == place][:_AVERAGED]
    if place not in run.averages:
        run.averages[place] = average_posterior(data, evaluation.recommended.settings, outbreaks, question.work)
    ids = evaluation.regions[place]["areas"]
    is_planted = np.isin(data.areas.ids, ids)
    mean = run.averages[place]
    if mean is None:
        mean = np.zeros(len(data.areas))
    half_way = f"{data.timeline.noun} {(evaluation.plan.duration + 1) // 2}"
    menu = controls.select("t_shown", "", names, str(place), **attributes(aria_label="Region"))
    title = f"The average probability on {half_way}, over {counted(len(outbreaks), 'outbreak')}"
    children = {
        "planted-title": [html.H2("The planted region"), menu],
        "average-title": [html.H2(title)],
        "average-legend": parts.legend(_probability_layer(mean), PALETTES[view.display.theme], {}),
    }
    planted_lines = np.where(is_planted, "Planted", "").tolist()
    average_lines = [wording.percent(value) for value in mean.tolist()]
    maps = {
        "planted": _region_map(view, ids, is_planted.astype(float), planted_lines),
        "average": _region_map(view, ids, mean, average_lines),
    }
    return Reply(children=children, maps=maps)


# Released names, kept for programs that use them.
Run = TuningRun
