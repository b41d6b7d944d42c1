"""Where a model can rest. A buckled beam or an arch has two wells, with an unstable equilibrium between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import ROUNDING_SHARE, Array
from deddi_core.models.element import Element
from deddi_core.models.expressions import ZERO, evaluate, named
from deddi_core.models.forces import forces_of
from deddi_core.models.linear import EIGENVALUE_ROUNDING, linear_matrices
from deddi_core.models.model import Model
from deddi_core.prediction.conditions import EXTRAPOLATION_RATIO, reach_of
from deddi_core.signals.spectra import Spectrum

Force = Callable[[Array], Array]  # from positions to the forces that resist them, with a row for each position

# The relative change by which a slope is taken. A larger one feels the curvature, and a smaller one the rounding.
DIFFERENCE_STEP = 1e-6
MOST_EQUILIBRIA = 5  # three wells and two hills; a pendulum would have no end of them


class Equilibrium(NamedTuple):
    position: Array  # of each coordinate
    stable: bool


def equilibria(model: Model) -> list[Equilibrium]:
    """Return the origin alone, or every equilibrium of a model with several wells. A motion starts from the first.

    That is the origin if it is stable, and otherwise the nearest well. A fitted polynomial may have further wells far
    beyond what was measured, and those do not count.
    """
    origin = Equilibrium(np.zeros(model.coordinates), _is_stable(model, linear_matrices(model)[0]))
    if not any(map(_is_nonlinear_spring, model.elements)):
        return [origin]
    found = [origin]
    for position in _roots(model):
        # Repeats of one root agree to far more than these four digits.
        is_new = all(np.linalg.norm(position - known.position) > 1e-4 * np.linalg.norm(position) for known in found)
        is_far = origin.stable and reach_of(model, position[:, None])[0] > EXTRAPOLATION_RATIO
        if is_new and not is_far and len(found) < MOST_EQUILIBRIA:
            found.append(Equilibrium(position, _is_stable(model, stiffness_at(model, position))))
    has_other_well = any(each.stable for each in found[1:])
    has_hill = not all(each.stable for each in found)
    if not (has_other_well and has_hill):
        return [origin]
    return sorted(found, key=lambda each: not each.stable)


def equilibrium_near(model: Model, position: Array) -> Array:
    """Return the equilibrium that lies near this one of a slightly different model."""
    if not position.any():
        return position
    found = _newton(static_force(model), position[None])[0]
    return found if np.isfinite(found).all() else position


def stiffness_at(model: Model, position: Array) -> Array:
    """Return the stiffness matrix for small motions about an equilibrium. Joints stick."""
    if not position.any():
        return linear_matrices(model)[0]
    joints = replace(model, elements=tuple(e for e in model.elements if e.definition.kind == "hysteretic"))
    return _slopes(static_force(model), position[None])[0] + linear_matrices(joints)[0]


def poles_at(model: Model, position: Array) -> Spectrum:
    """Return the poles in rad/s of the modes that oscillate about an equilibrium: rising, and no residual mode."""
    count = model.coordinates - model.residual_modes
    matrices = [matrix[:count, :count] for matrix in (stiffness_at(model, position), linear_matrices(model)[1])]
    accelerations = np.nan_to_num(-np.hstack(matrices) / np.array(model.masses[:count])[:, None])
    poles = np.linalg.eigvals(np.vstack([np.eye(count, 2 * count, count), accelerations]))
    return np.array(sorted(poles[poles.imag > 0], key=abs), complex)


def _is_nonlinear_spring(element: Element) -> bool:
    """Return whether the element's static force may be nonlinear, as a formula's may."""
    law = element.definition
    return (law.kind == "spring" and not law.linear) or law.name == "formula"


def _is_stable(model: Model, stiffness: Array) -> bool:
    squares = np.linalg.eigvals(np.nan_to_num(stiffness) / np.array(model.masses)[:, None]).real
    return bool(squares.min() >= -(EIGENVALUE_ROUNDING**2) * abs(squares).max())


def static_force(model: Model) -> Force:
    """Return the springs' force as a function. A joint may slip to any position, and so has none."""
    linear = linear_matrices(replace(model, elements=tuple(e for e in model.elements if e.definition.linear)))[0]
    names = [f"q{r}" for r in range(model.coordinates)]
    displacements = [named(name) for name in names]
    velocities = [ZERO] * len(names)
    terms = [
        forces_of(element, displacements, velocities) for element in model.elements if _is_nonlinear_spring(element)
    ]

    def force(positions: Array) -> Array:
        values = dict(zip(names, positions.T, strict=True))
        total = positions @ linear.T
        for term in terms:
            size = evaluate(term.size, values)
            for r, share in term.shares.items():
                total[:, r] += size * evaluate(share, values)
        return total

    return force


def _roots(model: Model) -> list[Array]:
    """Return the equilibria other than the origin, nearest first and with repeats.

    The search starts along the three softest modes, which are those that buckle, from a micrometre to a metre.
    """
    stiffness = np.nan_to_num(linear_matrices(model)[0])
    root_masses = np.sqrt(model.masses)
    _, vectors = np.linalg.eigh((stiffness + stiffness.T) / np.outer(root_masses, root_masses))
    shapes = vectors.T[:3] / root_masses
    sizes = np.geomspace(1e-6, 1.0, 25)  # m, four to a decade
    starts = [
        side * size * shape / shape[abs(shape).argmax()] for side in (1, -1) for shape in shapes for size in sizes
    ]
    found = _newton(static_force(model), np.array(starts))
    roots = [root for root in found if abs(root).max() > sizes[0] / 1e3]  # one within a nanometre is the origin
    # Rounded, so that of two wells that are mirror images the positive one always comes first.
    return sorted(roots, key=lambda root: (float(f"{np.linalg.norm(root):.4g}"), -root[abs(root).argmax()]))


def _newton(force: Force, starts: Array) -> Array:
    """Return the zero of the force that Newton's method finds from each start, or NaN."""
    positions = starts.copy()
    converged = np.zeros(len(starts), bool)
    with np.errstate(all="ignore"):
        for _ in range(20):  # a start that needs more is far from its root, and another lies nearer
            slopes = _slopes(force, positions)
            solvable = np.isfinite(np.linalg.slogdet(slopes)[1])
            change = np.full_like(positions, np.nan)
            change[solvable] = np.linalg.solve(slopes[solvable], force(positions)[solvable, :, None])[..., 0]
            positions -= change
            converged = abs(change).max(1) < ROUNDING_SHARE * abs(positions).max(1)
            if (converged | ~solvable).all():
                break
    return np.where(converged[:, None], positions, np.nan)


def _slopes(force: Force, positions: Array) -> Array:
    """Return the force's Jacobian at each position, by central differences."""
    count = positions.shape[1]
    step = DIFFERENCE_STEP * abs(positions).max(1)[:, None, None]
    ahead, behind = ((positions[:, None] + side * step * np.eye(count)).reshape(-1, count) for side in (1, -1))
    return (force(ahead) - force(behind)).reshape(-1, count, count).swapaxes(1, 2) / (2 * step)
