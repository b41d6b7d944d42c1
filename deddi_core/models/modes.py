"""A model's modes at small amplitude."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.models.evidence import Mode
from deddi_core.models.linear import linear_matrices
from deddi_core.models.model import Model
from deddi_core.models.parts import Equations
from deddi_core.models.unknowns import is_own, variants


def modes(model: Equations) -> tuple[Mode, ...]:
    """Return the modes that oscillate, rising. The residual modes are not among them."""
    n = model.coordinates - model.residual_modes
    stiffness, damping = (matrix[:n, :n] for matrix in linear_matrices(model))
    accelerations = np.nan_to_num(-np.hstack([stiffness, damping]) / np.array(model.masses[:n])[:, None])
    poles, vectors = np.linalg.eig(np.vstack([np.eye(n, 2 * n, n), accelerations]))
    reading = model.output_matrices()[0].reshape(model.dofs, 3, -1)[:, :2, :n].reshape(model.dofs, -1)
    found = [
        Mode(float(abs(pole) / (2 * np.pi)), float(0.0 - pole.real / abs(pole)), _unit_peak(shape))
        for pole, shape in zip(poles, (reading @ vectors).T, strict=True)
        if pole.imag > 0
    ]
    return tuple(sorted(found, key=lambda mode: mode.frequency))


def pole_of(hertz: float, damping_ratio: float) -> complex:
    """Return the pole, in rad/s, of a mode with this natural frequency and damping ratio."""
    return 2 * np.pi * hertz * complex(-damping_ratio, np.sqrt(1 - damping_ratio**2))


def own_values(model: Equations) -> list[tuple[float, float]]:
    """Return each coordinate's own frequency in Hz and damping ratio."""
    stiffness, damping = np.zeros((2, model.coordinates))
    for element in filter(is_own, model.elements):
        coefficients = damping if element.law == "damper" else stiffness
        coefficients[(element.mode or 0) - 1] += element.coefficient
    omega = np.sqrt(stiffness.clip(TINY))
    return list(zip((omega / (2 * np.pi)).tolist(), (damping / (2 * omega)).tolist(), strict=True))


def with_modes(model: Model) -> Model:
    """Return the model with its modes listed, and their uncertainty if it has one."""
    found = modes(model)
    others = [each for each in map(modes, variants(model)) if len(each) == len(found)]
    if not others:
        return replace(model, modes=found)

    def spread(mode: Mode, near: list[Mode]) -> Mode:
        """Return the mode with its stds: the root of the summed squares of how far its variants lie from it."""
        pivot = int(np.argmax(mode.shape))
        shapes = np.array([np.divide(other.shape, other.shape[pivot] or 1.0) for other in near])
        return replace(
            mode,
            frequency_std=float(np.linalg.norm([other.frequency - mode.frequency for other in near])),
            damping_ratio_std=float(np.linalg.norm([other.damping_ratio - mode.damping_ratio for other in near])),
            shape_std=tuple(np.linalg.norm(shapes - np.divide(mode.shape, mode.shape[pivot] or 1.0), axis=0).tolist()),
        )

    return replace(model, modes=tuple(spread(mode, [each[n] for each in others]) for n, mode in enumerate(found)))


def _unit_peak(shape: Array) -> tuple[float, ...]:
    return tuple((shape / (shape[abs(shape).argmax()] or 1.0)).real.tolist())
