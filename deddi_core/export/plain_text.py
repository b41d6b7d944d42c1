"""Sections and tables as plain text, for a terminal or for `print`."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Sequence

from deddi_core.export.blocks import Block, Cell, Equations, Facts, Paragraph, Section, Table, text_of
from deddi_core.text import TEXT_LINE_WIDTH, one_line


def plain_text(sections: Iterable[Section], heading: Callable[[str], str] = str) -> str:
    """Return each section's blocks, indented under its title. `heading` styles the titles."""
    parts = []
    for section in sections:
        lines = [line for block in section.blocks for line in _lines(block)]
        if section.title:
            parts.append("\n".join([heading(wrapped(section.title)), *(f"  {line}".rstrip() for line in lines)]))
        elif lines:
            parts.append("\n".join(lines))
    return "\n\n".join(parts)


def wrapped(text: str) -> str:
    """Return a paragraph, with its later lines indented. A file's name is never broken."""
    return textwrap.fill(
        one_line(text), TEXT_LINE_WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def table_lines(rows: Sequence[Sequence[Cell]]) -> list[str]:
    """Return the rows in columns. A column that is empty throughout takes no room."""
    texts = [[text_of(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return ["   ".join(c.ljust(width) for c, width in zip(row, widths, strict=True) if width).rstrip() for row in texts]


def _lines(block: Block) -> list[str]:
    """Return the lines of a block; none for a picture."""
    match block:
        case Paragraph():
            return wrapped(f"Warning: {block.text}" if block.caution else block.text).splitlines()
        case Equations():
            return [line.text for line in block.lines]
        case Facts():
            return [line for name, value in block.items for line in wrapped(f"{name}: {value}").splitlines()]
        case Table():
            return [*wrapped(block.caption).splitlines(), *table_lines([block.header, *block.rows])]
    return []
