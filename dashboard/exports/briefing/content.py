"""What the one-page brief says."""

from dataclasses import dataclass, replace

import numpy as np

from scan_engine.base.errors import counted
from scan_engine.data import Window
from scan_engine.watching import usual_period

from ...figures.scene import Scene
from ...telling import wording
from ...telling.area_figures import table_rows
from ...telling.area_table import cell_text, columns_for
from ...telling.breakdown import Breakdown, breakdown
from ...telling.changes import Changes, changes_since
from ...telling.places import area_noun, spoken_name
from ..captions import chart_of, credits_of, feed_remarks, finding_in_brief

_MOST_UNTICKED = 8
_COLUMNS = ("cases", "rate", "ratio", "probability", "trend")
_COLUMNS_OF_A_RISE = ("cases", "rate", "trend")  # the others allow for the rise, and so would seem to deny it


@dataclass(frozen=True)
class Brief:
    """Its parts, from the top of the page down."""

    scene: Scene
    finding: str
    warnings: list[str]
    recommendation: str
    curve: Breakdown | None
    changes: Changes | None
    table_heading: str
    rows: list[dict[str, str]]
    credits: str


def brief_of(scene: Scene) -> Brief:
    scene = scene.for_print()
    result = scene.result
    since = scene.display.changes_since
    changes = changes_since(scene.analysis, result, scene.disclosure, scene.subject, since, scene.work)
    heading, rows = _table(scene, changes)
    return Brief(
        scene=scene,
        finding=finding_in_brief(scene),
        warnings=feed_remarks(scene)[:1],
        recommendation=(scene.display.recommendation or "").strip(),
        curve=chart_of(scene),
        changes=changes,
        table_heading=heading,
        rows=rows,
        credits=f"{_table_notes(scene, rows)} {credits_of(scene)}".strip(),
    )


def _table_notes(scene: Scene, rows: list[dict[str, str]]) -> str:
    headings = rows[0] if rows else {}
    lately = wording.window_name(scene.result.settings.w_max, scene.result.data)
    notes = {
        "Brackets are 95% intervals.": any("(" in cell for row in rows for cell in list(row.values())[1:]),
        "× usual allows for how busy the whole map is.": "× usual" in headings,
        f"The probability is that of a local outbreak{f' in {lately}' if lately else ''}.": "Probability" in headings,
    }
    return " ".join(note for note, is_needed in notes.items() if is_needed)


def _table(scene: Scene, changes: Changes | None) -> tuple[str, list[dict[str, str]]]:
    """The ticked areas, the highest first. With none ticked, the highest of the subject's own."""
    data = scene.result.data
    subject = scene.subject
    if not scene.ticked and subject.finding is None:
        return "", []
    scope, rows = _watched_rows(scene, changes) if scene.analysis.has_history else _study_rows(scene)
    wanted = set(scene.ticked) or {data.areas.ids[place] for place in subject.areas}
    shown = {area: row for area, row in rows.items() if area in wanted}
    shown |= {area: {} for area in scene.ticked if area not in rows}  # these have no data
    noun = area_noun(data)
    whose = counted(len(shown), f"chosen {noun}" if scene.ticked else noun)
    if not scene.ticked and len(shown) > _MOST_UNTICKED:
        whose = f"The highest {_MOST_UNTICKED} of {whose}"
        shown = dict(list(shown.items())[:_MOST_UNTICKED])
    headings = [name for name in next(iter(rows.values()), {}) if any(row.get(name) for row in shown.values())]
    table = [
        {wording.capital(noun): spoken_name(data, data.map.index[area])}
        | {name: row.get(name, "–") for name in headings}
        for area, row in shown.items()
    ]
    return f"{whose}: {scope}", table


def _span(scene: Scene) -> int:
    """The period of the table in which the author ticked. Otherwise a young outbreak's own, which that would dilute."""
    window = scene.subject.window
    if scene.display.span or scene.ticked or window.stop <= scene.analysis.step:
        return scene.display.span
    return min(window.length, usual_period(scene.result.data))


def _watched_rows(scene: Scene, changes: Changes | None) -> tuple[str, dict[str, dict[str, str]]]:
    """The table's scope, and each area's row of the page's table of areas."""
    data = scene.result.data
    rows = table_rows(scene.analysis, scene.disclosure, scene.subject, scene.work, _span(scene))
    columns = columns_for(scene.result, rows, is_rough=bool(scene.disclosure))
    if "cases" in columns:
        columns["cases"] = columns["cases"]._replace(
            heading=wording.capital(wording.plural_noun(scene.subject.stream_names))
        )
    is_local = not scene.subject.rise
    wanted = _COLUMNS if is_local else _COLUMNS_OF_A_RISE
    texts = {}
    for place in sorted(range(len(rows)), key=lambda place: _height(rows[place], is_local), reverse=True):
        row = rows[place] | {"borrowed": False}
        cells = {column.heading: cell_text(row, name, column) for name, column in columns.items() if name in wanted}
        if is_local and changes and changes.probabilities is not None:
            trend = {"Trend": cells.pop("Trend")} if "Trend" in cells else {}
            cells[f"On {changes.date}"] = wording.percent(float(changes.probabilities[place]), bool(scene.disclosure))
            cells |= trend
        texts[rows[place]["id"]] = cells
    window = Window(data.timeline.index(rows[0]["start"]), scene.analysis.step + 1)
    return ", ".join(filter(None, [scene.figures.noun, wording.dates_name(window, data)])), texts


def _height(row: dict[str, float | None], is_local: bool) -> tuple[float, ...]:
    """By the lower ends of the intervals, so that a few cases in a tiny place do not come first."""
    return tuple(row[name] or 0 for name in ("rate_low", *(["ratio_low", "probability"] if is_local else ["cases"])))


def _study_rows(scene: Scene) -> tuple[str, dict[str, dict[str, str]]]:
    data = scene.result.data
    places = data.areas.positions([area for area in scene.ticked if area in data.areas.index])
    subject = replace(scene.subject, areas=places) if len(places) else scene.subject
    listed = breakdown(scene.analysis, scene.disclosure, subject, scene.work).areas
    labels = {wording.area_label(data.areas, place): data.areas.ids[place] for place in subject.areas}
    texts = {
        labels[row["Area"]]: {
            name: wording.number(cell) if isinstance(cell, float) else cell for name, cell in list(row.items())[1:]
        }
        for row in listed
    }
    most_first = sorted(texts, key=lambda area: -np.nan_to_num(scene.figures.observed[data.areas.index[area]]))
    return scene.figures.scope, {area: texts[area] for area in most_first}
