"""A scene's figures by area, for CSV and Excel."""

from collections.abc import Iterator, Mapping

import numpy as np

from scan_engine import Outbreak
from scan_engine.data import Floats, Window, iso
from scan_engine.watching import Finding

from ..figures.scene import Scene
from ..telling.area_figures import AreaFigures, area_figures
from ..telling.people import group_condition
from ..telling.subject import Subject
from .tables import Record


def _scope(subject: Subject, window: Window) -> Record:
    timeline = subject.data.timeline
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
    scope = _scope(scene.subject, figures.window)
    ranks = _holders(scene.clusters, scene.best_cluster)
    outbreaks = {number: finding for number, finding in scene.findings.items() if isinstance(finding, Outbreak)}
    numbers = _holders(outbreaks, scene.subject.outlined)
    posterior = np.full(len(areas), np.nan) if figures.posterior is None else figures.posterior
    columns = {"observed": figures.observed, "expected": figures.expected, "probability": posterior}
    if scene.disclosure:
        columns |= _ranges(figures)
    if figures.measure:
        columns["value"] = figures.measure.values
        scope["measure"] = figures.measure.name
    return [
        {"area": name, "name": areas.names[place], "cluster": ranks.get(name), "window": figures.window.length}
        | {heading: None if np.isnan(values[place]) else float(values[place]) for heading, values in columns.items()}
        | scope
        | _on_the_map(figures, place)
        | ({"outbreak": numbers.get(name), "ticked": name in ticked} if scene.result.outbreaks or ticked else {})
        for place, name in enumerate(areas.ids)
    ]


def _ranges(figures: AreaFigures) -> dict[str, Floats]:
    cases = figures.cases
    return {"observed_low": cases.low, "observed_high": np.where(cases.hidden, np.nan, cases.high)}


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
    records: dict[str, list[Record]] = {"rank": [], "outbreak": []}
    for (key, number), subject in zip(keys, subjects, strict=True):
        records[key] += [{key: number, **record} for record in members(scene, subject)]
    return records["rank"], records["outbreak"]


def members(scene: Scene, subject: Subject) -> Iterator[Record]:
    areas = scene.result.data.areas
    figures = area_figures(scene.analysis, scene.disclosure, subject, scene.work)
    columns = {
        "observed": figures.observed,
        "expected": figures.expected,
        "relative_risk": figures.observed / np.where(figures.expected > 0, figures.expected, np.nan),
        **(_ranges(figures) if scene.disclosure else {}),
        "probability": np.full(len(areas), np.nan) if figures.posterior is None else figures.posterior,
    }
    for place in subject.areas:
        yield (
            {"area": areas.ids[place], "name": areas.names[place]}
            | {
                heading: None if np.isnan(values[place]) else float(values[place])
                for heading, values in columns.items()
            }
            | _scope(subject, figures.window)
            | _on_the_map(figures, place)
        )
