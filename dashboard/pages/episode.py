"""One episode: its map through time, its curve, who the cases are, and its log."""

import datetime
import json
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import html

from scan_engine import InputError
from scan_engine.base.errors import counted
from scan_engine.data import Window
from scan_engine.projects import STATUSES, Cases, LoggedEpisode, Project, WatchedCounts, board_of, cases_of

from ..exports.tables import as_csv
from ..figures.charts import breakdown_chart
from ..figures.layers import ratio_layer
from ..figures.maps import MapFigure, hover_lines
from ..figures.palette import PALETTES
from ..telling import today, wording
from ..telling.area_figures import AreaFigures
from ..telling.breakdown import count_bars, series_of
from ..telling.disclosure import Disclosure
from ..telling.naming import label_by_name, named_lines
from ..telling.people import among_people
from ..telling.published_counts import Counts
from ..telling.subject import Subject
from . import controls, parts
from .actions import AUTHOR, project_of
from .channels import Question, Reply, channel
from .controls import attributes, button
from .trace import trace_button
from .view import display_of

_STEPS_BEFORE = 35
_STEPS_AFTER = 14
_WINDOW = 3  # the steps that the map adds up
_MOST_ROWS = 5000
_AREAS_NAMED = 60


def _logged(question: Question) -> tuple[Project, LoggedEpisode, Disclosure]:
    project = project_of(question.query, question.session)
    if (logged := project.log.episodes().get(question.query.get("episode", ""))) is None:
        raise InputError("The log has no such episode. Open one from Today.")
    return project, logged, Disclosure(display_of(question.query, question.session).hide)


def _opened(question: Question) -> tuple[Project, WatchedCounts, LoggedEpisode, Disclosure]:
    watched = question.session.projects.watched(project_of(question.query, question.session), question.work)
    project, logged, disclosure = _logged(question)
    return project, watched, logged, disclosure


def _steps(watched: WatchedCounts, logged: LoggedEpisode) -> range:
    """The steps from the onset to the last alarm, as far as the files still hold them."""
    timeline = watched.data.timeline
    dates = np.array([logged.episode.onset, logged.episode.last_alarm], "M8[D]")
    ends = timeline.positions(dates).clip(0, timeline.length - 1)
    return range(ends[0], ends[1] + 1)


def _course(logged: LoggedEpisode, step: str | None) -> str:
    """Where the episode stands now."""
    episode = logged.episode
    if logged.latest.merged_into:
        return "It is now part of another episode."
    if logged.latest.withdrawn:
        if logged.status == "data artefact":
            return "Its counts are left out as an artefact."
        return "The revised counts no longer show it."
    if not episode.in_alarm:
        return f"Last alarm: {wording.day_name(episode.last_alarm, step)}."
    if logged.status == "closed":
        return "It is closed, though its counts are still in alarm."
    return f"It is {episode.trend}."


def _sentence(logged: LoggedEpisode, step: str | None, disclosure: Disclosure) -> str:
    episode = logged.episode
    onset = wording.day_name(episode.onset, step)
    first = wording.day_name(episode.first_alarm, step)
    course = _course(logged, step)
    cases = ""
    if not disclosure:
        cases = f"Cases against expected: {today.against(episode.observed, episode.expected, disclosure)}. "
    return (
        f"{cases}Onset about {onset}; first alarm {first}. {course} "
        f"Chance gives that once in {wording.recurrence(episode.recurrence_days)}."
    )


def _log_form(logged: LoggedEpisode, author: str) -> list[Any]:
    status = wording.capital(logged.status)
    given = {"status_was": status, "owner_was": logged.owner}
    choices: Any = [wording.capital(name) for name in STATUSES]
    status_menu = dmc.Select(label="Status", data=choices, value=status, allowDeselect=False, size="xs")
    owner_field = dmc.TextInput(label="Owner", value=logged.owner, size="xs")
    note_field = dmc.Textarea(
        label="Note", description="Name no patient here.", value="", size="xs", autosize=True, minRows=2
    )
    author_field = dmc.TextInput(label="Your name", value=author, size="xs")
    save = button("Save to the log", "submit", "write", primary=True, data_given=json.dumps(given))
    hint = "Data artefact: these counts are wrong, so leave them out. New normal: expect this level from now on."
    return [
        html.Div([controls.entry("status", status_menu), controls.entry("owner", owner_field)], className="two"),
        html.Small(hint),
        controls.entry("note", note_field),
        html.Div([controls.entry("author", author_field), save], className="two"),
    ]


def _log_entries(logged: LoggedEpisode) -> list[html.Li]:
    items = []
    for entry in reversed(logged.entries):
        signature = f"{datetime.datetime.fromisoformat(entry.at):%d %b %Y, %H:%M} {entry.author}"
        status = ""
        if entry.status:
            status = f"{wording.capital(entry.status)}. "
        owner = ""
        if entry.owner is not None:
            owner = f"Owner: {entry.owner or 'nobody'}. "
        items.append(html.Li([html.Small(signature), html.Strong(status), owner, entry.note]))
    return items


def _state_on(sighting: Any) -> str | None:
    """An episode's state, as one run saw it."""
    if sighting.withdrawn:
        return "merged" if sighting.merged_into else "gone"
    if not sighting.episode.in_alarm:
        return "not in alarm"
    return sighting.episode.trend


def _rows_by_run(logged: LoggedEpisode, disclosure: Disclosure) -> list[dict[str, Any]]:
    rows = []
    for sighting in reversed(logged.sightings):
        episode = sighting.episode
        if disclosure:
            cases = "hidden"
        else:
            cases = today.against(episode.observed, episode.expected, disclosure)
        state = _state_on(sighting)
        rows.append(
            {"Data through": sighting.through, "Areas": len(episode.areas), "Cases vs expected": cases, "State": state}
        )
    return rows


def _log_panel(logged: LoggedEpisode, disclosure: Disclosure, author: str) -> list[Any]:
    by_run = parts.table(_rows_by_run(logged, disclosure), "By run")
    history = parts.fold("What was known on each run", by_run)
    return [
        html.H2("Log"),
        html.Div(_log_form(logged, author), className="form fields"),
        html.Ul(_log_entries(logged), id="entries", className="notes"),
        history,
    ]


def _case_records(cases: Cases) -> list[dict[str, Any]]:
    rows = cases.rows.astype(object).where(cases.rows.notna(), "").to_dict("records")
    new_marks = np.where(cases.new, "new", "").tolist()
    duplicate_marks = np.where(cases.duplicate, "likely", "").tolist()
    return [
        {"New": new, "Duplicate?": duplicate, **row}
        for row, new, duplicate in zip(rows, new_marks, duplicate_marks, strict=True)
    ]


def _cases(project: Project, watched: WatchedCounts, logged: LoggedEpisode) -> Cases | None:
    by_any_place = watched.counts_every_place(logged.episode.streams)
    return cases_of(watched.data, logged, project.log.runs(), by_any_place=by_any_place)


def _trait_table(name: str, shares: pd.DataFrame) -> html.Table:
    rows = [
        {name: str(value), "Cases": f"{row.cases:g}", "Here": f"{row.here:.0%}", "Usual": f"{row.usual:.0%}"}
        for value, row in shares.iterrows()
    ]
    return parts.table(rows, f"The cases by {name}")


def _cases_heading(cases: Cases) -> str:
    total = f"{len(cases.rows) - cases.later:,} cases"
    if cases.later:
        total += f" and {cases.later:,} since its last alarm"
    duplicates = counted(cases.duplicate.sum(), "likely duplicate")
    return f"{total}, {int(cases.new.sum()):,} new since the last run, {duplicates}"


def _cases_panel(project: Project, watched: WatchedCounts, logged: LoggedEpisode, disclosure: Disclosure) -> list[Any]:
    if disclosure and watched.data.case_rows:
        return [
            html.H2("Cases"),
            html.P("Rows about people are not shown while small counts are hidden.", className="faint"),
        ]
    if (cases := _cases(project, watched, logged)) is None:
        return []
    traits = [_trait_table(name, shares) for name, shares in cases.traits.items()]
    episode = logged.episode
    tracing = trace_button(watched.data, episode.last_alarm, episode.streams, episode.areas, episode.onset)
    heading = [html.H2(_cases_heading(cases)), *tracing, button("Export the cases", "download", "cases")]
    return [
        html.Div(heading, className="section-title"),
        html.Div(traits, className="traits"),
        html.Small("Usual is the same streams on the whole map, in the year before the onset."),
        html.Div(parts.grid(_case_records(cases)[:_MOST_ROWS]), className="case-rows"),
    ]


def cases_file(question: Question) -> tuple[str, str]:
    project, watched, logged, disclosure = _opened(question)
    if disclosure or (cases := _cases(project, watched, logged)) is None:
        raise InputError("Cases can be exported only from a line list, and not while small counts are hidden.")
    return f"scanmap-cases-{logged.id}.csv", as_csv(_case_records(cases))


def _links(project: Project, logged: LoggedEpisode) -> list[html.P]:
    """To the episode that this one has merged into, and to those that have merged into it, with their notes."""
    merged = [other for other in project.log.episodes().values() if other.latest.merged_into == logged.id]
    links = [html.P(["It includes ", button(other.id, "episode", other.id), _notes_on(other)]) for other in merged]
    if holder := logged.latest.merged_into:
        links.append(html.P(["Its cases are counted in ", button(holder, "episode", holder)]))
    return links


def _notes_on(logged: LoggedEpisode) -> str:
    return "".join(f" “{entry.note}”" for entry in logged.entries if entry.note)


def _troubles(project: Project) -> list[str]:
    board = board_of(project)
    if board is None or not (problems := today.problems(board)):
        return []
    return [f"{' '.join(problems)} The curve, the map and the cases are from the files as they now are."]


def _is_in_the_files(watched: WatchedCounts, logged: LoggedEpisode) -> bool:
    timeline = watched.data.timeline
    episode = logged.episode
    has_dates = timeline.dates[0] <= episode.last_alarm and episode.onset <= timeline.dates[-1]
    return has_dates and set(episode.streams) <= set(watched.data.streams)


def _from_the_log(question: Question) -> tuple[html.Div, html.Div]:
    """What the episode is, and what people have written of it."""
    project, logged, disclosure = _logged(question)
    display = display_of(question.query, question.session)
    names = named_lines(display.names)
    streams = [label_by_name(stream, display.disease, names) for stream in logged.episode.streams]
    title = f"{wording.capital(', '.join(streams))}: {today.who_and_where(logged)}"
    heading = [html.H2(title, className="lead"), html.Span(f"Episode {logged.id}", className="faint")]
    step = project.log.runs(1)[0].facts["step"]
    top: list[Any] = [
        html.Div(heading, className="section-title"),
        html.P(_sentence(logged, step, disclosure)),
        html.Small(", ".join(logged.episode.areas[:_AREAS_NAMED])),
    ]
    top += _links(project, logged)
    top += [html.P(text, className="banner trouble") for text in _troubles(project)]
    panel = _log_panel(logged, disclosure, question.session.kept(AUTHOR) or "")
    log = html.Div(panel, className="card log", **attributes(role="region", aria_label="Log"))
    return html.Div(top, className="card wide", id="about"), log


def layout(question: Question) -> Reply:
    project = project_of(question.query, question.session)
    outcome = question.session.projects.outcome(project, question.work)
    about, log = _from_the_log(question)
    if outcome.watched is None or not _is_in_the_files(outcome.watched, _logged(question)[1]):
        why = html.P("There is no curve or map, because the files do not now have its counts.", className="card")
        return Reply(children={"page": html.Div([about, why, log], className="sheet"), "data-title": project.name})
    project, watched, logged, disclosure = _opened(question)
    timeline = watched.data.timeline
    steps = _steps(watched, logged)
    date = question.query.get("date") or str(timeline.dates[steps[-1]])
    stepping = [html.H2("Through time"), *controls.date_stepper(question.view(date=date))]
    people = _cases_panel(project, watched, logged, disclosure)
    curve = [html.H2("Epidemic curve"), parts.chart_slot("curve", "Observed and expected counts over time")]
    through_time = [html.Div(stepping, className="stepper"), parts.map_panel("episode-map")]
    page = [about, html.Div(curve, className="card"), html.Div(through_time, className="card"), log]
    if people:
        page.append(html.Div(people, className="card people", id="cases"))
    start = max(steps[0] - _WINDOW, 0)
    stop = min(steps[-1] + _STEPS_AFTER + 1, timeline.length)
    dates = timeline.edges[start:stop].astype(str).tolist()
    children = {"page": html.Div(page, className="bench episode"), "data-title": project.name}
    return Reply(children=children, then=(answer,), dates=dates, state={"date": date})


def _total_by_step(values: np.ndarray) -> np.ndarray:
    """Sum over the areas. A step on which every area is missing stays missing."""
    return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))


def _subject(watched: WatchedCounts, logged: LoggedEpisode) -> Subject:
    data = watched.data
    episode = logged.episode
    steps = _steps(watched, logged)
    areas = np.flatnonzero(np.isin(data.areas.ids, episode.areas))
    streams = np.isin(data.streams, episode.streams)
    return Subject(data, areas, streams, episode.streams, Window(steps.start, steps.stop), people=episode.traits)


def _curve(series: tuple[np.ndarray, np.ndarray], subject: Subject, disclosure: Disclosure, theme: str) -> Any:
    if disclosure and (subject.people or not disclosure.has_counts):
        return breakdown_chart(count_bars(Counts.withheld(), np.nan), PALETTES[theme])
    window = subject.window
    start = max(window.start - _STEPS_BEFORE, 0)
    stop = min(window.stop + _STEPS_AFTER, subject.data.timeline.length)
    shown = Window(start, stop)
    if disclosure.table:
        shown = disclosure.table.whole_weeks(shown)
    observed, expected = series
    observed = _total_by_step(observed[shown.steps][:, subject.areas])
    expected = _total_by_step(expected[shown.steps][:, subject.areas])
    curve = series_of(disclosure, subject, shown, window, observed, expected)
    return breakdown_chart(replace(curve, is_cluster=True), PALETTES[theme])


def _area_figures(
    series: tuple[np.ndarray, np.ndarray], subject: Subject, disclosure: Disclosure, step: int
) -> AreaFigures:
    """Each area's cases in the last few steps or, while counts are hidden, in the week of this one."""
    if disclosure.table:
        window = disclosure.table.whole_weeks(Window(step, step + 1))
    else:
        window = Window(max(step + 1 - _WINDOW, 0), step + 1)
    observed, expected = series
    observed = np.nansum(observed[window.steps], axis=0)
    expected = np.nansum(expected[window.steps], axis=0)
    cases = disclosure.counts(observed, subject.everywhere(window), ["area"])
    return AreaFigures(cases, np.where(cases.hidden, np.nan, disclosure.expected(expected)), window)


def _outline_and_frame(drawing: MapFigure, areas: list[str]) -> None:
    """Outline the episode's areas, and make them the first view."""
    drawing.highlight(areas)
    drawing.meta["first"] = drawing.canvas.areas.positions(areas).tolist()
    if areas:
        west, south, east, north = drawing.canvas.bounds(areas)
        margin = 2 * drawing.canvas.spacing()
        drawing.meta["frame"] = [west - margin, south - margin, east + margin, north + margin]


@channel("episode", minutes=30)
def answer(question: Question) -> Reply:
    _, watched, logged, disclosure = _opened(question)
    data = watched.data
    episode = logged.episode
    if not watched.counts_every_place(episode.streams):  # areas that share cases have no table that can be published
        disclosure = Disclosure.by_week(data, disclosure.threshold)  # the log's own totals are then left out
    subject = _subject(watched, logged)
    series = watched.series(episode.streams, people=episode.traits)
    episode_series = watched.series(episode.streams, people=episode.traits, areas=subject.areas)
    theme = display_of(question.query, question.session).theme
    step = data.timeline.index(question.query.get("date") or None)
    figures = _area_figures(series, subject, disclosure, step)
    dates = wording.dates_name(figures.window, data)
    layer = ratio_layer(f"(Observed + 1) ÷ (expected + 1), {dates}", figures.observed + 1, figures.expected + 1)
    what = among_people(wording.what_is_counted(episode.streams, data), episode.traits)
    scope = f"{what}, {dates}"
    drawing = parts.new_map(data, question.query.get("data"), theme)
    drawing.areas(data.areas, layer, hover_lines(figures), wording.capital(scope))
    _outline_and_frame(drawing, [area for area in episode.areas if area in data.map.index])
    keys = {"no-data": "Hidden"} if disclosure else {}
    return Reply(
        maps={"episode-map": drawing.figure()},
        charts={"curve": _curve(episode_series, subject, disclosure, theme)},
        children={"episode-map-legend": parts.legend(layer, drawing.palette, keys)},
    )
