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
    if vector:
        kind, mime = "svg", "svg+xml"
    else:
        kind, mime = "png", "png"
    content = base64.b64encode(saved(figure, kind)).decode()
    return f"data:image/{mime};base64,{content}"


def _as_published(note: str) -> str:
    """A note without the folders of the file that it names."""
    return re.sub(r"^(?:[A-Za-z]:|[\w.~-]*)[\\/](?:[^:\\/]*[\\/])*", "", wording.on_the_page(note))


def _cluster_rows(scene: Scene) -> list[dict[str, str]]:
    rows = cluster_tables.cluster_rows(scene.result, scene.disclosure, 8)
    return [rows[rank - 1] for rank in scene.clusters]


def _name(scene: Scene, number: int) -> str:
    return f"{findings.kind_of(scene.findings[number])} {number}"


def _section(scene: Scene, number: int, figures: Breakdown, curve: str) -> dict[str, Any]:
    finding = scene.findings[number]
    place = place_of(scene.result.data, finding.areas)
    details = []
    if isinstance(finding, Outbreak):
        details = labelled_details(scene.result, finding, scene.disclosure)
    return {
        "heading": f"{wording.capital(_name(scene, number))}: {place.heading}",
        "found": figures,
        "curve": curve,
        "why": usual.why_expected(scene.analysis, finding, scene.disclosure),
        "details": details,
    }


def _feed_warnings(result: Result) -> list[str]:
    notes = [wording.note_text(note, result) for note in findings.feed_notes(result)]
    return [_as_published(text) for text in (*result.data.doubts[:2], *notes)]


def _maps(scene: Scene) -> list[tuple[str, str]]:
    """The title and picture of the scene's own map, and of a second layer."""
    other_layer = "posterior" if scene.display.layer == "ratio" else "ratio"
    vector = len(scene.result.data.map) <= _MOST_VECTOR_AREAS
    return [(view.layer.title, _image(print_map(view), vector)) for view in (scene, scene.but(layer=other_layer))]


def _curve_caption(scene: Scene, what: str) -> str:
    if scene.number:
        return f"{what} in {_name(scene, scene.number)}"
    return f"{what} on the whole map"


def html_report(scene: Scene) -> str:
    result = scene.result
    disclosure = scene.disclosure
    data = result.data
    subjects: dict[int | None, Subject] = {scene.number: scene.subject}
    subjects |= {number: scene.subject_of(finding) for number, finding in scene.findings.items()}
    breakdowns = {}
    curves = {}
    for number, subject in subjects.items():
        breakdowns[number] = breakdown(scene.analysis, disclosure, subject, scene.work)
        curves[number] = _image(print_series(breakdowns[number].chart, data.timeline.step))
    caption = _curve_caption(scene, breakdowns[scene.number].what)
    sections = [_section(scene, number, breakdowns[number], curves[number]) for number in scene.findings]
    notes = [*result.notes, read_as(data), *disclosure.data_notes(data), wording.FISHING]
    template = jinja2.Template((files(__package__) / "report.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=scene.title,
        subtitle=scene.subtitle,
        logo=scene.display.logo,
        provenance=credits_of(scene),
        tone=scene.tone,
        verdict=scene.verdict,
        finding=f"{scene.sentence()} {scene.map_remark}".strip(),
        second=findings.second_line(result, disclosure, scene.subject.outlined),
        feed=_feed_warnings(result),
        maps=_maps(scene),
        brief=cluster_tables.finding_rows(result, scene.findings, disclosure),
        curve=(caption, curves[scene.number]),
        clusters=_cluster_rows(scene),
        sections=sections,
        weeks=weekly_maps(scene, PALETTE),
        ramps=PALETTE.ramps,
        notes=[_as_published(note) for note in notes],
        methods=methods_of(scene),
    )
