"""Shapes that have no geometry, and two sets of modes against each other."""

from __future__ import annotations

import math

import numpy as np

from deddi_core.figures.axes import MODE_SHAPE_AXIS, counting_ticks
from deddi_core.figures.colours import DOF_INKS, MUTED
from deddi_core.figures.description import Axis, Curve, Figure, Matrix, Panel
from deddi_core.figures.labels import MOST_TICKS
from deddi_core.figures.panels import in_grid, modes_axis
from deddi_core.figures.shapes import titles_of
from deddi_core.modal.pairing import Pairing
from deddi_core.modal.shape_set import ShapeSet


def shapes_in_order(shapes: ShapeSet) -> list[Figure]:
    """Return each shape against the order of its DOFs, scaled to a largest entry of 1."""
    count = len(shapes.dofs)
    order = np.arange(1.0, count + 1)
    ticks = counting_ticks(1, count, most=math.ceil(MOST_TICKS / 2))  # a point's name is wider than a number
    names = tuple(str(shapes.dofs[tick - 1]) for tick in ticks)
    if max(map(len, names)) > len("1234+Z"):  # channels' names, which would run into each other
        along = Axis("DOF", "number", ticks=ticks)
    else:
        along = Axis("Point", "", ticks=ticks, names=names)
    panels = []
    for title, shape in zip(titles_of(shapes), shapes.shapes.real, strict=True):
        scaled = shape / (shape[abs(shape).argmax()] or 1.0)
        zero = Curve(order[[0, -1]], np.zeros(2), MUTED, style="dotted")
        curves = zero, Curve(order, scaled, DOF_INKS[0]), Curve(order, scaled, DOF_INKS[0], style="points")
        panels.append(Panel(along, MODE_SHAPE_AXIS, curves, title))
    return in_grid("Mode shapes", f"At {count} DOFs in their order, each with a largest entry of 1.", panels)


def pairing_figure(pairing: Pairing) -> Figure:
    """Return the MAC matrix, beside the change of each paired mode's natural frequency."""
    other = pairing.theirs.origin or "the other test"
    matrix = Panel(
        modes_axis(f"Mode of {other}", pairing.theirs.frequencies),
        modes_axis("Mode of this test", pairing.ours.frequencies),
        title=f"MAC at {len(pairing.dofs)} DOFs",
        matrix=Matrix(pairing.mac),
    )
    frequencies = pairing.ours.frequencies[[pair.ours for pair in pairing.pairs]]
    changes = 100 * np.array([pair.frequency_change for pair in pairing.pairs])
    no_change = Curve(pairing.ours.frequencies[[0, -1]], np.zeros(2), MUTED, style="dotted")
    shifts = Panel(
        Axis("Natural frequency", "Hz"),
        Axis("Change of frequency", "%"),
        (no_change, Curve(frequencies, changes, DOF_INKS[0], "paired mode", "rings")),
        title=f"This test against {other}",
        note="" if pairing.pairs else "No mode is like one of the other side's.",
    )
    hint = "Like shapes have a MAC near 1. Equal changes point to the material or the mass; unequal ones, to a place."
    subject = f"{len(pairing.pairs)} of {len(pairing.ours.frequencies)} modes are paired"
    return Figure("Pairing", hint, ((matrix, shifts),), subject)
