"""How the modes' frequencies move as the amplitude grows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.element import Element, Place, across
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices

BACKBONE_POINTS = 32
CYCLE = np.cos(np.pi * (np.arange(24) + 0.5) / 24)  # half a cycle is enough for a force of the stretch alone
MOST_ITERATIONS, SETTLED = 60, 1e-4


@dataclass(frozen=True, eq=False)
class Backbone:
    """One mode's frequency against its amplitude."""

    frequency: Array  # Hz
    amplitude: Array  # m, (DOFs, points), of the fundamental
    energy: Array  # J


def backbones(model: Model, stretches: Mapping[Place, float]) -> tuple[Backbone, ...]:
    """Balance the first harmonic of each undamped mode, until a link reaches the largest stretch measured."""
    root = np.sqrt(model.masses)
    levels = np.linspace(0.0, 1.0, BACKBONE_POINTS + 1)[1:]

    def scaled(shapes: Array) -> Array:
        used = np.max([abs(across(link, shapes)) / most for link, most in stretches.items()], axis=0)
        return shapes * levels / np.where(used > 0, used, np.inf)

    found = []
    for mode in range(model.coordinates):
        stiffness = np.tile(linear_matrices(model)[0], (BACKBONE_POINTS, 1, 1))
        for _ in range(MOST_ITERATIONS):
            squares, vectors = np.linalg.eigh(stiffness / np.outer(root, root))
            amplitude = scaled((vectors[..., mode] / root).T)
            change = _equivalent_stiffness(model, amplitude) - stiffness
            stiffness += change / 2  # a full step can swing to and fro
            if (settled := abs(change).max((1, 2)) <= SETTLED * abs(stiffness).max((1, 2))).all():
                break
        kept = settled & (squares[:, mode] > 0)
        if kept.any():
            energy = 0.5 * squares[:, mode] * (root**2 @ amplitude**2)
            found.append(
                Backbone(
                    np.sqrt(squares[kept, mode]) / (2 * np.pi),
                    abs(model.sensor_matrix() @ amplitude[:, kept]),
                    energy[kept],
                )
            )
    return tuple(found)


def _equivalent_stiffness(model: Model, amplitude: Array) -> Array:
    """The stiffness matrices that give the springs' first harmonics, one for each column of amplitudes."""
    stiffness = np.zeros((amplitude.shape[1], model.coordinates, model.coordinates))
    for spring in model.of_kind(True):
        size = abs(across(spring.place, amplitude)).clip(1e-30)
        force = spring.law_along(np.outer(size, CYCLE), np.zeros(1))
        equivalent = spring.coefficient * (force @ CYCLE) / (CYCLE @ CYCLE) / size
        pattern = _pattern(spring, model.coordinates)
        stiffness += equivalent[:, None, None] * (pattern + pattern.T) / 2
    return stiffness


def _pattern(element: Element, dofs: int) -> Array:
    return np.outer(element.incidence(dofs), across(element.place, np.eye(dofs)))
