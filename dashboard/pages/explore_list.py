"""Explore's list: a row for each outbreak and each rise of the whole map, and the other clusters behind a fold."""

from collections.abc import Mapping
from typing import Any

from dash import html

from scan_engine import Rise
from scan_engine.base.errors import counted, some

from ..figures.scene import Scene
from ..telling import cluster_tables, findings, numbering
from ..telling.naming import labels_of
from .controls import attributes


def _row(scene: Scene, badge: html.Button, row: Mapping[str, str], columns: list[str], marks: Any) -> html.Tr:
    data = scene.result.data
    diseases = row["Streams"]
    if len(data.streams) == 1 and diseases == labels_of(data.streams, data)[0]:  # there is no other to tell it from
        diseases = ""
    place = [html.Span(row["Place"]), html.Small(diseases)]
    cells: list[Any] = [badge, place, *(row.get(name, "") for name in columns)]
    return html.Tr([html.Td(cell) for cell in cells], **marks)


def _finding_row(scene: Scene, number: int, row: Mapping[str, str], columns: list[str]) -> html.Tr:
    finding = scene.numbered[number]
    label = f"Select {findings.kind_of(finding)} {number}"
    classes = "badge"
    if finding.alarm:
        label += ", in alarm"
        classes += " alarm"
    badge = html.Button(number, className=classes, **attributes(aria_label=label))
    marks = attributes(
        data_action="select",
        data_value=scene.choice_of(number),
        title=f"{row['Place']}: {some(finding.areas, 12)}",
        aria_current=str(number == scene.number).lower(),
    )
    return _row(scene, badge, row, columns, marks)


def _rise_row(scene: Scene, rise: Rise, columns: list[str]) -> html.Tr:
    row = cluster_tables.rise_row(scene.result, rise)
    badge = html.Button("↑", className="badge", **attributes(aria_label=f"Select the rise of {row['Streams']}"))
    is_selected = str(rise == scene.subject.rise).lower()
    marks = attributes(data_action="select", data_value=f"*{rise.stream}", aria_current=is_selected)
    return _row(scene, badge, row, columns, marks)


def _table(scene: Scene, numbers: list[int], rises: list[Rise]) -> html.Table:
    briefs = [cluster_tables.brief_row(scene.result, scene.numbered[number], scene.disclosure) for number in numbers]
    names = [name for brief in briefs for name in list(brief)[2:]]  # the first two are the place and the streams
    columns = list(dict.fromkeys(names)) or ["Start", "Status"]
    rows = [_finding_row(scene, number, brief, columns) for number, brief in zip(numbers, briefs, strict=True)]
    rows += [_rise_row(scene, rise, columns) for rise in rises]
    head = html.Thead(html.Tr([html.Th(name, scope="col") for name in ("#", "Place", *columns)]))
    return html.Table([head, html.Tbody(rows)])


def _why_empty(scene: Scene, *, has_unremarkable: bool) -> str:
    if scene.result.incomplete:
        return "None in the counts that have come."
    if has_unremarkable:
        return "None that stands out."
    return "None on this date."


def findings_table(scene: Scene) -> list[Any]:
    shown = list(numbering.remarkable(scene.result, scene.display.unremarkable))
    rises = [rise for rise in scene.result.rises if rise.end is None]
    others = [number for number in scene.numbered if number not in shown]
    table: Any
    if shown or rises:
        table = _table(scene, shown, rises)
    else:
        table = html.P(_why_empty(scene, has_unremarkable=bool(others)), className="faint")
    if not others:
        return [table]
    summary = html.Summary(counted(len(others), "unremarkable cluster"))
    return [table, html.Details([summary, _table(scene, others, [])], open=scene.number in others)]
