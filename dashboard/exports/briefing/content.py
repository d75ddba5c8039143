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
    if not rows:
        return ""
    figures = [cell for row in rows for cell in list(row.values())[1:]]
    notes = []
    if any("(" in cell for cell in figures):
        notes.append("Brackets are 95% intervals.")
    if "× usual" in rows[0]:
        notes.append("× usual allows for how busy the whole map is.")
    if "Probability" in rows[0]:
        note = "The probability is that of a local outbreak"
        if lately := wording.window_name(scene.result.settings.w_max, scene.result.data):
            note += f" in {lately}"
        notes.append(f"{note}.")
    return " ".join(notes)


def _table(scene: Scene, changes: Changes | None) -> tuple[str, list[dict[str, str]]]:
    """The ticked areas, the highest first. With none ticked, the highest of the subject's own."""
    data = scene.result.data
    subject = scene.subject
    if not scene.ticked and subject.finding is None:
        return "", []
    if scene.analysis.has_history:
        scope, rows = _watched_rows(scene, changes)
    else:
        scope, rows = _study_rows(scene)
    wanted = set(scene.ticked) or {data.areas.ids[place] for place in subject.areas}
    shown = {area: row for area, row in rows.items() if area in wanted}
    shown |= {area: {} for area in scene.ticked if area not in rows}  # these have no data
    noun = area_noun(data)
    if scene.ticked:
        whose = counted(len(shown), f"chosen {noun}")
    elif len(shown) > _MOST_UNTICKED:
        whose = f"The highest {_MOST_UNTICKED} of {counted(len(shown), noun)}"
        shown = dict(list(shown.items())[:_MOST_UNTICKED])
    else:
        whose = counted(len(shown), noun)
    headings = [name for name in next(iter(rows.values()), {}) if any(row.get(name) for row in shown.values())]
    table = []
    for area, row in shown.items():
        label = {wording.capital(noun): spoken_name(data, data.map.index[area])}
        table.append(label | {name: row.get(name, "–") for name in headings})
    return f"{whose}: {scope}", table


def _span(scene: Scene) -> int:
    """The table's period in steps.

    It is that of the page's table if the author chose it or ticked areas there. Otherwise a young outbreak keeps its
    own period, since a longer one would dilute it.
    """
    window = scene.subject.window
    if scene.display.span or scene.ticked or window.stop <= scene.analysis.step:
        return scene.display.span
    return min(window.length, usual_period(scene.result.data))


def _watched_rows(scene: Scene, changes: Changes | None) -> tuple[str, dict[str, dict[str, str]]]:
    """The table's scope, and each area's row of the page's table of areas."""
    data = scene.result.data
    is_rough = bool(scene.disclosure)
    rows = table_rows(scene.analysis, scene.disclosure, scene.subject, scene.work, _span(scene))
    columns = columns_for(scene.result, rows, is_rough=is_rough)
    if "cases" in columns:
        noun = wording.plural_noun(scene.subject.stream_names)
        columns["cases"] = columns["cases"]._replace(heading=wording.capital(noun))
    is_local = not scene.subject.rise
    wanted = _COLUMNS if is_local else _COLUMNS_OF_A_RISE
    highest_first = sorted(range(len(rows)), key=lambda place: _height(rows[place], is_local), reverse=True)
    texts = {}
    for place in highest_first:
        row = rows[place] | {"borrowed": False}
        cells = {column.heading: cell_text(row, name, column) for name, column in columns.items() if name in wanted}
        if is_local and changes and changes.probabilities is not None:
            cells[f"On {changes.date}"] = wording.percent(float(changes.probabilities[place]), is_rough)
            if "Trend" in cells:  # it stays the last column
                cells["Trend"] = cells.pop("Trend")
        texts[rows[place]["id"]] = cells
    window = Window(data.timeline.index(rows[0]["start"]), scene.analysis.step + 1)
    return wording.joined(", ", scene.figures.noun, wording.dates_name(window, data)), texts


def _height(row: dict[str, float | None], is_local: bool) -> tuple[float, ...]:
    """By the lower ends of the intervals, so that a few cases in a tiny place do not come first."""
    names = ("rate_low", "ratio_low", "probability") if is_local else ("rate_low", "cases")
    return tuple(row[name] or 0 for name in names)


def _as_text(cell: float | str) -> str:
    if isinstance(cell, float):
        return wording.number(cell)
    return cell


def _study_rows(scene: Scene) -> tuple[str, dict[str, dict[str, str]]]:
    data = scene.result.data
    places = data.areas.positions([area for area in scene.ticked if area in data.areas.index])
    subject = scene.subject
    if len(places):
        subject = replace(subject, areas=places)
    id_of_label = {wording.area_label(data.areas, place): data.areas.ids[place] for place in subject.areas}
    texts = {}
    for row in breakdown(scene.analysis, scene.disclosure, subject, scene.work).areas:
        area = id_of_label[row["Area"]]
        texts[area] = {name: _as_text(cell) for name, cell in row.items() if name != "Area"}
    most_first = sorted(texts, key=lambda area: -np.nan_to_num(scene.figures.observed[data.areas.index[area]]))
    return scene.figures.scope, {area: texts[area] for area in most_first}
