"""The compiled Runge-Kutta loop, which carries the motion and its sensitivities to the parameters together.

Displacements and velocities have a row for each DOF, the ground included. Column 0 is the motion, and
every other column is its derivative by one parameter. Numba's cache follows this file alone: after changing a law's
function, touch this file.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.compiled import inlined, kernel
from deddi_core.models.laws import LAWS, Terms

CODES = {name: code for code, name in enumerate(LAWS)}
GAP, FRICTION = CODES["gap_spring"], CODES["friction"]
STABLE_DECAY = 1.5  # damping rate × step; RK4 is stable up to 2.78
KINK_REFINEMENT = 6  # times more steps where a gap closes or friction reverses
MAX_SUBSTEPS = 512  # a model that needs more is running away
RATE_MEMORY = 0.98  # per sample; the stiffest moment of a cycle sets the step for the rest of it
RUNAWAY = 1e12

_L0, _L1, _L2, _L3, _L4, _L5, _L6, _L7, _L8, _L9 = (inlined(law.terms) for law in LAWS.values())


class System(NamedTuple):
    inverse_masses: Array  # 0 for the ground
    links: NDArray[np.uint32]  # per link: lower DOF, upper DOF, the DOF pulled along, the DOF held back
    elements: NDArray[np.uint32]  # per element: link, law, column of its coefficient, column of its shape; 0 for none
    values: Array  # per element: coefficient, shape


class Drive(NamedTuple):
    force: Array  # at the fine rate, linear between samples and zero outside them
    first: int  # where `force` starts, in fine samples after the first output
    ratio: int  # fine samples per output
    dof: int
    gain: float
    gain_column: int


class Work(NamedTuple):
    tables: Array  # (7, rows, columns): x and v, their trial values, then zeros for a and the sums over the stages
    flat: Array  # the same memory, one row to a table
    slopes: Array  # per link: stiffness, damping


@inlined
def _terms(code: int, d: float, v: float, s: float) -> Terms:
    if code == 0:
        return _L0(d, v, s)
    if code == 5:
        return _L5(d, v, s)
    if code == 1:
        return _L1(d, v, s)
    if code == 2:
        return _L2(d, v, s)
    if code == 3:
        return _L3(d, v, s)
    if code == 4:
        return _L4(d, v, s)
    if code == 6:
        return _L6(d, v, s)
    if code == 7:
        return _L7(d, v, s)
    if code == 8:
        return _L8(d, v, s)
    return _L9(d, v, s)


@inlined
def _accelerate(system: System, x: Array, v: Array, a: Array, slopes: Array) -> None:
    """Add the unforced accelerations and their sensitivities to `a`, and fill `slopes` with each link's tangents."""
    inverse_masses, links, elements, values = system
    for link in range(len(links)):
        slopes[link, 0] = slopes[link, 1] = 0.0
    for e in range(len(elements)):
        link = elements[e, 0]
        i, j, pulled, held = links[link, 0], links[link, 1], links[link, 2], links[link, 3]
        coefficient = values[e, 0]
        force, by_d, by_v, by_shape = _terms(elements[e, 1], x[j, 0] - x[i, 0], v[j, 0] - v[i, 0], values[e, 1])
        slopes[link, 0] += coefficient * by_d
        slopes[link, 1] += coefficient * by_v
        up, down = inverse_masses[pulled], inverse_masses[held]
        a[pulled, 0] += up * coefficient * force
        a[held, 0] -= down * coefficient * force
        if elements[e, 2]:
            a[pulled, elements[e, 2]] += up * force
            a[held, elements[e, 2]] -= down * force
        if elements[e, 3]:
            a[pulled, elements[e, 3]] += up * coefficient * by_shape
            a[held, elements[e, 3]] -= down * coefficient * by_shape
    if x.shape[1] > 1:
        for link in range(len(links)):
            i, j, pulled, held = links[link, 0], links[link, 1], links[link, 2], links[link, 3]
            by_d, by_v, up, down = slopes[link, 0], slopes[link, 1], inverse_masses[pulled], inverse_masses[held]
            for p in range(1, x.shape[1]):
                change = by_d * (x[j, p] - x[i, p]) + by_v * (v[j, p] - v[i, p])
                a[pulled, p] += up * change
                a[held, p] -= down * change


@inlined
def _fastest(system: System, slopes: Array) -> tuple[float, float]:
    """Bounds on the highest angular frequency and the highest decay rate, in 1/s."""
    inverse_masses, links = system.inverse_masses, system.links
    stiffest = stickiest = 0.0
    for dof in range(1, len(inverse_masses)):
        stiffness = damping = 0.0
        for link in range(len(links)):
            if links[link, 2] == dof or links[link, 3] == dof:
                ends = 2.0 if links[link, 0] else 1.0
                stiffness += ends * abs(slopes[link, 0])
                damping += ends * abs(slopes[link, 1])
        stiffest = max(stiffest, stiffness * inverse_masses[dof])
        stickiest = max(stickiest, damping * inverse_masses[dof])
    return np.sqrt(stiffest), stickiest


@inlined
def _kinks(system: System, x: Array, v: Array, a: Array, step: float) -> tuple[bool, float]:
    """Whether a gap or a friction element may switch within the step, and the decay rate if friction sticks."""
    inverse_masses, links, elements, values = system
    near, sticking = False, 0.0
    for e in range(len(elements)):
        code, coefficient, shape = elements[e, 1], abs(values[e, 0]), values[e, 1]
        if code in (GAP, FRICTION) and coefficient > 0.0:
            i, j = links[elements[e, 0], 0], links[elements[e, 0], 1]
            d, speed, mobility = x[j, 0] - x[i, 0], abs(v[j, 0] - v[i, 0]), inverse_masses[i] + inverse_masses[j]
            change = 1.5 * step * abs(a[j, 0] - a[i, 0])
            if code == GAP:
                near |= abs(abs(d) - shape) < step * (speed + change)
            elif speed < change + 3.0 * shape + step * coefficient * mobility:
                near |= change > shape
                sticking += coefficient * mobility / shape
    return near, sticking


@kernel
def march(
    system: System, drive: Drive, work: Work, step: float, phase: float, motion: Array, order: int, output: Array
) -> int:
    """Fill `motion` (3, DOFs, samples), and `output` (DOFs, samples, columns) with the derivative of that `order`.

    Accelerations leave out the drive's own share. `phase` is the most, in radians, that the fastest mode may turn in
    one step. Returns the number of samples filled, which falls short if the motion ran away.
    """
    rows, (tables, flat, slopes) = len(system.inverse_masses), work
    x, v, trial_x, trial_v, a = tables[0], tables[1], tables[2], tables[3], tables[4]
    flat_x, flat_v, flat_trial_x, flat_trial_v, flat_a = flat[0], flat[1], flat[2], flat[3], flat[4]
    sum_v, sum_a = flat[5], flat[6]
    force, first, ratio, struck, gain, gain_column = drive
    frequency, pieces, substeps, h = 0.0, 1, 1, step
    for sample in range(motion.shape[2]):
        fine = sample * ratio - first
        driven = -ratio <= fine < len(force)
        done, total = 0, 1
        while done < total:
            for stage in range(4):
                _accelerate(system, trial_x, trial_v, a, slopes)
                if stage == 0 and done == 0:
                    for dof in range(1, rows):
                        if not abs(a[dof, 0]) < RUNAWAY:
                            return sample
                        motion[0, dof - 1, sample], motion[1, dof - 1, sample] = x[dof, 0], v[dof, 0]
                        motion[2, dof - 1, sample] = a[dof, 0]
                        for p in range(output.shape[2]):
                            output[dof - 1, sample, p] = (
                                x[dof, p] if order == 0 else v[dof, p] if order == 1 else a[dof, p]
                            )
                    now, decay = _fastest(system, slopes)
                    near, sticking = _kinks(system, x, v, a, step)
                    frequency = max(now, RATE_MEMORY * frequency)
                    wanted = np.ceil(step * frequency / phase + 1e-9) * (KINK_REFINEMENT if near or driven else 1)
                    wanted = max(wanted, step * max(decay, sticking) / STABLE_DECAY)
                    if not step * frequency < MAX_SUBSTEPS * phase:
                        return sample
                    pieces = ratio if driven else 1
                    substeps = int(np.ceil(min(wanted, MAX_SUBSTEPS) / pieces))
                    total = pieces * substeps
                    h = step / total
                if driven:
                    index = fine + done // substeps
                    before = force[index] if 0 <= index < len(force) else 0.0
                    after = force[index + 1] if -1 <= index < len(force) - 1 else 0.0
                    share = (done % substeps + (0.0 if stage == 0 else 1.0 if stage == 3 else 0.5)) / substeps
                    push = (before + share * (after - before)) * system.inverse_masses[struck]
                    a[struck, 0] += gain * push
                    if gain_column:
                        a[struck, gain_column] += push
                if stage == 3:
                    for q in range(len(flat_x)):
                        flat_trial_x[q] = flat_x[q] = flat_x[q] + h / 6.0 * (sum_v[q] + flat_trial_v[q])
                        flat_trial_v[q] = flat_v[q] = flat_v[q] + h / 6.0 * (sum_a[q] + flat_a[q])
                        flat_a[q] = 0.0
                else:
                    kept, weight, reach = 1.0 * (stage > 0), 2.0 if stage else 1.0, h if stage == 2 else 0.5 * h
                    for q in range(len(flat_x)):
                        sum_v[q] = kept * sum_v[q] + weight * flat_trial_v[q]
                        sum_a[q] = kept * sum_a[q] + weight * flat_a[q]
                        flat_trial_x[q] = flat_x[q] + reach * flat_trial_v[q]
                        flat_trial_v[q] = flat_v[q] + reach * flat_a[q]
                        flat_a[q] = 0.0
            done += 1
    return motion.shape[2]
