"""A 16:9 slide: what it says, where each part goes, and the slide as a picture."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from scan_engine import InputError, Outbreak
from scan_engine.base.errors import counted
from scan_engine.watching import Finding

from ..figures.logo import logo_image
from ..figures.scene import OVERVIEW, Mark, Scene
from ..telling import findings, usual, wording
from ..telling.breakdown import Bars, Breakdown
from ..telling.districts import region_of
from ..telling.places import place_of
from .captions import TONES, caption_of, chart_of, credits_of, feed_remarks
from .print_labels import PALETTE
from .print_map import draw_legend, draw_locator, main_map, saved
from .print_series import draw_series
from .text_boxes import HIGH, WIDE, Part, Text, font_weight

MAP: Part = (0.025, 0.15, 0.585, 0.76)
_LEFT = 0.63
_COLUMN = 0.35
CURVE: Part = (_LEFT, 0.485, _COLUMN, 0.235)
KEY: Part = (_LEFT - 0.01, 0.735, _COLUMN + 0.02, 0.18)
LOGO: Part = (0.845, 0.03, 0.135, 0.08)
_MOST_IN_A_DECK = 80
_MOST_LISTED = 12
_MOST_IN_FULL = 6


def from_below(part: Part) -> Part:
    """A part measured from the bottom of the slide, as matplotlib measures."""
    left, top, width, height = part
    return left, 1 - top - height, width, height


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
        return self.scene.result.data.timeline.step

    @property
    def texts(self) -> list[Text]:
        """The title first, and the credits last."""
        scene = self.scene
        width = 0.81 if self.scene.display.logo else 0.95
        return [
            Text(self.title, (0.025, 0.032, width, 0.064), 25, bold=True),
            Text(scene.subtitle, (0.025, 0.098, width, 0.04), 14, PALETTE.faint),
            *self.column,
            Text(credits_of(scene), (0.025, 0.925, 0.95, 0.06), 10, PALETTE.faint),
        ]


def verdict_texts(scene: Scene, sentence: str) -> list[Text]:
    return [
        Text(scene.verdict, (_LEFT, MAP[1], _COLUMN, 0.047), 18, TONES[scene.tone], bold=True),
        Text(sentence, (_LEFT, 0.2, _COLUMN, 0.24), 15),
    ]


def slide_of(scene: Scene, *, in_a_deck: bool = False) -> Slide:
    """A slide about the scene's subject."""
    scene = scene.for_print()
    curve = chart_of(scene)
    column = verdict_texts(scene, "\n".join([scene.sentence(alone=True), *feed_remarks(scene)[:1]]))
    if curve:
        column.append(Text(caption_of(curve, scene), (_LEFT, 0.452, _COLUMN, 0.03), 11, bold=True))
    marks = [mark._replace(is_aside=mark.number != scene.number) for mark in scene.marks if not mark.is_aside]
    title = scene.title
    if in_a_deck:
        title = _numbered(scene, title)
    return Slide(scene, title, column, marks, curve)


def _numbered(scene: Scene, text: str) -> str:
    """With the subject's number on the page. A rise has none."""
    if not scene.number:
        return text
    return f"{scene.number}. {text}"


def _summary(scene: Scene, in_full: bool) -> str:
    """A scene's subject in one line, for a list."""
    result = scene.result
    cluster = scene.subject.outlined
    rise = scene.subject.rise
    if rise:
        return f"{usual.rise_heading(rise, result)}."
    assert cluster
    what = findings.what_and_who(cluster, result.data)
    where = wording.capital(f"{what} {place_of(result.data, cluster.areas)}".strip())
    if not in_full:
        return where
    cases = findings.cases_in(cluster, result, scene.disclosure)
    dates = wording.dates_name(scene.subject.window, result.data) or "in all"
    return f"{where}: {cases}, {dates}. {scene.verdict}."


def _overview_title(scene: Scene, shown: Sequence[Finding], rises: int) -> str:
    in_alarm = sum(bool(finding.alarm) for finding in shown)
    followed = sum(bool(finding.episode) and not finding.alarm for finding in shown)
    probable = sum(isinstance(finding, Outbreak) and not finding.episode for finding in shown)
    news = []
    if in_alarm:
        noun = "outbreak" if scene.result.outbreaks else "cluster"
        news.append(f"{counted(in_alarm, noun)} in alarm")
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


def _with_notes_and_ticks_inside(scene: Scene) -> Scene:
    """The scene with only the notes and ticks that lie in its subject."""
    inside = scene.subject.outlined.areas if scene.subject.outlined else ()
    lines = []
    for area, note in scene.pins.items():
        if area in inside:
            lines += [f"{area}: {line}" for line in note.splitlines()]
    ticked = [area for area in scene.ticked if area in inside]
    return scene.but(pins="\n".join(lines), ticked="\n".join(ticked))


def deck_of(scene: Scene) -> list[Slide]:
    """An overview, and a slide for each outbreak and each rise. With nothing to tell, one slide that says so."""
    result = scene.result
    plain = scene.but(select="", title=None, view=None)
    choices = [plain.choice_of(number) for number in plain.findings]
    choices += [f"*{rise.stream}" for rise in result.rises if rise.end is None]
    parts = [plain.but(select=choice) for choice in choices]
    if not parts:
        return [slide_of(scene)]
    if len(parts) > _MOST_IN_A_DECK:
        raise InputError(f"That would be a deck of {len(parts)} slides. Choose fewer diseases, or export the report.")
    slides = [slide_of(_with_notes_and_ticks_inside(part), in_a_deck=True) for part in parts]
    return [_overview(scene, parts), *slides]


def maps_alone(slide: Slide) -> Figure:
    """The map, and its key: the legend, beside a locator if the map shows only a part."""
    figure = Figure((WIDE, HIGH))
    scene = slide.scene
    drawn = main_map(figure, from_below(MAP), scene, slide.marks, slide.is_numbered, slide.follows_the_subject)
    left = _LEFT
    if drawn.is_a_part:
        map_bottom = MAP[1] + MAP[3]
        locator = (_LEFT, KEY[1] + 0.005, 0.13, map_bottom - KEY[1] - 0.005)
        draw_locator(figure, from_below(locator), drawn)
        left += 0.145
    draw_legend(figure, left, 1 - KEY[1] - 0.005, _LEFT + _COLUMN - left, scene, drawn.marks)
    return figure


def picture(slide: Slide) -> Figure:
    figure = maps_alone(slide)
    if slide.curve:
        indent = 0.055 if isinstance(slide.curve.chart, Bars) else 0.035
        left, top, width, height = CURVE
        part = (left + indent, top, width - indent - 0.005, height - 0.035)
        draw_series(figure.add_axes(from_below(part)), slide.curve.chart, slide.step)
    if logo := slide.scene.display.logo:
        holder = figure.add_axes(from_below(LOGO), anchor="NE")
        holder.imshow(logo_image(logo))
        holder.set_axis_off()
    for text in slide.texts:
        words, size = text.fitted()
        style = {"size": size, "color": text.colour, "weight": font_weight(text.bold)}
        figure.text(text.box[0], 1 - text.box[1], words, style, va="top", linespacing=1.3, parse_math=False)
    return figure


def slide_file(scene: Scene, ending: str) -> bytes:
    return saved(picture(slide_of(scene)), ending)


def slide_image(scene: Scene) -> str:
    png = saved(picture(slide_of(scene)), "png", 144)
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
