"""The terms that belong to modes and to no place: couplings, and laws of a mode's amplitude."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.fit import Problem
from deddi_core.models.element import UNPLACED, Element
from deddi_core.models.laws import COUPLINGS
from deddi_core.models.modes import own_values

# Monomials of each law in one screening, whose time grows as their square. Four modes have 55 of nonlinear inertia.
MOST_COUPLINGS = 56


def mode_sizes(fit: Problem) -> Array:
    """Return how far each mode moves the sensors, as a root mean square."""
    return np.linalg.norm(fit.model.sensor_matrix(), axis=0) * fit.motion[0].std(1)


def couplings(fit: Problem, law: str) -> list[Element]:
    """Return this law's monomials with a coefficient of zero: all, or those of the modes that move most."""
    if fit.model.form == "lumped" or (fit.model.coordinates == 1 and law != "nonlinear_inertia"):
        return []  # a lone mode's monomials are the quadratic and the cubic spring
    sizes = mode_sizes(fit)
    by_size = sorted(_monomials(law, len(sizes)), key=lambda modes: -np.prod(sizes[np.array(modes) - 1]))
    axis = (0.0,) * len(sizes)
    return [Element(UNPLACED, law, direction=axis, modes=modes) for modes in by_size[:MOST_COUPLINGS]]


def amplitude_laws(fit: Problem, law: str) -> Iterator[Element]:
    """Yield this law of each mode's amplitude, with a coefficient of zero and no exponent yet."""
    model = fit.model
    if model.form == "lumped":
        if model.coordinates == 1:  # a lone mass is a mode
            yield Element((0, 1), law)
        return
    for axis, (hertz, _) in zip(np.eye(model.coordinates), own_values(model), strict=True):
        yield Element(UNPLACED, law, direction=tuple(axis), parameters={"omega": 2 * np.pi * hertz})


def as_one_spring(fit: Problem) -> Problem | None:
    """Return the fit with one cubic spring in place of its cubic couplings; or None if they look like no spring.

    A spring along g stores k (g·q)⁴/4. With g = 1 for mode p, q_p⁴ has the coefficient k/4, and q_p³ q_r has k g_r.
    """
    terms = {e.modes: e.coefficient for e in fit.model.elements if e.law == "cubic_coupling"}
    modes = range(1, fit.model.coordinates + 1)
    reach = np.abs(fit.motion[0]).max(1)
    pivot = max(modes, key=lambda p: abs(terms.get((p,) * 4, 0.0)) * reach[p - 1] ** 4)
    stiffness = 4 * terms.get((pivot,) * 4, 0.0)
    mixed = [terms.get(tuple(sorted((pivot, pivot, pivot, r))), 0.0) for r in modes]
    if not stiffness or np.count_nonzero(mixed) < 2:
        return None
    direction = tuple(1.0 if r == pivot else mixed[r - 1] / stiffness for r in modes)
    kept = [element for element in fit.model.elements if element.law != "cubic_coupling"]
    spring = Element(UNPLACED, "cubic_spring", stiffness, direction=direction)
    return fit.changed(model=replace(fit.model, elements=(*kept, spring)))


def _monomials(law: str, count: int) -> list[tuple[int, ...]]:
    """Return the modes, from 1, of each term that this law has among so many modes."""
    modes = range(1, count + 1)
    if law != "nonlinear_inertia":
        return list(combinations_with_replacement(modes, COUPLINGS[law].degree))
    pairs = combinations_with_replacement(modes, 2)
    return [first + second for first, second in combinations_with_replacement(pairs, 2)]
