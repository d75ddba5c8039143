"""Explore's folded settings: the probability model with its event types, and everything else."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from scan_engine.settings import applies
from scan_engine.watching import default_events, fitted

from . import controls
from .controls import SPECS, attributes, button
from .view import View

_ELSEWHERE = {"method", "score", "baseline", "k", "r", "penalty", "w_max"}


def more_settings(view: View) -> list[Any]:
    """Those that apply come first."""
    used = applies(fitted(view.settings, view.data))
    names = [name for name, spec in SPECS.items() if not spec.section and name not in _ELSEWHERE]
    settings = view.settings.replace(baseline=fitted(view.settings, view.data).baseline)
    return [controls.setting_field(name, settings) for name in sorted(names, key=lambda name: name not in used)]


def bayes_settings(view: View) -> list[Any]:
    """These shape the probability map under every method."""
    settings = view.settings
    events = settings.events or default_events(view.data.streams)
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
