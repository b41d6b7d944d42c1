"""What the Python and the MATLAB export share: the heading, the constants, and the forces from the law table."""

from __future__ import annotations

import textwrap
from collections import Counter
from dataclasses import dataclass

from deddi_core.export import model_facts
from deddi_core.export.blocks import text_of
from deddi_core.models.element import Element, Link
from deddi_core.models.equations import text_lines
from deddi_core.models.model import Model
from deddi_core.text import one_line

WIDTH = 110


@dataclass(frozen=True)
class Language:
    comment: str
    index: str  # with {} for the position
    first: int  # the position of DOF 1
    power: str
    end: str  # of a statement

    def statement(self, code: str, remark: str = "") -> str:
        return code + self.end + (f"  {self.comment} {remark}" if remark else "")

    def entry(self, vector: str, dof: int) -> str:
        return vector + self.index.format(dof - 1 + self.first)

    def across(self, vector: str, link: Link) -> str:
        i, j = link
        return f"({self.entry(vector, j)} - {self.entry(vector, i)})" if i else self.entry(vector, j)


def heading(model: Model, language: Language) -> list[str]:
    """Comments on the model. Users' text appears nowhere else, and no line of it escapes its comment sign."""
    scores = [
        ", ".join(f"{name} {text_of(cell)}" for name, cell in zip(table.header, row, strict=True))
        for table in model_facts.score_tables(model)
        for row in table.rows
    ]
    parts = {
        "Equations of motion, in SI units": text_lines(model),
        "Cautions": list(model_facts.warnings_of(model)),
        "Valid range; the model is untested beyond it": [": ".join(i) for i in model_facts.valid_range(model).items],
        "R² of the simulated displacements": scores,
        "Provenance": [": ".join(item) for item in model_facts.provenance(model).items],
    }
    lines = []
    for title, entries in parts.items():
        if entries:
            lines += ["", title]
        for entry in entries:
            lines += textwrap.wrap(one_line(entry), WIDTH, initial_indent="  - ", subsequent_indent="      ")
    return [f"{language.comment} {line}".rstrip() for line in lines[1:]]


def constants(model: Model, language: Language) -> list[str]:
    """Each value with all its digits, its unit and its uncertainty."""
    gain = f"the true force over the recorded one{_std(model.force_gain_std)}"
    lines = [
        f"{language.comment} std is one standard deviation from the fit; scatter is that between single hits.",
        language.statement(f"force_gain = {float(model.force_gain)!r}", gain),
    ]
    for element, (name, shape) in zip(model.elements, _names(model), strict=True):
        law = element.definition
        scatter = "" if element.scatter is None else f", scatter {element.scatter:.2g}"
        remark = f"{law.unit}{_std(element.std)}{scatter}; {element.label}{', fixed' * element.fixed}"
        lines.append(language.statement(f"{name} = {float(element.coefficient)!r}", remark))
        if law.shape:
            remark = f"{law.shape_unit}{_std(element.shape_std)}"
            lines.append(language.statement(f"{shape} = {float(element.shape or 0.0)!r}", remark))
    return lines


def element_forces(model: Model, language: Language) -> list[str]:
    """Statements that add each element's force to the vector `net`, from the vectors `x` and `v`."""
    lines = []
    for element, (name, shape) in zip(model.elements, _names(model), strict=True):
        d, v = (language.across(vector, element.between) for vector in "xv")
        law = element.definition.code.format(d=d, v=v, s=shape).replace("**", language.power)
        lines.append(language.statement(f"f = {name}*{law}", element.label))
        for dof, share in enumerate(element.incidence(model.dofs), 1):
            if share:
                net = language.entry("net", dof)
                lines.append(language.statement(f"{net} = {net} {'-' if share > 0 else '+'} f"))
    return lines


def listed(values: tuple[float, ...], separator: str) -> str:
    return separator.join(repr(float(value)) for value in values)


def _names(model: Model) -> list[tuple[str, str]]:
    """Each element's coefficient and shape as identifiers, such as kg_1_2 and gap_1_2."""
    seen: Counter[str] = Counter()
    names = []
    for element in model.elements:
        law, place = element.definition, _place(element)
        seen[law.name + place] += 1
        if (count := seen[law.name + place]) > 1:
            place += f"_no{count}"
        names.append((law.symbol + place, f"{law.shape}{place}"))
    return names


def _place(element: Element) -> str:
    return "_{}_{}".format(*element.between) + (f"_on{element.acts_on}" if element.acts_on else "")


def _std(std: float | None) -> str:
    return "" if std is None else f", std {std:.2g}"
