"""What an exported source file says of its model, above the code."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from deddi_core.export import model_facts
from deddi_core.export.blocks import Facts, Table, text_of
from deddi_core.export.source.constants import state_count
from deddi_core.export.source.language import Language
from deddi_core.models.equations import text_lines
from deddi_core.models.model import Model
from deddi_core.text import TEXT_LINE_WIDTH, one_line

STD_MEANING = "std is one standard deviation from the fit; scatter is that between single hits."


def state_words(model: Model) -> str:
    """Return what the state holds, in words."""
    kind = "displacements (m)" if model.form == "lumped" else "modal coordinates"
    words = f"all {kind}, then all velocities"
    if internal := state_count(model) - 2 * model.coordinates:
        words += f", then the internal states ({internal}), which start at 0"
    return words


def heading(model: Model, language: Language) -> list[str]:
    """Return comments on the model. Users' text appears only in comments, and no line of it escapes its sign."""
    return [language.comment(line) for line in described(model)]


def described(model: Model) -> list[str]:
    """Return all that is known of the model, as lines of plain text."""
    scores = model_facts.score_tables(model)
    parts = {
        "Verdict": _stated(model_facts.verdict(model)),
        "Equations of motion, in SI units": [*text_lines(model), *model_facts.equation_notes(model)],
        "Cautions": list(model_facts.warnings_of(model)),
        "Modes at small amplitude": _tabled(model_facts.mode_tables(model)[:1]),
        "Valid range; the model is untested beyond it": _stated(model_facts.valid_range(model)),
        scores[0].caption.removesuffix(".") if scores else "": _tabled(scores),
        "Provenance": _stated(model_facts.provenance(model)),
    }
    lines = []
    for title, entries in parts.items():
        if entries:
            lines += ["", title]
        for entry in entries:
            lines += textwrap.wrap(one_line(entry), TEXT_LINE_WIDTH, initial_indent="  - ", subsequent_indent="      ")
    return lines[1:]


def _stated(facts: Facts) -> list[str]:
    return [": ".join(item) for item in facts.items]


def _tabled(tables: Iterable[Table]) -> list[str]:
    return [
        ", ".join(f"{name} {text_of(cell)}" for name, cell in zip(table.header, row, strict=True))
        for table in tables
        for row in table.rows
    ]
