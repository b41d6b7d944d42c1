"""Sections and tables as a notebook shows them: HTML, with LaTeX for the equations."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable

from deddi_core.export.blocks import Block, Cell, Equations, Facts, Formula, Paragraph, Section, Table, text_of
from deddi_core.export.latex import broken_equation
from deddi_core.export.markup import markup
from deddi_core.text import one_line

LEFT = ' style="text-align:left"'  # a notebook's own style sets cells flush right


def typeset_text(sections: Iterable[Section]) -> str:
    """Return HTML; or, if there are equations, Markdown that holds HTML, since only that is typeset everywhere."""
    parts = []
    for section in sections:
        if section.title:
            parts.append(f"<p><b>{_escaped(section.title)}</b></p>")
        parts += map(_block, section.blocks)
    return "\n\n".join(parts)


def display_math(lines: Iterable[str]) -> str:
    """Return equations as one display, which MathJax, KaTeX and LaTeX all can set."""
    body = " \\\\\n".join(broken_equation(line).replace(r" \notag", "") for line in lines)
    return f"$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$"


def _block(block: Block) -> str:
    """Return the HTML of a block, or the LaTeX of equations; nothing for a picture."""
    match block:
        case Paragraph():
            return f"<p>{'<b>Warning:</b> ' if block.caution else ''}{_escaped(block.text)}</p>"
        case Equations():
            return display_math(line.latex for line in block.lines)
        case Facts():
            return "".join(f"<p><b>{_escaped(name)}:</b> {_escaped(value)}</p>" for name, value in block.items)
        case Table():
            caption = f"<p>{_escaped(block.caption)}</p>" if block.caption else ""
            body = "".join(_row("td", row) for row in block.rows)
            return f"{caption}<table><thead>{_row('th', block.header)}</thead><tbody>{body}</tbody></table>"
    return ""


def _row(tag: str, cells: Iterable[Cell]) -> str:
    return "<tr>" + "".join(f"<{tag}{LEFT}>{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"


def _escaped(cell: Cell) -> str:
    if isinstance(cell, Formula) and cell.is_mathematics:
        return markup(cell.latex)
    # A notebook looks for mathematics between dollars and after backslashes, but not across elements.
    return re.sub(r"[$\\]", lambda sign: f"<span>&#{ord(sign[0])};</span>", html.escape(one_line(text_of(cell))))
