"""One HTML file that opens offline: a first page, and an appendix."""

import base64
import re
from importlib.resources import files
from typing import Any

import jinja2

from scan_engine import Outbreak, Result

from ..figures.scene import Scene
from ..figures.weekly_maps import weekly_maps
from ..telling import cluster_tables, findings, usual, wording
from ..telling.breakdown import Breakdown, breakdown
from ..telling.outbreak_details import labelled_details
from ..telling.places import place_of
from ..telling.sources import read_as
from ..telling.subject import Subject
from .captions import credits_of
from .methods_text import methods_of
from .print_labels import PALETTE
from .print_map import print_map, saved
from .print_series import print_series

_MOST_VECTOR_AREAS = 1000


def _image(figure: Any, vector: bool = True) -> str:
    kind, mime = ("svg", "svg+xml") if vector else ("png", "png")
    return f"data:image/{mime};base64,{base64.b64encode(saved(figure, kind)).decode()}"


def _as_published(note: str) -> str:
    """A note without the folders of the file that it names."""
    return re.sub(r"^(?:[A-Za-z]:|[\w.~-]*)[\\/](?:[^:\\/]*[\\/])*", "", wording.on_the_page(note))


def _cluster_rows(scene: Scene) -> list[dict[str, str]]:
    rows = cluster_tables.cluster_rows(scene.result, scene.disclosure, 8)
    return [rows[rank - 1] for rank in scene.clusters]


def _name(scene: Scene, number: int) -> str:
    return f"{findings.kind_of(scene.findings[number])} {number}"


def _section(scene: Scene, number: int, found: Breakdown, curve: str) -> dict[str, Any]:
    finding = scene.findings[number]
    return {
        "heading": f"{wording.capital(_name(scene, number))}: {place_of(scene.result.data, finding.areas).heading}",
        "found": found,
        "curve": curve,
        "why": usual.why_expected(scene.analysis, finding, scene.disclosure),
        "details": labelled_details(scene.result, finding, scene.disclosure) if isinstance(finding, Outbreak) else [],
    }


def _feed_warnings(result: Result) -> list[str]:
    notes = [wording.note_text(note, result) for note in findings.feed_notes(result)]
    return [_as_published(text) for text in (*result.data.doubts[:2], *notes)]


def html_report(scene: Scene) -> str:
    result = scene.result
    disclosure = scene.disclosure
    display = scene.display
    data = result.data
    step = result.data.timeline.step
    other_layer = scene.but(layer="posterior" if display.layer == "ratio" else "ratio")
    vector = len(data.map) <= _MOST_VECTOR_AREAS
    subjects: dict[int | None, Subject] = {scene.number: scene.subject}
    subjects |= {number: scene.subject_of(finding) for number, finding in scene.findings.items()}
    details = {number: breakdown(scene.analysis, disclosure, one, scene.work) for number, one in subjects.items()}
    curves = {number: _image(print_series(found.chart, step)) for number, found in details.items()}
    lead = scene.number
    noun = details[lead].what
    notes = [*result.notes, read_as(data), *disclosure.data_notes(data), wording.FISHING]
    template = jinja2.Template((files(__package__) / "report.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=scene.title,
        subtitle=scene.subtitle,
        logo=display.logo,
        provenance=credits_of(scene),
        tone=scene.tone,
        verdict=scene.verdict,
        finding=f"{scene.sentence()} {scene.map_remark}".strip(),
        second=findings.second_line(result, disclosure, scene.subject.outlined),
        feed=_feed_warnings(result),
        maps=[(view.layer.title, _image(print_map(view), vector)) for view in (scene, other_layer)],
        brief=cluster_tables.finding_rows(result, scene.findings, disclosure),
        curve=(f"{noun} in {_name(scene, lead)}" if lead else f"{noun} on the whole map", curves[lead]),
        clusters=_cluster_rows(scene),
        sections=[_section(scene, number, details[number], curves[number]) for number in scene.findings],
        weeks=weekly_maps(scene, PALETTE),
        ramps=PALETTE.ramps,
        notes=[_as_published(note) for note in notes],
        methods=methods_of(scene),
    )
