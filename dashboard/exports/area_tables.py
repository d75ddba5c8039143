"""A scene's figures by area, for CSV and Excel."""

from collections.abc import Iterator, Mapping

import numpy as np

from scan_engine import Outbreak
from scan_engine.data import Floats, Window, iso
from scan_engine.watching import Finding

from ..figures.scene import Scene
from ..telling.area_figures import AreaFigures, area_figures
from ..telling.documents import without_nan
from ..telling.people import group_condition
from ..telling.subject import Subject
from .tables import Record


def _scope(subject: Subject, window: Window) -> Record:
    timeline = subject.data.timeline
    start = timeline.dates[window.start]
    end = timeline.last_day(window.stop - 1)
    scope: Record = {"streams": list(subject.stream_names), "start": iso(start), "end": iso(end)}
    if subject.data.traits:
        scope["traits"] = group_condition(subject.people)
    return scope


def _holders(shown: Mapping[int, Finding], selected: Finding | None) -> dict[str, int]:
    """For each area, the number of the selected finding if that holds it, or else of the first that does."""
    last_wins = sorted(shown, key=lambda number: (shown[number] is selected, -number))
    return {area: number for number in last_wins for area in shown[number].areas}


def outbreaks_of(scene: Scene) -> dict[int, Outbreak]:
    """The outbreaks among the findings shown, by number."""
    return {number: finding for number, finding in scene.findings.items() if isinstance(finding, Outbreak)}


def _probabilities(figures: AreaFigures) -> Floats:
    if figures.posterior is None:
        return np.full(len(figures.expected), np.nan)
    return figures.posterior


def _cells(columns: Mapping[str, Floats], place: int) -> Record:
    """One area's value in each column, with None for NaN."""
    return {heading: without_nan(float(values[place])) for heading, values in columns.items()}


def area_records(scene: Scene) -> list[Record]:
    """Every area, in the subject's streams and window."""
    areas = scene.result.data.areas
    figures = scene.figures
    ticked = set(scene.ticked)
    scope = _scope(scene.subject, figures.window)
    ranks = _holders(scene.clusters, scene.best_cluster)
    numbers = _holders(outbreaks_of(scene), scene.subject.outlined)
    columns = {"observed": figures.observed, "expected": figures.expected, "probability": _probabilities(figures)}
    if scene.disclosure:
        columns |= _ranges(figures)
    if figures.measure:
        columns["value"] = figures.measure.values
        scope["measure"] = figures.measure.name
    records = []
    for place, area in enumerate(areas.ids):
        record = {"area": area, "name": areas.names[place], "cluster": ranks.get(area), "window": figures.window.length}
        record |= _cells(columns, place)
        record |= scope
        record |= _on_the_map(figures, place)
        if scene.result.outbreaks or ticked:
            record |= {"outbreak": numbers.get(area), "ticked": area in ticked}
        records.append(record)
    return records


def _ranges(figures: AreaFigures) -> dict[str, Floats]:
    cases = figures.cases
    return {"observed_low": cases.low, "observed_high": np.where(cases.hidden, np.nan, cases.high)}


def _on_the_map(figures: AreaFigures, place: int) -> Record:
    """Whether an area's probability is borrowed, and when it probably joined its outbreak."""
    if figures.borrowed is None:
        return {}
    return {"borrowed": bool(figures.borrowed[place]), "joined": iso(figures.joined.get(place))}


def _members_of(scene: Scene, heading: str, findings: Mapping[int, Finding]) -> list[Record]:
    """The areas of some findings, with each finding's number under `heading`."""
    records = []
    for number, finding in findings.items():
        for record in members(scene, scene.subject_of(finding)):
            records.append({heading: number, **record})
    return records


def member_records(scene: Scene) -> tuple[list[Record], list[Record]]:
    """The areas of each cluster, and those of each outbreak, in its own streams and window."""
    return _members_of(scene, "rank", scene.clusters), _members_of(scene, "outbreak", outbreaks_of(scene))


def members(scene: Scene, subject: Subject) -> Iterator[Record]:
    areas = scene.result.data.areas
    figures = area_figures(scene.analysis, scene.disclosure, subject, scene.work)
    columns = {
        "observed": figures.observed,
        "expected": figures.expected,
        "relative_risk": figures.observed / np.where(figures.expected > 0, figures.expected, np.nan),
    }
    if scene.disclosure:
        columns |= _ranges(figures)
    columns["probability"] = _probabilities(figures)
    for place in subject.areas:
        record: Record = {"area": areas.ids[place], "name": areas.names[place]}
        record |= _cells(columns, place)
        record |= _scope(subject, figures.window)
        yield record | _on_the_map(figures, place)
