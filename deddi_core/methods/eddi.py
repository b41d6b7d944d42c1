"""EDDI as first published: one oscillator, free or forced, with no decomposition (Ghosh et al., Section 2.1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.fitting.least_squares import eliminate
from deddi_core.methods.shared.crossings import SPARE_CROSSINGS, dissipated_energy, work_done, zero_crossings
from deddi_core.methods.shared.regression import Elements, Forces, fit_elements, fit_forces
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.progress import Progress, silent
from deddi_core.records.motion import Motion
from deddi_core.signals import calculus

Form = Literal["newton", "lagrange"]


def fit(motions: Sequence[Motion], start: Model, progress: Progress = silent, form: Form = "newton") -> Model:
    """Return the model: dampers from the energy lost between zero crossings, and springs by Phase II."""
    if start.dofs != 1:
        raise DeddiError(
            f"EDDI applies to one DOF, and this record has {start.dofs}. Use deddi, which extends it to several, "
            "or choose one response (--responses) if it moves as a single oscillator."
        )
    motions = [_unsmoothed(motion) for motion in motions]
    progress(0.0, "Fitting the dissipated energy")
    damped = _phase_one(start, motions)
    progress(0.5, "Fitting the elastic force")
    phase_two = _by_newton if form == "newton" else _by_lagrange
    return damped.replacing(True, phase_two(damped, motions))


def _unsmoothed(motion: Motion) -> Motion:
    """Return the motion, differentiated afresh.

    The preprocessing's low-pass trims the harmonics of a hard spring, and so its energy.
    """
    if motion.quantity == "acceleration":
        return motion
    velocity = motion.velocity
    if motion.quantity == "displacement":
        velocity = calculus.differentiate(motion.displacement, motion.rate)
    return replace(motion, velocity=velocity, acceleration=calculus.differentiate(velocity, motion.rate))


def _phase_one(model: Model, motions: Sequence[Motion]) -> Model:
    """Return the dampers that solve Q c = T(γ₀) − T(γ) + W (Eqs. 2 to 8).

    Where a force does work, its gain is one more unknown.
    """
    dampers, mass = model.of_kind(False), model.masses[0]
    crossings = [_crossings(motion, len(dampers)) for motion in motions]

    def gram_with_work(trial: Elements) -> Array:
        """Return the Gram matrix of the energy lost, each damper's work, and last the drive's."""
        tables = []
        for motion, places in zip(motions, crossings, strict=True):
            x, v = motion.displacement, motion.velocity
            drive = motion.force if motion.driven else np.zeros_like(motion.force)
            forces = np.array([*(damper.unit_force(x, v) for damper in trial), -drive])
            lost = dissipated_energy(v[0], motion.acceleration[0], mass, motion.rate, places)
            tables.append([lost, *work_done(forces, v[0], motion.rate, places)])
        return _gram(tables)

    fitted = fit_elements(dampers, motions, lambda trial: eliminate(gram_with_work(trial), [-1])[:-1, :-1])
    *products, work = gram_with_work(fitted)[-1]
    gain = model.force_gain
    if work:  # the gain's own normal equation, with the dampers known
        gain = np.dot(products, [1.0, *(-damper.coefficient for damper in fitted)]) / work
    return replace(model.replacing(False, fitted), force_gain=float(gain))


def _crossings(motion: Motion, dampers: int) -> Array:
    places = zero_crossings(motion.displacement[0], motion.reliable)
    if len(places) < dampers + SPARE_CROSSINGS:
        raise DeddiError(
            f"Hit {motion.hit} crosses zero too seldom for EDDI, which needs {dampers + SPARE_CROSSINGS} crossings "
            f"clear of the record's ends and finds {len(places)}. Record for longer, or raise the high-pass."
        )
    return places


def _by_newton(damped: Model, motions: Sequence[Motion]) -> Elements:
    """Return the springs that fit K = F − m ẍ − B (Eq. 9)."""
    elastic = [Forces(m, _driving(damped, m) - damped.masses[0] * m.acceleration, filtered=True) for m in motions]
    return fit_forces(damped.of_kind(True), elastic)


def _by_lagrange(damped: Model, motions: Sequence[Motion]) -> Elements:
    """Return the springs that fit K = dV/dx, where V = T(γ₀) + work − dissipated energy − T.

    It needs no acceleration. The fit is of each step's ΔV = K Δx, since the quotient has no value where the motion
    turns.
    """
    steps = []
    for motion in motions:
        v = motion.velocity[0]
        gained = calculus.integrate(_driving(damped, motion)[0] * v, motion.rate)
        steps.append(np.diff((gained - 0.5 * damped.masses[0] * v**2)[motion.reliable]))

    def gram_of(trial: Elements) -> Array:
        pairs = zip(steps, motions, strict=True)
        return _gram([[step, *(np.diff(_potential(spring, m)) for spring in trial)] for step, m in pairs])

    return fit_elements(damped.of_kind(True), motions, gram_of)


def _driving(damped: Model, motion: Motion) -> Array:
    """Return the applied force less the damping force."""
    return damped.force_gain * motion.force - damped.resisting_forces(motion.displacement, motion.velocity, False)


def _potential(spring: Element, motion: Motion) -> Array:
    return spring.potential(motion.displacement[0, motion.reliable])


def _gram(tables: Sequence[Sequence[Array]]) -> Array:
    """Return the Gram matrix of one table for each hit, weighted so that soft hits count as much as hard ones."""
    grams = [np.inner(table, table) for table in tables]
    return np.sum([gram / max(gram[0, 0], np.finfo(float).tiny) for gram in grams], axis=0)
