"""A model's modes at small amplitude, and how their frequencies move as the amplitude grows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.model import Element, Link, Model, across
from deddi_core.results import Backbone, Mode

BACKBONE_POINTS = 32
CYCLE = np.cos(np.pi * (np.arange(24) + 0.5) / 24)  # half a cycle is enough for a force of the stretch alone
MOST_ITERATIONS, SETTLED = 60, 1e-4


def linear_matrix(model: Model, law: str) -> Array:
    """The stiffness matrix of the plain springs, or the damping matrix of the plain dampers."""
    terms = [element.coefficient * _pattern(element, model.dofs) for element in model.elements if element.law == law]
    return np.sum([np.zeros((model.dofs, model.dofs)), *terms], axis=0)


def modes(model: Model) -> tuple[Mode, ...]:
    """The modes that oscillate, rising. Friction has no small-amplitude limit, and is left out of the damping."""
    n, masses = model.dofs, np.array(model.masses)[:, None]
    forces = np.hstack([linear_matrix(model, "spring"), linear_matrix(model, "damper")])
    poles, vectors = np.linalg.eig(np.vstack([np.eye(n, 2 * n, n), -forces / masses]))
    found = [
        Mode(float(abs(pole) / (2 * np.pi)), float(-pole.real / abs(pole)), (shape / shape[abs(shape).argmax()]).real)
        for pole, shape in zip(poles, vectors[:n].T, strict=True)
        if pole.imag > 0
    ]
    return tuple(sorted(found, key=lambda mode: mode.frequency))


def backbones(model: Model, stretches: Mapping[Link, float]) -> tuple[Backbone, ...]:
    """Balance the first harmonic of each undamped mode, until a link reaches the largest stretch measured."""
    root = np.sqrt(model.masses)
    levels = np.linspace(0.0, 1.0, BACKBONE_POINTS + 1)[1:]

    def scaled(shapes: Array) -> Array:
        used = np.max([abs(across(link, shapes)) / most for link, most in stretches.items()], axis=0)
        return shapes * levels / np.where(used > 0, used, np.inf)

    found = []
    for mode in range(model.dofs):
        stiffness = np.tile(linear_matrix(model, "spring"), (BACKBONE_POINTS, 1, 1))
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
            found.append(Backbone(np.sqrt(squares[kept, mode]) / (2 * np.pi), abs(amplitude[:, kept]), energy[kept]))
    return tuple(found)


def _equivalent_stiffness(model: Model, amplitude: Array) -> Array:
    """The stiffness matrices that give the springs' first harmonics, one for each column of amplitudes."""
    stiffness = np.zeros((amplitude.shape[1], model.dofs, model.dofs))
    for spring in model.of_kind(True):
        size = abs(across(spring.between, amplitude)).clip(1e-30)
        force = spring.definition.terms(np.outer(size, CYCLE), 0.0, spring.shape or 0.0)[0]
        equivalent = spring.coefficient * (force @ CYCLE) / (CYCLE @ CYCLE) / size
        pattern = _pattern(spring, model.dofs)
        stiffness += equivalent[:, None, None] * (pattern + pattern.T) / 2
    return stiffness


def _pattern(element: Element, dofs: int) -> Array:
    return np.outer(element.incidence(dofs), across(element.between, np.eye(dofs)))
