"""Today's table and map: one row, and one outline, for each thing to act on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dash import html

from scan_engine import Dataset
from scan_engine.projects import TodayBoard

from ..figures.layers import Layer
from ..figures.maps import MapFigure
from ..figures.palette import Palette
from ..figures.scene import Mark
from ..figures.sketch import sketch
from ..telling.today import Line
from ..telling.wording import capital
from .controls import attributes

_OPEN = {"new": 1.0, "ongoing": 0.55}  # the states of an open episode, and where each lies on the map's colour ramp


def _numbers(lines: Sequence[Line]) -> dict[str | None, int]:
    """Number the open episodes from 1, by id."""
    open_lines = [line for line in lines if line.state in _OPEN]
    return {line.episode: number for number, line in enumerate(open_lines, 1)}


def _stream_buttons(streams: Mapping[str, str]) -> list[Any]:
    return [
        html.Button(
            capital(label), className="plain", title="Explore it", **attributes(data_action="stream", data_value=name)
        )
        for name, label in streams.items()
    ]


def _state(line: Line) -> Any:
    """An episode's state is a button that opens it."""
    classes = f"state {line.state}"
    if not line.episode:
        return html.Span(line.news, className=classes)
    return html.Button(line.news, className=classes, **attributes(data_action="episode", data_value=line.episode))


def _curve(line: Line, palette: Palette) -> html.Img | None:
    if not line.curve:
        return None
    where = "in its areas" if line.episode else "on the whole map"
    return html.Img(src=sketch(line.curve, line.marked, palette), alt=f"Recent counts {where}")


def _row(line: Line, number: int | None, palette: Palette) -> html.Tr:
    badge = html.Span(number, className="badge alarm") if number else ""
    what_and_where = [*_stream_buttons(line.streams), html.Div(line.where)]
    if not line.is_feed_well:
        what_and_where.append(html.Small(line.feed, className="feed-note"))
    cells = [
        html.Td(badge),
        html.Th(what_and_where, scope="row"),
        html.Td(_state(line)),
        html.Td(line.cases),
        html.Td(_curve(line, palette)),
    ]
    return html.Tr(cells)


def board_table(lines: Sequence[Line], step: str | None, palette: Palette) -> html.Table:
    numbers = _numbers(lines)
    rows = [_row(line, numbers.get(line.episode), palette) for line in lines if not line.is_plain]
    quiet = {name: label for line in lines if line.is_plain for name, label in line.streams.items()}
    if quiet:
        names = [html.Span("Quiet and up to date: ", className="faint"), *_stream_buttons(quiet)]
        rows.append(html.Tr([html.Td(), html.Td(names, className="quiet-streams", colSpan=4)]))
    headings = (
        html.Span("Number", className="unseen"),
        "What and where",
        "State",
        "Cases vs expected",
        f"Last 28 {step}s",
    )
    head = html.Tr([html.Th(name, scope="col") for name in headings])
    return html.Table([html.Thead(head), html.Tbody(rows)], className="board")


def draw_episodes(drawing: MapFigure, data: Dataset, board: TodayBoard, lines: Sequence[Line]) -> None:
    """Colours tell only an episode's state, so they give no count away."""
    numbers = _numbers(lines)
    index = data.areas.index
    values = np.zeros(len(data.areas))
    details = np.full(len(data.areas), "In no open episode", object)
    marks: list[Mark] = []
    episode_by_area: dict[str, str | None] = {}
    open_lines = [line for line in lines if line.episode in numbers]
    for line in reversed(open_lines):  # the most urgent is drawn last
        episode = board.episodes[str(line.episode)][1].episode
        areas = tuple(area for area in episode.areas if area in index)
        if areas:
            places = data.areas.positions(areas)
            values[places] = _OPEN[line.state]
            details[places] = f"{capital(line.stream)}: {line.news}"
            marks.insert(0, Mark(numbers[line.episode], areas, capital(line.stream), True))
            episode_by_area |= dict.fromkeys(areas, line.episode)
    drawing.areas(data.areas, Layer("", values, 0, 1, (), "warm"), details.tolist())
    drawing.marks(marks)
    drawing.meta["episodes"] = episode_by_area
