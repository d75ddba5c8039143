"""Controls. Each is named for the part of the link it sets; assets/link.js does the rest."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html

from scan_engine import Settings
from scan_engine.settings import (
    BASELINES,
    METHODS,
    MODELS,
    SCORES,
    Choice,
    Number,
    Option,
    Stage,
    applies,
    is_study,
    options_of,
    switch,
)

from .view import View, link_values

SPECS = options_of(Settings)
_TABLES = {"method": METHODS, "score": SCORES, "baseline": BASELINES}


def attributes(**values: Any) -> Any:
    """data-* and aria-* attributes, written with underscores."""
    return {name.replace("_", "-"): value for name, value in values.items()}


def button(label: Any, action: str, value: str = "", *, primary: bool = False, **more: Any) -> html.Button:
    """Runs one of the actions in assets/actions.js."""
    classes = "button primary" if primary else "button"
    return html.Button(label, className=classes, **attributes(data_action=action, data_value=value, **more))


def entry(name: str, control: Any) -> html.Div:
    """A control of a form. What it holds is sent when the form is, and never enters the link."""
    return html.Div(control, **attributes(data_field=name))


def control_id(name: str, kind: str = "control") -> dict[str, str]:
    """`drawn` lets the page tell a control that is newly drawn from one that the user has changed."""
    return {kind: name, "drawn": secrets.token_hex(4)}


def _menu_items(labels: Mapping[str, str]) -> Any:
    return [{"value": key, "label": text} for key, text in labels.items()]


def select(name: str, label: str, choices: Mapping[str, str] | Sequence[str], value: Any, **more: Any) -> Any:
    if not isinstance(choices, Mapping):
        choices = {choice: choice for choice in choices}
    more = {"allowDeselect": False, "maxDropdownHeight": 400, **more}
    if more.get("clearable"):
        more["clearButtonProps"] = {"aria-label": f"Clear {label}"}
    return dmc.Select(id=control_id(name), label=label, data=_menu_items(choices), value=value, size="xs", **more)


def method_menu(name: str, value: str) -> Any:
    """The menu of methods, grouped by the question that each answers."""
    groups: dict[str, list[dict[str, str]]] = {}
    for key, method in METHODS.items():
        groups.setdefault(method.question or "Others", []).append({"value": key, "label": method.label})
    menu = select(
        name, "Method", (), value, maxDropdownHeight=540, comboboxProps={"width": 260, "position": "bottom-start"}
    )
    menu.data = [{"group": question, "items": methods} for question, methods in groups.items()]
    return menu


def several(name: str, label: str, choices: Iterable[str], value: Sequence[str], **more: Any) -> Any:
    if isinstance(choices, Mapping):
        data = _menu_items(choices)
    else:
        data = list(choices)
    return dmc.MultiSelect(id=control_id(name), label=label, data=data, value=list(value), size="xs", **more)


def number_field(value: Any, **more: Any) -> Any:
    """The server reads what was typed. A number control would drop letters and clamp, and so make 1e-3 into -13."""
    if isinstance(value, int | float):
        value = f"{value:.12g}"
    return dmc.TextInput(value=value or "", inputProps={"inputMode": "decimal"}, **more)


def _choice_labels(name: str, keys: Iterable[str]) -> dict[str, str]:
    """Each choice's label in the catalogue or, where it has none, its own name."""
    entries: Any = (_TABLES | {"model": MODELS}).get(name, {})
    labels = {}
    for key in keys:
        if key in entries:
            labels[key] = entries[key].label
        else:
            labels[key] = key.capitalize()
    return labels


def field(name: str, spec: Option, value: Any, why_not: str = "") -> Any:
    """The control that suits an option's type."""
    shared: dict[str, Any] = {"description": why_not or spec.help or None, "disabled": bool(why_not)}
    if spec.parse is switch:
        return dmc.Checkbox(id=control_id(name, "toggle"), label=spec.label, checked=bool(value), size="xs", **shared)
    setting = name.removeprefix("b_")  # as Compare's right side names it
    if setting == "method":
        return method_menu(name, value)
    if isinstance(spec.parse, Choice):
        return select(name, spec.label, _choice_labels(setting, spec.parse.names), value, **shared)
    shared |= {"id": control_id(name), "label": spec.label, "size": "xs", "debounce": True, "placeholder": "automatic"}
    if isinstance(spec.parse, Number):
        return number_field(value, **shared)
    return dmc.TextInput(value=value or "", **{**shared, "placeholder": ""})


def setting_field(name: str, settings: Settings, prefix: str = "", *, always: bool = False) -> Any:
    value = getattr(settings, name)
    if isinstance(value, tuple):
        value = link_values(settings, [name])[name]
    reason = "" if always else why_not(name, settings)
    return field(prefix + name, SPECS[name], value, reason)


def why_not(name: str, settings: Settings) -> str:
    """Why a setting has no effect, or nothing if it has."""
    moves_the_probability_map = SPECS[name].stage is Stage.NEIGHBOURHOODS and not is_study(settings)
    if name in applies(settings) or moves_the_probability_map:
        return ""
    for kind, table in _TABLES.items():
        is_used_by_another = any(name in entry.uses for entry in table.values())
        if is_used_by_another and (kind == "method" or "score" in applies(settings)):
            return f"Not used by this {kind}."
    return "Not used by this method."


def date_control(view: View, name: str = "date", label: str | None = None) -> Any:
    timeline = view.data.timeline
    if timeline.step is None:
        return html.Span("No dates", className="faint")
    first = str(timeline.dates[0])
    last = str(timeline.edges[-1] - 1)
    return dmc.DateInput(
        id=control_id(name),
        value=str(timeline.dates[timeline.index(view.date)]),
        minDate=first,
        maxDate=last,
        valueFormat="YYYY-MM-DD",
        size="xs",
        label=label,
        debounce=True,
        className="date",
        **attributes(aria_label="Date", data_first=first, data_last=last),
    )


def date_stepper(view: View) -> list[Any]:
    """The date, with the buttons that move through the dates."""
    return [
        button("‹", "step", "-1", aria_label="Earlier date"),
        date_control(view),
        button("›", "step", "1", aria_label="Later date"),
        button("Play", "play", id="play"),
    ]


def form_signature(view: View) -> str:
    """What decides which controls apply. When it changes they are drawn again."""
    settings = view.settings
    scan = (settings.method, settings.score, settings.baseline, settings.k == "all", settings.study, settings.model)
    probability_model = hash(str((settings.events, settings.alpha, settings.beta)))
    return str((*scan, view.data.streams, view.display.miles, probability_model))
