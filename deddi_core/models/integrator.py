"""The compiled loop, which carries a motion and its sensitivities together, and compares them with a record.

It works in the undamped modes of the linear springs, which it turns exactly; every other force goes through Lawson's
fourth-order Runge-Kutta steps.
"""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.compiled import inlined, kernel
from deddi_core.models import floors
from deddi_core.models import program as op
from deddi_core.models.coupling_kernel import couple, coupling_stiffness
from deddi_core.models.interpreter import execute
from deddi_core.models.port_kernel import add_port_forces, add_port_probes
from deddi_core.models.tables import (
    CHANGE,
    FIRST_Z,
    HALF_P,
    HALF_Q,
    MAX_SUBSTEPS,
    RATE,
    ROWS,
    SLIDER,
    SUM_P,
    SUM_Q,
    SUM_Z,
    A,
    Drive,
    P,
    Q,
    System,
    Target,
    Z,
)
from deddi_core.models.target_kernel import compare_sample
from deddi_core.simd import LANES, add_at, load, store

STABLE_DECAY = 1.5  # the most damping rate × step; Runge-Kutta is stable up to 2.78
KINK_REFINEMENT = 6  # times more steps where a gap closes or friction reverses, since the method loses its order there
KINK_LOOK_AHEAD = 1.3  # samples; a little over the coming one, since the kink's time is only extrapolated
STIFFNESS_MEMORY = 0.98  # of the fastest frequency, kept per sample; a cycle's stiffest moment sets its other steps too
RUNAWAY_ACCELERATION = 1e12  # m/s²; far beyond any structure's, and yet far from overflowing


@inlined
def _accelerate(
    system: System, drive: Drive, work: Array, registers: Array, u: float, stage: int, sensitive: bool
) -> None:
    """Fill in every acceleration but that of the springs which are turned exactly, and each internal state's rate."""
    count = len(system.frequencies)
    for r in range(count):
        for k in range(0, work.shape[1], LANES):
            store(work, ROWS * r + A, k, u * load(drive.pushes, 2 * r, k) + load(drive.pushes, 2 * r + 1, k))
    for n in range(len(system.linear)):
        entry = system.linear[n]
        row, source, weight = entry.row, entry.source, entry.weight
        for k in range(0, work.shape[1], LANES):
            store(work, row, k, load(work, row, k) + weight * load(work, source, k))
    for n in range(len(system.linear_seeds)):
        seed = system.linear_seeds[n]
        pull = work[seed.source, 0] * load(system.linear_slopes, n, 0)
        store(work, seed.row, seed.lane, load(work, seed.row, seed.lane) + pull)
    for p in range(len(system.ports)):
        if system.ports[p].acting:
            add_port_forces(system, p, work, registers, stage, sensitive)
        elif stage != 1 and not system.ports[p].stateful:
            continue
        if system.ports[p].probes < system.ports[p].stop:
            add_port_probes(system, p, work, registers, stage)
    if len(system.couplings.operations):
        couple(system.couplings, system.frequencies, work, registers, stage, sensitive)
    for n in range(len(system.mass_seeds)):
        seed, inertia = system.mass_seeds[n], 0.0
        for r in range(count):
            whole = work[ROWS * r + A, 0] - system.frequencies[r] ** 2 * work[ROWS * r + Q, 0]
            inertia += system.basis[seed.source, r] * whole
        for r in range(count):
            add_at(work, ROWS * r + A, seed.lane, -system.basis[seed.source, r] * inertia)


@inlined
def _advance(system: System, work: Array, turns: Array, stage: int, h: float) -> None:
    """Take in one stage's accelerations, and set up the next trial state.

    In half a step, a mode's own spring takes (q, p) to (cosine q + q_per_p p, p_per_q q + cosine p). `turns` holds
    those three numbers for each mode.
    """
    for r in range(len(system.frequencies)):
        at = ROWS * r
        cosine, q_per_p, p_per_q = turns[r, 0], turns[r, 1], turns[r, 2]
        for k in range(0, work.shape[1], LANES):
            a = load(work, at + A, k)
            if stage == 0:
                first_q = load(work, at + Q, k)
                first_p = load(work, at + P, k)
                half_q = cosine * first_q + q_per_p * first_p
                half_p = p_per_q * first_q + cosine * first_p
                store(work, at + HALF_Q, k, half_q)
                store(work, at + HALF_P, k, half_p)
                store(work, at + SUM_Q, k, half_q + (h / 6 * q_per_p) * a)
                store(work, at + SUM_P, k, half_p + (h / 6 * cosine) * a)
                q = half_q + (h / 2 * q_per_p) * a
                p = half_p + (h / 2 * cosine) * a
            elif stage == 3:
                sum_q = load(work, at + SUM_Q, k)
                sum_p = load(work, at + SUM_P, k)
                q = cosine * sum_q + q_per_p * sum_p
                p = p_per_q * sum_q + cosine * sum_p + (h / 6) * a
            else:  # the two middle stages; the next is taken half a step on after stage 1, and a whole one after 2
                store(work, at + SUM_P, k, load(work, at + SUM_P, k) + (h / 3) * a)
                q = load(work, at + HALF_Q, k)
                p = load(work, at + HALF_P, k) + (stage * h / 2) * a
                if stage == 2:
                    turned_q = cosine * q + q_per_p * p
                    p = p_per_q * q + cosine * p
                    q = turned_q
            store(work, at + Q, k, q)
            store(work, at + P, k, p)


@inlined
def _advance_states(system: System, work: Array, stage: int, h: float) -> None:
    """Take in one stage's rates of the internal states, by the classical Runge-Kutta rule."""
    weight = h / 3 if stage == 1 or stage == 2 else h / 6
    ahead = h if stage == 2 else h / 2  # where the next stage is taken
    for t in range(len(system.terms)):
        term = system.terms[t]
        if term.kind != RATE:
            continue
        for k in range(0, work.shape[1] if term.acting else LANES, LANES):
            change = load(work, term.row + CHANGE, k)
            if stage == 0:
                first = total = load(work, term.row + Z, k)
                store(work, term.row + FIRST_Z, k, first)
            else:
                first = load(work, term.row + FIRST_Z, k)
                total = load(work, term.row + SUM_Z, k)
            total = total + weight * change
            store(work, term.row + SUM_Z, k, total)
            store(work, term.row + Z, k, total if stage == 3 else first + ahead * change)


@inlined
def _fastest(system: System, work: Array, registers: Array, step: float) -> tuple[float, float, bool]:
    """Return the ports' squared frequency and decay rate over the coming sample, and whether a kink lies within it."""
    square, decay, kinked = coupling_stiffness(system.couplings, registers), system.decay, False
    for p in range(len(system.ports)):
        port = system.ports[p]
        if not port.acting:
            break
        d = v = a = 0.0
        for r in range(len(system.frequencies)):
            weight = system.directions[p, r]
            q = work[ROWS * r + Q, 0]
            d += weight * q
            v += weight * work[ROWS * r + P, 0]
            a += weight * (work[ROWS * r + A, 0] - system.frequencies[r] ** 2 * q)
        for t in range(port.first, port.probes):
            term = system.terms[t]
            stiffness = damping = before = ahead = 0.0
            if term.kind == SLIDER:
                square += abs(registers[term.base + op.COEFFICIENT]) * port.mobility
                continue
            # Now; and for a law with a kink also a little later, and at the kink if that lies between.
            for look in range(3 if term.kinked else 1):
                registers[term.base + op.D] = d + ahead * (v + ahead / 2 * a)
                registers[term.base + op.V] = v + ahead * a
                execute(system.operations, term.first, term.stop, registers)
                through_state = registers[term.force_z] * registers[term.state_v]
                stiffness = max(stiffness, abs(registers[term.force_d] + through_state))
                damping = max(damping, abs(registers[term.force_v]))
                kink = registers[term.kink]
                if look == 0:
                    ahead = KINK_LOOK_AHEAD * step
                    before = kink
                elif look == 1:
                    if kink * before >= 0.0:
                        break
                    kinked = True
                    ahead *= before / (before - kink)
            square += stiffness * port.mobility
            decay += damping * port.mobility
            if term.kind == RATE:
                decay += abs(registers[term.state_z])
    return square, decay, kinked


@inlined
def _fit_drive(drive: Drive, sample: int, scratch: Array, row: int) -> None:
    """Put the polynomial that the drive follows over the coming sample into this row, the highest power first."""
    powers, taps = drive.interpolation.shape
    for power in range(powers):
        total = 0.0
        for tap in range(taps):
            total += drive.interpolation[power, tap] * drive.samples[np.uint64(sample + tap)]
        scratch[row, power] = total


@inlined
def _drive_at(drive: Drive, scratch: Array, row: int, done: int, steps: int, stage: int) -> float:
    """Return the drive at this stage of a step, when so many of the sample's steps are done."""
    within_step = 0.5
    if stage == 0:
        within_step = 0.0
    elif stage == 3:
        within_step = 1.0
    part = (done + within_step) / max(steps, 1)
    u = 0.0
    for power in range(len(drive.interpolation)):
        u = u * part + scratch[row, power]
    return u


@inlined
def _record(system: System, work: Array, history: Array, sample: int) -> bool:
    """Return whether the motion is still bounded, and keep this sample of it unless `history` is empty."""
    for r in range(len(system.frequencies)):
        a = work[ROWS * r + A, 0] - system.frequencies[r] ** 2 * work[ROWS * r + Q, 0]
        if not abs(a) < RUNAWAY_ACCELERATION:
            return False
        if history.size:
            history[0, r, sample] = work[ROWS * r + Q, 0]
            history[1, r, sample] = work[ROWS * r + P, 0]
            history[2, r, sample] = a
    return True


@inlined
def _set_turns(system: System, turns: Array, h: float) -> None:
    """Fill in each mode's free motion over half a step of length h, as `_advance` takes it."""
    for r in range(len(system.frequencies)):
        omega = max(system.frequencies[r], floors.NEARLY_ZERO)
        sine = np.sin(omega * h / 2)
        turns[r, 0] = np.cos(omega * h / 2)
        turns[r, 1] = sine / omega
        turns[r, 2] = -sine * omega


@kernel
def march(
    system: System,
    drive: Drive,
    target: Target,
    work: Array,
    registers: Array,
    scratch: Array,
    sensitive: bool,
    samples: int,
    step: float,
    phase: float,
    history: Array,
) -> int:
    """Return how many samples were simulated, which falls short if the motion ran away.

    It fills the target's table, and `history` (3, coordinates, samples) unless that is empty. `phase` is the most, in
    radians, that the ports' motion may turn in one step. `scratch` has a row per coordinate, and one for the drive.
    """
    drive_row = len(system.frequencies)
    stateful = False
    for t in range(len(system.terms)):
        stateful |= system.terms[t].kind == RATE
    square, steps, h = 0.0, 0, step
    for sample in range(samples):
        compare_sample(target, work, sample)
        driven = drive.first <= sample < drive.stop
        if driven:
            _fit_drive(drive, sample, scratch, drive_row)
        done = 0
        while done == 0 or done < steps:
            for stage in range(4):
                u = _drive_at(drive, scratch, drive_row, done, steps, stage) if driven else 0.0
                _accelerate(system, drive, work, registers, u, stage, sensitive)
                if stage == 0 and done == 0:  # the accelerations are known now, and with them how many steps it takes
                    if not _record(system, work, history, sample):
                        return sample
                    now, decay, kinked = _fastest(system, work, registers, step)
                    square = max(now, STIFFNESS_MEMORY**2 * square)
                    wanted = np.floor(step * np.sqrt(system.pace**2 + square) / phase) + 1
                    if not wanted < MAX_SUBSTEPS:
                        return sample
                    if kinked:
                        wanted *= KINK_REFINEMENT
                    wanted = max(wanted, step * decay / STABLE_DECAY)
                    least = system.least_steps + 1 if driven else system.least_steps
                    needed = max(int(np.ceil(min(wanted, MAX_SUBSTEPS))), least)
                    if needed != steps:
                        steps, h = needed, step / needed
                        _set_turns(system, scratch, h)
                _advance(system, work, scratch, stage, h)
                if stateful:
                    _advance_states(system, work, stage, h)
            done += 1
    return samples
