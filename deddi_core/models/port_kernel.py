"""The ports' part of the compiled loop: the forces of the local laws, and their sensitivities."""

from __future__ import annotations

from deddi_core.arrays import Array
from deddi_core.compiled import inlined
from deddi_core.models import program as op
from deddi_core.models.interpreter import execute
from deddi_core.models.tables import (
    CHANGE,
    DISPLACEMENT,
    FORCE,
    RATE,
    ROWS,
    SLIDER,
    SLIP,
    SPEED,
    A,
    P,
    Q,
    System,
    Z,
)
from deddi_core.simd import LANES, add_at, load, store, with_first, zeros


@inlined
def add_port_forces(system: System, p: int, work: Array, registers: Array, stage: int, sensitive: bool) -> None:
    """Add the forces of a port's acting terms."""
    port, count, width = system.ports[p], len(system.frequencies), work.shape[1]
    displacements = ROWS * count + DISPLACEMENT
    speeds = ROWS * count + SPEED
    forces = ROWS * count + FORCE
    for k in range(0, width, LANES):
        displacement = speed = zeros()
        for r in range(count):
            displacement = displacement + system.directions[p, r] * load(work, ROWS * r + Q, k)
            speed = speed + system.directions[p, r] * load(work, ROWS * r + P, k)
        store(work, displacements, k, displacement)
        store(work, speeds, k, speed)
        store(work, forces, k, zeros())
    d, v = work[displacements, 0], work[speeds, 0]
    for n in range(port.first_turn, port.stop_turn):
        seed = system.turn_seeds[n]
        add_at(work, displacements, seed.lane, seed.weight * work[ROWS * seed.row + Q, 0])
        add_at(work, speeds, seed.lane, seed.weight * work[ROWS * seed.row + P, 0])
    force = stiffness = damping = 0.0
    for t in range(port.first, port.probes):
        term = system.terms[t]
        if term.kind == SLIDER:
            own, stuck = _slide(system, t, work, registers, d, stage, sensitive)
            force += own
            stiffness += stuck
            continue
        registers[term.base + op.D], registers[term.base + op.V] = d, v
        registers[term.base + op.Z] = work[term.row + Z, 0]
        execute(system.operations, term.first, term.stop if sensitive else term.values, registers)
        force += registers[term.force]
        stiffness += registers[term.force_d]
        damping += registers[term.force_v]
        if term.kind == RATE:
            for k in range(0, width, LANES):
                z = load(work, term.row + Z, k)
                change = registers[term.state_v] * load(work, speeds, k)
                change = change + registers[term.state_d] * load(work, displacements, k) + registers[term.state_z] * z
                store(work, term.row + CHANGE, k, change if k else with_first(change, registers[term.state]))
                store(work, forces, k, load(work, forces, k) + registers[term.force_z] * z)
        for n in range(term.first_seed, term.stop_seed):
            own_seed = system.term_seeds[n]
            add_at(work, forces, own_seed.lane, own_seed.weight * registers[own_seed.force])
            if term.kind == RATE:
                add_at(work, term.row + CHANGE, own_seed.lane, own_seed.weight * registers[own_seed.state])
    for k in range(0, width, LANES):
        total = stiffness * load(work, displacements, k) + damping * load(work, speeds, k) + load(work, forces, k)
        total = total if k else with_first(total, force)
        for r in range(count):
            store(work, ROWS * r + A, k, load(work, ROWS * r + A, k) - system.pushes[p, r] * total)
    for r in range(count):
        if system.mobility_lanes[r]:
            add_at(work, ROWS * r + A, system.mobility_lanes[r], -system.pushes[p, r] * force)
    for n in range(port.first_turn, port.stop_turn):
        seed = system.turn_seeds[n]
        add_at(work, ROWS * seed.row + A, seed.lane, -seed.weight * force)


@inlined
def _slide(
    system: System, t: int, work: Array, registers: Array, d: float, stage: int, sensitive: bool
) -> tuple[float, float]:
    """Return the force and stiffness of a spring in series with a slider, which is dragged as a step starts."""
    term, rows = system.terms[t], ROWS * len(system.frequencies)
    spring = registers[term.base + op.COEFFICIENT]
    slip = registers[term.base + SLIP]
    displacement = d - work[term.row, 0]  # the spring's extension
    way = 0.0  # in which the slider slips; 0 while it sticks
    if abs(displacement) > slip:
        way = 1.0 if displacement > 0 else -1.0
        displacement = way * slip
        if stage == 0:
            for k in range(0, work.shape[1], LANES):
                dragged = load(work, rows + DISPLACEMENT, k)
                store(work, term.row, k, dragged if k else with_first(dragged, d - displacement))
    elif sensitive:
        for k in range(0, work.shape[1], LANES):
            store(work, rows + FORCE, k, load(work, rows + FORCE, k) - spring * load(work, term.row, k))
    for n in range(term.first_seed, term.stop_seed):
        seed = system.term_seeds[n]
        if seed.force == term.base + op.COEFFICIENT:
            add_at(work, rows + FORCE, seed.lane, seed.weight * displacement)
        elif way:
            add_at(work, rows + FORCE, seed.lane, seed.weight * way * spring)
            if not stage:
                add_at(work, term.row, seed.lane, -seed.weight * way)
    return spring * displacement, 0.0 if way else spring


@inlined
def add_port_probes(system: System, p: int, work: Array, registers: Array, stage: int) -> None:
    """Add what the terms with a coefficient of zero would do to their own lanes.

    They only rank candidates, so the midpoint rule serves: stage 1 alone, which has a third of the step's weight.
    """
    port, count = system.ports[p], len(system.frequencies)
    d = v = 0.0
    for r in range(count):
        d += system.directions[p, r] * work[ROWS * r + Q, 0]
        v += system.directions[p, r] * work[ROWS * r + P, 0]
    stop = port.stop if stage == 1 else port.probes + port.stateful  # a state must be carried through every stage
    for t in range(port.probes, stop):
        term = system.terms[t]
        seed = system.term_seeds[term.first_seed]
        z = work[term.row + Z, 0]
        if term.kind == SLIDER:
            force = min(max(d - z, -registers[term.base + SLIP]), registers[term.base + SLIP])
            work[term.row, 0] = d - force
        else:
            registers[term.base + op.D], registers[term.base + op.V], registers[term.base + op.Z] = d, v, z
            execute(system.operations, term.first, term.stop, registers)
            force = registers[seed.force]
        if term.kind == RATE:
            store(work, term.row + CHANGE, 0, with_first(zeros(), registers[term.state]))
        if stage == 1:
            for r in range(count):
                work[ROWS * r + A, seed.lane] -= 3.0 * seed.weight * force * system.pushes[p, r]
