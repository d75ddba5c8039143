"""Controls. Each is named for the part of the link it sets; assets/link.js does the rest."""

import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html

from scan_engine import Settings
from scan_engine.data import typical_radius
from scan_engine.settings import (
    BASELINES,
    DEFAULT_K,
    METHODS,
    MODELS,
    MULTISCANS,
    SCORES,
    Choice,
    Number,
    Option,
    applies,
    is_study,
    options_of,
    switch,
)
from scan_engine.watching import fitted

from ..telling.wording import distance_unit
from .view import View, link_values

SPECS = options_of(Settings)
_TABLES = {"method": METHODS, "score": SCORES, "baseline": BASELINES}
_LARGEST_K = 60
_OF_THE_MAP = ("k", "r", "hops", "penalty")  # these move the probability map under every method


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


def select(name: str, label: str, choices: Mapping[str, str] | Sequence[str], value: Any, **more: Any) -> Any:
    labels = choices if isinstance(choices, Mapping) else {choice: choice for choice in choices}
    data: Any = [{"value": key, "label": text} for key, text in labels.items()]
    more = {"allowDeselect": False, "maxDropdownHeight": 400, **more}
    if more.get("clearable"):
        more["clearButtonProps"] = {"aria-label": f"Clear {label}"}
    return dmc.Select(id=control_id(name), label=label, data=data, value=value, size="xs", **more)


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
    data: Any = (
        [{"value": key, "label": text} for key, text in choices.items()]
        if isinstance(choices, Mapping)
        else list(choices)
    )
    return dmc.MultiSelect(id=control_id(name), label=label, data=data, value=list(value), size="xs", **more)


def number_field(value: Any, **more: Any) -> Any:
    """The server reads what was typed. A number control would drop letters and clamp, and so make 1e-3 into -13."""
    text = f"{value:.12g}" if isinstance(value, int | float) else value or ""
    return dmc.TextInput(value=text, inputProps={"inputMode": "decimal"}, **more)


def field(name: str, spec: Option, value: Any, why_not: str = "") -> Any:
    """The control that suits an option's type."""
    shared: dict[str, Any] = {"description": why_not or spec.help or None, "disabled": bool(why_not)}
    if spec.parse is switch:
        return dmc.Checkbox(id=control_id(name, "toggle"), label=spec.label, checked=bool(value), size="xs", **shared)
    if name.removeprefix("b_") == "method":
        return method_menu(name, value)
    if isinstance(spec.parse, Choice):
        entries: Any = (_TABLES | {"model": MODELS}).get(name.removeprefix("b_"), {})
        labels = {key: entries[key].label if key in entries else key.capitalize() for key in spec.parse.names}
        return select(name, spec.label, labels, value, **shared)
    shared |= {"id": control_id(name), "label": spec.label, "size": "xs", "debounce": True, "placeholder": "automatic"}
    if isinstance(spec.parse, Number):
        return number_field(value, **shared)
    return dmc.TextInput(value=value or "", **{**shared, "placeholder": ""})


def setting_field(name: str, settings: Settings, prefix: str = "", *, always: bool = False) -> Any:
    value = getattr(settings, name)
    text = link_values(settings, [name])[name]
    return field(
        prefix + name,
        SPECS[name],
        text if isinstance(value, tuple) else value,
        "" if always else why_not(name, settings),
    )


def why_not(name: str, settings: Settings) -> str:
    """Why a setting has no effect, or nothing if it has."""
    if name in applies(settings) or (name in _OF_THE_MAP and not is_study(settings)):
        return ""
    for kind, table in _TABLES.items():
        if any(name in entry.uses for entry in table.values()) and (kind == "method" or "score" in applies(settings)):
            return f"Not used by this {kind}."
    return "Not used by this method."


def slider(
    name: str,
    spec: Option,
    value: float | None,
    limits: tuple[float, float, float],
    unit: str,
    why: str,
    *,
    size: float = 1,
    endless: bool = False,
    can_be_off: bool = False,
) -> Any:
    """The link holds the slider's value times `size`. An `endless` slider has a last notch for no limit.

    One that `can_be_off` leaves its setting blank at 0.
    """
    low, high, step = limits
    value = None if value is None else float(f"{value / size:.4g}")
    extra_notch = step if endless else 0
    high = round(max(high, value or 0) + extra_notch, 9)
    shown = "no limit" if value is None else f"{value:g}{unit.removesuffix('s') if value == 1 else unit}"
    if can_be_off and not value:
        shown = "off"
    notches = attributes(data_endless=high if endless else None, data_off=0 if can_be_off else None)
    return html.Div(
        [
            html.Div(
                [html.Span(spec.label), html.Output(**attributes(data_shown="" if why else shown, aria_hidden="true"))]
            ),
            dmc.Slider(
                id=control_id(name),
                value=high if value is None else value,
                min=low,
                max=high,
                label=None,
                step=step,
                size="sm",
                disabled=bool(why),
                thumbLabel=spec.label,
                updatemode="mouseup",
                precision=max(0, -math.floor(math.log10(step))),
            ),
            html.Small(why or spec.help),
        ],
        className="slider dimmed" if why else "slider",
        **attributes(data_name=name, data_unit=unit, data_size=size),
        **notches,
    )


def _round_range(top: float) -> tuple[float, float, float]:
    step = 10.0 ** math.floor(math.log10(top / 20))
    return 0, round(round(top / step) * step, 12), step


def _k_controls(view: View, settings: Settings, prefix: str) -> list[Any]:
    areas = len(view.data.areas)
    why = why_not("k", settings)
    is_unlimited = settings.k == "all" and not why
    k = settings.k if isinstance(settings.k, int) else DEFAULT_K
    limits = (1, max(min(areas, _LARGEST_K), 2), 1)
    return [
        slider(f"{prefix}k", SPECS["k"], min(k, areas), limits, " areas", "No limit." if is_unlimited else why),
        dmc.Checkbox(
            id=control_id(f"{prefix}whole", "toggle"),
            label="No limit on k",
            checked=is_unlimited,
            size="xs",
            disabled=bool(why),
        ),
    ]


def _radius_slider(view: View, settings: Settings, prefix: str, usual_radius: float) -> Any:
    unit, size = distance_unit(view.data, view.display.miles)
    _, high, step = _round_range(4 * usual_radius / size)
    return slider(
        f"{prefix}r",
        SPECS["r"],
        settings.r,
        (step, high, step),
        f" {unit}",
        why_not("r", settings),
        size=size,
        endless=settings.method != "localized-r",
    )


def _penalty_slider(view: View, settings: Settings, prefix: str, usual_radius: float) -> Any:
    spec = SPECS["penalty"]
    why = why_not("penalty", settings)
    value = settings.penalty or 0
    if settings.method != "multiscan-r":
        is_optional = settings.method not in MULTISCANS
        return slider(f"{prefix}penalty", spec, value, _round_range(2), " per area", why, can_be_off=is_optional)
    unit, size = distance_unit(view.data, view.display.miles)
    limits = _round_range(2 * DEFAULT_K * size / usual_radius)
    return slider(f"{prefix}penalty", spec, value, limits, f" per {unit.removesuffix('s')}", "", size=1 / size)


def _window_slider(view: View, settings: Settings, prefix: str) -> Any:
    timeline = view.data.timeline
    longest = min(14, timeline.length)
    why = "The counts have one step only." if longest == 1 else ""
    value = min(settings.w_max, timeline.length)
    return slider(f"{prefix}w_max", SPECS["w_max"], value, (1, max(longest, 2), 1), f" {timeline.noun}s", why)


def sliders(view: View, prefix: str = "") -> list[Any]:
    """k, r, L and W_max, with ranges and units that fit the data."""
    settings = fitted(view.settings, view.data)
    usual_radius = typical_radius(view.data.areas, DEFAULT_K)
    return [
        *_k_controls(view, settings, prefix),
        _radius_slider(view, settings, prefix, usual_radius),
        _penalty_slider(view, settings, prefix, usual_radius),
        _window_slider(view, settings, prefix),
    ]


def date_control(view: View, name: str = "date", label: str | None = None) -> Any:
    timeline = view.data.timeline
    if timeline.step is None:
        return html.Span("No dates", className="faint")
    return dmc.DateInput(
        id=control_id(name),
        value=str(timeline.dates[timeline.index(view.date)]),
        minDate=str(timeline.dates[0]),
        maxDate=str(timeline.edges[-1] - 1),
        valueFormat="YYYY-MM-DD",
        size="xs",
        label=label,
        debounce=True,
        className="date",
        **attributes(aria_label="Date", data_first=str(timeline.dates[0]), data_last=str(timeline.edges[-1] - 1)),
    )


def form_signature(view: View) -> str:
    """What decides which controls apply. When it changes they are drawn again."""
    settings = view.settings
    return str(
        (
            settings.method,
            settings.score,
            settings.baseline,
            settings.k == "all",
            settings.study,
            settings.model,
            view.data.streams,
            view.display.miles,
            hash(str((settings.events, settings.alpha, settings.beta))),
        )
    )
