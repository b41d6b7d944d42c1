"""A model's equations of motion, written out for people."""

from __future__ import annotations

import math

from deddi_core.models.element import Element
from deddi_core.models.model import Model

SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
SIGNIFICANT_DIGITS = 5  # of a value with no uncertainty
MOST_DIGITS = 8


def symbol(model: Model, element: Element, latex: bool = False) -> str:
    """The coefficient's name, such as k3[1,2]: its law, then its link, then a or b if the link has two of that law."""
    letter, kind = element.definition.symbol[0], element.definition.symbol[1:]
    return _named(letter, kind, model, element, latex)


def shape_symbol(model: Model, element: Element, latex: bool = False) -> str:
    """The name of a gap or of a smoothing speed, such as g[1,2]."""
    return _named("g" if element.definition.conservative else "s", "", model, element, latex)


def text_lines(model: Model) -> list[str]:
    """One equation per DOF, with the coefficients' values."""
    return [_equation(model, dof, latex=False) for dof in range(1, model.dofs + 1)]


def latex_lines(model: Model) -> list[str]:
    """One equation per DOF, with the coefficients' symbols. Terms are parted by " + " and " - " outside brackets."""
    return [_equation(model, dof, latex=True) for dof in range(1, model.dofs + 1)]


def with_std(value: float, std: float | None) -> str:
    """A value rounded to what its uncertainty allows, such as "18799.0 ± 0.4" or "(2.9850 ± 0.0009)e7"."""
    if not std or not math.isfinite(std):
        return f"{value:.{SIGNIFICANT_DIGITS}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    size = math.floor(math.log10(max(abs(value), std)))
    last = math.floor(math.log10(std))
    last = max(last - (std < 3 * 10.0**last), size - MOST_DIGITS + 1)  # an uncertainty under 3 keeps a second digit
    std = max(std, 10.0**last)
    if -3 <= size <= 5 and last <= 0:
        return f"{value:.{-last}f} ± {std:.{-last}f}"
    return f"({value / 10.0**size:.{size - last}f} ± {std / 10.0**size:.{size - last}f})e{size}"


def _named(letter: str, kind: str, model: Model, element: Element, latex: bool) -> str:
    where = f"{element.between[0]},{element.between[1]}" + (f";{element.acts_on}" if element.acts_on else "")
    if sum(other.label == element.label for other in model.elements) > 1:
        where += f",{chr(ord('a') + model.rank(element) % 26)}"
    if latex:
        return letter + (rf"_{{\mathrm{{{kind}}}}}" if kind else "") + f"^{{({where})}}"
    return f"{letter}{kind}[{where}]"


def _coordinate(dof: int, dots: int, latex: bool) -> str:
    if latex:
        return ("x", r"\dot{x}", r"\ddot{x}")[dots] + f"_{{{dof}}}"
    return "xẋẍ"[dots] + str(dof).translate(SUBSCRIPTS)


def _stretch(element: Element, dots: int, latex: bool) -> str:
    i, j = element.between
    upper = _coordinate(j, dots, latex)
    return f"({upper}{'-' if latex else ' − '}{_coordinate(i, dots, latex)})" if i else upper


def _term(model: Model, element: Element, latex: bool) -> str:
    law, d, v = element.definition, _stretch(element, 0, latex), _stretch(element, 1, latex)
    if latex:
        shape = shape_symbol(model, element, latex)
        form = law.latex.replace(" - ", "-").replace("<d>", f"{{{d}}}").replace("<v>", f"{{{v}}}")
        return rf"{symbol(model, element, latex)}\,{form.replace('<s>', shape)}"
    form = law.text.format(d=d, v=v, s=with_std(element.shape or 0.0, None))
    return f"{with_std(abs(element.coefficient), None)} {form}"


def _equation(model: Model, dof: int, latex: bool) -> str:
    mass = rf"m_{{{dof}}}\," if latex else f"{model.masses[dof - 1]:g} "
    left = mass + _coordinate(dof, 2, latex)
    for element in model.elements:
        if sign := element.incidence(model.dofs)[dof - 1]:
            positive = sign > 0 if latex else sign * element.coefficient >= 0
            left += (" + " if positive else " - " if latex else " − ") + _term(model, element, latex)
    if dof != model.force_dof:
        return f"{left} = 0"
    return left + (r" = \gamma\,F(t)" if latex else f" = {model.force_gain:.4g} F(t)")
