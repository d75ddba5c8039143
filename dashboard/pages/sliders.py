"""The sliders for k, r, L and W_max: their scales, their controls, and what Tune found along them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dash_mantine_components as dmc
from dash import html

from scan_engine import Settings
from scan_engine.data import typical_radius
from scan_engine.evaluation import Evaluation, place_on_slider
from scan_engine.settings import DEFAULT_K, MULTISCANS
from scan_engine.watching import resolve_defaults

from ..figures.slider_strip import slider_strip
from ..telling.advice import MAP_ACCURACY, good_values
from ..telling.wording import distance_unit
from .controls import SPECS, attributes, control_id, why_not
from .view import View

_LARGEST_K = 60
_LONGEST_WINDOW = 14
_ABOUT_THE_EVIDENCE = (
    "From Tune's last run. Blue is the time to detect, where lower is better, and orange is the map's accuracy. "
    f"A dot is as good as the best. {MAP_ACCURACY}"
)


@dataclass(frozen=True)
class Slider:
    """A setting's slider. The link holds its position times `size`."""

    name: str
    value: float | None  # as the link has it; None for no limit
    limits: tuple[float, float, float]  # the lowest and highest positions, and the step between
    unit: str
    why_not: str = ""
    size: float = 1
    endless: bool = False  # it has a last notch for no limit
    can_be_off: bool = False  # it leaves its setting blank at 0

    @property
    def _value_position(self) -> float | None:
        if self.value is None:
            return None
        return float(f"{self.value / self.size:.4g}")

    @property
    def _end(self) -> float:
        """The last notch. A value beyond the usual range makes the slider longer."""
        _, high, step = self.limits
        end = max(high, self._value_position or 0)
        if self.endless:
            end += step
        return round(end, 9)

    @property
    def position(self) -> float:
        if self._value_position is None:
            return self._end
        return self._value_position

    def share_at(self, value: float) -> float:
        """How far along the slider a setting's value lies, from 0 to 1."""
        low = self.limits[0]
        return min(max((value / self.size - low) / (self._end - low), 0), 1)

    def moved(self, notches: int) -> str | None:
        """What the link would hold after a move, as assets/sliders.js writes it. None past either end."""
        low, _, step = self.limits
        position = round(round(self.position / step + notches) * step, 9)
        if self.why_not or not low <= position <= self._end:
            return None
        is_unlimited = self.endless and position == self._end
        is_off = self.can_be_off and not position
        if is_unlimited or is_off:
            return ""
        return f"{position * self.size:.5g}"

    def _shown(self) -> str:
        if self.why_not:
            return ""
        position = self._value_position
        if self.can_be_off and not position:
            return "off"
        if position is None:
            return "no limit"
        if position == 1:
            return f"1{self.unit.removesuffix('s')}"
        return f"{position:g}{self.unit}"

    def _track(self, name: str) -> Any:
        low, _, step = self.limits
        decimals = max(0, -math.floor(math.log10(step)))
        return dmc.Slider(
            id=control_id(name),
            value=self.position,
            min=low,
            max=self._end,
            label=None,
            step=step,
            size="sm",
            disabled=bool(self.why_not),
            thumbLabel=SPECS[self.name].label,
            updatemode="mouseup",
            precision=decimals,
        )

    def _attributes(self, name: str) -> Any:
        """What assets/sliders.js needs to turn a position into the link's value."""
        endless_at = self._end if self.endless else None
        off_at = 0 if self.can_be_off else None
        return attributes(
            data_name=name, data_unit=self.unit, data_size=self.size, data_endless=endless_at, data_off=off_at
        )

    def control(self, prefix: str = "", evidence: Sequence[Any] = ()) -> html.Div:
        """`evidence` is a picture to go above the track, and words to go in place of the help."""
        spec = SPECS[self.name]
        name = prefix + self.name
        if evidence:
            *above, words = evidence
            tooltip = spec.help
        else:
            above = []
            words = html.Small(self.why_not or spec.help)
            tooltip = None
        output = html.Output(**attributes(data_shown=self._shown(), aria_hidden="true"))
        heading = html.Div([html.Span(spec.label, title=tooltip), output])
        classes = "slider dimmed" if self.why_not else "slider"
        return html.Div([heading, *above, self._track(name), words], className=classes, **self._attributes(name))


def _round_range(top: float) -> tuple[float, float, float]:
    """Limits from 0 to about `top`, with a power of ten as the step."""
    step = 10.0 ** math.floor(math.log10(top / 20))
    return 0, round(round(top / step) * step, 12), step


def _is_unlimited(settings: Settings) -> bool:
    return settings.k == "all" and not why_not("k", settings)


def _size_slider(view: View, settings: Settings) -> Slider:
    areas = len(view.data.areas)
    k = settings.k if isinstance(settings.k, int) else DEFAULT_K
    if _is_unlimited(settings):
        why = "No limit."
    else:
        why = why_not("k", settings)
    return Slider("k", min(k, areas), (1, max(min(areas, _LARGEST_K), 2), 1), " areas", why)


def _radius_slider(view: View, settings: Settings, usual_radius: float) -> Slider:
    unit, size = distance_unit(view.data, view.display.miles)
    _, high, step = _round_range(4 * usual_radius / size)
    endless = settings.method != "localized-r"
    return Slider("r", settings.r, (step, high, step), f" {unit}", why_not("r", settings), size, endless)


def _penalty_slider(view: View, settings: Settings, usual_radius: float) -> Slider:
    value = settings.penalty or 0
    if settings.method != "multiscan-r":
        is_optional = settings.method not in MULTISCANS
        why = why_not("penalty", settings)
        return Slider("penalty", value, _round_range(2), " per area", why, can_be_off=is_optional)
    unit, size = distance_unit(view.data, view.display.miles)
    limits = _round_range(2 * DEFAULT_K * size / usual_radius)
    return Slider("penalty", value, limits, f" per {unit.removesuffix('s')}", size=1 / size)


def _window_slider(view: View, settings: Settings) -> Slider:
    timeline = view.data.timeline
    longest = min(_LONGEST_WINDOW, timeline.length)
    why = "The counts have one step only." if longest == 1 else ""
    return Slider("w_max", min(settings.w_max, timeline.length), (1, max(longest, 2), 1), f" {timeline.noun}s", why)


def sliders_of(view: View) -> list[Slider]:
    """k, r, L and W_max, with ranges and units that fit the data."""
    settings = resolve_defaults(view.settings, view.data)
    usual_radius = typical_radius(view.data.areas, DEFAULT_K)
    return [
        _size_slider(view, settings),
        _radius_slider(view, settings, usual_radius),
        _penalty_slider(view, settings, usual_radius),
        _window_slider(view, settings),
    ]


def _evidence(slider: Slider, view: View, tuned: Evaluation | None) -> list[Any]:
    if tuned is None or slider.why_not:
        return []
    values = tuned.sliders.get(slider.name, ())
    if len(values) < 2:
        return []
    places = [slider.share_at(place_on_slider(value.settings, slider.name)) for value in values]
    quick, accurate = good_values(slider.name, values, view.data, view.display.miles)
    about = _ABOUT_THE_EVIDENCE
    picture = html.Img(src=slider_strip(tuned, slider.name, places), alt="", title=about, className="evidence")
    words = [html.Span(f"Least delay: {quick}", className="quick")]
    if accurate:
        words.append(html.Span(f"Best map: {accurate}", className="accurate"))
    return [picture, html.Small(words, className="evidence", title=about)]


def slider_controls(view: View, prefix: str = "", tuned: Evaluation | None = None) -> list[Any]:
    """`tuned` is a run of Tune with these data and this method."""
    settings = resolve_defaults(view.settings, view.data)
    sliders: list[Any] = [slider.control(prefix, _evidence(slider, view, tuned)) for slider in sliders_of(view)]
    no_limit = dmc.Checkbox(
        id=control_id(f"{prefix}whole", "toggle"),
        label="No limit on k",
        checked=_is_unlimited(settings),
        size="xs",
        disabled=bool(why_not("k", settings)),
    )
    sliders.insert(1, no_limit)  # under k's slider
    return sliders
