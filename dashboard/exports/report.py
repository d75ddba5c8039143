"""One HTML file that opens offline: a one-page brief, and an appendix."""

import base64
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from scan_engine.base.errors import InputError
from scan_engine.settings import Settings, applies, options_of
from scan_engine.watching import Analysis, Work

from ..figures.canvas import canvas_of
from ..figures.scene import Scene
from ..telling import findings, usual, wording
from ..telling.breakdown import Subject, breakdowns
from ..telling.sources import read_as
from ..telling.wording import area_label
from .methods_text import methods_paragraph
from .print_figures import PALETTE, print_map, print_series, rings_of, saved
from .slide import animation, powerpoint, slide

_SLIDER_STEPS = 28
_SLIDER_VALUES = 300_000
_MOST_VECTOR_AREAS = 1000


def _image(figure: Any, vector: bool = True) -> str:
    kind, mime = ("svg", "svg+xml") if vector else ("png", "png")
    return f"data:image/{mime};base64,{base64.b64encode(saved(figure, kind)).decode()}"


def _slider(analysis: Analysis, work: Work) -> dict[str, Any]:
    """Shapes as SVG paths, and whole percentages for the dates up to the scan's."""
    data, canvas = analysis.data, canvas_of(analysis.data.map)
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
                + f": probability of an outbreak {wording.percent(posterior.outbreak)}",
                "percent": (100 * posterior.values()).round().astype(int).tolist(),
            }
            for step, posterior in zip(steps, posteriors, strict=True)
        ],
        "ramp": PALETTE.ramps["warm"],
    }


def _brief_rows(scene: Scene) -> list[dict[str, str]]:
    figures = findings.cluster_rows(scene.result, scene.disclosure)
    return [
        {
            "#": str(rank),
            **findings.brief_row(scene.result, cluster),
            **{name: figures[rank - 1][name] for name in ("Cases", "Expected")},
        }
        for rank, cluster in scene.clusters.items()
    ]


def html_report(scene: Scene) -> str:
    result, disclosure, display = scene.result, scene.disclosure, scene.display
    data, step = result.data, result.data.timeline.step
    other = replace(scene, display=replace(display, layer="posterior" if display.layer == "ratio" else "ratio"))
    vector = len(data.map) <= _MOST_VECTOR_AREAS
    subjects: dict[int | None, Subject] = dict(scene.clusters.items())
    subjects |= {None: None} if not subjects or result.leading_rise else {}
    details = dict(
        zip(subjects, breakdowns(scene.analysis, disclosure, list(subjects.values()), scene.work), strict=True)
    )
    curves = {rank: _image(print_series(found, step)) for rank, found in details.items()}
    lead = scene.rank or (None if None in subjects else next(iter(subjects)))
    noun = wording.capital(details[lead].noun)
    used, specs = applies(result.settings) - {"centre_weights", "size_weights"}, options_of(Settings)
    paragraph, citations = methods_paragraph(result)
    notes = [*result.notes, read_as(data), *disclosure.data_notes(data), wording.FISHING]
    template = jinja2.Template((files(__package__) / "report.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=wording.title(result, display.title),
        provenance=f"Source: {display.source or data.title}. {wording.provenance(data, disclosure)}",
        tone=findings.tone(result),
        verdict=findings.verdict(result),
        finding=findings.finding(result, disclosure),
        second=findings.second_line(result),
        feed=[
            wording.on_the_page(text)
            for text in (*data.doubts[:2], *(note.message for note in findings.feed_notes(result)))
        ],
        maps=[(own.layer.title, _image(print_map(own), vector)) for own in (scene, other)],
        brief=_brief_rows(scene),
        curve=(f"{noun} in cluster {lead}" if lead else f"{noun} on the whole map", curves[lead]),
        regions=wording.region_rows(result, 12) if scene.clusters else [],
        clusters=[row for row in findings.cluster_rows(result, disclosure, 8) if int(row["#"]) in scene.clusters],
        details=[(rank, found, curves[rank]) for rank, found in details.items() if rank],
        why={rank: usual.why_expected(scene.analysis, own, disclosure) for rank, own in scene.clusters.items()},
        slider=result.posterior and step and _slider(scene.analysis, scene.work),
        settings={
            specs[name].label: value
            for name, value in result.settings.to_dict().items()
            if name in used and value not in (None, [])
        },
        notes=list(map(wording.on_the_page, notes)),
        paragraph=paragraph,
        citations=citations,
    )


def report_file(kind: str, scene: Scene) -> str | bytes:
    if kind in ("png", "svg", "pdf"):
        return saved(slide(scene), kind)
    writers: dict[str, Callable[[Scene], str | bytes]] = {"html": html_report, "pptx": powerpoint, "gif": animation}
    if kind not in writers:
        raise InputError(
            f"A report cannot be a .{kind[:20]} file. End its name in .html, .png, .svg, .pdf, .pptx or .gif."
        )
    return writers[kind](scene)
