"""Explore's settings: the method and the four sliders, and the folds beneath them."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from scan_engine.settings import METHODS, is_study, options_of

from ..figures.display import Display
from ..telling.people import choices_of_people
from . import controls
from .controls import attributes, button
from .explore_settings import bayes_settings, more_settings, study_buttons, study_settings
from .parts import fold
from .sliders import slider_controls
from .tune_results import slider_run_for
from .view import View, people_in, project_key

_SPECS = options_of(Display)
_EXAMPLE_STEPS_BACK = 14


def form(view: View) -> dict[str, Any]:
    """The controls that depend on the method and score."""
    return {
        "method-help": METHODS[view.settings.method].summary,
        "sliders": slider_controls(view, tuned=slider_run_for(view)),
        "more-settings": more_settings(view),
        "bayes-settings": bayes_settings(view),
    }


def _fold(title: str, *content: Any, opened: bool = False) -> html.Details:
    return fold(title, html.Div(list(content), className="fields"), open=opened)


def _fields(view: View, *names: str) -> list[Any]:
    return [controls.field(name, _SPECS[name], getattr(view.display, name)) for name in names]


def _text_area(view: View, name: str) -> Any:
    words = {"label": _SPECS[name].label, "description": _SPECS[name].help, "value": getattr(view.display, name) or ""}
    field = dmc.Textarea(id=controls.control_id(name), size="xs", autosize=True, minRows=2, debounce=True, **words)
    return html.Div(field, id=f"{name}-lines")


def _earlier_date(view: View, name: str) -> Any:
    """A field whose example shows how to write a date."""
    timeline = view.data.timeline
    field = _fields(view, name)[0]
    example = max(timeline.index(view.date) - _EXAMPLE_STEPS_BACK, 0)
    field.placeholder = f"Such as {timeline.dates[example]}"
    return field if timeline.step else None


def _logo(view: View) -> html.Div:
    logo: list[Any]
    if view.display.logo:
        logo = [html.Img(src=view.display.logo, alt="The logo"), button("Remove it", "reopen", '{"logo": ""}')]
    else:
        logo = [button("Choose a logo", "logo", title="It goes on slides and reports.")]
    return html.Div(logo, className="buttons logo")


def _authors_words(view: View) -> list[Any]:
    fields = [
        _text_area(view, "recommendation"),
        _earlier_date(view, "changes_since"),
        *_fields(view, "title", "subtitle", "disease"),
        _text_area(view, "names"),
        _text_area(view, "pins"),
        *_fields(view, "source"),
        _earlier_date(view, "animate_from"),
        _logo(view),
    ]
    if project_key(view.query):
        why = "The disease, names, subtitle, source and logo, for everyone who opens it."
        fields.append(button("Keep these for the project", "keep_words", title=why))
    return fields


def _diseases(view: View) -> list[Any]:
    streams = view.source.data.streams
    if len(streams) <= 1:
        return []
    return [controls.several("streams", "Diseases", streams, view.data.streams)]


def _people(view: View) -> list[Any]:
    if not (choices := choices_of_people(view.source.data)):
        return []
    return [controls.several("people", "Only these people", choices, people_in(view.query), placeholder="Anyone")]


def _keep_button(view: View) -> list[Any]:
    if not project_key(view.query):
        return []
    why = "The daily run will use these settings for the diseases chosen above."
    return [button("Keep for the project", "submit", "keep_settings", title=why)]


def _map_options(view: View) -> list[Any]:
    names = ["unremarkable", "miles", "stretch", "graph", "street", "hide"]
    if view.data.areas.planar:  # such a map has no place on the earth, and its own unit
        names = [name for name in names if name not in ("street", "miles")]
    return _fields(view, *names)


def sidebar(view: View) -> html.Aside:
    method_controls = form(view)

    def part(name: str, kind: str = "fields") -> html.Div:
        return html.Div(method_controls[name], id=name, className=kind)

    in_view = [
        controls.method_menu("method", view.settings.method),
        part("method-help", "help"),
        *_diseases(view),
        *_people(view),
        part("sliders"),
        *_keep_button(view),
        study_buttons(view),
    ]
    scoring = [controls.setting_field(name, view.settings, always=True) for name in ("score", "baseline")]
    folded = [
        _fold("SaTScan's analyses", *study_settings(view), opened=is_study(view.settings)),
        _fold("Probability model", part("bayes-settings")),
        _fold("Map options", *_map_options(view)),
        _fold("Your words, for exports", *_authors_words(view)),
        _fold("More settings", *scoring, part("more-settings")),
    ]
    return html.Aside([*in_view, *folded], className="settings fields", **attributes(aria_label="Settings"))
