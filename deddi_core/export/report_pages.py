"""What both forms of a report share: numbered sections, tables and pictures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

from deddi_core.export.blocks import Block, Equations, Facts, Formula, Paragraph, Section, Shapes, Table
from deddi_core.figures.description import Figure
from deddi_core.figures.drawing import rendered, rendered_equation
from deddi_core.figures.shapes_drawing import rendered_shapes
from deddi_core.progress import Progress

# Of the wavelet transforms, the only part of a plot that is not drawn as vectors. More would only swell the file.
PICTURE_DPI = 200


@dataclass(frozen=True)
class Picture:
    drawing: bytes  # SVG or PDF, as `typeset` was asked
    caption: str  # an equation has none
    text: str = ""  # in its place, for a reader who cannot see it


Piece = Table | Paragraph | Facts | Picture
Chapter = tuple[str, list[Piece]]


@dataclass(frozen=True)
class Report:
    title: str
    byline: str
    chapters: list[Chapter]
    author: str = ""


def typeset(sections: Sequence[Section], kind: str, progress: Progress) -> list[Chapter]:
    """Return the numbered chapters, with the figures and the equations drawn as "svg" or "pdf"."""
    total = sum(isinstance(block, Figure | Shapes) for section in sections for block in section.blocks)
    figures, tables, equations = count(1), count(1), count(1)

    def equation(line: Formula) -> Piece:
        try:
            return Picture(rendered_equation(line.latex, next(equations), kind), "", line.text)
        except ValueError:  # Matplotlib knows only a part of LaTeX
            return Paragraph(line.text)

    def pieces(block: Block) -> list[Piece]:
        """Return what stands for a block on the page, with its number."""
        if isinstance(block, Table):
            return [replace(block, caption=f"Table {next(tables)}. {block.caption}")]
        if isinstance(block, Equations):
            return list(map(equation, block.lines))
        if not isinstance(block, Figure | Shapes):
            return [block]
        number = next(figures)
        progress(number / total, f"Drawing plot {number} of {total}")
        if isinstance(block, Shapes):
            caption = f"Plot {number}. {block.caption}"
            return [Picture(rendered_shapes(block.scene, block.modes, kind), caption, caption)]
        caption = ". ".join(filter(None, (f"Plot {number}", block.title, block.subject, block.hint)))
        return [Picture(rendered(block, kind, PICTURE_DPI, heading=False), caption, caption)]

    filled = (section for section in sections if section.blocks)
    return [
        (f"{number}. {section.title}", [piece for block in section.blocks for piece in pieces(block)])
        for number, section in enumerate(filled, 1)
    ]
