"""The pages. Each has a `layout`, and channels that fill it in."""

import re

from scan_engine import InputError
from scan_engine.watching import resolve_defaults

from ..telling.wording import on_the_page
from . import (
    compare,
    data,
    episode,
    explore,
    explore_areas,
    explore_below,
    explore_panels,
    today,
    trace,
    tune,
    tune_results,
)
from .channels import Question, Reply, channel
from .view import PINNED, View, in_this_format, link_values, read_view

_LAYOUTS = {
    "": explore.layout,
    "compare": compare.layout,
    "trace": trace.layout,
    "tune": tune.layout,
    "data": data.layout,
}


_PROJECT_LAYOUTS = {"today": today.layout, "episode": episode.layout}  # these need no scan to be laid out


@channel("page", minutes=30)
def page(question: Question) -> Reply:
    name = question.query.get("page", "")
    menu = Reply(children={"projects": today.project_buttons(question.session)})
    if name not in _PROJECT_LAYOUTS:
        return menu | _with_a_scan(question, name)
    try:
        return menu | _PROJECT_LAYOUTS[name](question)
    except InputError as error:
        listing = today.layout(Question({}, question.session, question.work))
        link = {**_suppression(question), "page": "today"}
        return menu | listing | Reply(reset=link, notice=on_the_page(error.message))


def _suppression(question: Question) -> dict[str, str]:
    """The link's hiding of small counts, which is kept even when the rest of the link is set aside."""
    below = question.query.get("hide", "")
    if not re.fullmatch(r"[0-9]{1,3}", below):
        return {}
    return {"hide": below}


def _usable_data(question: Question) -> dict[str, str]:
    """The link's data and date, as far as they still work."""
    name = question.query.get("data", "")
    try:
        question.session.source(name)
    except InputError:
        return {}
    return {"data": name} | _usable_date(question)


def _usable_date(question: Question) -> dict[str, str]:
    """The link's date, unless that is what is wrong with it."""
    date = question.query.get("date", "")
    try:
        question.session.source(question.query.get("data")).data.timeline.index(date)
    except InputError:
        return {}
    return {"date": date}


def _pinned(view: View) -> dict[str, str]:
    """The settings that a link always holds. There are none if the data lack what a scan needs."""
    try:
        return link_values(resolve_defaults(view.settings, view.data), PINNED)
    except InputError:
        return {}


def _fallback(question: Question, name: str, error: InputError) -> tuple[View, Reply]:
    """A page that works, for a link that does not, with the reason above it."""
    usable = _usable_data(question)
    link = usable | _suppression(question)
    view = read_view(link, question.session)
    notice = on_the_page(error.message)
    if usable:
        notice += " The link's settings were set aside."
    else:
        name = "data"
    # Cases that cannot be scanned, for want of dates or a population, can still be traced.
    if name != "data" and view.data.case_rows and not _pinned(view):
        name = "trace"
    layout = _LAYOUTS.get(name, explore.layout)(view)
    return view, layout | Reply(reset={**link, "page": name}, notice=notice)


def _with_a_scan(question: Question, name: str) -> Reply:
    try:
        view = question.view()
        reply = _LAYOUTS.get(name, explore.layout)(view)
    except InputError as error:
        view, reply = _fallback(question, name, error)
    timeline = view.data.timeline
    if timeline.step:
        dates = timeline.edges[:-1].astype(str).tolist()
    else:
        dates = []
    frame = Reply(children={"data-title": view.data.title}, state={**_pinned(view)}, dates=dates)
    return frame | reply | Reply(state={**in_this_format(view.query, view.source.settings)})


CHANNELS = {
    entry.name: entry
    for entry in (
        page,
        explore.answer,
        explore.with_verdict,
        explore.with_history,
        explore.with_p_values,
        explore_panels.answer,
        explore_areas.answer,
        explore_below.with_weeks,
        explore.ahead,
        explore_panels.hovered,
        tune.prepare,
        compare.answer,
        compare.with_alarms,
        tune.region,
        tune.answer,
        tune.plant,
        tune_results.average,
        trace.answer,
        data.answer,
        today.refreshed,
        today.with_map,
        episode.answer,
    )
}
