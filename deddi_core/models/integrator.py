"""The compiled Runge-Kutta loop, which carries the motion and its sensitivities to the parameters together.

Displacements and velocities have an entry for each DOF, the ground included. Numba's cache follows this file alone:
after changing a law's function, delete the `__pycache__` folder beside it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.compiled import inlined, kernel
from deddi_core.models.laws import LAWS, Terms

# The laws without a shape come first. A link sums those in one straight run, which is twice as fast as branching.
CODES = {name: code for code, name in enumerate(sorted(LAWS, key=lambda name: bool(LAWS[name].shape)))}
GAP = CODES["gap_spring"]
STABLE_DECAY = 1.5  # damping rate × step; RK4 is stable up to 2.78
KINK_REFINEMENT = 6  # times more steps where a gap closes or friction reverses
MAX_SUBSTEPS = 512  # a model that needs more is running away
RATE_MEMORY = 0.98  # per sample; the stiffest moment of a cycle sets the step for the rest of it
RUNAWAY = 1e12
X, V, TRIAL_X, TRIAL_V, A, SUM_V, SUM_A = range(7)  # the rows of a state

_L0, _L1, _L2, _L3, _L4, _L5, _L6, _L7, _gap, _friction = (inlined(LAWS[name].terms) for name in CODES)
LINK = np.dtype(
    [
        *((name, np.uint32) for name in ("lower", "upper", "pulled", "held")),
        *((name, np.uint32) for name in ("first", "shaped", "stop")),  # its elements; those with a shape lead
        ("coefficients", float, GAP),  # of the laws without a shape
        *((name, float) for name in ("up", "down")),  # the inverse masses of the DOFs pulled along and held back
        *((name, float) for name in ("stiffness", "damping")),  # the tangents, as last evaluated
    ],
    align=True,
)
ELEMENT = np.dtype(
    [("code", np.uint32), ("column", np.int32), ("shape_column", np.int32), ("coefficient", float), ("shape", float)],
    align=True,
)  # a column of -1 is none


class System(NamedTuple):
    inverse_masses: Array  # 0 for the ground
    links: NDArray[np.void]
    elements: NDArray[np.void]


class Drive(NamedTuple):
    force: Array  # at the fine rate, linear between samples and zero outside them
    first: int  # where `force` starts, in fine samples after the first output
    ratio: int  # fine samples per output
    dof: int
    gain: float
    gain_column: int  # among the sensitivities; -1 for none


class State(NamedTuple):
    motion: Array  # (7, DOFs + 1)
    tangent: Array  # (7, DOFs + 1, sensitivities)
    flat_tangent: Array  # the same memory, as (7, the rest)


@inlined
def _terms(code: int, d: float, v: float, s: float) -> Terms:
    if code >= GAP:
        return _gap(d, v, s) if code == GAP else _friction(d, v, s)
    if code < 4:
        return (
            (_L0(d, v, s) if code == 0 else _L1(d, v, s)) if code < 2 else (_L2(d, v, s) if code == 2 else _L3(d, v, s))
        )
    return (_L4(d, v, s) if code == 4 else _L5(d, v, s)) if code < 6 else (_L6(d, v, s) if code == 6 else _L7(d, v, s))


@inlined
def _plus(total: tuple[float, float, float], coefficient: float, terms: Terms) -> tuple[float, float, float]:
    return total[0] + coefficient * terms[0], total[1] + coefficient * terms[1], total[2] + coefficient * terms[2]


@inlined
def _accelerate(system: System, motion: Array) -> None:
    """Add the unforced accelerations at the trial state, and note each link's tangents."""
    for link in system.links:
        d = motion[TRIAL_X, link.upper] - motion[TRIAL_X, link.lower]
        v = motion[TRIAL_V, link.upper] - motion[TRIAL_V, link.lower]
        c = link.coefficients
        total = _plus(_plus((0.0, 0.0, 0.0), c[0], _L0(d, v, 0.0)), c[1], _L1(d, v, 0.0))
        total = _plus(_plus(total, c[2], _L2(d, v, 0.0)), c[3], _L3(d, v, 0.0))
        total = _plus(_plus(total, c[4], _L4(d, v, 0.0)), c[5], _L5(d, v, 0.0))
        total = _plus(_plus(total, c[6], _L6(d, v, 0.0)), c[7], _L7(d, v, 0.0))
        for n in range(link.first, link.shaped):
            e = system.elements[n]
            total = _plus(total, e.coefficient, _gap(d, v, e.shape) if e.code == GAP else _friction(d, v, e.shape))
        force, link.stiffness, link.damping = total
        motion[A, link.pulled] += link.up * force
        motion[A, link.held] -= link.down * force


@inlined
def _accelerate_tangent(system: System, motion: Array, tangent: Array) -> None:
    for link in system.links:
        i, j, pulled, held, up, down = link.lower, link.upper, link.pulled, link.held, link.up, link.down
        d, v = motion[TRIAL_X, j] - motion[TRIAL_X, i], motion[TRIAL_V, j] - motion[TRIAL_V, i]
        stiffness, damping = link.stiffness, link.damping
        for p in range(tangent.shape[2]):
            change = stiffness * (tangent[TRIAL_X, j, p] - tangent[TRIAL_X, i, p])
            change += damping * (tangent[TRIAL_V, j, p] - tangent[TRIAL_V, i, p])
            tangent[A, pulled, p] += up * change
            tangent[A, held, p] -= down * change
        for n in range(link.first, link.stop):
            e = system.elements[n]
            force, _, _, by_shape = _terms(e.code, d, v, e.shape)
            if e.column >= 0:
                tangent[A, pulled, e.column] += up * force
                tangent[A, held, e.column] -= down * force
            if e.shape_column >= 0:
                tangent[A, pulled, e.shape_column] += up * e.coefficient * by_shape
                tangent[A, held, e.shape_column] -= down * e.coefficient * by_shape


@inlined
def _advance(state: Array, stage: int, h: float) -> None:
    """Take in one stage's slopes, and set up the next trial state."""
    if stage == 3:
        for q in range(state.shape[1]):
            state[TRIAL_X, q] = state[X, q] = state[X, q] + h / 6.0 * (state[SUM_V, q] + state[TRIAL_V, q])
            state[TRIAL_V, q] = state[V, q] = state[V, q] + h / 6.0 * (state[SUM_A, q] + state[A, q])
            state[A, q] = state[SUM_V, q] = state[SUM_A, q] = 0.0
    else:
        weight, reach = 2.0 if stage else 1.0, h if stage == 2 else 0.5 * h
        for q in range(state.shape[1]):
            v, a = state[TRIAL_V, q], state[A, q]
            state[SUM_V, q] += weight * v
            state[SUM_A, q] += weight * a
            state[TRIAL_X, q], state[TRIAL_V, q], state[A, q] = state[X, q] + reach * v, state[V, q] + reach * a, 0.0


@inlined
def _fastest(system: System) -> tuple[float, float]:
    """Estimates of the highest angular frequency and the highest decay rate, in 1/s (Gershgorin's bounds)."""
    stiffest = stickiest = 0.0
    for dof in range(1, len(system.inverse_masses)):
        stiffness = damping = 0.0
        for link in system.links:
            if dof in (link.pulled, link.held):
                ends = 2.0 if link.lower else 1.0
                stiffness += ends * abs(link.stiffness)
                damping += ends * abs(link.damping)
        stiffest = max(stiffest, stiffness * system.inverse_masses[dof])
        stickiest = max(stickiest, damping * system.inverse_masses[dof])
    return np.sqrt(stiffest), stickiest


@inlined
def _kinks(system: System, motion: Array, step: float) -> tuple[bool, float]:
    """Whether a gap or a friction element may switch within the step, and the decay rate if friction sticks."""
    near, sticking = False, 0.0
    for link in system.links:
        for n in range(link.first, link.shaped):
            e, i, j = system.elements[n], link.lower, link.upper
            d, speed = motion[X, j] - motion[X, i], abs(motion[V, j] - motion[V, i])
            change, grip = 1.5 * step * abs(motion[A, j] - motion[A, i]), abs(e.coefficient) * (link.up + link.down)
            if e.code == GAP:
                near |= abs(abs(d) - e.shape) < step * (speed + change)
            elif speed < change + 3.0 * e.shape + step * grip:
                near |= change > e.shape
                sticking += grip / e.shape
    return near, sticking


@kernel
def march(
    system: System, drive: Drive, state: State, step: float, phase: float, history: Array, shown: int, output: Array
) -> int:
    """Fill `history` (3, DOFs, samples), and `output` (DOFs, samples, 1 + sensitivities) with X or V, as `shown`.

    Accelerations leave out the drive's own share. `phase` is the most, in radians, that the fastest mode may turn in
    one step. Returns the number of samples filled, which falls short if the motion ran away.
    """
    motion, tangent, flat_tangent = state
    force, first, ratio, struck, gain, gain_column = drive
    rows, sensitivities = motion.shape[1], tangent.shape[2]
    frequency, substeps, h = 0.0, 1, step
    for sample in range(history.shape[2]):
        fine = sample * ratio - first
        driven = -ratio <= fine < len(force)
        done, total = 0, 1
        while done < total:
            for stage in range(4):
                _accelerate(system, motion)
                if sensitivities:
                    _accelerate_tangent(system, motion, tangent)
                if stage == 0 and done == 0:
                    for dof in range(1, rows):
                        if not abs(motion[A, dof]) < RUNAWAY:
                            return sample
                        history[0, dof - 1, sample], history[1, dof - 1, sample] = motion[X, dof], motion[V, dof]
                        history[2, dof - 1, sample], output[dof - 1, sample, 0] = motion[A, dof], motion[shown, dof]
                        for p in range(sensitivities):
                            output[dof - 1, sample, p + 1] = tangent[shown, dof, p]
                    now, decay = _fastest(system)
                    near, sticking = _kinks(system, motion, step)
                    frequency = max(now, RATE_MEMORY * frequency)
                    if not step * frequency < MAX_SUBSTEPS * phase:
                        return sample
                    wanted = np.ceil(step * frequency / phase + 1e-9) * (KINK_REFINEMENT if near or driven else 1)
                    wanted = max(wanted, step * max(decay, sticking) / STABLE_DECAY)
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
                    motion[A, struck] += gain * push
                    if gain_column >= 0:
                        tangent[A, struck, gain_column] += push
                _advance(motion, stage, h)
                if sensitivities:
                    _advance(flat_tangent, stage, h)
            done += 1
    return history.shape[2]
