"""A 16:9 slide: what it says, where each part goes, and the slide as a picture."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from scan_engine import InputError, Outbreak
from scan_engine.base.errors import counted
from scan_engine.watching import Finding

from ..figures.logo import logo_image
from ..figures.scene import OVERVIEW, Mark, Scene
from ..telling import findings, usual, wording
from ..telling.breakdown import Breakdown, breakdown, breakdowns
from ..telling.districts import region_of
from ..telling.places import place_of
from .print_labels import PALETTE
from .print_map import draw_legend, draw_locator, main_map, saved
from .print_series import draw_series
from .text_boxes import HIGH, WIDE, Part, Text

MAP: Part = (0.025, 0.15, 0.585, 0.76)
_LEFT = 0.63
_COLUMN = 0.35
CURVE: Part = (_LEFT, 0.485, _COLUMN, 0.235)
KEY: Part = (_LEFT - 0.01, 0.735, _COLUMN + 0.02, 0.18)
LOGO: Part = (0.845, 0.03, 0.135, 0.08)
_MOST_IN_A_DECK = 80
_MOST_LISTED = 12
_MOST_IN_FULL = 6
_TONES = {"alarm": PALETTE.alarm, "rising": "#9a5b00", "unsure": "#9a5b00", "quiet": PALETTE.ink, "calm": "#1d6b3c"}


def from_below(part: Part) -> Part:
    """A part measured from the bottom of the slide, as matplotlib measures."""
    return part[0], 1 - part[1] - part[3], part[2], part[3]


@dataclass(frozen=True)
class Slide:
    """What one slide shows, whether it becomes a picture or PowerPoint."""

    scene: Scene
    title: str
    column: Sequence[Text]  # beside the map
    marks: Sequence[Mark]
    curve: Breakdown | None = None
    is_numbered: bool = False
    follows_the_subject: bool = True  # the map closes in on a small cluster

    @property
    def step(self) -> str | None:
        """The curve's unit of time, or None if it has only one step."""
        return self.scene.result.data.timeline.step if self.curve and len(self.curve.observed) > 1 else None

    @property
    def texts(self) -> list[Text]:
        """The title first, and the credits last."""
        scene = self.scene
        width = 0.81 if self.scene.display.logo else 0.95
        result = scene.result
        display = scene.display
        caveats = ""
        if result.data.doubts:
            caveats += "A doubt about how to read the files is not settled. "
        if result.data.map.shapes is None and scene.canvas.shapes is not None:
            caveats += "Borders are approximate. "
        credits = (
            f"Source: {(display.source or result.data.title).rstrip('.')}. {caveats}"
            f"{wording.settings_line(result, display.miles)}. {wording.provenance(result.data, scene.disclosure)}"
        )
        return [
            Text(self.title, (0.025, 0.032, width, 0.064), 25, bold=True),
            Text(scene.subtitle, (0.025, 0.098, width, 0.04), 14, PALETTE.faint),
            *self.column,
            Text(credits, (0.025, 0.93, 0.95, 0.055), 10, PALETTE.faint),
        ]


def verdict_texts(scene: Scene, sentence: str) -> list[Text]:
    return [
        Text(scene.verdict, (_LEFT, MAP[1], _COLUMN, 0.047), 18, _TONES[scene.tone], bold=True),
        Text(sentence, (_LEFT, 0.2, _COLUMN, 0.24), 15),
    ]


def _sentence(scene: Scene) -> str:
    """The subject's sentence, with the first note on the feed that concerns its streams and areas."""
    subject = scene.subject
    streams = set(subject.stream_names)
    areas = {subject.data.areas.ids[place] for place in subject.areas}
    notes = [
        wording.note_text(note, scene.result)
        for note in findings.feed_notes(scene.result)
        if streams & set(note.streams) and (areas & set(note.areas) if note.areas else not subject.rise)
    ]
    return "\n".join([scene.sentence(alone=True), *notes[:1]])


def _as_totals(curve: Breakdown, finding: Finding, scene: Scene) -> Breakdown:
    hidden = np.array([scene.disclosure.small(finding.observed)])
    observed, expected = (np.where(hidden, np.nan, total) for total in scene.disclosure.totals(finding))
    return replace(curve, observed=observed, expected=expected, hidden=hidden)


def slide_of(scene: Scene, curve: Breakdown | None = None, *, in_a_deck: bool = False) -> Slide:
    """A slide about the scene's subject."""
    cluster = scene.subject.outlined
    curve = curve or breakdown(scene.analysis, scene.disclosure, scene.subject, scene.work)
    caption = f"{curve.what} {'in the outlined area' if cluster else 'on the whole map'}"
    if cluster and curve.is_mostly_hidden and not curve.sides:
        curve = _as_totals(curve, cluster, scene)
        if scene.figures.dates:
            caption += f", {scene.figures.dates}"
    column = [*verdict_texts(scene, _sentence(scene)), Text(caption, (_LEFT, 0.452, _COLUMN, 0.03), 11, bold=True)]
    marks = [mark._replace(is_aside=mark.number != scene.number) for mark in scene.marks if not mark.is_aside]
    return Slide(scene, _numbered(scene, scene.title) if in_a_deck else scene.title, column, marks, curve)


def _numbered(scene: Scene, text: str) -> str:
    """With the subject's number on the page. A rise has none."""
    return f"{scene.number}. {text}" if scene.number else text


def _summary(scene: Scene, in_full: bool) -> str:
    """A scene's subject in one line, for a list."""
    result = scene.result
    cluster = scene.subject.outlined
    rise = scene.subject.rise
    if rise:
        return f"{usual.rise_heading(rise, result)}."
    assert cluster
    what = findings.what_and_who(cluster, result.data)
    cases = findings.cases_in(cluster, result, scene.disclosure)
    where = wording.capital(f"{what} {place_of(result.data, cluster.areas)}".strip())
    return f"{where}: {cases}, {scene.figures.dates or 'in all'}. {scene.verdict}." if in_full else where


def _overview_title(scene: Scene, shown: Sequence[Finding], rises: int) -> str:
    in_alarm = sum(bool(finding.alarm) for finding in shown)
    followed = sum(bool(finding.episode) and not finding.alarm for finding in shown)
    probable = sum(isinstance(finding, Outbreak) and not finding.episode for finding in shown)
    news = []
    if in_alarm:
        news.append(f"{counted(in_alarm, 'outbreak' if scene.result.outbreaks else 'cluster')} in alarm")
    if followed:
        news.append(f"{followed} still followed")
    if probable:
        news.append(f"{probable} probable")
    if others := len(shown) - in_alarm - followed - probable:
        news.append(f"{counted(others, 'cluster')} not in alarm")
    if rises:
        news.append(f"{counted(rises, 'rise')} everywhere")
    return wording.with_label(region_of(scene.result.data.map), ", ".join(news))


def _overview_column(parts: Sequence[Scene]) -> list[Text]:
    """A line for each part of a deck, all at one size."""
    in_full = len(parts) <= _MOST_IN_FULL
    lines = [_numbered(part, _summary(part, in_full)) for part in parts]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED - 1 :] = [f"And {len(lines) + 1 - _MOST_LISTED} more."]
    height = min(0.57 / len(lines), 0.14)
    column = [
        Text(line, (_LEFT, MAP[1] + place * height, _COLUMN, height - 0.002), 14) for place, line in enumerate(lines)
    ]
    size = min(text.fitted()[1] for text in column)
    return [text._replace(largest=size) for text in column]


def _overview(scene: Scene, parts: Sequence[Scene]) -> Slide:
    clusters = [part.subject.outlined for part in parts if part.subject.outlined]
    title = scene.display.title or _overview_title(scene, clusters, rises=len(parts) - len(clusters))
    column = _overview_column(parts)
    whole = scene.but(select=OVERVIEW)
    marks = [whole.mark(part.number, scene.numbered[part.number]) for part in parts if part.number]
    return Slide(whole, title, column, marks, is_numbered=True)


def _with_its_own_pins(scene: Scene) -> Scene:
    inside = scene.subject.outlined.areas if scene.subject.outlined else ()
    return scene.but(pins="\n".join(f"{area}: {note}" for area, note in scene.pins.items() if area in inside))


def deck_of(scene: Scene) -> list[Slide]:
    """An overview, and a slide for each outbreak and each rise. With nothing to tell, one slide that says so."""
    if scene.disclosure:  # maps of counts in different windows could be subtracted
        if scene.figures.posterior is None:
            raise InputError("While small counts are hidden, a deck needs a probability map. Export a slide instead.")
        scene = replace(scene.but(layer="posterior"), has_discs=False)
    result = scene.result
    plain = scene.but(select="", title=None, view=None)
    choices = [plain.choice_of(number) for number in plain.findings]
    choices += [f"*{rise.stream}" for rise in result.rises if rise.end is None]
    parts = [plain.but(select=choice) for choice in choices]
    if not parts:
        return [slide_of(scene)]
    if len(parts) > _MOST_IN_A_DECK:
        raise InputError(f"That would be a deck of {len(parts)} slides. Choose fewer diseases, or export the report.")
    curves = breakdowns(scene.analysis, scene.disclosure, [part.subject for part in parts], scene.work)
    slides = [
        slide_of(_with_its_own_pins(part), curve, in_a_deck=True) for part, curve in zip(parts, curves, strict=True)
    ]
    return [_overview(scene, parts), *slides]


def maps_alone(slide: Slide) -> Figure:
    """The map, and its key: the legend, beside a locator if the map shows only a part."""
    figure = Figure((WIDE, HIGH))
    scene = slide.scene
    drawn = main_map(figure, from_below(MAP), scene, slide.marks, slide.is_numbered, slide.follows_the_subject)
    left = _LEFT
    if drawn.is_a_part:
        draw_locator(figure, from_below((_LEFT, KEY[1] + 0.005, 0.13, MAP[1] + MAP[3] - KEY[1] - 0.005)), drawn)
        left += 0.145
    draw_legend(figure, left, 1 - KEY[1] - 0.005, _LEFT + _COLUMN - left, scene, drawn.marks)
    return figure


def picture(slide: Slide) -> Figure:
    figure = maps_alone(slide)
    if slide.curve:
        indent = 0.035 if slide.step else 0.055
        part = (CURVE[0] + indent, CURVE[1], CURVE[2] - indent - 0.005, CURVE[3] - 0.035)
        draw_series(figure.add_axes(from_below(part)), slide.curve, slide.step)
    if logo := slide.scene.display.logo:
        holder = figure.add_axes(from_below(LOGO), anchor="NE")
        holder.imshow(logo_image(logo))
        holder.set_axis_off()
    for text in slide.texts:
        words, size = text.fitted()
        style = {"size": size, "color": text.colour, "weight": "bold" if text.bold else "normal"}
        figure.text(text.box[0], 1 - text.box[1], words, style, va="top", linespacing=1.3, parse_math=False)
    return figure


def slide_image(scene: Scene) -> str:
    return f"data:image/png;base64,{base64.b64encode(saved(picture(slide_of(scene)), 'png', 144)).decode()}"
