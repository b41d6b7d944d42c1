"""EDDI as first published: one oscillator, free or forced, with no decomposition (Ghosh et al., Section 2.1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.methods.crossings import dissipated_energy, work_done, zero_crossings
from deddi_core.methods.regression import Elements, Forces, fit_elements, fit_forces
from deddi_core.models.model import Element, Model
from deddi_core.progress import Progress, silent
from deddi_core.results import Motion
from deddi_core.signals import calculus

Form = Literal["newton", "lagrange"]
SPARE_CROSSINGS = 2  # besides one for each damper: the one that they count from, and one to spare
SUSTAINED_CYCLES = 2.0  # a force that lasts this long drives the oscillator, and is no blow
SUSTAINED_SHARE = 0.9  # of its span in which it acts; a hit and its rebound leave most of theirs empty


def fit(motions: Sequence[Motion], start: Model, progress: Progress = silent, form: Form = "newton") -> Model:
    """The dampers from the energy lost between zero crossings; then the springs, by either form of Phase II."""
    if start.dofs != 1:
        raise DeddiError(
            f"EDDI applies to one DOF, and this record has {start.dofs}. Use deddi, which extends it to several, "
            "or choose one response (--responses) if it moves as a single oscillator."
        )
    motions = [_with_forcing(motion) for motion in motions]
    progress(0.0, "Fitting the dissipated energy")
    damped = start.replacing(False, _phase_one(start, motions))
    progress(0.5, "Fitting the elastic force")
    return damped.replacing(True, (_by_newton if form == "newton" else _by_lagrange)(damped, motions))


def _with_forcing(motion: Motion) -> Motion:
    """Count the forced motion as reliable too, unless the force is a blow, around which the filters spoil it."""
    pulse = motion.pulse
    if not pulse:
        return motion
    span = len(pulse.values) // motion.decimation
    if span < SUSTAINED_CYCLES * motion.rate / motion.frequencies[0] or np.mean(pulse.values != 0) < SUSTAINED_SHARE:
        return motion
    return replace(motion, reliable=slice(motion.reliable.start - span, motion.reliable.stop))


def _phase_one(model: Model, motions: Sequence[Motion]) -> Elements:
    dampers = model.of_kind(False)
    crossings = [zero_crossings(motion.displacement[0], motion.reliable) for motion in motions]
    losses = []
    for motion, places in zip(motions, crossings, strict=True):
        if len(places) < len(dampers) + SPARE_CROSSINGS:
            raise DeddiError(
                f"Hit {motion.hit} crosses zero {len(places)} times, too seldom for EDDI to fit {len(dampers)} "
                "dissipative elements. Record for longer, or fit fewer."
            )
        v, a = motion.velocity[0], motion.acceleration[0]
        supplied = work_done(model.force_gain * motion.force, v, motion.rate, places)
        losses.append(dissipated_energy(v, a, model.masses[0], motion.rate, places) + supplied)  # Eq. 2

    def gram_of(trial: Elements) -> Array:
        tables = []
        for motion, places, lost in zip(motions, crossings, losses, strict=True):
            forces = [damper.unit_force(motion.displacement, motion.velocity) for damper in trial]
            tables.append([lost, *(work_done(f, motion.velocity[0], motion.rate, places) for f in forces)])  # Eq. 8
        return _gram(tables)  # Eq. 5

    return fit_elements(dampers, motions, gram_of)


def _by_newton(damped: Model, motions: Sequence[Motion]) -> Elements:
    """K = F − m ẍ − B (Eq. 9)."""
    elastic = [Forces(m, _driving(damped, m) - damped.masses[0] * m.acceleration, filtered=True) for m in motions]
    return fit_forces(damped.of_kind(True), elastic)


def _by_lagrange(damped: Model, motions: Sequence[Motion]) -> Elements:
    """K = dV/dx, where V = T(γ₀) + work − dissipated energy − T. It needs no acceleration.

    The fit is of each step's ΔV = K Δx, since the quotient has no value where the motion turns.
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
    """The applied force less the damping force."""
    return damped.force_gain * motion.force - damped.resisting_forces(motion.displacement, motion.velocity, False)


def _potential(spring: Element, motion: Motion) -> Array:
    assert spring.definition.potential
    return spring.definition.potential(motion.displacement[0, motion.reliable], spring.shape or 0.0)


def _gram(tables: Sequence[Sequence[Array]]) -> Array:
    """Of one table for each hit, weighted so that soft hits count as much as hard ones."""
    grams = [np.inner(table, table) for table in tables]
    return np.sum([gram / max(gram[0, 0], np.finfo(float).tiny) for gram in grams], axis=0)
