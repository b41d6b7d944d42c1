"""What both forms of a report share: numbered sections, tables and pictures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

from deddi_core.export.blocks import Block, Equations, Facts, Paragraph, Section, Table
from deddi_core.figures.description import Figure
from deddi_core.figures.drawing import rendered
from deddi_core.progress import Progress

PICTURE_DPI = 200


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


Piece = Table | Paragraph | Facts | Equations | Picture
Chapter = tuple[str, list[Piece]]


@dataclass(frozen=True)
class Report:
    title: str
    byline: str
    chapters: list[Chapter]


def typeset(sections: Sequence[Section], progress: Progress) -> list[Chapter]:
    """Draw the figures, and number everything."""
    total = sum(isinstance(block, Figure) for section in sections for block in section.blocks)
    figures, tables = count(1), count(1)

    def piece(block: Block) -> Piece:
        if isinstance(block, Table):
            return replace(block, caption=f"Table {next(tables)}. {block.caption}")
        if not isinstance(block, Figure):
            return block
        number = next(figures)
        progress(number / total, f"Drawing plot {number} of {total}")
        caption = ". ".join(filter(None, (f"Plot {number}", block.title, block.subject, block.hint)))
        return Picture(rendered(block, "png", PICTURE_DPI, heading=False), caption)

    filled = (section for section in sections if section.blocks)
    return [
        (f"{number}. {section.title}", list(map(piece, section.blocks))) for number, section in enumerate(filled, 1)
    ]
