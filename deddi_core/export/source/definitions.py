"""A model's parameters and tables, written out with all their digits, their units and their uncertainties."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from deddi_core.export.source import constants
from deddi_core.export.source.constants import Parameter, Table, Vector
from deddi_core.export.source.heading import STD_MEANING
from deddi_core.export.source.language import Language, numerals
from deddi_core.export.source.statements import slip_statements
from deddi_core.models.model import Model
from deddi_core.text import TEXT_LINE_WIDTH

INDENT = "    "


@dataclass(frozen=True)
class Brackets:
    """How a language lists numbers."""

    opening: str
    closing: str
    separator: str  # between the entries of a vector, and between the rows of a matrix
    row: str  # with {} for the entries of a matrix's row


def definitions(model: Model, language: Language, brackets: Brackets) -> list[str]:
    """Return the assignments that define all constants, in a language that needs no declarations."""
    lines = [language.comment(STD_MEANING)]
    for each in (*constants.parameters(model), *constants.tables(model)):
        lines += definition(each.name, each, language, brackets, language.end)
    return lines + slip_statements(model, language)


def definition(
    target: str, constant: Parameter | Vector | Table, language: Language, brackets: Brackets, end: str
) -> list[str]:
    """Return the lines that give `target` the constant's value. A matrix has one row on each."""
    if isinstance(constant, Parameter):
        return [language.remarked(f"{target} = {float(constant.value)!r}{end}", constant.remark)]
    separator = brackets.separator
    if isinstance(constant, Vector) and constant.itemised:
        rows = [language.remarked(f"{float(each.value)!r}{separator}", each.remark) for each in constant.entries]
    elif isinstance(constant, Table) and constant.values.ndim == 2:
        rows = [
            language.remarked(brackets.row.format(numerals(row)) + separator, remark)
            for row, remark in zip(constant.values, constant.rows, strict=True)
        ]
    else:
        values = [each.value for each in constant.entries] if isinstance(constant, Vector) else list(constant.values)
        rows = _wrapped(values, separator)
        if len(rows) == 1:
            listed = brackets.opening + rows[0].removesuffix(separator) + brackets.closing
            return [language.remarked(f"{target} = {listed}{end}", constant.meaning)]
    opening = language.remarked(f"{target} = {brackets.opening}", constant.meaning)
    return [opening, *(INDENT + row for row in rows), brackets.closing + end]


def _wrapped(values: Sequence[float], separator: str) -> list[str]:
    return textwrap.wrap(numerals(values, separator + " ") + separator, TEXT_LINE_WIDTH, break_on_hyphens=False)
