"""Slides as PowerPoint: the text can be edited, and the curve is a chart with its own figures."""

import copy
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image
from pptx import Presentation
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION, XL_TICK_MARK
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Inches, Pt

from scan_engine.data import NUMBERED, step_number

from ..figures.logo import logo_image
from ..figures.scene import Scene
from ..telling.breakdown import Bars, Breakdown, Series
from ..telling.wording import printable
from .print_labels import PALETTE
from .print_map import saved
from .slide import CURVE, KEY, LOGO, MAP, Slide, deck_of, maps_alone, slide_of
from .text_boxes import HIGH, WIDE, Part, Text

_TITLE_ONLY = 5
_DATES_LABELLED = 5
_LEVEL = {"rot": "600", "vert": "horz"}  # a hundredth of a degree: at 0, LibreOffice wraps dates letter by letter
_PALE = "#b5cde3"
_MOST_DAYS_WITHOUT_A_YEAR = 300
_BLEED = 2  # pixels kept around a cropped picture, so that its frame is whole


def _box(part: Part) -> list[Any]:
    return [Inches(share * size) for share, size in zip(part, (WIDE, HIGH) * 2, strict=True)]


def _colour(code: str) -> RGBColor:
    return RGBColor.from_string(code[1:])


def _describe(shape: Any, words: str) -> None:
    """Gives a shape its text for screen readers."""
    next(shape.element.iter(qn("p:cNvPr"))).set("descr", printable(words))


def _add_picture(page: Any, image: Image.Image, part: Part, words: str) -> None:
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    _describe(page.shapes.add_picture(buffer, *_box(part)), words)


def _add_text(shape: Any, text: Text) -> None:
    shape.left, shape.top, shape.width, shape.height = _box(text.box)
    frame = shape.text_frame
    frame.text = printable(text.words)
    frame.word_wrap = True
    frame.vertical_anchor = MSO_ANCHOR.TOP
    frame.margin_left = frame.margin_top = frame.margin_right = frame.margin_bottom = 0
    for paragraph in frame.paragraphs:
        paragraph.alignment = PP_ALIGN.LEFT
        for run in paragraph.runs:
            run.font.size = Pt(text.fitted()[1])
            run.font.bold = text.bold
            run.font.color.rgb = _colour(text.colour)


def _cell(value: float) -> float | None:
    if np.isnan(value):
        return None
    return round(float(value), 2)


def _cells(values: Any) -> list[float | None]:
    return [_cell(value) for value in values]


def _categories(curve: Series, step: str | None) -> list[str]:
    days = curve.edges[:-1].tolist()
    if step == NUMBERED:
        return [str(step_number(day)) for day in days]
    if step == "year":
        return [f"{day:%Y}" for day in days]
    if step not in ("day", "week"):
        return [f"{day:%b %Y}" for day in days]
    if (days[-1] - days[0]).days > _MOST_DAYS_WITHOUT_A_YEAR:
        return [f"{day.day} {day:%b %y}" for day in days]
    return [f"{day.day} {day:%b}" for day in days]


def _as_lines(chart: Any, markers: Sequence[str]) -> None:
    """Moves the last series of a column chart onto lines, which python-pptx cannot do itself.

    There is one for each of `markers`. The marker "none" gives a plain line, and any other gives markers alone.
    """
    columns = chart.plots[0]._element
    names = nsdecls("c", "a")
    pen = f'<a:ln w="19050"><a:solidFill><a:srgbClr val="{PALETTE.ink[1:]}"/></a:solidFill></a:ln>'
    lines = parse_xml(f'<c:lineChart {names}><c:grouping val="standard"/><c:varyColors val="0"/></c:lineChart>')
    for series, marker in zip(columns.findall(qn("c:ser"))[-len(markers) :], markers, strict=True):
        for element in series.findall(qn("c:invertIfNegative")):
            series.remove(element)
        if marker == "none":
            stroke = pen
            style = ""
        else:
            stroke = "<a:ln><a:noFill/></a:ln>"
            style = f'<c:size val="7"/><c:spPr><a:noFill/>{pen}</c:spPr>'
        series.find(qn("c:tx")).addnext(parse_xml(f"<c:spPr {names}>{stroke}</c:spPr>"))
        series.find(qn("c:spPr")).addnext(parse_xml(f'<c:marker {names}><c:symbol val="{marker}"/>{style}</c:marker>'))
        series.append(parse_xml(f'<c:smooth {names} val="0"/>'))
        lines.append(series)
    lines.extend([parse_xml(f'<c:marker {names} val="1"/>'), *map(copy.deepcopy, columns.findall(qn("c:axId")))])
    columns.addnext(lines)


def _columns(curve: Series) -> dict[str, tuple[Any, str]]:
    """By name, each series' values and colour. The subject's own dates stand out."""
    is_inside = np.zeros(len(curve.observed), bool)
    is_inside[curve.marked] = curve.is_cluster
    has_ranges = (curve.cases.high > curve.cases.low).any()
    name = "Observed (approximate)" if has_ranges else "Observed"
    columns: dict[str, tuple[Any, str]] = {name: (np.where(is_inside, np.nan, curve.observed), PALETTE.accent)}
    if curve.is_cluster:
        columns["In its period"] = (np.where(is_inside, curve.observed, np.nan), PALETTE.alarm)
    if curve.to_come:
        columns["Still to come"] = (curve.to_come.estimate, _PALE)
    return columns


def _lines(curve: Series) -> dict[str, tuple[Any, str]]:
    """By name, each line's values and marker. A step with no bar is marked, so that it is not taken for a zero."""
    hidden = curve.cases.hidden
    gaps = {"Hidden": (hidden, "x"), "No report": (np.isnan(curve.observed) & ~hidden, "circle")}
    marks = {name: (np.where(steps, 0, np.nan), marker) for name, (steps, marker) in gaps.items() if steps.any()}
    return {curve.line: (curve.expected, "none"), **marks}


def _label_dates(axis: Any, steps: int) -> None:
    """Labels only a few of the dates, and keeps the labels level."""
    every = math.ceil(steps / _DATES_LABELLED)
    skip = parse_xml(f'<c:tickLblSkip {nsdecls("c")} val="{every}"/>')
    axis._element.find(qn("c:noMultiLvlLbl")).addprevious(skip)
    axis.tick_labels.font.size = Pt(9)
    next(axis._element.iter(qn("a:bodyPr"))).attrib.update(_LEVEL)


def _add_columns(page: Any, table: CategoryChartData, colours: Sequence[str], words: str) -> Any:
    frame = page.shapes.add_chart(XL_CHART_TYPE.COLUMN_STACKED, *_box(CURVE), table)
    _describe(frame, words)
    chart = frame.chart
    chart.font.size = Pt(10)
    chart.has_title = chart.has_legend = False
    chart.plots[0].gap_width = 20
    for series, colour in zip(chart.series, colours, strict=False):
        series.format.fill.solid()
        series.format.fill.fore_color.rgb = _colour(colour)
    chart.value_axis.minimum_scale = 0
    chart.value_axis.major_gridlines.format.line.color.rgb = _colour(PALETTE.grid)
    chart.value_axis.format.line.fill.background()
    chart.category_axis.major_tick_mark = XL_TICK_MARK.NONE
    return chart


def _add_bars(page: Any, bars: Bars, what: str) -> None:
    number_format = "#,##0.0#" if bars.measure else "#,##0"
    table = CategoryChartData(number_format=number_format)
    table.categories = [f"{label}: {text}" for label, text in zip(bars.labels, bars.texts, strict=True)]
    table.add_series(printable(what), _cells(bars.values))
    chart = _add_columns(page, table, [_PALE], what)
    if (bars.values < 0).any():
        chart.value_axis.minimum_scale = None


def _add_curve(page: Any, curve: Series, step: str | None, what: str) -> None:
    table = CategoryChartData(number_format="#,##0")
    table.categories = _categories(curve, step)
    columns = _columns(curve)
    lines = _lines(curve)
    for name, (values, _) in columns.items():
        table.add_series(name, _cells(values))
    for name, (values, _) in lines.items():
        table.add_series(name, _cells(values), "#,##0.0")
    chart = _add_columns(page, table, [colour for _, colour in columns.values()], f"{what}, observed and expected")
    chart.has_legend = True
    chart.legend.position = XL_LEGEND_POSITION.TOP
    chart.legend.include_in_layout = False
    _label_dates(chart.category_axis, len(curve.observed))
    _as_lines(chart, [marker for _, marker in lines.values()])


def _add_chart(page: Any, breakdown: Breakdown, step: str | None) -> None:
    if isinstance(breakdown.chart, Bars):
        _add_bars(page, breakdown.chart, breakdown.what)
    else:
        _add_curve(page, breakdown.chart, step, breakdown.what)


def _add_logo(page: Any, address: str) -> None:
    """Fits the logo into its part of the slide, against the right edge."""
    logo = logo_image(address)
    left, top, most_width, most_height = LOGO
    scale = min(most_width * WIDE / logo.width, most_height * HIGH / logo.height)
    width = logo.width * scale / WIDE
    height = logo.height * scale / HIGH
    _add_picture(page, logo, (left + most_width - width, top, width, height), "Logo")


def _cropped(image: Image.Image, part: Part) -> Image.Image:
    """One part of a picture of the whole slide."""
    left, top, width, height = part
    corners = np.array([left, top, left + width, top + height]) * (*image.size, *image.size)
    corners += [-_BLEED, -_BLEED, _BLEED, _BLEED]
    return image.crop(tuple(corners.round()))


def _add_slide(deck: Any, slide: Slide) -> None:
    page = deck.slides.add_slide(deck.slide_layouts[_TITLE_ONLY])
    maps = Image.open(io.BytesIO(saved(maps_alone(slide), "png")))
    _add_picture(page, _cropped(maps, MAP), MAP, f"Map: {slide.title}")
    _add_picture(page, _cropped(maps, KEY), KEY, slide.scene.layer.title)
    if slide.curve:
        _add_chart(page, slide.curve, slide.step)
    if slide.scene.display.logo:
        _add_logo(page, slide.scene.display.logo)
    title, *others = [text for text in slide.texts if text.words]
    _add_text(page.shapes.title, title)
    for text in others:
        _add_text(page.shapes.add_textbox(*_box(text.box)), text)


def powerpoint(slides: Sequence[Slide]) -> bytes:
    deck = Presentation()
    buffer = io.BytesIO()
    deck.slide_width = Inches(WIDE)
    deck.slide_height = Inches(HIGH)
    deck.core_properties.author = deck.core_properties.last_modified_by = "scanmap"
    deck.core_properties.title = printable(slides[0].title[:250])
    for place, slide in enumerate(slides):
        slide.scene.work.report("Drawing the slides", place, len(slides))
        _add_slide(deck, slide)
    deck.save(buffer)
    return buffer.getvalue()


def one_slide(scene: Scene) -> bytes:
    return powerpoint([slide_of(scene)])


def whole_deck(scene: Scene) -> bytes:
    return powerpoint(deck_of(scene))
