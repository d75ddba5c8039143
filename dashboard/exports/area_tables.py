"""A scene's figures by area, for CSV and Excel."""

import numpy as np

from scan_engine.data import Mask, iso
from scan_engine.watching import among

from ..figures.scene import Scene
from ..telling.breakdown import area_figures, breakdowns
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


def area_records(scene: Scene) -> list[Record]:
    """Every area, in the subject's streams and window."""
    areas = scene.result.data.areas
    figures = scene.figures
    scope = _scope(scene.subject)
    ranks = {name: mark.number for mark in reversed(scene.marks) for name in mark.areas}
    posterior = np.full(len(areas), np.nan) if figures.posterior is None else figures.posterior
    columns = {"observed": figures.observed, "expected": figures.expected, "probability": posterior}
    if figures.measure:
        columns["value"] = figures.measure.values
        scope["measure"] = figures.measure.name
    return [
        {"area": name, "name": areas.names[place], "cluster": ranks.get(name), "window": scene.subject.window.length}
        | {heading: None if np.isnan(values[place]) else float(values[place]) for heading, values in columns.items()}
        | scope
        | _on_the_map(scene, figures.borrowed, place)
        for place, name in enumerate(areas.ids)
    ]


def _on_the_map(scene: Scene, borrowed: Mask | None, place: int) -> Record:
    """Whether an area's probability is borrowed, and when it probably joined its outbreak."""
    if borrowed is None:
        return {}
    return {"borrowed": bool(borrowed[place]), "joined": iso(scene.joined.get(scene.result.data.areas.ids[place]))}


def member_records(scene: Scene) -> list[Record]:
    """Each cluster's areas, in that cluster's own streams and window."""
    analysis = scene.analysis
    areas = scene.result.data.areas
    records = []
    subjects = {rank: Subject.of(analysis, cluster, scene.result.data) for rank, cluster in scene.clusters.items()}
    parts = breakdowns(analysis, scene.disclosure, list(subjects.values()), scene.work, mapped=scene.subject)
    for (rank, subject), part in zip(subjects.items(), parts, strict=True):
        sums = among(analysis, subject.people).sums(subject.window)
        observed, expected = (terms[subject.streams].sum(axis=0).tolist() for terms in sums)
        borrowed = area_figures(analysis, scene.disclosure, subject, scene.work).borrowed
        for place, row, is_hidden in zip(subject.areas, part.areas, part.hidden_areas, strict=True):
            c = None if is_hidden else observed[place]
            b = None if is_hidden or "Expected" not in row else expected[place]
            figures = {"observed": c, "expected": b, "relative_risk": c / b if b and c is not None else None}
            records.append(
                {"rank": rank, "area": areas.ids[place], "name": areas.names[place], **figures}
                | {"probability": row.get("Prob."), **_scope(subject)}
                | _on_the_map(scene, borrowed, place)
            )
    return records
