"""One HTML file that opens offline: a one-page brief, and an appendix."""

import base64
import re
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from scan_engine import Outbreak, Result
from scan_engine.base.errors import InputError
from scan_engine.settings import Settings, applies, options_of

from ..figures.canvas import svg_path
from ..figures.scene import Scene
from ..figures.weekly_maps import weekly_maps
from ..telling import cluster_tables, findings, usual, wording
from ..telling.breakdown import Breakdown, breakdowns
from ..telling.outbreak_details import labelled_details
from ..telling.places import place_of
from ..telling.sources import read_as
from ..telling.subject import Subject
from ..telling.wording import area_label
from .animation import animation
from .cluster_files import WRITERS, outbreak_file
from .methods_text import methods_paragraph
from .print_labels import PALETTE
from .print_map import print_map, saved
from .print_series import print_series
from .slide import deck_of, picture, slide_of

_SLIDER_STEPS = 28
_SLIDER_VALUES = 300_000
_MOST_VECTOR_AREAS = 1000


def _image(figure: Any, vector: bool = True) -> str:
    kind, mime = ("svg", "svg+xml") if vector else ("png", "png")
    return f"data:image/{mime};base64,{base64.b64encode(saved(figure, kind)).decode()}"


def _slider(scene: Scene) -> dict[str, Any]:
    """Shapes as SVG paths, and whole percentages for the dates up to the scan's."""
    analysis = scene.analysis
    work = scene.work
    disclosure = scene.disclosure
    data = scene.result.data
    canvas = scene.canvas
    most_steps = min(_SLIDER_STEPS, max(_SLIDER_VALUES // len(data.areas), 2))
    steps = range(analysis.step + 1)[-most_steps:]
    posteriors = [posterior for step in steps if (posterior := analysis.posterior_on(step, work))]
    paths = [svg_path(canvas, position) for position in data.map.positions(data.areas.ids)]
    west, south, east, north = 100 * np.array(canvas.frame) + [-20, -20, 20, 20]
    return {
        "box": f"{west:.0f} {-north:.0f} {east - west:.0f} {north - south:.0f}",
        "areas": list(zip(paths, (area_label(data.areas, place) for place in range(len(paths))), strict=True)),
        "frames": [
            {
                "label": wording.day_name(data.timeline.dates[step], data.timeline.step)
                + f": probability of an outbreak {wording.percent(posterior.outbreak, bool(disclosure))}",
                "percent": (100 * disclosure.probabilities(posterior.values())).round().astype(int).tolist(),
            }
            for step, posterior in zip(steps, posteriors, strict=True)
        ],
        "ramp": PALETTE.ramps["warm"],
    }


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


def _settings_used(settings: Settings) -> dict[str, Any]:
    """The settings that apply and are set, by label."""
    used = applies(settings) - {"centre_weights", "size_weights"}
    specs = options_of(Settings)
    values = settings.to_dict()
    return {specs[name].label: value for name, value in values.items() if name in used and value not in (None, [])}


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
    details = dict(
        zip(subjects, breakdowns(scene.analysis, disclosure, list(subjects.values()), scene.work), strict=True)
    )
    curves = {rank: _image(print_series(breakdown, step)) for rank, breakdown in details.items()}
    lead = scene.number
    noun = details[lead].what
    paragraph, citations = methods_paragraph(result)
    notes = [*result.notes, read_as(data), *disclosure.data_notes(data), wording.FISHING]
    template = jinja2.Template((files(__package__) / "report.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=scene.title,
        subtitle=scene.subtitle,
        logo=display.logo,
        provenance=f"Source: {display.source or data.title}. {wording.provenance(data, disclosure)}",
        tone=scene.tone,
        verdict=scene.verdict,
        finding=f"{scene.sentence()} {scene.map_remark}".strip(),
        second=findings.second_line(result, scene.subject.outlined),
        feed=_feed_warnings(result),
        maps=[(view.layer.title, _image(print_map(view), vector)) for view in (scene, other_layer)],
        brief=cluster_tables.finding_rows(result, scene.findings, disclosure),
        curve=(f"{noun} in {_name(scene, lead)}" if lead else f"{noun} on the whole map", curves[lead]),
        clusters=_cluster_rows(scene),
        sections=[_section(scene, number, details[number], curves[number]) for number in scene.findings],
        weeks=weekly_maps(scene, PALETTE),
        ramps=PALETTE.ramps,
        slider=_slider(scene) if result.posterior and step else None,
        settings=_settings_used(result.settings),
        notes=[_as_published(note) for note in notes],
        paragraph=paragraph,
        citations=citations,
    )


def report_file(kind: str, scene: Scene) -> str | bytes:
    """`kind` is a file's ending, or "deck"."""
    if kind in ("png", "svg", "pdf"):
        return saved(picture(slide_of(scene)), kind)
    if kind in ("pptx", "deck"):
        from .powerpoint import powerpoint

        return powerpoint(deck_of(scene) if kind == "deck" else [slide_of(scene)])
    if kind in WRITERS:
        return outbreak_file(kind, scene)
    if kind not in ("html", "gif"):
        raise InputError(
            f"A report cannot be a .{kind[:20]} file. End its name in .html, .png, .svg, .pdf, .pptx or .gif, "
            "or for the outbreaks alone in .xlsx, .csv, .geojson, .kml or .zip."
        )
    return html_report(scene) if kind == "html" else animation(scene)
