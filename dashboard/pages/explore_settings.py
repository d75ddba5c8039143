"""Explore's folded settings: the probability model with its event types, and everything else."""

import json
from typing import Any

import dash_mantine_components as dmc
from dash import html

from scan_engine.settings import MODELS, STUDY, applies, is_study
from scan_engine.watching import default_events, fitted

from . import controls
from .controls import SPECS, attributes, button
from .view import View

_USUAL_LONGEST, _USUAL_PERIOD = 7, 90  # steps
_ELSEWHERE = {"method", "score", "baseline", "k", "r", "penalty", "w_max"}
_RARER_IN_A_STUDY = (
    "further", "drop_commonplace", "listed_share", "listed_r", "listed_circle_share", "gini", "gini_shares", "gini_p",
    "iterations", "iteration_p", "drilldown", "drilldown_p", "drilldown_areas", "drilldown_cases", "gumbel",
    "gumbel_tail", "run_every",
)  # fmt: skip


def more_settings(view: View) -> list[Any]:
    """Those that apply come first."""
    used = applies(fitted(view.settings, view.data))
    names = [name for name, spec in SPECS.items() if not spec.section and name not in _ELSEWHERE]
    settings = view.settings.replace(baseline=fitted(view.settings, view.data).baseline)
    return [controls.setting_field(name, settings) for name in sorted(names, key=lambda name: name not in used)]


def bayes_settings(view: View) -> list[Any]:
    """These shape the probability map under every method."""
    settings = view.settings
    events = settings.events or default_events(view.data.streams, fitted(settings, view.data).pool)
    whole = "MBSS takes whole circles, so p is 1." if settings.method == "mbss" else ""
    return [
        controls.setting_field("prior", settings, always=True),
        controls.slider("p", SPECS["p"], 1 if whole else settings.p, (0.05, 1, 0.05), "", whole),
        controls.field("set_aside", SPECS["set_aside"], settings.set_aside),
        controls.select(
            "event", "Map one event type", list(events), view.display.event, clearable=True, placeholder="All types"
        ),
        _event_editor(view, events),
    ]


def _event_editor(view: View, events: Any) -> html.Div:
    weights = view.settings.event_weights or {}
    streams = dict.fromkeys([*view.data.streams, *(stream for impacts in events.values() for stream in impacts)])

    def entry(label: str, value: float, **marks: str) -> html.Div:
        number = dmc.NumberInput(label=label, value=value, min=0, hideControls=True, size="xs")
        return html.Div(number, **attributes(**marks))

    def card(name: str, impacts: Any) -> html.Div:
        title = dmc.TextInput(label="Name" if name else "New type's name", value=name, size="xs")
        numbers = [entry(stream, impacts.get(stream, 1), data_stream=stream) for stream in streams]
        return html.Div(
            [
                html.Div(title, className="event-name"),
                *numbers,
                entry("Prior weight", weights.get(name, 1), data_weight=""),
            ],
            className="event",
        )

    text = "An impact of 1.5 on a stream means half as many cases again. Clear a name to remove its type."
    cards = [card(name, impacts) for name, impacts in [*events.items(), ("", {})]]
    return html.Div(
        [html.Strong("Event types"), html.Small(text), *cards, button("Apply event types", "events")],
        className="fields",
    )


def study_settings(view: View) -> list[Any]:
    """One-click presets for SaTScan's analyses, and a study's own settings."""
    data = view.data
    settings = view.settings
    longest = str(min(_USUAL_LONGEST, max(data.timeline.length // 2, 1)))
    shared = {
        "method": "circles",
        "whole": "true",
        "study": "retrospective" if settings.study == "seasonal" else settings.study or "prospective",
        "whole_map": "",
        "trend": "",
        "model": "",
    } | ({} if is_study(settings) else {"w_max": longest})
    presets = {
        "Permutation": ({"score": "permutation"}, data.timeline.length > 1, "dates"),
        "Poisson": ({"score": "kulldorff", "baseline": "population"}, data.population is not None, "a population"),
        "Bernoulli": ({"score": "bernoulli"}, data.controls is not None, "controls"),
    }
    if data.outcomes:
        suited = data.outcomes.suited_models
        presets = {
            entry.label: ({"model": name}, True, "an outcome") for name, entry in MODELS.items() if name in suited
        }
    else:
        has_dates = data.timeline.length > 1
        presets["Uniform time"] = ({"model": "uniform-time"}, has_dates, "dates")
        has_people = has_dates and data.population is not None
        presets["Trends"] = ({"model": "trends", "baseline": "population"}, has_people, "dates and a population")
        season = {"study": "seasonal", "score": "kulldorff", "baseline": "population", "whole_map": "true"}
        presets["Seasonal"] = (season, has_people, "dates and a population")
    in_use = fitted(settings, data).model
    buttons = [
        button(
            name,
            "reopen",
            json.dumps(shared | own),
            primary=own.get("model", "") == in_use,
            disabled=not possible,
            title=f"It needs {needs}.",
        )
        for name, (own, possible, needs) in presets.items()
    ]
    first = [name for name in SPECS if name in STUDY and name != "study" and name not in _RARER_IN_A_STUDY]
    usual, rarer = (
        [controls.setting_field(name, settings, always=True) for name in names] for names in (first, _RARER_IN_A_STUDY)
    )
    more = html.Details(
        [html.Summary("Listing and further scans"), html.Div(rarer, className="fields")], className="fold"
    )
    fields = [*usual, more]
    return [
        html.Small("SaTScan's analyses, with circles:"),
        html.Div(buttons, className="buttons"),
        *(fields if is_study(settings) else ()),
    ]


def study_buttons(view: View) -> html.Div:
    """Into a look back, and out of any study."""
    timeline = view.data.timeline
    buttons = []
    if view.settings.study != "retrospective" and timeline.length > 1:
        last = timeline.index(view.date)
        changes = {"study": "retrospective", "select": None}
        if not is_study(view.settings):
            longest = str(min(_USUAL_LONGEST, max(last // 2, 1)))
            changes |= {
                "score": "auto",
                "since": str(timeline.dates[max(last + 1 - _USUAL_PERIOD, 0)]),
                "w_max": longest,
            }
            changes |= {"method": "circles"} if view.settings.is_bayesian else {}
        buttons.append(button("Look back over a period", "reopen", json.dumps(changes)))
    if is_study(view.settings) and not (view.data.outcomes or view.data.study_files.token):
        plain = dict.fromkeys((*STUDY, "score", "baseline", "totals", "method", "k", "w_max", "whole"), "")
        buttons.append(button("Back to daily watching", "reopen", json.dumps(plain)))
    return html.Div(buttons, className="buttons")
