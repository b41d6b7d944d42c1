"""A report as A4 pages, laid out by ReportLab in the fonts that Matplotlib brings."""

from __future__ import annotations

import functools
import html
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from deddi_core.export.blocks import Cell, Equations, Facts, Paragraph, Table, text_of
from deddi_core.export.report_pages import Picture, Piece, Report
from deddi_core.text import one_line

SANS, BOLD, SERIF = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif"
MARGIN = 18 * mm
WIDTH = A4[0] - 2 * MARGIN - 12  # points; ReportLab pads its frame by 6 on either side
CELL_GAP = 8  # points
GREY = "#505050"

BODY = ParagraphStyle("body", fontName=SANS, fontSize=9, leading=12.5, spaceAfter=5)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD, fontSize=17, leading=21)
HEADING = ParagraphStyle("heading", BODY, fontName=BOLD, fontSize=12, leading=15, spaceBefore=12)
CAUTION = ParagraphStyle("caution", BODY, backColor="#fff0d6", borderPadding=3, spaceBefore=5, spaceAfter=9)
EQUATION = ParagraphStyle("equation", BODY, fontName=SERIF, leading=14, leftIndent=36, firstLineIndent=-24)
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
LONGEST_OPENING = 170 * mm
UNBROKEN_ROWS = 12


def pdf_report(report: Report) -> bytes:
    _register_fonts()
    story = [_text(report.title, TITLE), _text(report.byline, BODY)]
    for title, pieces in report.chapters:
        story += [platypus.CondPageBreak(_opening(pieces)), _text(title, HEADING)]
        story += [flowable for piece in pieces for flowable in _flowables(piece)]

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont(SANS, CELL.fontSize)
        canvas.setFillColor(GREY)
        canvas.drawString(MARGIN + 6, MARGIN / 2, report.byline)
        canvas.drawRightString(A4[0] - MARGIN - 6, MARGIN / 2, str(document.page))

    stream = io.BytesIO()
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
    document = platypus.SimpleDocTemplate(
        stream, pagesize=A4, title=one_line(report.title), author="", subject="", creator="DEDDI", **margins
    )
    document.build(story, onFirstPage=footer, onLaterPages=footer)
    return stream.getvalue()


@functools.cache
def _register_fonts() -> None:
    for name in (SANS, BOLD, SERIF):
        pdfmetrics.registerFont(TTFont(name, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"))))


def _opening(pieces: Sequence[Piece]) -> float:
    """The height that keeps a heading with the first picture, or with the start of the first table."""
    height = HEADING.spaceBefore + HEADING.leading + HEADING.spaceAfter
    for piece in pieces:
        if isinstance(piece, Table):
            return height + _unbroken(piece)
        height += _flowables(piece)[0].wrap(WIDTH, A4[1])[1] + CAUTION.spaceAfter
        if not isinstance(piece, Paragraph):
            break
    return min(height, LONGEST_OPENING)


def _unbroken(table: Table) -> float:
    """The height that a table needs to start on a page: all of a short one, with its caption and header."""
    return (4 + min(len(table.rows), UNBROKEN_ROWS)) * (CELL.leading + 4)


def _flowables(piece: Piece) -> list[Any]:
    match piece:
        case Paragraph():
            return [_text(piece.text, CAUTION if piece.caution else BODY)]
        case Equations():
            return [_equation(line) for line in piece.lines]
        case Facts():
            rows = [[_text(name, HEAD_CELL), _text(value, CELL)] for name, value in piece.items]
            return [platypus.Table(rows, [0.16 * WIDTH, 0.84 * WIDTH], style=CELLS, splitInRow=1)]
        case Table():
            rows = [[_text(name, HEAD_CELL) for name in piece.header]]
            rows += [[_text(cell, CELL) for cell in row] for row in piece.rows]
            table = platypus.LongTable(
                rows, _widths(piece), style=CELLS + RULES, repeatRows=1, splitInRow=1, spaceAfter=8
            )
            return [platypus.CondPageBreak(_unbroken(piece)), _text(piece.caption, TABLE_CAPTION), table]
        case Picture():
            across, down = ImageReader(io.BytesIO(piece.png)).getSize()
            image = platypus.Image(io.BytesIO(piece.png), WIDTH, WIDTH * down / across)
            return [
                platypus.Table(
                    [[[image, _text(piece.caption, CAPTION)]]], [WIDTH + CELL_GAP], style=CELLS, spaceAfter=6
                )
            ]


def _text(content: Cell, style: ParagraphStyle) -> Any:
    """A paragraph is read as markup, so the text is escaped. A letter that the font lacks is given by its number."""
    known = pdfmetrics.getFont(style.fontName).face.charToGlyph
    letters = (letter if ord(letter) in known else f"(U+{ord(letter):04X})" for letter in one_line(text_of(content)))
    return platypus.Paragraph(html.escape("".join(letters)), style)


def _equation(line: str) -> Any:
    """Lines break only before a term, which starts with a sign and a digit."""
    unbroken = re.sub(r" (?![+−] \d[^ ,]* )", "\N{NO-BREAK SPACE}", line)
    return platypus.Paragraph(html.escape(unbroken), EQUATION)


def _widths(table: Table) -> Sequence[float]:
    """Narrow columns get what they need, and the others share the rest and wrap."""
    needs = [
        CELL_GAP
        + max(
            pdfmetrics.stringWidth(name, BOLD, CELL.fontSize),
            *(pdfmetrics.stringWidth(text_of(row[column]), SANS, CELL.fontSize) for row in table.rows),
            0.0,
        )
        for column, name in enumerate(table.header)
    ]
    widths, left = list(needs), WIDTH
    for placed, column in enumerate(sorted(range(len(needs)), key=needs.__getitem__)):
        widths[column] = min(needs[column], left / (len(needs) - placed))
        left -= widths[column]
    return [width + left / len(widths) for width in widths]
