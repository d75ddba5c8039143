"""Explore's table of all areas. Its order, filter, period and ticks are part of the link."""

import json
from typing import Any

from dash import html

from scan_engine.base.errors import counted, some
from scan_engine.data import Window
from scan_engine.watching import usual_period

from ..figures.scene import Scene
from ..telling import wording
from ..telling.area_figures import table_rows
from ..telling.area_table import FILTERS, Column, Row, arranged, cell_text, columns_for
from ..telling.people import among_people
from ..telling.places import area_noun
from . import controls
from .channels import Question, Reply, channel
from .controls import attributes, button
from .parts import slot
from .view import View

_MOST_ROWS = 200
_PERIODS_IN_DAYS = (3, 7, 14, 21, 28, 56)
_PERIODS_IN_STEPS = (1, 2, 4, 8)
_ARROWS = {"ascending": " ▲", "descending": " ▼", "none": ""}


def table_tools(view: View) -> list[Any]:
    timeline = view.data.timeline
    span = view.display.span or usual_period(view.data)
    usual_periods = _PERIODS_IN_DAYS if timeline.step == "day" else _PERIODS_IN_STEPS
    periods = sorted({span, *usual_periods})
    spans = {str(steps): f"Last {counted(steps, timeline.noun)}" for steps in periods}
    filters = {name: label for name, (label, _) in FILTERS.items()}
    menus = [controls.select("only", "", filters, view.display.only, **attributes(aria_label="Which areas"))]
    if timeline.length > 1:
        menus.insert(0, controls.select("span", "", spans, str(span), **attributes(aria_label="Period")))
    return [html.Div(menus, className="two"), slot("area-scope", "help"), slot("ticked", "help")]


def _ticked(scene: Scene) -> list[Any]:
    if not scene.ticked:
        return []
    return [f"Ticked: {some(scene.ticked, 12)} ", button("Clear", "change", json.dumps({"ticked": None}))]


def _heading(name: str, text: str, sort: str, *, ascends: bool) -> html.Th:
    """A click sorts by this column, and a second click reverses the order."""
    order = "none"
    if sort.removeprefix("-") == name:
        goes_up = ascends != sort.startswith("-")
        order = "ascending" if goes_up else "descending"
    next_sort = f"-{name}" if sort == name else name
    sorting = button(text + _ARROWS[order], "change", json.dumps({"sort": next_sort}))
    return html.Th(sorting, scope="col", **attributes(aria_sort=order))


def _row(scene: Scene, row: Row, columns: dict[str, Column]) -> html.Tr:
    areas = scene.result.data.areas
    label = wording.area_label(areas, areas.index[row["id"]])
    state: dict[str, Any] = {
        "role": "checkbox",
        "aria_checked": str(row["ticked"]).lower(),
        "aria_label": f"Tick {label}",
    }
    tick = "✓" if row["ticked"] else ""
    cells: list[Any] = [button(tick, "tick", row["id"], **state), button(label, "area", row["id"], title=label)]
    cells += [cell_text(row, name, column) for name, column in columns.items()]
    marks = attributes(data_action="area", data_value=row["id"], aria_current=str(row["id"] == scene.area).lower())
    return html.Tr([html.Td(cell) for cell in cells], **marks)


def _scope(scene: Scene, shown: int, passing: int, start: Any) -> str:
    data = scene.result.data
    window = Window(data.timeline.index(start), scene.analysis.step + 1)
    what = among_people(wording.what_is_counted(scene.subject.stream_names, data), scene.subject.people)
    sentences = [", ".join(filter(None, [wording.capital(what), wording.dates_name(window, data)])) + "."]
    if scene.disclosure:
        sentences.append("While small counts are hidden, it covers whole weeks.")
    sentences.append(
        "Brackets are 95% intervals. High means that all of one is over 1.5 times usual, or the map's rate."
    )
    if passing > shown:
        sentences.append(f"The first {shown} of {passing:,} are listed.")
    return " ".join(sentences)


def _sort_order(asked: str, columns: dict[str, Column]) -> str:
    """The link's order if the table has that column, or else the most informative column that it has."""
    if asked.removeprefix("-") in ("id", *columns):
        return asked
    return next((name for name in ("rate", "ratio", "probability") if name in columns), "id")


def _table(view: View, scene: Scene, rows: list[Row], columns: dict[str, Column], sort: str) -> Any:
    if not rows:
        return html.P("There are none.", className="faint")
    headings = [
        html.Th(html.Span("Ticked", className="unseen"), scope="col"),
        _heading("id", wording.capital(area_noun(view.data)), sort, ascends=True),
    ]
    headings += [_heading(name, column.heading, sort, ascends=column.ascends) for name, column in columns.items()]
    body = html.Tbody([_row(scene, row, columns) for row in rows])
    return html.Table([html.Thead(html.Tr(headings)), body])


@channel("areas", follows=True)
def answer(question: Question) -> Reply:
    view = question.view()
    display = view.display
    view.analysis.evaluate_alarms(question.work)
    scene = view.scene(question.work)
    all_rows = table_rows(scene.analysis, scene.disclosure, scene.subject, scene.work, display.span)
    columns = columns_for(scene.result, all_rows, is_rough=bool(scene.disclosure))
    sort = _sort_order(display.sort, columns)
    by_column = columns.get(sort.removeprefix("-"))
    rows = arranged(all_rows, by_column, is_reversed=sort.startswith("-"), only=display.only, ticked=scene.ticked)
    shown = [row for place, row in enumerate(rows) if place < _MOST_ROWS or row["id"] == scene.area]
    content = _table(view, scene, shown, columns, sort)
    scope = _scope(scene, len(shown), len(rows), all_rows[0]["start"])
    return Reply(children={"area-rows": content, "area-scope": scope, "ticked": _ticked(scene)})
