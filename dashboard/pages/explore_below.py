"""Under Explore's map: the date, and the timeline, the table of areas or the small maps by week."""

import json
from typing import Any

from dash import html

from scan_engine.settings import options_of

from ..figures.display import Display
from ..figures.palette import PALETTES
from ..figures.weekly_maps import weekly_maps
from ..telling.places import area_noun
from ..telling.wording import capital
from . import controls, explore_areas, parts
from .channels import Question, Reply, channel
from .controls import attributes, button
from .parts import slot
from .view import View


def _offered(view: View) -> dict[str, str]:
    """The label of each view that these data and settings can have."""
    timeline = view.data.timeline
    labels = {}
    if timeline.step and (view.is_watching or timeline.length > 1):
        labels["timeline"] = "Timeline"
    if view.is_watching:
        labels["areas"] = f"{capital(area_noun(view.data))} table"
    if view.is_watching and timeline.length > 1:
        if timeline.step == "day":
            labels["weeks"] = "Weeks"
        else:
            labels["weeks"] = f"{capital(timeline.noun)}s"
    return labels


def shown_below(view: View) -> str | None:
    offered = _offered(view)
    if view.display.below in offered:
        return view.display.below
    if "timeline" in offered:
        return "timeline"
    return None


def _switches(view: View) -> html.Div:
    """A second press closes a view."""
    shown = shown_below(view)
    offered = _offered(view)
    buttons = []
    if list(offered) != ["timeline"]:  # the timeline alone leaves nothing to choose
        for name, label in offered.items():
            below = None if name in (shown, "timeline") else name
            is_pressed = str(name == shown).lower()
            buttons.append(button(label, "reopen", json.dumps({"below": below}), aria_pressed=is_pressed))
    return html.Div(buttons, className="tab-list", role="group", **attributes(aria_label="Under the map"))


def _stepper(view: View) -> html.Div:
    stepping = []
    if "timeline" in _offered(view):
        stepping = controls.date_stepper(view)
    return html.Div([*stepping, button("Exit", "present", id="leave-present")], className="stepper")


def _timeline_tools(view: View) -> list[Any]:
    period = [
        button(
            "+", "period", "0.5", aria_label="Show a shorter period", title="A shorter period. The wheel zooms too."
        ),
        button("−", "period", "2", aria_label="Show a longer period", title="A longer period"),
        button("⌂", "period", "", aria_label="Show all dates", title="All dates"),
    ]
    if view.is_watching and not view.hides_counts:
        period.append(controls.field("top_scores", options_of(Display)["top_scores"], view.display.top_scores))
    return [html.Div(period, className="stepper period")]


def panel(view: View) -> html.Section:
    shown = shown_below(view)
    tools: list[Any] = []
    body: list[Any] = []
    if shown == "timeline":
        tools = _timeline_tools(view)
        body = [
            slot("timeline", "strip", role="group", aria_label="The whole map's cases against usual, and the alarms")
        ]
    elif shown == "areas":
        tools = explore_areas.table_tools(view)
        body = [slot("area-rows", "fill", tabIndex=0)]
    elif shown == "weeks":
        tools = [slot("weeks-legend", "legend")]
        body = [slot("weeks")]
    side = html.Div([_stepper(view), _switches(view), *tools])
    return html.Section([side, *body], className=f"timeline with-{shown or 'nothing'}", hidden=not _offered(view))


@channel("weeks", follows=True, minutes=5)
def with_weeks(question: Question) -> Reply:
    view = question.view()
    view.analysis.evaluate_alarms(question.work)
    palette = PALETTES[view.display.theme]
    maps = weekly_maps(view.scene(question.work), palette)
    if maps is None:
        return Reply(
            children={"weeks": html.P("There is no whole week to show.", className="faint"), "weeks-legend": []}
        )
    pictures = [
        button([html.Img(src=week.image, alt=""), week.label], "date", week.date, title="Go to this date")
        for week in maps.pictures
    ]
    return Reply(children={"weeks": pictures, "weeks-legend": parts.legend(maps.scale, palette, {})})
