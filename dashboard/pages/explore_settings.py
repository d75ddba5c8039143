"""Explore's folded settings: the probability model with its event types, and everything else."""

import json
from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import html

from scan_engine import Dataset, Settings
from scan_engine.settings import MODELS, STUDY, Stage, applies, is_study, models_for
from scan_engine.watching import default_events, is_fully_given, resolve_defaults

from ..telling.subject import ALL_TYPES
from . import controls
from .controls import SPECS, attributes, button
from .parts import fold
from .sliders import Slider
from .view import View

_USUAL_LONGEST = 7  # steps in a study's longest window
_USUAL_PERIOD = 90  # steps that a retrospective study looks back over
_SHOWN_ELSEWHERE = {"method", "score", "baseline", "k", "r", "penalty", "w_max"}


def more_settings(view: View) -> list[Any]:
    """The settings that have no other place. Those that apply to the method come first."""
    resolved = resolve_defaults(view.settings, view.data)
    used = applies(resolved)
    names = [name for name, spec in SPECS.items() if not spec.section and name not in _SHOWN_ELSEWHERE]
    settings = view.settings.replace(baseline=resolved.baseline)
    return [controls.setting_field(name, settings) for name in sorted(names, key=lambda name: name not in used)]


def bayes_settings(view: View) -> list[Any]:
    """The settings of the probability map, which apply under every method."""
    settings = view.settings
    events = settings.events or default_events(view.data.streams, resolve_defaults(settings, view.data).pool)
    is_the_papers = is_fully_given(settings, view.data.streams)
    limits = (0.05, 1, 0.05)
    if settings.method == "mbss" and is_the_papers:
        p_slider = Slider("p", 1, limits, "", why_not="MBSS takes whole circles, so p is 1.")
    else:
        p_slider = Slider("p", settings.p, limits, "")
    return [
        *_model_choice(view, is_the_papers),
        controls.setting_field("prior", settings, always=True),
        p_slider.control(),
        controls.field("set_aside", SPECS["set_aside"], settings.set_aside),
        *_event_menu(view, events),
        _event_editor(view, events),
    ]


def _event_menu(view: View, events: Any) -> list[Any]:
    if len(events) == 1:
        return []
    choices = {ALL_TYPES: "All types", **{name: name for name in events}}
    hint = "Those in the selected disease"
    return [
        controls.select(
            "event", "Event types on the map", choices, view.display.event, clearable=True, placeholder=hint
        )
    ]


def _model_choice(view: View, is_the_papers: bool) -> list[Any]:
    settings = view.settings
    if is_study(settings):
        return []
    back = {"alpha": "", "beta": ""}
    if settings.events == default_events(view.data.streams, resolve_defaults(settings, view.data).pool):
        back["events"] = ""
    choices = [
        button("Whole course", "reopen", json.dumps(back), primary=not is_the_papers),
        button("Neill 2011", "reopen", json.dumps({"papers": "true"}), primary=is_the_papers),
    ]
    about = "Several outbreaks, each followed from an onset up to eight weeks back."
    if is_the_papers and settings.alpha and settings.beta:
        gammas = (f"{name}: α {settings.alpha[name]:g}, β {settings.beta[name]:g}" for name in view.data.streams)
        about = f"The paper's own model: one outbreak, no longer than W_max. {'; '.join(gammas)}."
    return [html.Div(choices, className="buttons"), html.Small(about)]


def _event_editor(view: View, events: Any) -> html.Div:
    weights = view.settings.event_weights or {}
    streams = dict.fromkeys([*view.data.streams, *(stream for impacts in events.values() for stream in impacts)])

    def entry(label: str, value: float, **marks: str) -> html.Div:
        number = controls.number_field(value, label=label, size="xs")
        return html.Div(number, **attributes(**marks))

    def card(name: str, impacts: Any) -> html.Div:
        label = "Name" if name else "New type's name"
        title = html.Div(dmc.TextInput(label=label, value=name, size="xs"), className="event-name")
        numbers = [entry(stream, impacts.get(stream, 1), data_stream=stream) for stream in streams]
        weight = entry("Prior weight", weights.get(name, 1), data_weight="")
        return html.Div([title, *numbers, weight], className="event")

    text = "An impact of 1.5 on a disease means half as many cases again. Clear a name to remove its type."
    cards = [card(name, impacts) for name, impacts in [*events.items(), ("", {})]]
    return html.Div(
        [html.Strong("Event types"), html.Small(text), *cards, button("Apply event types", "events")],
        className="fields",
    )


class _Preset(NamedTuple):
    """One of SaTScan's analyses, as changes to the link."""

    changes: dict[str, str]
    is_possible: bool
    needs: str  # what the data must have, in words


def _presets(data: Dataset) -> dict[str, _Preset]:
    """A preset for each model, by its label. With outcomes, only for those that suit them."""
    if data.outcomes:
        suited = models_for(data.outcomes.columns, data.outcomes.kinds)
        return {MODELS[name].label: _Preset({"model": name}, True, "an outcome") for name in MODELS if name in suited}

    is_at_hand = {
        "dates": data.timeline.length > 1,
        "a population": data.population is not None,
        "controls": data.controls is not None,
    }

    def preset(changes: dict[str, str], needs: tuple[str, ...]) -> _Preset:
        if "a population" in needs:
            changes = changes | {"baseline": "population"}
        return _Preset(changes, all(is_at_hand[need] for need in needs), " and ".join(needs) or "only counts")

    presets = {}
    for name, model in MODELS.items():
        if model.columns or model.needs is None:
            continue
        setting = "score" if name == model.score else "model"
        presets[model.short_label or model.label] = preset({setting: name}, model.needs)
    seasonal = {"study": "seasonal", "score": "kulldorff", "whole_map": "true"}
    presets["Seasonal"] = preset(seasonal, ("dates", "a population"))
    return presets


def _longest_window(steps: int) -> str:
    """A new study's W_max, as the link holds it: the usual one, or half the steps if that is less."""
    return str(min(_USUAL_LONGEST, max(steps // 2, 1)))


def _is_in_use(preset: _Preset, resolved: Settings) -> bool:
    """A study with no model of its own has that of its score. The seasonal preset goes by the kind of study."""
    if resolved.study is None:
        return False
    if "study" in preset.changes or resolved.study == "seasonal":
        return preset.changes.get("study") == resolved.study
    return preset.changes.get("model", preset.changes.get("score")) == (resolved.model or resolved.score)


def _preset_buttons(view: View) -> list[html.Button]:
    settings = view.settings
    study = settings.study or "prospective"
    if study == "seasonal":
        study = "retrospective"
    shared = {
        "method": "circles",
        "whole": "true",
        "study": study,
        "whole_map": "",
        "trend": "",
        "model": "",
    }
    if not is_study(settings):
        shared["w_max"] = _longest_window(view.data.timeline.length)
    resolved = resolve_defaults(settings, view.data)
    buttons = []
    for name, preset in _presets(view.data).items():
        link = json.dumps(shared | preset.changes)
        is_in_use = _is_in_use(preset, resolved)
        needs = f"It needs {preset.needs}."
        buttons.append(button(name, "reopen", link, primary=is_in_use, disabled=not preset.is_possible, title=needs))
    return buttons


def study_settings(view: View) -> list[Any]:
    """One-click presets for SaTScan's analyses, and a study's own settings."""
    settings = view.settings
    presets = [html.Small("SaTScan's analyses, with circles:"), html.Div(_preset_buttons(view), className="buttons")]
    if not is_study(settings):
        return presets
    usual = []
    rarer = []
    for name, spec in SPECS.items():
        if name not in STUDY or name == "study":
            continue
        field = controls.setting_field(name, settings, always=True)
        if spec.stage is Stage.LISTING:
            rarer.append(field)
        else:
            usual.append(field)
    more = fold("Listing and further scans", html.Div(rarer, className="fields"))
    return [*presets, *usual, more]


def _looking_back(view: View) -> dict[str, str | None]:
    """The changes to the link that start a retrospective study."""
    timeline = view.data.timeline
    last = timeline.index(view.date)
    changes = {"study": "retrospective", "select": None}
    if is_study(view.settings):
        return changes
    first = max(last + 1 - _USUAL_PERIOD, 0)
    changes |= {"score": "auto", "since": str(timeline.dates[first]), "w_max": _longest_window(last)}
    if view.settings.is_bayesian:
        changes["method"] = "circles"
    return changes


def study_buttons(view: View) -> html.Div:
    """The buttons that start a retrospective study, and that leave any study."""
    buttons = []
    if view.settings.study != "retrospective" and view.data.timeline.length > 1:
        buttons.append(button("Look back over a period", "reopen", json.dumps(_looking_back(view))))
    if is_study(view.settings) and not (view.data.outcomes or view.data.study_files.token):
        cleared = dict.fromkeys((*STUDY, "score", "baseline", "totals", "method", "k", "w_max", "whole"), "")
        buttons.append(button("Back to daily watching", "reopen", json.dumps(cleared)))
    return html.Div(buttons, className="buttons")
