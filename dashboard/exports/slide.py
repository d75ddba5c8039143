"""A 16:9 slide: as a picture, as PowerPoint with its text editable, and as an animation."""

import base64
import io
import textwrap
from dataclasses import replace
from typing import NamedTuple

from matplotlib.figure import Figure

from scan_engine import Cluster, InputError

from ..figures.scene import Scene
from ..telling import findings, usual, wording
from ..telling.breakdown import breakdown
from ..telling.places import place_of
from .print_figures import PALETTE, PrintMap, draw_legend, draw_series, main_map, map_colours, padded, saved

_WIDE, _HIGH = 13.333, 7.5
_MAP = (0.025, 0.085, 0.585, 0.77)
_LEFT, _COLUMN = 0.63, 0.35
_USUAL_FRAMES, _MOST_FRAMES = 21, 120
_TONES = {"alarm": PALETTE.alarm, "rising": "#9a5b00", "quiet": PALETTE.ink, "calm": "#1d6b3c"}


class Text(NamedTuple):
    """Its box is left, top, width and height, as shares of the slide."""

    words: str
    box: tuple[float, float, float, float]
    largest: float
    colour: str = PALETTE.ink
    bold: bool = False

    def fitted(self) -> tuple[str, float]:
        """Wrapped, at the largest size that fits."""
        size = self.largest
        while True:
            letters = int(72 * _WIDE * self.box[2] / (size * (0.62 if self.bold else 0.54)))
            lines = [line for part in self.words.split("\n") for line in textwrap.wrap(part, letters)]
            if len(lines) * size * 1.36 <= 72 * _HIGH * self.box[3] or size <= 6:
                return "\n".join(lines), size
            size -= 0.5


def _heading(scene: Scene) -> str:
    result = scene.result
    if result.leading_rise:
        return usual.rise_heading(result.leading_rise, result)
    if not findings.remarkable(result):
        what = wording.stream_names(result.data.streams, result.data) if len(result.data.streams) < 3 else ""
        return f"{wording.capital(what)}: nothing unusual" if what else "Nothing unusual"
    cluster = findings.leading_cluster(result)
    what = wording.stream_names(cluster.streams, result.data)
    more = "fewer" if cluster.direction == "low" else "more"
    news = (
        "an earlier alarm is still followed"
        if cluster.alarm is False and cluster.episode
        else f"{more} {wording.plural_noun(cluster.streams)} than expected"
    )
    words = f"{news} {place_of(result.data, cluster.areas)}"
    return wording.capital(f"{what}: {words}" if what else words)


def _source(scene: Scene) -> Text:
    result, display = scene.result, scene.display
    words = (
        f"Source: {display.source or result.data.title}. {wording.settings_line(result, display.miles)}. "
        f"{wording.provenance(result.data, scene.disclosure)}"
    )
    return Text(words, (0.025, 0.935, 0.95, 0.05), 10, PALETTE.faint)


def _texts(scene: Scene) -> list[Text]:
    result, subject = scene.result, scene.subject
    tone, noun = _TONES[findings.tone(result)], wording.capital(scene.figures.noun)
    caveats = [wording.on_the_page(note.message) for note in findings.feed_notes(result)]
    caveats += [f"Unsettled: {wording.on_the_page(doubt)}" for doubt in result.data.doubts[:1]]
    curve = f"{noun} on the whole map" if subject is None else f"{noun} in {subject}"
    if isinstance(subject, Cluster):
        noun = wording.capital(wording.plural_noun(subject.streams))
        curve = f"{noun} in cluster {scene.rank}" if len(scene.clusters) > 1 else f"{noun} in the cluster"
    return [
        Text(scene.display.title or _heading(scene), (0.025, 0.03, 0.95, 0.062), 26, bold=True),
        Text(wording.date_name(result), (0.025, 0.095, 0.58, 0.04), 14, PALETTE.faint),
        Text(findings.verdict(result), (_LEFT, 0.14, _COLUMN, 0.045), 18, tone, bold=True),
        Text("\n".join([findings.finding(result, scene.disclosure), *caveats[:2]]), (_LEFT, 0.19, _COLUMN, 0.25), 15),
        Text(curve, (_LEFT, 0.445, _COLUMN, 0.03), 10, bold=True),
        _source(scene),
    ]


def _write(figure: Figure, text: Text) -> None:
    words, size = text.fitted()
    weight = "bold" if text.bold else "normal"
    figure.text(
        text.box[0],
        1 - text.box[1],
        words,
        size=size,
        color=text.colour,
        weight=weight,
        va="top",
        linespacing=1.3,
        parse_math=False,
    )


def _pictures(scene: Scene) -> Figure:
    """All but the text. The inset locates a zoomed map, and enlarges the cluster of a whole one."""
    figure, canvas, subject = Figure((_WIDE, _HIGH)), scene.canvas, scene.subject
    main, corner = main_map(figure, _MAP, scene), (_LEFT, _MAP[1], 0.185, 0.21)
    whole = padded(canvas.frame, 0.03)
    if (main.low > canvas.frame[:2]).any() or (main.high < canvas.frame[2:]).any():
        inset = PrintMap(figure, corner, scene, whole)
        inset.clusters(0.3, numbered=False)
        inset.frame(main)
    elif isinstance(subject, Cluster):
        inset = PrintMap(figure, corner, scene, padded(canvas.bounds(subject.areas), 0.06, canvas.spacing() / 2))
        inset.clusters(0.6, numbered=False)
        inset.labels(6.5)
    else:
        corner = (_LEFT, 0, -0.015, 0)
    draw_legend(figure, corner[0] + corner[2] + 0.015, 0.295, 0.15, scene)
    found, step = breakdown(scene.analysis, scene.disclosure, subject, scene.work), scene.result.data.timeline.step
    step = step if scene.result.data.timeline.length > 1 else None
    indent = 0.035 if step else 0.055
    draw_series(figure.add_axes((_LEFT + indent, 0.345, _COLUMN - indent - 0.005, 0.18)), found, step)
    return figure


def slide(scene: Scene) -> Figure:
    figure = _pictures(scene)
    for text in _texts(scene):
        _write(figure, text)
    return figure


def slide_image(scene: Scene) -> str:
    return f"data:image/png;base64,{base64.b64encode(saved(slide(scene), 'png', 144)).decode()}"


def powerpoint(scene: Scene) -> bytes:
    from pptx import Presentation
    from pptx.dml.color import RGBColor
    from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
    from pptx.util import Inches, Pt

    deck, buffer = Presentation(), io.BytesIO()
    deck.slide_width, deck.slide_height = Inches(_WIDE), Inches(_HIGH)
    deck.core_properties.author = deck.core_properties.last_modified_by = "scanmap"
    page = deck.slides.add_slide(deck.slide_layouts[5])  # a title alone
    picture = page.shapes.add_picture(
        io.BytesIO(saved(_pictures(scene), "png")), Inches(0), Inches(0), deck.slide_width
    )
    page.shapes.title.element.addprevious(picture.element)  # behind the title
    for place, text in enumerate(filter(lambda own: own.words, _texts(scene))):
        box = [Inches(share * size) for share, size in zip(text.box, (_WIDE, _HIGH) * 2, strict=True)]
        shape = page.shapes.add_textbox(*box) if place else page.shapes.title
        shape.left, shape.top, shape.width, shape.height = box
        frame = shape.text_frame
        frame.text, frame.word_wrap, frame.vertical_anchor = text.words, True, MSO_ANCHOR.TOP
        frame.margin_left = frame.margin_top = frame.margin_right = frame.margin_bottom = 0
        for paragraph in frame.paragraphs:
            paragraph.alignment = PP_ALIGN.LEFT
            for run in paragraph.runs:
                run.font.size, run.font.bold = Pt(text.fitted()[1]), text.bold
                run.font.color.rgb = RGBColor.from_string(text.colour[1:])
    deck.save(buffer)
    return buffer.getvalue()


def animation(scene: Scene) -> bytes:
    """The probability map on each date up to the scene's, as a GIF. The outlines are those of the last."""
    from PIL import Image

    scene = replace(scene, display=replace(scene.display, layer="posterior", stretch=False, event=None))
    analysis, data, since = scene.analysis, scene.result.data, scene.display.animate_from
    if not data.timeline.step or scene.figures.posterior is None:
        raise InputError("An animation needs dates and a probability map. Export a slide instead.")
    first = data.timeline.index(since, "The first date") if since else max(analysis.step + 1 - _USUAL_FRAMES, 0)
    steps = range(first, analysis.step + 1)
    if not 0 < len(steps) <= _MOST_FRAMES:
        raise InputError(
            f"An animation starts before the date shown, and has at most {_MOST_FRAMES} steps. Change its first date."
        )
    figure = Figure((_WIDE, _HIGH))
    drawn = PrintMap(
        figure,
        (0.025, 0.085, 0.75, 0.8),
        scene,
        scene.canvas.seen(scene.display.view) or padded(scene.canvas.frame, 0.03),
    )
    drawn.clusters(0.6, numbered=False)
    drawn.labels()
    drawn.scale_bar()
    draw_legend(figure, 0.795, 0.75, 0.18, scene)
    _write(figure, Text(scene.display.title or _heading(scene), (0.025, 0.03, 0.95, 0.062), 26, bold=True))
    _write(figure, _source(scene))
    date, frames = figure.text(0.795, 0.885, "", size=18, color=PALETTE.ink, va="top"), []
    for step in steps:
        scene.work.report("Drawing the animation", step - first, len(steps))
        if posterior := analysis.posterior_on(step, scene.work.quiet()):
            layer = replace(scene.layer, values=posterior.values().round(2))
            drawn.fill.set_facecolor(map_colours(scene.canvas, data.areas, layer))
            date.set_text(textwrap.fill(wording.day_name(data.timeline.dates[step], data.timeline.step), 18))
            frames.append(
                Image.open(io.BytesIO(saved(figure, "png", 96))).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
            )
    buffer = io.BytesIO()
    frames[0].save(
        buffer, "GIF", save_all=True, append_images=frames[1:], duration=[*[450] * (len(frames) - 1), 2500], loop=0
    )
    return buffer.getvalue()
