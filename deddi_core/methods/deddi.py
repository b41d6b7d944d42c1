"""DEDDI as published (Ghosh et al., Section 2.3): EDDI on every IMF, the forces summed, and a bounded fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.fitting.least_squares import solve
from deddi_core.methods.results import ForceFit, ImfEnergy
from deddi_core.methods.shared.crossings import SPARE_CROSSINGS, dissipated_energy, work_done, zero_crossings
from deddi_core.methods.shared.regression import Forces, fit_forces
from deddi_core.models.evidence import r_squared
from deddi_core.models.model import Model
from deddi_core.records.motion import Motion
from deddi_core.signals.results import Imf


def imf_energy(imf: Imf, mass: float, motion: Motion) -> ImfEnergy | None:
    """Return the energies of one IMF, as an oscillator of its DOF's mass. None if it crosses zero too seldom."""
    x, v, a = imf.displacement, imf.velocity, imf.acceleration
    crossings = zero_crossings(x, motion.reliable)
    candidates = np.array([v, x**2 * v])  # Eq. 28
    if len(crossings) < len(candidates) + SPARE_CROSSINGS:
        return None
    dissipated = dissipated_energy(v, a, mass, motion.rate, crossings)
    work = work_done(candidates, v, motion.rate, crossings)
    table = np.vstack([dissipated, work])
    coefficients = solve(table @ table.T, np.full(2, -np.inf), np.full(2, np.inf))  # Eq. 21
    damping = coefficients @ candidates  # Eq. 25
    return ImfEnergy(
        kinetic=0.5 * mass * v**2,  # Eq. 16
        crossings=crossings / motion.rate,
        dissipated=dissipated,
        dissipated_fit=coefficients @ work,
        coefficients=(float(coefficients[0]), float(coefficients[1])),
        damping_force=damping,
        restoring_force=-mass * a - damping,  # Eq. 26
    )


def energies(
    imfs: Sequence[Sequence[Imf]], masses: Sequence[float], motion: Motion
) -> tuple[tuple[ImfEnergy | None, ...], ...]:
    return tuple(tuple(imf_energy(imf, mass, motion) for imf in row) for row, mass in zip(imfs, masses, strict=True))


def summed_forces(
    imfs: Sequence[Sequence[Imf]], energies: Sequence[Sequence[ImfEnergy | None]], masses: Sequence[float]
) -> Array:
    """Return the dissipative and the conservative force on each DOF (Eq. 27), shaped (2, DOFs, samples)."""
    sums = []
    for dof, (row, losses, mass) in enumerate(zip(imfs, energies, masses, strict=True), 1):
        if not any(losses):
            raise DeddiError(f"DOF {dof} crosses zero too seldom for EDDI. Check its sensor, or record for longer.")
        damping = np.sum([loss.damping_force for loss in losses if loss], axis=0)
        sums.append((damping, -mass * np.sum([imf.acceleration for imf in row], axis=0) - damping))
    return np.swapaxes(sums, 0, 1)


def fit(structure: Model, motions: Sequence[Motion], sums: Sequence[Array]) -> Model:
    """Return the dampers fitted to the dissipative forces, and the springs to the conservative ones (Eq. 29)."""
    fitted = structure
    for conservative in (False, True):
        forces = [Forces(motion, summed[int(conservative)]) for motion, summed in zip(motions, sums, strict=True)]
        fitted = fitted.replacing(conservative, fit_forces(fitted.of_kind(conservative), forces))
    return fitted


def force_fit(model: Model, motion: Motion, summed: Array) -> ForceFit:
    """Return the summed forces beside the model's along the same motion, with the R² of each kind."""
    dissipative, conservative = summed
    dissipative_model = model.resisting_forces(motion.displacement, motion.velocity, False)
    conservative_model = model.resisting_forces(motion.displacement, motion.velocity, True)
    return ForceFit(
        dissipative,
        conservative,
        dissipative_model,
        conservative_model,
        r_squared(dissipative[:, motion.reliable], dissipative_model[:, motion.reliable]),
        r_squared(conservative[:, motion.reliable], conservative_model[:, motion.reliable]),
    )
