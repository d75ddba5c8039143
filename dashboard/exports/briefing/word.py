"""The brief as a Word file. Its headings, bullets and table are Word's own, and only the picture is fixed."""

import io
from typing import Any

import docx
from docx.enum.table import WD_ROW_HEIGHT_RULE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt, RGBColor
from matplotlib.figure import Figure

from ...figures.logo import logo_image
from ...figures.scene import Scene
from ...telling.wording import printable
from ..print_labels import PALETTE
from ..print_map import saved
from .content import Brief, brief_of
from .layout import LINE, LOGO, MARGIN, Paragraph, Picture, Table, page_of
from .picture import draw_picture

_FONT = "Arial"
_HEADER = 0.25  # from the top of the paper to the logo


def _space(paragraph: Any, above: float, size: float | None) -> None:
    """Sets the exact heights that the layout has counted on. With no `size`, a line is as high as its picture."""
    spacing = paragraph.paragraph_format
    spacing.space_before = Inches(above)
    spacing.space_after = 0
    spacing.line_spacing = Pt(LINE * size) if size else 1


def _write(paragraph: Any, text: str, size: float, colour: str, bold: bool = False) -> None:
    font = paragraph.add_run(printable(text)).font
    font.name = _FONT
    font.size = Pt(int(2 * size) / 2)
    font.bold = bold
    font.color.rgb = RGBColor.from_string(colour[1:])


def _style(document: Any, block: Paragraph) -> str:
    is_the_title = block.is_heading and not document.paragraphs
    if is_the_title:
        return "Heading 1"
    if block.is_heading:
        return "Heading 2"
    if block.is_bullet:
        return "List Bullet"
    return "Normal"


def _add_paragraph(document: Any, block: Paragraph) -> None:
    paragraph = document.add_paragraph(style=_style(document, block))
    _space(paragraph, block.space_above, block.size)
    _write(paragraph, block.text, block.size, block.colour, block.bold)


def _add_table(document: Any, block: Table) -> None:
    table = document.add_table(len(block.rows), len(block.widths))
    table.autofit = False
    rule = f'w:val="single" w:sz="4" w:color="{PALETTE.grid[1:]}"'
    borders = f"<w:tblBorders {nsdecls('w')}><w:bottom {rule}/><w:insideH {rule}/></w:tblBorders>"
    margins = (
        f'<w:tblCellMar {nsdecls("w")}><w:left w:w="0" w:type="dxa"/><w:right w:w="0" w:type="dxa"/></w:tblCellMar>'
    )
    layout = table._tbl.tblPr.tblLayout  # Word wants these in the order of its schema
    layout.addprevious(parse_xml(borders))
    layout.addnext(parse_xml(margins))
    for column, width in zip(table.columns, block.widths, strict=True):
        column.width = Inches(width)
    for place, (row, texts) in enumerate(zip(table.rows, block.rows, strict=True)):
        row.height_rule = WD_ROW_HEIGHT_RULE.AT_LEAST
        row.height = Inches(block.row_height - 0.01)
        colour = PALETTE.faint if place == 0 else PALETTE.ink
        for cell, text, width in zip(row.cells, texts, block.widths, strict=True):
            cell.width = Inches(width)
            _space(cell.paragraphs[0], 0.015, block.size)
            _write(cell.paragraphs[0], text, block.size, colour)


def _add_image(paragraph: Any, content: bytes, width: float, words: str) -> None:
    picture = paragraph.add_run().add_picture(io.BytesIO(content), Inches(width))
    picture._inline.attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice indents it
    picture._inline.docPr.set("descr", printable(words))  # for screen readers


def _add_picture(document: Any, brief: Brief, block: Picture, width: float) -> None:
    figure = Figure((width, block.inner_height))
    draw_picture(figure, brief, 0.01, 0.01, width - 0.02, block.inner_height - 0.02)
    paragraph = document.add_paragraph()
    _space(paragraph, block.space_above, None)
    _add_image(paragraph, saved(figure, "png", 250), width, f"Map: {brief.scene.layer.title}")


def _add_logo(section: Any, address: str) -> None:
    logo = logo_image(address)
    buffer = io.BytesIO()
    logo.save(buffer, "PNG")
    paragraph = section.header.paragraphs[0]
    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    height = MARGIN - _HEADER - 0.03
    _add_image(paragraph, buffer.getvalue(), min(LOGO[0], height * logo.width / logo.height), "Logo")


def brief_word(scene: Scene) -> bytes:
    brief = brief_of(scene)
    page = page_of(brief)
    document = docx.Document()
    properties = document.core_properties
    properties.author = properties.last_modified_by = "scanmap"
    properties.title = printable(brief.scene.title[:250])
    properties.comments = ""
    section = document.sections[0]
    section.page_width, section.page_height = map(Inches, page.size)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Inches(MARGIN)
    section.header_distance = section.footer_distance = Inches(_HEADER)
    if logo := brief.scene.display.logo:
        _add_logo(section, logo)
    for block in page.blocks:
        if isinstance(block, Paragraph):
            _add_paragraph(document, block)
        elif isinstance(block, Table):
            _add_table(document, block)
        else:
            _add_picture(document, brief, block, page.width)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()
