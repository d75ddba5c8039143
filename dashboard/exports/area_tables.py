"""A scene's figures by area, for CSV and Excel."""

from collections.abc import Iterator, Mapping

import numpy as np

from scan_engine import Outbreak
from scan_engine.data import iso
from scan_engine.watching import Finding, among

from ..figures.scene import Scene
from ..telling.breakdown import AreaFigures, Breakdown, area_figures, breakdowns
from ..telling.people import group_condition
from ..telling.subject import Subject
from .tables import Record


def _scope(subject: Subject) -> Record:
    timeline = subject.data.timeline
    window = subject.window
    start = timeline.dates[window.start]
    end = timeline.last_day(window.stop - 1)
    people = {"traits": group_condition(subject.people)} if subject.data.traits else {}
    return {"streams": list(subject.stream_names), "start": iso(start), "end": iso(end), **people}


def _holders(shown: Mapping[int, Finding], selected: Finding | None) -> dict[str, int]:
    """For each area, the number of the selected finding if that holds it, or else of the first that does."""
    last_wins = sorted(shown, key=lambda number: (shown[number] is selected, -number))
    return {area: number for number in last_wins for area in shown[number].areas}


def area_records(scene: Scene) -> list[Record]:
    """Every area, in the subject's streams and window."""
    areas = scene.result.data.areas
    figures = scene.figures
    ticked = set(scene.ticked)
    scope = _scope(scene.subject)
    ranks = _holders(scene.clusters, scene.best_cluster)
    outbreaks = {number: finding for number, finding in scene.findings.items() if isinstance(finding, Outbreak)}
    numbers = _holders(outbreaks, scene.subject.outlined)
    posterior = np.full(len(areas), np.nan) if figures.posterior is None else figures.posterior
    columns = {"observed": figures.observed, "expected": figures.expected, "probability": posterior}
    if figures.measure:
        columns["value"] = figures.measure.values
        scope["measure"] = figures.measure.name
    return [
        {"area": name, "name": areas.names[place], "cluster": ranks.get(name), "window": scene.subject.window.length}
        | {heading: None if np.isnan(values[place]) else float(values[place]) for heading, values in columns.items()}
        | scope
        | _on_the_map(figures, place)
        | ({"outbreak": numbers.get(name), "ticked": name in ticked} if scene.result.outbreaks or ticked else {})
        for place, name in enumerate(areas.ids)
    ]


def _on_the_map(figures: AreaFigures, place: int) -> Record:
    """Whether an area's probability is borrowed, and when it probably joined its outbreak."""
    if figures.borrowed is None:
        return {}
    return {"borrowed": bool(figures.borrowed[place]), "joined": iso(figures.joined.get(place))}


def member_records(scene: Scene) -> tuple[list[Record], list[Record]]:
    """The areas of each cluster, and those of each outbreak, in its own streams and window."""
    outbreaks = {number: finding for number, finding in scene.findings.items() if isinstance(finding, Outbreak)}
    keys = [*(("rank", rank) for rank in scene.clusters), *(("outbreak", number) for number in outbreaks)]
    subjects = [*map(scene.subject_of, scene.clusters.values()), *map(scene.subject_of, outbreaks.values())]
    parts = breakdowns(scene.analysis, scene.disclosure, subjects, scene.work, mapped=scene.subject)
    records: dict[str, list[Record]] = {"rank": [], "outbreak": []}
    for (key, number), subject, part in zip(keys, subjects, parts, strict=True):
        records[key] += [{key: number, **record} for record in _members(scene, subject, part)]
    return records["rank"], records["outbreak"]


def _members(scene: Scene, subject: Subject, part: Breakdown) -> Iterator[Record]:
    areas = scene.result.data.areas
    sums = among(scene.analysis, subject.people).sums(subject.window)
    observed, expected = (terms[subject.streams].sum(axis=0).tolist() for terms in sums)
    on_map = area_figures(scene.analysis, scene.disclosure, subject, scene.work)
    for place, row, is_hidden in zip(subject.areas, part.areas, part.hidden_areas, strict=True):
        c = None if is_hidden else observed[place]
        b = None if is_hidden or "Expected" not in row else expected[place]
        figures = {"observed": c, "expected": b, "relative_risk": c / b if b and c is not None else None}
        probability = None if on_map.posterior is None else float(on_map.posterior[place])
        yield (
            {"area": areas.ids[place], "name": areas.names[place], **figures}
            | {"probability": probability, **_scope(subject)}
            | _on_the_map(on_map, place)
        )
