"""The difference between a simulated record and the measured one, with its sensitivities.

The difference, not either signal, goes through the band's filters, so they bias nothing. It may also steer the
simulation, as a damper between the model's sensors and the real ones would. A steered simulation cannot slip a cycle,
so its error is nearly linear in the unknowns however far off they are, and even if the motion is chaotic.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models import integrator as core
from deddi_core.models import simulation
from deddi_core.models.evidence import Unknown
from deddi_core.models.layout import Layout
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices
from deddi_core.models.unknowns import SENSOR_KINDS
from deddi_core.records.observation import Observation
from deddi_core.signals import calculus, interpolation
from deddi_core.simd import LANES

MOST_CORRECTED = 0.6  # of an error, in one sample; more would overshoot
_UNFILTERED = np.array([[1.0, 0, 0, 1, 0, 0]])


@dataclass(frozen=True, eq=False)
class Run:
    """What a simulation needs besides the model, and differs from record to record: no two blows land alike."""

    point: int  # the struck DOF of a lumped model, or 0
    drive: Array  # the force gain at that DOF, or else b itself; empty for a free decay
    start: Array | None  # all displacements, then all velocities; None for rest
    offset: float = 0.0  # of a lasting drive
    held: bool = False  # its drive is the reference for the scale of mass, and is not fitted

    def vector(self, model: Model) -> Array:
        if not len(self.drive):
            return np.zeros(model.coordinates)
        return self.drive[0] * model.drive_vector(self.point) if self.point else self.drive


@dataclass(frozen=True, eq=False)
class Compared:
    errors: Array  # simulated less measured, and then its sensitivities: (sensors, kept samples, lanes)
    motion: Array  # of the coordinates, if it was kept
    bounded: bool


def steering_for(model: Model, damping_ratio: float, lowest: float, rate: float) -> Array:
    """The correction of each coordinate per second and unit error, that damps each mode's error by this ratio."""
    root = np.sqrt(model.masses)
    stiffness = linear_matrices(model)[0] / np.outer(root, root)
    squares, vectors = np.linalg.eigh(stiffness + stiffness.T)
    basis = vectors / root[:, None]
    gains = np.array([model.sensor(s).gain for s in range(model.dofs)])[:, None]
    seen = gains * model.sensor_matrix() @ basis
    weighted = seen * (root[:, None] / gains) ** 2 if model.form == "lumped" else seen / (seen**2).sum(1)[:, None]
    decays = 2 * damping_ratio * np.sqrt((squares / 2).clip((2 * np.pi * lowest) ** 2))
    decays = decays.clip(max=MOST_CORRECTED * rate * min(0.5, model.dofs / model.coordinates))
    steering = basis @ (weighted * decays / (weighted * seen).sum(0).clip(1e-300)).T
    strongest = np.abs(np.linalg.eigvals(gains * model.sensor_matrix() @ steering)).max()
    return steering / max(1.0, strongest / (MOST_CORRECTED * rate))


def compare(
    model: Model,
    layout: Layout,
    seen: Observation,
    run: Run,
    phase: float,
    lanes: Mapping[Unknown, int],
    steering: Array | None = None,
    gate: Array | None = None,
    raw: bool = False,
) -> Compared:
    """`lanes` may also hold ("drive", k), ("offset",) and ("start", k). If `raw`, nothing is filtered, and the motion is kept."""
    width, basis = -(-(1 + len(lanes)) // LANES) * LANES, layout.system.basis
    gains = np.array([model.sensor(s).gain for s in range(model.dofs)])
    signals, shape_seeds, signal_seeds = _sensors(model, seen, lanes, basis)
    sections = np.vstack([seen.sections[:1], _UNFILTERED]) if raw else seen.sections
    thinning = 1 if raw else seen.thinning
    table = simulation.aligned(model.dofs * -(-seen.samples // thinning), width, np.empty)
    target = core.Target(
        signals,
        gains[:, None] * model.sensor_matrix() @ basis,
        min(seen.order, 1),
        seen.order == 2,
        shape_seeds,
        signal_seeds,
        sections,
        np.zeros((0, 0)) if steering is None else layout.inverse @ steering / seen.rate,
        np.zeros(0) if steering is None else np.ones(seen.samples) if gate is None else gate,
        thinning,
        simulation.aligned(model.dofs * (2 + 2 * len(sections)), width),
        table,
    )
    samples = seen.drive + run.offset if run.offset else seen.drive
    drive = simulation.drive_of(layout, samples, run.vector(model), _drive_seeds(model, run, lanes, basis))
    work = simulation.first_state(layout, run.start, width, lanes.get(("start", 0), 0))
    bounded, motion = simulation.run(layout, drive, target, work, seen.samples, seen.rate, phase, bool(lanes), raw)
    return Compared(table.reshape(model.dofs, -1, width), motion, bounded)


def corrected(model: Model, seen: Observation) -> Array:
    """The measured rows, with the sensors' own high-pass filters and delays undone."""
    rows = seen.measured.copy()
    for row, sensor in zip(rows, model.sensors, strict=False):
        if sensor.highpass:
            row += 2 * np.pi * sensor.highpass * interpolation.integral(row[None], seen.rate)[0]
        row[:] = interpolation.delayed(row, -sensor.delay * seen.rate)
    return rows


def _sensors(
    model: Model, seen: Observation, lanes: Mapping[Unknown, int], basis: Array
) -> tuple[Array, core.Records, core.Records]:
    measured, shapes = corrected(model, seen), model.sensor_matrix() @ basis
    signals, by_shape, by_signal = [*measured], [], []
    ground = interpolation.integral(seen.force[None], seen.rate)[0] if seen.base and seen.order == 2 else None

    def seed(lane: int, s: int, signal: Array) -> None:
        by_signal.append((lane, s, len(signals), 1.0))
        signals.append(signal)

    for (kind, *members), lane in lanes.items():
        if kind == "shape":
            by_shape.append((lane, *members, model.sensor(members[0]).gain))
        for s in members if kind in SENSOR_KINDS else ():
            if kind == "gain":
                by_shape += [(lane, s, r, weight) for r, weight in enumerate(shapes[s])]
                if ground is not None:
                    seed(lane, s, ground)
            elif kind == "highpass":
                seed(lane, s, -2 * np.pi * interpolation.integral(seen.measured[s : s + 1], seen.rate)[0])
            else:
                seed(lane, s, -calculus.differentiate(measured[s], seen.rate))
    table = np.array(signals)
    if ground is not None:
        table[: model.dofs] -= np.outer([model.sensor(s).gain for s in range(model.dofs)], ground)
    return table, np.array(by_shape, core.SEED), np.array(by_signal, core.SEED)


def _drive_seeds(model: Model, run: Run, lanes: Mapping[Unknown, int], basis: Array) -> core.Records:
    seeds = []
    for unknown, lane in lanes.items() if len(run.drive) else ():
        match unknown:
            case ("drive", k):
                weights = model.drive_vector(run.point) @ basis if run.point else basis[k]
            case ("offset",):
                weights = run.vector(model) @ basis
            case ("mass", i) if model.base:
                weights = -run.drive[0] * basis[i]
            case _:
                continue
        seeds += [(lane, r, unknown != ("offset",), weight) for r, weight in enumerate(weights) if weight]
    return np.array(seeds, core.SEED)
