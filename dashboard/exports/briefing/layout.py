"""A brief as a run of blocks that fit on one page. The PDF and the Word file draw the same blocks.

Lengths are in inches. Text is measured in matplotlib's font, and Word's is narrower.
"""

from typing import NamedTuple

from scan_engine import Dataset
from scan_engine.base.errors import some

from ...telling.districts import region_of
from ..captions import TONES
from ..print_labels import PALETTE
from ..text_boxes import text_width, wrapped
from .content import Brief

MARGIN = 0.65
LINE = 1.3  # times the size of the letters
LOGO = (1.5, 0.5)
_LETTER = (8.5, 11.0)
_A4 = (8.27, 11.69)
_SPARE = 0.2  # Word's tables and pictures take a little more than they say
_LOWEST_PICTURE = 2.7
_HIGHEST_PICTURE = 4.2
_MOST_ROWS_TRIED = 40  # once the whole table has not fitted
_SMALLEST_ONE_LINE_TITLE = 12.5  # points; a title that would have to be smaller takes two lines
_SCALES = (1, 0.93, 0.86, 0.8)
_CELL_GAP = 0.12


class Paragraph(NamedTuple):
    """Some words in one style."""

    text: str
    size: float
    width: float
    space_above: float = 0
    colour: str = PALETTE.ink
    bold: bool = False
    is_heading: bool = False
    is_bullet: bool = False

    @property
    def indent(self) -> float:
        return 0.18 if self.is_bullet else 0

    @property
    def lines(self) -> list[str]:
        room = 72 * (self.width - self.indent) / self.size
        return [line for part in self.text.split("\n") for line in wrapped(part, room, self.bold) or [""]]

    @property
    def height(self) -> float:
        return self.space_above + len(self.lines) * LINE * self.size / 72


class Table(NamedTuple):
    """Rows of cells, the headings first. No cell wraps."""

    rows: list[list[str]]
    widths: list[float]
    size: float
    space_above: float = 0.04

    @property
    def row_height(self) -> float:
        return 1.65 * self.size / 72

    @property
    def height(self) -> float:
        return self.space_above + len(self.rows) * self.row_height


class Picture(NamedTuple):
    """Room for the map, its legend and the curve."""

    inner_height: float
    space_above: float = 0.14

    @property
    def height(self) -> float:
        return self.space_above + self.inner_height


Block = Paragraph | Table | Picture


class Page(NamedTuple):
    """The paper's width and height, and what goes on it."""

    size: tuple[float, float]
    blocks: list[Block]

    @property
    def width(self) -> float:
        return self.size[0] - 2 * MARGIN


def paper_for(data: Dataset) -> tuple[float, float]:
    is_in_the_usa = bool(region_of(data.map))  # only American maps have a known region
    if is_in_the_usa:
        return _LETTER
    return _A4


def page_of(brief: Brief) -> Page:
    """The picture shrinks first, then the letters. Only then are the last areas named without their figures."""
    size = paper_for(brief.scene.result.data)
    width = size[0] - 2 * MARGIN
    height = size[1] - 2 * MARGIN - _SPARE
    attempts = [(scale, len(brief.rows)) for scale in _SCALES]
    most_rows = min(len(brief.rows) - 1, _MOST_ROWS_TRIED)
    attempts += [(_SCALES[-1], rows) for rows in range(most_rows, -1, -1)]
    attempts += [(scale, 0) for scale in (0.7, 0.6, 0.5)]
    for scale, rows in attempts:
        above = _above(brief, width, scale)
        below = _below(brief, width, scale, rows)
        room = height - sum(block.height for block in (*above, Picture(0), *below))
        wanted = _LOWEST_PICTURE
        if scale > _SCALES[-1]:  # while the letters can still shrink, the picture is not squeezed to its least
            wanted += 0.5
        if room >= wanted:
            break
    picture = Picture(min(max(room, _LOWEST_PICTURE), _HIGHEST_PICTURE))
    return Page(size, [*above, picture, *below])


def heading_of(text: str, width: float, scale: float) -> Paragraph:
    return Paragraph(text, 11 * scale, width, 0.14 * scale, bold=True, is_heading=True)


def _title_size(title: str, width: float, scale: float) -> float:
    size_for_one_line = 71 * width / max(text_width(title, bold=True), 1)
    if size_for_one_line > _SMALLEST_ONE_LINE_TITLE:
        return min(16 * scale, size_for_one_line)
    return 15 * scale


def _above(brief: Brief, width: float, scale: float) -> list[Block]:
    scene = brief.scene
    title_width = width
    if scene.display.logo:
        title_width -= LOGO[0] + 0.1
    title_size = _title_size(scene.title, title_width, scale)
    blocks: list[Block] = [
        Paragraph(scene.title, title_size, title_width, bold=True, is_heading=True),
        Paragraph(scene.subtitle, 10 * scale, title_width, 0.02, PALETTE.faint),
        heading_of(scene.verdict, width, scale)._replace(colour=TONES[scene.tone]),
        Paragraph(brief.finding, 10 * scale, width, 0.02),
    ]
    blocks += [Paragraph(text, 9 * scale, width, 0.04, TONES["unsure"]) for text in brief.warnings]
    if brief.recommendation:
        blocks.append(heading_of("Recommendation", width, scale)._replace(colour=PALETTE.accent))
        blocks.append(Paragraph(brief.recommendation, 10 * scale, width, 0.02))
    return blocks


def _below(brief: Brief, width: float, scale: float, rows: int) -> list[Block]:
    blocks: list[Block] = []
    if brief.changes and brief.changes.sentences:
        blocks.append(heading_of(brief.changes.heading, width, scale))
        blocks += [Paragraph(text, 9.5 * scale, width, 0.02, is_bullet=True) for text in brief.changes.sentences]
    if brief.rows:
        blocks.append(heading_of(brief.table_heading, width, scale))
    if rows:
        blocks.append(table_of(brief.rows[:rows], width, 9 * scale))
    if left_over := [next(iter(row.values())) for row in brief.rows[rows:]]:
        blocks.append(Paragraph(f"With no room for their figures: {some(left_over, 12)}.", 9 * scale, width, 0.04))
    return [*blocks, Paragraph(brief.credits, 7.5 * scale, width, 0.14 * scale, PALETTE.faint)]


def table_of(records: list[dict[str, str]], width: float, largest: float, letters: int = 44) -> Table:
    rows = [list(records[0]), *([text[:letters] for text in record.values()] for record in records)]
    needs = [max(text_width(text, bold=False) for text in column) / 72 for column in zip(*rows, strict=True)]
    size = min(largest, (width - _CELL_GAP * len(needs)) / sum(needs))
    spare = (width - size * sum(needs)) / len(needs)
    return Table(rows, [size * need + spare for need in needs], size)
