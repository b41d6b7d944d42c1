"""Matplotlib's drawings inside ReportLab's pages, as vectors. ReportLab leaves a place, and pypdf fills it."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

from pypdf import PdfReader, PdfWriter
from pypdf.generic import DictionaryObject, NameObject
from reportlab.platypus import Flowable


class Drawing(Flowable):
    """The one page of a PDF, scaled to a width."""

    def __init__(self, pdf: bytes, width: float) -> None:
        super().__init__()
        self.page: Any = PdfReader(io.BytesIO(pdf)).pages[0]
        self._scale = width / float(self.page.mediabox.width)
        self.width = width
        self.height = self._scale * float(self.page.mediabox.height)
        self.place: tuple[int, str] | None = None  # the page's index and the drawing's name there, once it is drawn

    def draw(self) -> None:
        across, up = self.canv.absolutePosition(0, 0)
        self.place = self.canv.getPageNumber() - 1, f"/Drawing{across:.0f}x{up:.0f}"
        self.canv.scale(self._scale, self._scale)
        self.canv.addLiteral(f"{self.place[1]} Do")


def with_drawings(pdf: bytes, drawings: Sequence[Drawing]) -> bytes:
    """Return the PDF with each drawing as a form XObject, which spares parsing its strokes as a merge would."""
    writer = PdfWriter(clone_from=io.BytesIO(pdf))
    for drawing in drawings:
        if drawing.place:
            form = drawing.page["/Contents"].clone(writer)
            form[NameObject("/Type")] = NameObject("/XObject")
            form[NameObject("/Subtype")] = NameObject("/Form")
            form[NameObject("/BBox")] = drawing.page.mediabox
            form[NameObject("/Resources")] = drawing.page["/Resources"].clone(writer).indirect_reference
            resources: Any = writer.pages[drawing.place[0]]["/Resources"]
            forms = resources.setdefault(NameObject("/XObject"), DictionaryObject())
            forms[NameObject(drawing.place[1])] = form.indirect_reference
    writer.pdf_header = "%PDF-1.4"  # for the drawings' transparency
    stream = io.BytesIO()
    writer.write(stream)
    return stream.getvalue()
