"""A report as one HTML page, which loads nothing from anywhere and runs no script."""

from __future__ import annotations

import base64
import html

from deddi_core.export.blocks import Cell, Facts, Formula, Paragraph, Table, text_of
from deddi_core.export.markup import markup
from deddi_core.export.report_pages import Picture, Piece, Report
from deddi_core.text import one_line

HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { max-width: 58rem; margin: 2rem auto; padding: 0 1rem; font: 15px/1.45 system-ui, sans-serif;
  color: #1a1a1a; background: #fff; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc; break-after: avoid }
nav { columns: 18rem } nav a { display: block; color: #0060a0; text-decoration: none }
table { width: 100%; margin: 1.2rem 0; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem .2rem 0; border-bottom: 1px solid #e3e3e3; text-align: left; vertical-align: top }
th { border-color: #1a1a1a }
caption, figcaption { color: #505050; font-size: .9em; text-align: left }
dl { display: grid; grid-template-columns: 8rem minmax(0, 1fr); gap: .2rem } dt { font-weight: 600 } dd { margin: 0 }
figure { margin: 1.4rem 0; break-inside: avoid } img { width: 100% }
figure.equation { margin: 0 } .author { font-size: 1.15em } sub, sup { line-height: 0 }
.caution { padding: .4rem .7rem; border-left: 4px solid #c77700; background: #fff4e0 }
</style>"""


def html_report(report: Report) -> bytes:
    """Return the HTML file, with links to its sections."""
    lines = [HEAD, _tag("title", report.title), "</head>", "<body>", _tag("h1", report.title)]
    if report.author:
        lines.append(_tag("p", report.author, ' class="author"'))
    lines.append(_tag("p", report.byline))
    links = (_tag("a", title, f' href="#s{number}"') for number, (title, _) in enumerate(report.chapters))
    lines.append(f"<nav>{''.join(links)}</nav>")
    for number, (title, pieces) in enumerate(report.chapters):
        lines += [_tag("h2", title, f' id="s{number}"'), *map(_piece, pieces)]
    return "\n".join([*lines, "</body>", "</html>", ""]).encode("utf-8")


def _piece(piece: Piece) -> str:
    """Return the HTML of a paragraph, a list of facts, a table or a picture."""
    match piece:
        case Paragraph():
            return _tag("p", piece.text, ' class="caution"' if piece.caution else "")
        case Facts():
            return "<dl>" + "".join(_tag("dt", name) + _tag("dd", value) for name, value in piece.items) + "</dl>"
        case Table():
            head = "".join(_tag("th", name) for name in piece.header)
            body = "\n".join(f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in piece.rows)
            return f"<table>{_tag('caption', piece.caption)}<thead><tr>{head}</tr></thead>\n{body}</table>"
        case Picture():
            source = "data:image/svg+xml;base64," + base64.b64encode(piece.drawing).decode("ascii")
            image = f'<img alt="{_escaped(piece.text)}" src="{source}">'
            if not piece.caption:
                return f'<figure class="equation">{image}</figure>'
            return f"<figure>{image}{_tag('figcaption', piece.caption)}</figure>"


def _tag(name: str, content: Cell, attributes: str = "") -> str:
    return f"<{name}{attributes}>{_escaped(content)}</{name}>"


def _escaped(content: Cell) -> str:
    if isinstance(content, Formula) and content.is_mathematics:
        return markup(content.latex)
    return html.escape(one_line(text_of(content)))
