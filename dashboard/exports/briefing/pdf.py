"""The brief as a PDF, whose text can be searched and copied."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...figures.logo import logo_image
from ...figures.scene import Scene
from ..print_labels import PALETTE
from ..print_map import saved
from ..text_boxes import font_weight
from .content import brief_of
from .layout import LINE, LOGO, MARGIN, Paragraph, Table, page_of
from .picture import draw_picture


def _write(figure: Figure, left: float, middle: float, text: str, size: float, colour: str, bold: bool) -> None:
    style = {"size": size, "color": colour, "weight": font_weight(bold)}
    figure.text(left, middle - 0.35 * size / 72, text, style, transform=figure.dpi_scale_trans, parse_math=False)


def draw_paragraph(figure: Figure, block: Paragraph, top: float) -> None:
    line_height = LINE * block.size / 72
    if block.is_bullet:
        _write(figure, MARGIN, top - line_height / 2, "•", block.size, block.colour, False)
    for place, line in enumerate(block.lines):
        middle = top - (place + 0.5) * line_height
        _write(figure, MARGIN + block.indent, middle, line, block.size, block.colour, block.bold)


def draw_table(figure: Figure, table: Table, top: float) -> None:
    for place, row in enumerate(table.rows):
        bottom = top - (place + 1) * table.row_height
        left = MARGIN
        if place == 0:  # the headings
            colour, rule_colour = PALETTE.faint, PALETTE.border
        else:
            colour, rule_colour = PALETTE.ink, PALETTE.grid
        for text, width in zip(row, table.widths, strict=True):
            _write(figure, left, bottom + table.row_height / 2, text, table.size, colour, False)
            left += width
        rule = Line2D([MARGIN, left], [bottom] * 2, color=rule_colour, linewidth=0.6)
        figure.add_artist(rule).set_transform(figure.dpi_scale_trans)


def brief_pdf(scene: Scene) -> bytes:
    brief = brief_of(scene)
    page = page_of(brief)
    figure = Figure(page.size)
    wide, high = page.size
    top = high - MARGIN
    if logo := brief.scene.display.logo:
        corner = ((wide - MARGIN - LOGO[0]) / wide, (top - LOGO[1]) / high)
        holder = figure.add_axes((*corner, LOGO[0] / wide, LOGO[1] / high), anchor="NE")
        holder.imshow(logo_image(logo), interpolation="none")
        holder.set_axis_off()
    for block in page.blocks:
        if isinstance(block, Paragraph):
            draw_paragraph(figure, block, top - block.space_above)
        elif isinstance(block, Table):
            draw_table(figure, block, top - block.space_above)
        else:
            draw_picture(figure, brief, MARGIN, top - block.height, page.width, block.inner_height)
        top -= block.height
    return saved(figure, "pdf", title=brief.scene.title)
