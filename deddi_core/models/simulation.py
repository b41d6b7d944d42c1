"""Simulating a model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.integrator import CODES, ELEMENT, GAP, LINK, TRIAL_V, TRIAL_X, Drive, State, System, V, X, march
from deddi_core.models.model import Model

# Radians that the fastest mode turns in a step. RK4's frequency error is phase⁴/120.
FINE_PHASE = 0.1  # 1e-6: below the noise of any measurement
SCORING_PHASE = 0.2  # 1e-5: it changes no R² that is printed
COARSE_PHASE = 0.4  # 2e-4: enough to search with

_Row = tuple[int, int, int, float, float]  # as `ELEMENT`


def simulate(model: Model, force: Array, rate: float, start: Array | None = None, phase: float = FINE_PHASE) -> Array:
    """Return displacement, velocity and acceleration, shaped (3, DOFs, samples); NaN from where it diverges.

    `force` is the recorded force, and `start` all displacements and then all velocities.
    """
    drive = Drive(np.array(np.trim_zeros(force, "b"), float), 0, 1, model.force_dof, float(model.force_gain), -1)
    quiet = int(np.argmax(force != 0))
    motion, _ = run(
        system_of(model), drive._replace(force=drive.force[quiet:], first=quiet), start, 1 / rate, len(force), phase
    )
    motion[2, model.force_dof - 1] += model.force_gain * force / model.masses[model.force_dof - 1]
    return motion


def system_of(model: Model, columns: Mapping[tuple[int, str], int] | None = None) -> System:
    """Lay a model out for the integrator. `columns` places the sensitivity to (element index, field name), from 1."""
    columns, inverse_masses = columns or {}, [0.0, *(1 / mass for mass in model.masses)]
    by_link: dict[tuple[int, int, int, int], list[_Row]] = {}
    for n, element in enumerate(model.elements):
        ends = (*element.between, *((0, element.acts_on) if element.acts_on else element.between))
        places = columns.get((n, "coefficient"), 0) - 1, columns.get((n, "shape"), 0) - 1
        by_link.setdefault(ends, []).append((CODES[element.law], *places, element.coefficient, element.shape or 0.0))
    links = []
    elements: list[_Row] = []
    for ends, members in by_link.items():
        coefficients, first = [0.0] * len(CODES), len(elements)
        for code, *_, coefficient, _ in members:
            coefficients[code] += coefficient
        shaped = [member for member in members if member[0] >= GAP and member[3]]
        elements += shaped + [member for member in members if member[0] < GAP or not member[3]]
        span = first, first + len(shaped), len(elements)
        links.append((*ends, *span, coefficients[:GAP], inverse_masses[ends[2]], inverse_masses[ends[3]], 0.0, 0.0))
    return System(np.array(inverse_masses), np.array(links, LINK), np.array(elements, ELEMENT))


def run(
    system: System,
    drive: Drive,
    start: Array | None,
    step: float,
    samples: int,
    phase: float,
    order: int = 0,
    columns: int = 1,
    start_column: int = 0,
) -> tuple[Array, Array]:
    """Return the motion, and `columns` columns of displacement (`order` 0) or velocity (1): it, then its sensitivities.

    From `start_column` on, if it is given, the columns are the sensitivities to the starting state.
    """
    dofs = len(system.inverse_masses) - 1
    motion, tangent = np.zeros((7, dofs + 1)), np.zeros((7, dofs + 1, columns - 1))
    if start is not None:
        motion[[X, V], 1:] = motion[[TRIAL_X, TRIAL_V], 1:] = np.reshape(start, (2, dofs))
    if start_column:
        own, unit = slice(start_column - 1, start_column - 1 + 2 * dofs), np.eye(2 * dofs).reshape(2, dofs, -1)
        tangent[[X, V], 1:, own] = tangent[[TRIAL_X, TRIAL_V], 1:, own] = unit
    state = State(motion, tangent, tangent.reshape(7, -1))
    history, output = np.empty((3, dofs, samples)), np.empty((dofs, samples, columns))
    filled = march(system, drive, state, float(step), float(phase), history, V if order else X, output)
    history[..., filled:] = output[:, filled:] = np.nan
    return history, output
