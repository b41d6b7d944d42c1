"""Step 7: each element's force, over the range that the fitted records covered."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.colours import LEVEL_INKS, MUTED, TEXT, Ink
from deddi_core.figures.description import Curve, Figure, Panel, Style
from deddi_core.figures.panels import in_grid, trace, unit_for
from deddi_core.models.element import Element
from deddi_core.models.expressions import names_in
from deddi_core.models.model import Model
from deddi_core.models.unknowns import is_own

FORCE_CURVE_POINTS = 201  # enough for a kink to look sharp; odd, so that one lies at zero
INNER_LOOP_SIZES = (0.25, 0.5)  # of the largest displacement: they show how a joint goes from sticking to slipping
HYSTERESIS_LOOP_CYCLES = 3  # of which the last is drawn, since a loop closes only once its state has settled
OTHER_ESTIMATES: dict[str, tuple[Ink, Style]] = {
    "deddi": (LEVEL_INKS[1], "dashed"),
    "energy": (MUTED, "dotted"),
    "refined": (LEVEL_INKS[0], "dashed"),
}


def element_figures(model: Model, estimates: Mapping[str, Model]) -> list[Figure]:
    """Return the force curve of each local element, beside what the other estimates make of it.

    A term of the modes has no such curve. Its effect shows in the amplitude curves.
    """
    covered = model.valid_range.displacement if model.valid_range else {}
    elements = [element for element in model.elements if element.place in covered and not is_own(element)]
    elements = [element for element in elements if not (element.modes or element.definition.of_one_mode)]
    elements.sort(key=lambda element: (not element.definition.conservative, element.between))
    hint = "Each element's force over the range that was measured; beyond it, the model is untested."
    if any(map(_has_loop, elements)):
        hint += " A loop's area is the energy lost in a cycle."
    if any(element.support == "provisional" for element in elements):
        hint += " † is provisional."
    return in_grid("Force curves", hint, [_panel(element, model, estimates) for element in elements])


def _has_loop(element: Element) -> bool:
    """Return whether its force depends on more than the displacement alone, or its rate alone."""
    law = element.definition
    return law.kind == "hysteretic" or {"d", "v"} <= names_in(law.tree(law.force))


def _path(element: Element, displacement: float, velocity: float) -> tuple[Array, Array]:
    """Return the relative displacements and velocities to draw it along: whole cycles, or else one stroke."""
    if _has_loop(element):
        phase = np.linspace(
            0, 2 * np.pi * HYSTERESIS_LOOP_CYCLES, HYSTERESIS_LOOP_CYCLES * (FORCE_CURVE_POINTS - 1) + 1
        )
        return displacement * np.sin(phase), velocity * np.cos(phase)
    sweep = np.linspace(-1, 1, FORCE_CURVE_POINTS)
    return displacement * sweep, velocity * sweep


def _panel(element: Element, model: Model, estimates: Mapping[str, Model]) -> Panel:
    """Return an element's force against what it acts on, over the same element of the other estimates."""
    assert model.valid_range
    d, v = _path(element, model.valid_range.displacement[element.place], model.valid_range.velocity[element.place])
    by_displacement = element.definition.conservative or _has_loop(element)

    def force(of: Element, size: float = 1.0) -> Array:
        return of.coefficient * of.law_along(size * d, size * v)[-FORCE_CURVE_POINTS:]

    along = unit_for(d, "m") if by_displacement else unit_for(v, "m/s")
    x = (d if by_displacement else v)[-FORCE_CURVE_POINTS:] * along.per_si
    newtons = unit_for(force(element), "N" if model.scaled else "N/kg")
    curves: list[Curve] = []
    for method, (ink, style) in OTHER_ESTIMATES.items():
        theirs = estimates[method].elements if method in estimates and method != model.method else ()
        alike = [other for other in theirs if (other.label, other.place) == (element.label, element.place)]
        if alike:
            nearest = min(alike, key=lambda other: abs((other.shape or 0.0) - (element.shape or 0.0)))
            curves.append(trace(x, force(nearest) * newtons.per_si, ink, method, style))
    if element.definition.kind == "hysteretic":
        for size in INNER_LOOP_SIZES:
            curves.append(trace(size * x, force(element, size) * newtons.per_si, MUTED, "smaller cycles"))
    curves.append(trace(x, force(element) * newtons.per_si, TEXT, model.method))
    title = element.label.capitalize() + (" †" if element.support == "provisional" else "")
    return Panel(
        along.axis("Relative displacement" if by_displacement else "Relative velocity"),
        newtons.axis("Force"),
        tuple(curves),
        title,
    )
