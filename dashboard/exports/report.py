"""One HTML file that opens offline: a one-page brief, and an appendix."""

import base64
import re
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from scan_engine.base.errors import InputError
from scan_engine.settings import Settings, applies, options_of

from ..figures.canvas import rings_of
from ..figures.scene import Scene
from ..telling import cluster_tables, findings, usual, wording
from ..telling.breakdown import breakdowns
from ..telling.sources import read_as
from ..telling.subject import Subject
from ..telling.wording import area_label
from .animation import animation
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
    steps = range(analysis.step + 1)[-min(_SLIDER_STEPS, max(_SLIDER_VALUES // len(data.areas), 2)) :]
    posteriors = [posterior for step in steps if (posterior := analysis.posterior_on(step, work))]
    size = 100 * canvas.spacing() / 2
    paths = []
    for position in data.map.positions(data.areas.ids):
        if canvas.shapes is None:
            x, y = 100 * canvas.points[position]
            paths.append(f"M{x - size:.1f},{-y:.1f}a{size:.2f},{size:.2f} 0 1 1 0,.01z")
        else:
            rings = (100 * ring for ring in rings_of(canvas.shapes[position]))
            paths.append("".join("M" + " ".join(f"{x:.1f},{-y:.1f}" for x, y in ring) + "z" for ring in rings))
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
    """Without the folders of the files that it names."""
    return re.sub(r"^(?:[A-Za-z]:|[\w.~-]*)[\\/](?:[^:\\/]*[\\/])*", "", wording.on_the_page(note))


def _brief_rows(scene: Scene) -> list[dict[str, str]]:
    figures = cluster_tables.cluster_rows(scene.result, scene.disclosure)
    return [
        {
            "#": str(rank),
            **cluster_tables.brief_row(scene.result, cluster),
            "Observed": figures[rank - 1]["Cases"],
            **{name: text for name, text in figures[rank - 1].items() if name in ("Expected", cluster_tables.SIDES)},
        }
        for rank, cluster in scene.clusters.items()
    ]


def html_report(scene: Scene) -> str:
    result = scene.result
    disclosure = scene.disclosure
    display = scene.display
    data = result.data
    step = result.data.timeline.step
    other = scene.but(layer="posterior" if display.layer == "ratio" else "ratio")
    vector = len(data.map) <= _MOST_VECTOR_AREAS
    subjects: dict[int | None, Subject] = {scene.rank: scene.subject}
    subjects |= {rank: Subject.of(scene.analysis, own, data) for rank, own in scene.clusters.items()}
    details = dict(
        zip(subjects, breakdowns(scene.analysis, disclosure, list(subjects.values()), scene.work), strict=True)
    )
    curves = {rank: _image(print_series(found, step)) for rank, found in details.items()}
    lead = scene.rank
    noun = details[lead].what
    used = applies(result.settings) - {"centre_weights", "size_weights"}
    specs = options_of(Settings)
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
        finding=scene.sentence(),
        second=findings.second_line(result, scene.subject.cluster),
        feed=[
            _as_published(text)
            for text in (*data.doubts[:2], *(wording.note_text(note, result) for note in findings.feed_notes(result)))
        ],
        maps=[(own.layer.title, _image(print_map(own), vector)) for own in (scene, other)],
        brief=_brief_rows(scene),
        curve=(f"{noun} in cluster {lead}" if lead else f"{noun} on the whole map", curves[lead]),
        regions=wording.region_rows(result, disclosure, 12) if scene.clusters else [],
        clusters=[row for row in cluster_tables.cluster_rows(result, disclosure, 8) if int(row["#"]) in scene.clusters],
        details=[(rank, details[rank], curves[rank]) for rank in scene.clusters],
        why={rank: usual.why_expected(scene.analysis, own, disclosure) for rank, own in scene.clusters.items()},
        slider=result.posterior and step and _slider(scene),
        settings={
            specs[name].label: value
            for name, value in result.settings.to_dict().items()
            if name in used and value not in (None, [])
        },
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
    if kind not in ("html", "gif"):
        raise InputError(
            f"A report cannot be a .{kind[:20]} file. End its name in .html, .png, .svg, .pdf, .pptx or .gif."
        )
    return html_report(scene) if kind == "html" else animation(scene)
