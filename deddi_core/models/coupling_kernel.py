"""The couplings' part of the compiled loop: forces among several modes, and the mass solve of nonlinear inertia."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.compiled import inlined
from deddi_core.models.interpreter import execute
from deddi_core.models.tables import ROWS, A, Couplings, P, Q
from deddi_core.simd import LANES, add_at, load, store, with_first

LEAST_MODAL_MASS = 0.02  # of a mode's own; a model whose inertia falls under this is running away


@inlined
def couple(
    couplings: Couplings, frequencies: Array, work: Array, registers: Array, stage: int, sensitive: bool
) -> None:
    """Add the couplings to the accelerations. Every other force must be in them already."""
    count, base = len(frequencies), couplings.base
    for r in range(count):
        registers[base + r] = work[ROWS * r + Q, 0]
        registers[base + count + r] = work[ROWS * r + P, 0]
    execute(couplings.operations, 0, couplings.first_slope, registers)
    for n in range(len(couplings.forces)):
        add_at(work, ROWS * couplings.forces[n].row + A, 0, -registers[couplings.forces[n].register])
    accelerations = base + 2 * count
    for r in range(count):
        registers[accelerations + r] = work[ROWS * r + A, 0] - frequencies[r] ** 2 * work[ROWS * r + Q, 0]
    if len(couplings.masses):
        _factor_masses(couplings, count, registers)
        _solve_values(couplings.matrix, count, registers, accelerations)
    if sensitive or stage == 0:  # the length of the steps needs the slopes too
        probing = sensitive and stage == 1
        stop = len(couplings.operations) if probing else couplings.first_probe
        execute(couplings.operations, couplings.first_slope, stop, registers)
        if sensitive:
            _add_sensitivities(couplings, work, registers, probing)
    if len(couplings.masses):
        _solve_lanes(couplings.matrix, frequencies, work, registers)


@inlined
def coupling_stiffness(couplings: Couplings, registers: Array) -> float:
    """Return the most that the couplings add to a mode's squared frequency, as the present step began."""
    most = 0.0
    for n in range(len(couplings.slopes)):
        slope = couplings.slopes[n]
        if slope.column == ROWS * slope.row + Q:
            most = max(most, abs(registers[slope.register]))
    return most


@inlined
def _add_sensitivities(couplings: Couplings, work: Array, registers: Array, probing: bool) -> None:
    for n in range(len(couplings.slopes)):
        slope = couplings.slopes[n]
        row, size = ROWS * slope.row + A, registers[slope.register]
        value = work[row, 0]
        for k in range(0, work.shape[1], LANES):
            changed = load(work, row, k) - size * load(work, slope.column, k)
            store(work, row, k, changed if k else with_first(changed, value))
    for n in range(len(couplings.seeds)):
        seed = couplings.seeds[n]
        add_at(work, ROWS * seed.row + A, seed.column, -registers[seed.register])
    if not probing:
        return
    # Probes only rank candidates, so the midpoint rule serves: this one stage has a third of the step's weight.
    for n in range(len(couplings.probes)):
        probe = couplings.probes[n]
        work[ROWS * probe.row + A, probe.column] -= 3.0 * registers[probe.register]


@inlined
def _factor_masses(couplings: Couplings, count: int, registers: Array) -> None:
    """Leave the mass matrix's LU factors in its registers. It is positive definite, so it needs no pivoting."""
    matrix = couplings.matrix
    for i in range(count):
        for j in range(count):
            registers[matrix + count * i + j] = 1.0 if i == j else 0.0
    for n in range(len(couplings.masses)):
        mass = couplings.masses[n]
        registers[matrix + count * np.int64(mass.row) + np.int64(mass.column)] += registers[mass.register]
    for k in range(count):
        pivot = matrix + count * k + k
        if not registers[pivot] > LEAST_MODAL_MASS:
            registers[pivot] = np.nan
        for i in range(k + 1, count):
            row = matrix + count * i
            registers[row + k] /= registers[pivot]
            for j in range(k + 1, count):
                registers[row + j] -= registers[row + k] * registers[matrix + count * k + j]


@inlined
def _solve_values(matrix: int, count: int, registers: Array, first: int) -> None:
    """Turn the forces in the registers from `first` on into accelerations."""
    for i in range(count):
        for j in range(i):
            registers[first + i] -= registers[matrix + count * i + j] * registers[first + j]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            registers[first + i] -= registers[matrix + count * i + j] * registers[first + j]
        registers[first + i] /= registers[matrix + count * i + i]


@inlined
def _solve_lanes(matrix: int, frequencies: Array, work: Array, registers: Array) -> None:
    """The same for the work table, whose accelerations leave out the linear springs."""
    count = len(frequencies)
    for k in range(0, work.shape[1], LANES):
        for i in range(count):
            force = load(work, ROWS * i + A, k) - frequencies[i] ** 2 * load(work, ROWS * i + Q, k)
            for j in range(i):
                force = force - registers[matrix + count * i + j] * load(work, ROWS * j + A, k)
            store(work, ROWS * i + A, k, force)
        for i in range(count - 1, -1, -1):
            force = load(work, ROWS * i + A, k)
            for j in range(i + 1, count):
                force = force - registers[matrix + count * i + j] * load(work, ROWS * j + A, k)
            store(work, ROWS * i + A, k, (1.0 / registers[matrix + count * i + i]) * force)
        for i in range(count):
            store(
                work, ROWS * i + A, k, load(work, ROWS * i + A, k) + frequencies[i] ** 2 * load(work, ROWS * i + Q, k)
            )
