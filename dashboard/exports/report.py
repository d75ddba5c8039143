"""One HTML file that opens offline."""

import base64
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from scan_engine.base.errors import InputError
from scan_engine.settings import applies
from scan_engine.watching import Analysis, Work

from ..figures.canvas import canvas_of
from ..figures.layers import layer_for
from ..telling import wording
from ..telling.breakdown import area_figures, breakdown
from ..telling.disclosure import Disclosure
from ..telling.wording import area_label
from .methods_text import methods_paragraph
from .print_figures import PALETTE, print_map, print_series, rings_of, saved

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


def html_report(analysis: Analysis, disclosure: Disclosure, work: Work, title: str | None, layer: str) -> str:
    result, data = analysis.complete(work), analysis.data
    figures, vector = area_figures(analysis, disclosure, work), len(data.map) <= _MOST_VECTOR_AREAS
    layers = [
        layer_for(name, analysis, figures, work) for name in (layer, "posterior" if layer == "ratio" else "ratio")
    ]
    details = [breakdown(analysis, disclosure, cluster, work) for cluster in result.clusters]
    used = applies(result.settings) - {"centre_weights", "size_weights"}
    paragraph, citations = methods_paragraph(result)
    template = jinja2.Template((files(__package__) / "report.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=wording.title(result, title),
        provenance=wording.provenance(data, disclosure),
        in_alarm=bool(result.alarm and result.alarm.raised),
        verdict=wording.verdict(result),
        finding=wording.finding(result, disclosure),
        second=wording.second_line(result),
        feed=[note.message for note in result.feed],
        maps=[(own.title, _image(print_map(result, own, disclosure, title, bare=True), vector)) for own in layers],
        regions=wording.region_rows(result, 12),
        clusters=wording.cluster_rows(result, disclosure, 8),
        details=[(found, data.timeline.step and _image(print_series(found))) for found in details],
        slider=result.posterior and data.timeline.step and _slider(analysis, work),
        settings={
            name: value for name, value in result.settings.to_dict().items() if name in used and value not in (None, [])
        },
        notes=[*result.notes, wording.read_as(data), *disclosure.data_notes(data), wording.FISHING],
        paragraph=paragraph,
        citations=citations,
    )


def report_file(
    kind: str, analysis: Analysis, disclosure: Disclosure, work: Work, title: str | None, layer: str, **look: Any
) -> str | bytes:
    """`look` is the `stretch` and `event` of a posterior map."""
    if kind == "html":
        return html_report(analysis, disclosure, work, title, layer)
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"A report cannot be a .{kind[:20]} file. End its name in .html, .png, .svg or .pdf.")
    result = analysis.complete(work)
    colours = layer_for(layer, analysis, area_figures(analysis, disclosure, work, look.get("event")), work, **look)
    return saved(print_map(result, colours, disclosure, title), kind)
