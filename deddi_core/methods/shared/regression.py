"""Fitting elements to forces that are known along a measured motion. The forces are linear in the coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting import least_squares
from deddi_core.models.element import Element, across
from deddi_core.models.model import Model
from deddi_core.records.motion import Motion
from deddi_core.records.onset import with_mended_onset
from deddi_core.signals import calculus

Elements = tuple[Element, ...]
# The gaps that are tried first, as shares of the link's largest relative displacement.
GAP_SHARES = np.array([0.04, 0.07, 0.11, 0.16, 0.23, 0.31, 0.4, 0.5, 0.6, 0.7, 0.79, 0.87, 0.94])
# Of the link's largest speed, as friction's smoothing speed: the force then reverses within a small part of a cycle.
USUAL_SMOOTHING_SHARE = 0.016
DRIFT_CORNER_SHARE = 0.6  # of the lowest mode's frequency: the drift of integration lies below, and the motion above
WELL_EXCITED_SHARE = 0.995  # of the squared velocity; the rest of a record adds more noise than motion


@dataclass(frozen=True, eq=False)
class Forces:
    """What the elements must add up to on each DOF, along one motion."""

    motion: Motion
    total: Array  # N, (DOFs, samples)
    filtered: bool = False  # whether both sides are band-passed before they are compared


def fit_forces(elements: Elements, forces: Sequence[Forces]) -> Elements:
    """Return the elements that give the best R², summed over the DOFs and hits, within their bounds."""
    motions = [known.motion for known in forces]
    return fit_elements(elements, motions, lambda trial: np.sum([force_gram(trial, f) for f in forces], axis=0))


def fit_elements(elements: Elements, motions: Sequence[Motion], gram_of: Callable[[Elements], Array]) -> Elements:
    """Return the elements with their least-squares coefficients.

    A gap that is not given is scanned for; a smoothing takes a usual value.
    """
    unknown = [
        n for n, e in enumerate(elements) if e.definition.shape and e.shape is None and e.definition.conservative
    ]
    shaped = [e if e.shape is not None else _with_usual_shape(e, motions) for e in elements]

    def solved(trial: Sequence[Element]) -> tuple[float, Elements]:
        gram = gram_of(tuple(trial))
        low, high = np.array([passive_bounds(e) for e in trial]).reshape(-1, 2).T
        values = least_squares.solve(gram, low, high)
        fitted = tuple(replace(e.bare(), coefficient=float(value)) for e, value in zip(trial, values, strict=True))
        return least_squares.squared_error(gram, values), fitted

    passes = 2 if len(unknown) > 1 else 1  # one gap's best value depends on the others'
    for n in unknown * passes:
        gaps = largest(shaped[n], motions) * GAP_SHARES
        for _ in range(2):  # a coarse scan, and then a fine one about its best gap
            errors = [solved([*shaped[:n], replace(shaped[n], shape=gap), *shaped[n + 1 :]])[0] for gap in gaps]
            best = int(np.argmin(errors))
            shaped[n] = replace(shaped[n], shape=float(gaps[best]))
            gaps = np.linspace(gaps[max(best - 1, 0)], gaps[min(best + 1, len(gaps) - 1)], len(gaps))
    return solved(shaped)[1]


def force_gram(elements: Sequence[Element], forces: Forces) -> Array:
    """Return the Gram matrix over the reliable samples, with each DOF weighted by the spread of its force."""
    motion, dofs = forces.motion, len(forces.total)
    x = motion.displacement[:, motion.reliable]
    v = motion.velocity[:, motion.reliable]
    table = np.vstack([forces.total[:, motion.reliable], *(element.unit_force(x, v) for element in elements)])
    table -= table.mean(1, keepdims=True)
    if forces.filtered:
        # Integration swells the noise below the modes, and differentiation that above them.
        lowpass = calculus.butterworth(4, motion.band[1], "low", motion.rate)
        table = calculus.filtered(np.vstack([drift_filter(motion), lowpass]), table)
    products = table @ table.T
    weights = 1 / np.diag(products)[:dofs].clip(np.finfo(float).tiny)
    shares = np.reshape([e.incidence(dofs) for e in elements], (-1, dofs))
    gram = np.empty((len(elements) + 1,) * 2)
    gram[0, 0] = dofs
    gram[0, 1:] = gram[1:, 0] = (shares * products[dofs:, :dofs]) @ weights
    gram[1:, 1:] = (shares * weights) @ shares.T * products[dofs:, dofs:]
    return gram


def inertial_forces(motion: Motion, masses: Sequence[float]) -> Forces:
    """Return the force that the elements must exert on each DOF.

    Newton's second law in free motion: all the elements together balance the inertia.
    """
    motion = with_mended_onset(motion)
    squares = np.cumsum((motion.velocity[:, motion.reliable] ** 2).sum(0))
    samples = 1 + int(np.searchsorted(squares, WELL_EXCITED_SHARE * squares[-1]))
    well_excited = slice(motion.reliable.start, motion.reliable.start + samples)
    inertia = -np.array(masses)[:, None] * motion.acceleration
    return Forces(replace(motion, reliable=well_excited), inertia, filtered=True)


def by_least_squares(structure: Model, motions: Sequence[Motion]) -> Model:
    """Return the model by least squares on the equations of motion, scanning for any gap that is not given."""
    forces = [inertial_forces(motion, structure.masses) for motion in motions]
    return replace(structure, elements=fit_forces(structure.elements, forces))


def passive_bounds(element: Element) -> tuple[float, float]:
    """Return the given bounds; without any, a dissipative element may not feed energy in."""
    if element.law == "formula":
        return 1.0, 1.0
    return element.bounds or (-np.inf if element.definition.conservative else 0.0, np.inf)


def drift_filter(motion: Motion) -> Array:
    """Return the sections of a high-pass that removes the drift of integration, and keeps the lowest mode."""
    corner = DRIFT_CORNER_SHARE * motion.frequencies[0]
    return calculus.butterworth(calculus.HIGHPASS_ORDER, corner, "high", motion.rate)


def largest(element: Element, motions: Sequence[Motion]) -> float:
    """Return the largest measured relative displacement of a spring, or speed of a damper."""
    rows = [m.displacement if element.definition.conservative else m.velocity for m in motions]
    return max(
        float(np.abs(across(element.place, x)[: m.reliable.stop]).max()) for x, m in zip(rows, motions, strict=True)
    )


def _with_usual_shape(element: Element, motions: Sequence[Motion]) -> Element:
    if not element.definition.shape:
        return element
    share = float(np.median(GAP_SHARES)) if element.definition.conservative else USUAL_SMOOTHING_SHARE
    return replace(element, shape=share * largest(element, motions))
