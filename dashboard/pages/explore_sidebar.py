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
from .sliders import slider_controls
from .tune_results import slider_run_for
from .view import View, people_in, project_key

_SPECS = options_of(Display)


def form(view: View) -> dict[str, Any]:
    """The controls that depend on the method and score."""
    return {
        "method-help": METHODS[view.settings.method].summary,
        "sliders": slider_controls(view, tuned=slider_run_for(view)),
        "more-settings": more_settings(view),
        "bayes-settings": bayes_settings(view),
    }


def _fold(title: str, *content: Any, opened: bool = False) -> html.Details:
    inside = html.Div(list(content), className="fields")
    return html.Details([html.Summary(title), inside], className="fold", open=opened)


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
    field.placeholder = f"Such as {timeline.dates[max(timeline.index(view.date) - 14, 0)]}"
    return field if timeline.step else None


def _authors_words(view: View) -> list[Any]:
    logo: list[Any] = [button("Choose a logo", "logo", title="It goes on slides and reports.")]
    if view.display.logo:
        logo = [html.Img(src=view.display.logo, alt="The logo"), button("Remove it", "reopen", '{"logo": ""}')]
    why = "The disease, names, subtitle, source and logo, for everyone who opens it."
    keep_button = [button("Keep these for the project", "keep_words", title=why)] if project_key(view.query) else []
    return [
        _text_area(view, "recommendation"),
        _earlier_date(view, "changes_since"),
        *_fields(view, "title", "subtitle", "disease"),
        *(_text_area(view, name) for name in ("names", "pins")),
        *_fields(view, "source"),
        _earlier_date(view, "animate_from"),
        html.Div(logo, className="buttons logo"),
        *keep_button,
    ]


def _people(view: View) -> list[Any]:
    if not (choices := choices_of_people(view.source.data)):
        return []
    return [controls.several("people", "Only these people", choices, people_in(view.query), placeholder="Anyone")]


def sidebar(view: View) -> html.Aside:
    method_controls = form(view)
    streams = view.source.data.streams
    options = ["unremarkable", "miles", "stretch", "graph", "street", "hide"]
    options = [name for name in options if name not in ("street", "miles") or not view.data.areas.planar]
    why = "The daily run will use these settings for the diseases chosen above."
    keep_button = (
        [button("Keep for the project", "submit", "keep_settings", title=why)] if project_key(view.query) else []
    )

    def part(name: str, kind: str = "fields") -> html.Div:
        return html.Div(method_controls[name], id=name, className=kind)

    scoring = (controls.setting_field(name, view.settings, always=True) for name in ("score", "baseline"))
    return html.Aside(
        [
            controls.method_menu("method", view.settings.method),
            part("method-help", "help"),
            *([controls.several("streams", "Diseases", streams, view.data.streams)] if len(streams) > 1 else []),
            *_people(view),
            part("sliders"),
            *keep_button,
            study_buttons(view),
            _fold("SaTScan's analyses", *study_settings(view), opened=is_study(view.settings)),
            _fold("Probability model", part("bayes-settings")),
            _fold("Map options", *_fields(view, *options)),
            _fold("Your words, for exports", *_authors_words(view)),
            _fold("More settings", *scoring, part("more-settings")),
        ],
        className="settings fields",
        **attributes(aria_label="Settings"),
    )
