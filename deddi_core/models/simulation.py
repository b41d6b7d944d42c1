"""Simulating a model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.integrator import CODES, Drive, System, Work, march
from deddi_core.models.model import Model

# Radians that the fastest mode turns in a step. RK4's frequency error is phase⁴/120.
FINE_PHASE = 0.1  # 1e-6: below the noise of any measurement
SCORING_PHASE = 0.2  # 1e-5: it changes no R² that is printed
COARSE_PHASE = 0.4  # 2e-4: enough to search with


def simulate(model: Model, force: Array, rate: float, start: Array | None = None, phase: float = FINE_PHASE) -> Array:
    """Return displacement, velocity and acceleration, shaped (3, DOFs, samples); NaN from where it diverges.

    `force` is the recorded force, and `start` all displacements and then all velocities.
    """
    drive = Drive(np.array(np.trim_zeros(force, "b"), float), 0, 1, model.force_dof, float(model.force_gain), 0)
    quiet = int(np.argmax(force != 0))
    motion, _ = run(
        system_of(model), drive._replace(force=drive.force[quiet:], first=quiet), start, 1 / rate, len(force), phase
    )
    motion[2, model.force_dof - 1] += model.force_gain * force / model.masses[model.force_dof - 1]
    return motion


def system_of(model: Model, columns: Mapping[tuple[int, str], int] | None = None) -> System:
    """Lay a model out for the integrator. `columns` places the sensitivity to (element index, field name)."""
    columns = columns or {}
    links: dict[tuple[int, ...], int] = {}
    elements = []
    for index, element in enumerate(model.elements):
        ends = (*element.between, *((0, element.acts_on) if element.acts_on else element.between))
        places = columns.get((index, "coefficient"), 0), columns.get((index, "shape"), 0)
        elements.append((links.setdefault(ends, len(links)), CODES[element.law], *places))
    return System(
        np.array([0.0, *(1 / mass for mass in model.masses)]),
        np.array(list(links), np.uint32).reshape(-1, 4),
        np.array(elements, np.uint32).reshape(-1, 4),
        np.array([(element.coefficient, element.shape or 0.0) for element in model.elements], float).reshape(-1, 2),
    )


def run(
    system: System,
    drive: Drive,
    start: Array | None,
    step: float,
    samples: int,
    phase: float,
    order: int = 0,
    columns: int = 0,
    start_column: int = 0,
) -> tuple[Array, Array]:
    """Return the motion, and `columns` columns of its derivative of that `order`: itself, then its sensitivities.

    From `start_column` on, if it is given, the columns are the sensitivities to the starting state.
    """
    dofs = len(system.inverse_masses) - 1
    tables = np.zeros((7, dofs + 1, max(columns, 1)))
    if start is not None:
        tables[:2, 1:, 0] = np.reshape(start, (2, dofs))
    if start_column:
        tables[:2, 1:, start_column : start_column + 2 * dofs] = np.eye(2 * dofs).reshape(2, dofs, -1)
    tables[2:4] = tables[:2]
    work = Work(tables, tables.reshape(7, -1), np.zeros((len(system.links), 2)))
    motion, output = np.empty((3, dofs, samples)), np.empty((dofs, samples, columns))
    filled = march(system, drive, work, float(step), float(phase), motion, order, output)
    motion[..., filled:] = output[:, filled:] = np.nan
    return motion, output
