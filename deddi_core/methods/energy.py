"""Damping from the whole system's energy: T(t) + V(t) = E₀ − Σ c ∫ v·C dt.

Once the stiffness is known, so is the potential energy at every instant, and no zero crossings are needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.methods.results import EnergyBalance
from deddi_core.methods.shared.regression import Elements, fit_elements
from deddi_core.models.element import across
from deddi_core.models.model import Model
from deddi_core.records.motion import Motion
from deddi_core.records.onset import with_mended_onset
from deddi_core.signals import calculus


def fit(stiff: Model, motions: Sequence[Motion]) -> Model:
    """Return the model with its springs kept, and its dissipative elements fitted again."""
    motions = [_mended(motion) for motion in motions]
    energies = [mechanical_energy(stiff, motion) for motion in motions]

    def gram_of(dampers: Elements) -> Array:
        gram = np.zeros((len(dampers) + 1,) * 2)
        for motion, energy in zip(motions, energies, strict=True):
            table = np.vstack([energy, -_unit_losses(dampers, motion)])
            table -= table.mean(1, keepdims=True)  # each hit has its own E₀
            gram += table @ table.T / max(table[0] @ table[0], np.finfo(float).tiny)
        return gram

    return stiff.replacing(False, fit_elements(stiff.of_kind(False), motions, gram_of))


def balance(model: Model, motion: Motion) -> EnergyBalance:
    """Return the measured mechanical energy, and what the model's dampers would leave of it."""
    motion = _mended(motion)
    dampers = model.of_kind(False)
    mechanical = mechanical_energy(model, motion)
    lost = np.array([damper.coefficient for damper in dampers]) @ _unit_losses(dampers, motion)
    return EnergyBalance(motion.time[motion.reliable], mechanical, np.mean(mechanical + lost) - lost)


def mechanical_energy(model: Model, motion: Motion) -> Array:
    """Return the kinetic and potential energy, over the reliable samples."""
    x = motion.displacement[:, motion.reliable]
    v = motion.velocity[:, motion.reliable]
    energy = 0.5 * np.array(model.masses) @ v**2
    for spring in model.of_kind(True):
        if spring.acts_on is None:
            energy += spring.coefficient * spring.potential(across(spring.place, x))
        else:  # a force on one end alone has no potential, but its work can be summed
            energy += spring.coefficient * _unit_losses((spring,), motion)[0]
    return energy


def _mended(motion: Motion) -> Motion:
    """Return the motion without the dip that the high-pass leaves about the impact.

    Past the margin the high-pass still leaves 1 % in the displacement, which would cost the damping 3 to 10 %.
    """
    return replace(with_mended_onset(motion), reliable=motion.reliable)


def _unit_losses(elements: Elements, motion: Motion) -> Array:
    """Return the energy that each element takes out per unit coefficient, over the reliable samples."""
    x = motion.displacement[:, motion.reliable]
    v = motion.velocity[:, motion.reliable]
    power = [element.unit_force(x, v) * (element.incidence(len(v)) @ v) for element in elements]
    return calculus.integrate(np.reshape(power, (-1, v.shape[1])), motion.rate)
