"""A report as A4 pages, laid out by ReportLab in the fonts that Matplotlib brings."""

from __future__ import annotations

import functools
import html
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from deddi_core.export.blocks import Cell, Facts, Formula, Paragraph, Table, text_of
from deddi_core.export.markup import markup
from deddi_core.export.pdf_drawings import Drawing, with_drawings
from deddi_core.export.report_pages import Picture, Piece, Report
from deddi_core.text import one_line

SANS, BOLD, ITALIC = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSans-Oblique"
PAGE_MARGIN = 18 * mm  # on every side; the footer stands in the middle of it, where a printer still reaches
TEXT_INSET = PAGE_MARGIN + 6  # points from the paper's edge to the text, since ReportLab pads its frame by 6
TEXT_WIDTH = A4[0] - 2 * TEXT_INSET  # points
CELL_GAP = 8  # points between columns: about the height of their type, so that they do not run together
SUP, SUB = '<sup rise="2.8" size="5.5">', '<sub rise="1.6" size="5.5">'  # for a cell's small letters
GREY = "#505050"

# Sizes and spaces are in points.
BODY = ParagraphStyle("body", fontName=SANS, fontSize=9, leading=12.5, spaceAfter=5)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD, fontSize=17, leading=21)
HEADING = ParagraphStyle("heading", BODY, fontName=BOLD, fontSize=12, leading=15, spaceBefore=12)
CAUTION = ParagraphStyle("caution", BODY, backColor="#fff0d6", borderPadding=3, spaceBefore=5, spaceAfter=9)
AUTHOR = ParagraphStyle("author", BODY, fontSize=11, leading=15)
CELL = ParagraphStyle("cell", BODY, fontSize=7.5, leading=9.5, spaceAfter=0)
HEAD_CELL = ParagraphStyle("head", CELL, fontName=BOLD)
CAPTION = ParagraphStyle("caption", CELL, textColor=GREY, spaceAfter=8)
TABLE_CAPTION = ParagraphStyle("table caption", CAPTION, spaceBefore=8, spaceAfter=2)
CELLS = [
    ("FONT", (0, 0), (-1, -1), SANS),
    ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ("LEFTPADDING", (0, 0), (-1, -1), 0),
    ("RIGHTPADDING", (0, 0), (-1, -1), CELL_GAP - 1),
    ("TOPPADDING", (0, 0), (-1, -1), 1.5),
    ("BOTTOMPADDING", (0, 0), (-1, -1), 2),
]
RULES = [("LINEBELOW", (0, 1), (-1, -1), 0.25, "#d0d0d0"), ("LINEBELOW", (0, 0), (-1, 0), 0.6, "#000000")]
TALLEST_SECTION_START = 170 * mm  # that is kept on one page; more would leave most of the page before it blank
UNBROKEN_ROWS = 12  # a table of no more rows stays on one page; moving a longer one would leave a large gap


def pdf_report(report: Report) -> bytes:
    """Return the PDF file."""
    _register_fonts()
    story = [_text(report.title, TITLE), _text(report.author, AUTHOR), _text(report.byline, BODY)]
    drawings: list[Drawing] = []
    for title, pieces in report.chapters:
        story += [platypus.CondPageBreak(_start_height(pieces)), _text(title, HEADING)]
        story += [flowable for piece in pieces for flowable in _flowables(piece, drawings)]

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont(SANS, CELL.fontSize)
        canvas.setFillColor(GREY)
        canvas.drawString(TEXT_INSET, PAGE_MARGIN / 2, report.byline)
        canvas.drawRightString(A4[0] - TEXT_INSET, PAGE_MARGIN / 2, str(document.page))

    stream = io.BytesIO()
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), PAGE_MARGIN)
    named = {"title": one_line(report.title), "author": one_line(report.author), "subject": "", "creator": "DEDDI"}
    document = platypus.SimpleDocTemplate(stream, pagesize=A4, **named, **margins)
    document.build(story, onFirstPage=footer, onLaterPages=footer)
    return with_drawings(stream.getvalue(), drawings)


@functools.cache
def _register_fonts() -> None:
    for name in (SANS, BOLD, ITALIC):
        pdfmetrics.registerFont(TTFont(name, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"))))
    pdfmetrics.registerFontFamily(SANS, normal=SANS, bold=BOLD, italic=ITALIC, boldItalic=BOLD)


def _start_height(pieces: Sequence[Piece]) -> float:
    """Return the height that keeps a heading with the first picture, or with the start of the first table."""
    height = HEADING.spaceBefore + HEADING.leading + HEADING.spaceAfter
    for piece in pieces:
        if isinstance(piece, Table):
            return height + _unbroken(piece)
        height += _flowables(piece, [])[0].wrap(TEXT_WIDTH, A4[1])[1] + CAUTION.spaceAfter
        if not isinstance(piece, Paragraph):
            break
    return min(height, TALLEST_SECTION_START)


def _unbroken(table: Table) -> float:
    """Return the height that a table needs to start on a page: all of a short one, with its caption and header."""
    rows = min(len(table.rows), UNBROKEN_ROWS) + 4  # the caption and the header take about four more
    row_height = CELL.leading + 4  # with its padding
    return rows * row_height


def _flowables(piece: Piece, drawings: list[Drawing]) -> list[Any]:
    """Return what ReportLab lays out for a piece. A drawing is also added to `drawings`."""
    match piece:
        case Paragraph():
            return [_text(piece.text, CAUTION if piece.caution else BODY)]
        case Facts():
            rows = [[_text(name, HEAD_CELL), _text(value, CELL)] for name, value in piece.items]
            names_width = 0.16 * TEXT_WIDTH
            return [platypus.Table(rows, [names_width, TEXT_WIDTH - names_width], style=CELLS, splitInRow=1)]
        case Table():
            rows = [[_text(name, HEAD_CELL) for name in piece.header]]
            rows += [[_text(cell, CELL) for cell in row] for row in piece.rows]
            table = platypus.LongTable(
                rows, _widths(piece), style=CELLS + RULES, repeatRows=1, splitInRow=1, spaceAfter=CAPTION.spaceAfter
            )
            return [platypus.CondPageBreak(_unbroken(piece)), _text(piece.caption, TABLE_CAPTION), table]
        case Picture():
            drawings.append(image := Drawing(piece.drawing, TEXT_WIDTH))
            if not piece.caption:
                return [image]
            return [
                platypus.Table(
                    [[[image, _text(piece.caption, CAPTION)]]], [TEXT_WIDTH + CELL_GAP], style=CELLS, spaceAfter=6
                )
            ]


def _text(content: Cell, style: ParagraphStyle) -> Any:
    """Return a paragraph of escaped text, in which a letter that the font lacks is given by its number."""
    if isinstance(content, Formula) and content.is_mathematics:
        return platypus.Paragraph(markup(content.latex).replace("<sup>", SUP).replace("<sub>", SUB), style)
    known = pdfmetrics.getFont(style.fontName).face.charToGlyph
    letters = (letter if ord(letter) in known else f"(U+{ord(letter):04X})" for letter in one_line(text_of(content)))
    return platypus.Paragraph(html.escape("".join(letters)), style)


def _widest(table: Table, column: int) -> float:
    """Return the width in points of the column's widest text, were it not wrapped."""
    widths = [pdfmetrics.stringWidth(text_of(row[column]), SANS, CELL.fontSize) for row in table.rows]
    return float(max([pdfmetrics.stringWidth(table.header[column], BOLD, CELL.fontSize), *widths]))


def _widths(table: Table) -> Sequence[float]:
    """Return the columns' widths. Narrow ones get what they need, and the others share the rest and wrap."""
    needs = [CELL_GAP + _widest(table, column) for column in range(len(table.header))]
    widths, left = list(needs), TEXT_WIDTH
    for placed, column in enumerate(sorted(range(len(needs)), key=needs.__getitem__)):
        widths[column] = min(needs[column], left / (len(needs) - placed))
        left -= widths[column]
    return [width + left / len(widths) for width in widths]
