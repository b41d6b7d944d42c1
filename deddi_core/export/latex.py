"""LaTeX: text and tables made safe for pdfLaTeX, and a model's equations and coefficients as a document."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from deddi_core.export import model_facts
from deddi_core.export.blocks import PAGE_COLUMNS, Cell, Facts, Formula, Table
from deddi_core.export.modal_tables import modal_tables
from deddi_core.models.equations import latex_lines
from deddi_core.models.model import Model
from deddi_core.text import one_line

PREAMBLE = r"""% Compiles as it is. To copy parts into a paper, load the same packages.
\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath,longtable}
\allowdisplaybreaks
\renewcommand{\arraystretch}{1.35}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}
"""
REPLACEMENTS = {
    **{letter: "\\" + letter for letter in "#$%&_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # after \\ or \item, these would be read as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    "-": "-{}",  # two would join into a dash
    "–": "--",
    "—": "---",
    "−": "$-$",
    "±": r"$\pm$",
    "·": r"$\cdot$",
    "√": r"$\surd$",
    "ⁿ": "$^n$",
    "×": r"$\times$",
    "…": r"\dots{}",
    "†": r"\dag{}",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    **{letter: f"$^{digit}$" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{letter: f"$_{digit}$" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "ᵣ": "$_r$",
    "ₛ": "$_s$",
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθκμπρστφψω"},
}
LAST_LATIN = "ž"
NOT_IN_T1 = "ĦħĸĿŀŉŦŧ"  # the only letters up to `LAST_LATIN` that pdfLaTeX has no glyph for
EQUATION_LINE_GLYPHS = 70  # roughly what fits across the page, with the equation's number beside it


def escaped(text: str) -> str:
    """Return LaTeX that prints the text. A letter that pdfLaTeX cannot set is given by its Unicode number."""
    return "".join(map(_escaped_letter, unicodedata.normalize("NFC", one_line(text))))


def _escaped_letter(letter: str) -> str:
    if letter in REPLACEMENTS:
        return REPLACEMENTS[letter]
    if letter <= LAST_LATIN and letter not in NOT_IN_T1:
        return letter
    return f"(U+{ord(letter):04X})"


def latex_table(table: Table) -> str:
    """Return the table as a `longtable`, which repeats its header on each page."""
    # Narrower gaps, and smaller type, let a table of many columns fit the page.
    size = r"\footnotesize\setlength{\tabcolsep}{3pt}" if len(table.header) > PAGE_COLUMNS else ""
    lines = [
        rf"{{{size}\begin{{longtable}}{{{'l' * len(table.header)}}}",
        rf"\caption{{{escaped(table.caption)}}} \\",
        rf"\hline {_row(table.header)} \hline \endfirsthead",
        rf"\hline {_row(table.header)} \hline \endhead",
        *map(_row, table.rows),
        r"\hline",
        r"\end{longtable}}",
    ]
    return "\n".join(lines)


def latex_document(parts: Iterable[str]) -> str:
    return PREAMBLE + "\n" + "\n\n".join(parts) + "\n\n\\end{document}\n"


def model_document(model: Model) -> str:
    """Return a whole document of the model's equations, coefficients, scores, range and provenance."""
    verdict = model_facts.verdict(model)
    drive = "a" if model.base else "F"
    tables = model_facts.coefficient_table(model), *model_facts.mode_tables(model), *model_facts.score_tables(model)
    return latex_document(
        [
            r"\section*{Equations of motion}",
            *([_facts(verdict)] if verdict.items else []),
            "\\begin{align}\n" + " \\\\\n".join(map(broken_equation, latex_lines(model))) + "\n\\end{align}",
            f"All quantities are in SI units. The drive ${drive}(t)$ is {escaped(model_facts.drive_words(model))}.",
            *map(escaped, model_facts.equation_notes(model)),
            *(rf"\textbf{{Caution:}} {escaped(warning)}" for warning in model_facts.warnings_of(model)),
            *map(latex_table, tables),
            r"\section*{Valid range}",
            "The model is untested beyond the motion that it was fitted to.",
            _facts(model_facts.valid_range(model)),
            r"\section*{Provenance}",
            _facts(model_facts.provenance(model)),
            *map(latex_table, modal_tables(model)),
        ]
    )


def _row(cells: Iterable[Cell]) -> str:
    return " & ".join(f"${cell.latex}$" if isinstance(cell, Formula) else escaped(cell) for cell in cells) + r" \\"


def _facts(facts: Facts) -> str:
    items = (rf"\item[{escaped(name)}] {escaped(value)}" for name, value in facts.items)
    return "\n".join([r"\begin{description}\raggedright", *items, r"\end{description}"])


def broken_equation(equation: str) -> str:
    """Return an equation for `align`, broken between its terms, with one number."""
    lines = [""]
    for term in re.split(r" (?=[-+=] )", equation):
        if lines[-1] and _glyphs(lines[-1] + term) > EQUATION_LINE_GLYPHS:
            lines.append("")
        lines[-1] += " " + term
    return "&" + " \\notag \\\\\n&\\qquad".join(lines)


def _glyphs(latex: str) -> int:
    bare = re.sub(r"\\(d+ot|mathrm|,)", "", latex)
    return len(re.sub(r"[{}^_ ]", "", re.sub(r"\\[a-z]+", "#", bare)))
