"""The difference between a simulated record and the measured one, with its sensitivities.

The difference, not either signal, goes through the band's filters, so they bias nothing. It may also be fed back,
as in an observer: like a damper between the model's sensors and the real ones. The simulation then cannot slip a cycle,
so its error is nearly linear in the unknowns however far off they are, and even if the motion is chaotic.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.models import simulation, tables
from deddi_core.models.evidence import Unknown
from deddi_core.models.layout import Layout
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices
from deddi_core.models.parts import MeasuringChain
from deddi_core.records.observation import Observation
from deddi_core.signals import calculus, interpolation
from deddi_core.simd import LANES

MOST_CORRECTED = 0.6  # of an error, in one sample; more would overshoot
# Of the best-seen mode's visibility. One that the sensors hardly see would be shaken by the errors of the others.
LEAST_VISIBILITY = 0.2
_UNFILTERED = np.array([[1.0, 0, 0, 1, 0, 0]])


@dataclass(frozen=True, eq=False)
class Run:
    """What a simulation needs besides the model, and differs from record to record: no two impacts land alike."""

    point: int  # the struck DOF of a lumped model, or 0
    drive: Array  # the force gain at that DOF, or else b itself; empty for a free decay
    start: Array | None  # all displacements, then all velocities; None for rest
    offset: float = 0.0  # of a lasting drive
    held: bool = False  # its drive is the reference for the scale of mass, and is not fitted
    shaker: int | None = None  # the first of several driven records that share one drive, by its number

    def vector(self, model: Model) -> Array:
        """Return b, the force on each coordinate per unit of the recorded drive."""
        if not len(self.drive):
            return np.zeros(model.coordinates)
        return self.drive[0] * model.drive_vector(self.point) if self.point else self.drive


@dataclass(frozen=True, eq=False)
class Compared:
    errors: Array  # simulated less measured, and then its sensitivities: (sensors, kept samples, lanes)
    motion: Array  # of the coordinates, if it was kept
    bounded: bool


def feedback_for(model: Model, damping_ratio: float, lowest: float, rate: float) -> Array:
    """Return each coordinate's correction per second and unit error, that damps each mode's error by this ratio."""
    root = np.sqrt(model.masses)
    stiffness = linear_matrices(model)[0] / np.outer(root, root)
    doubled_squares, vectors = np.linalg.eigh(stiffness + stiffness.T)
    omega = np.sqrt((doubled_squares / 2).clip((2 * np.pi * lowest) ** 2))
    basis = vectors / root[:, None]
    shapes = model.sensor_matrix()
    readings = shapes @ basis  # of each mode, at each sensor
    weights = root**2 if model.form == "lumped" else 1 / (shapes**2).sum(1).clip(TINY)
    most_decay = MOST_CORRECTED * rate
    # With fewer sensors than modes, several modes' corrections add up in each sensor.
    decays = (2 * damping_ratio * omega).clip(max=most_decay * min(0.5, model.dofs / model.coordinates))
    visibility = weights @ readings**2
    visibility = np.maximum(visibility, LEAST_VISIBILITY * visibility.max())
    feedback = basis @ (weights[:, None] * readings * decays / visibility).T
    fastest_decay = np.abs(np.linalg.eigvals(shapes @ feedback)).max()
    return feedback / max(1.0, fastest_decay / most_decay)


def compare(
    model: Model,
    layout: Layout,
    observation: Observation,
    run: Run,
    phase: float,
    lanes: Mapping[Unknown, int],
    feedback: Array | None = None,
    gate: Array | None = None,
    raw: bool = False,
) -> Compared:
    """Return the simulation less the record, with its sensitivities in `lanes`.

    `lanes` may also hold ("drive", k), ("offset",) and ("start", k).

    If `raw`, nothing is filtered, and the motion is kept.
    """
    width = LANES * math.ceil((1 + len(lanes)) / LANES)
    target = _target(model, layout, observation, lanes, width, feedback, gate, raw)
    samples = observation.drive + run.offset if run.offset else observation.drive
    drive = simulation.drive_of(layout, samples, run.vector(model), width)
    _seed_drive(drive.pushes, model, run, lanes, layout.system.basis)
    work = simulation.first_state(layout, run.start, width, lanes.get(("start", 0), 0))
    bounded, motion = simulation.run(
        layout, drive, target, work, observation.samples, observation.rate, phase, bool(lanes), raw
    )
    errors = target.table.reshape(model.dofs, -1, width)
    if not bounded:
        return Compared(errors, motion, bounded)
    # Errors feed back in units of the true motion, and count in those of the sensor; so no gain can shrink them.
    for s in range(model.dofs):
        gain = model.sensor(s).gain
        if gain != 1:
            errors[s] *= gain
        if lane := lanes.get(("gain", s)):
            errors[s, :, lane] += errors[s, :, 0] / gain
    return Compared(errors, motion, bounded)


def _target(
    model: Model,
    layout: Layout,
    observation: Observation,
    lanes: Mapping[Unknown, int],
    width: int,
    feedback: Array | None,
    gate: Array | None,
    raw: bool,
) -> tables.Target:
    """Return the record as the integrator takes it, with an empty table for the errors."""
    basis, order = layout.system.basis, min(observation.order, 1)
    signals, shape_seeds, signal_seeds = _sensors(model, observation, lanes)
    sections = np.vstack([observation.sections[:1], _UNFILTERED]) if raw else observation.sections
    thinning = 1 if raw else observation.thinning
    if feedback is None:
        per_sample, gate = np.zeros((0, 0)), np.zeros(0)
    else:
        per_sample = layout.inverse @ feedback / observation.rate
    return tables.Target(
        measured=signals,
        sensors=model.sensor_matrix() @ basis,
        quadrature=_quadrature(model, order) @ basis,
        order=order,
        relative=observation.order == 2,
        shape_seeds=shape_seeds,
        signal_seeds=signal_seeds,
        sections=sections,
        feedback=per_sample,
        gate=np.ones(observation.samples) if gate is None else gate,
        thinning=thinning,
        memory=simulation.aligned(model.dofs * (2 + 2 * len(sections)), width),
        table=simulation.aligned(model.dofs * math.ceil(observation.samples / thinning), width, np.empty),
    )


def corrected(chain: MeasuringChain, observation: Observation) -> Array:
    """Return the measured rows, with the sensors' own high-pass filters and delays undone."""
    rows = observation.measured.copy()
    for row, sensor in zip(rows, chain.sensors, strict=False):
        if sensor.highpass:
            row += 2 * np.pi * sensor.highpass * interpolation.integral(row[None], observation.rate)[0]
        row[:] = interpolation.delayed(row, -sensor.delay * observation.rate)
    return rows


def _quadrature(model: Model, order: int) -> Array:
    """Return what the sensors' displacement (order 0) reads of q̇, or their velocity (order 1) of q."""
    if not model.quadrature_shapes:
        return np.zeros((0, model.coordinates))
    return model.output_matrices()[order].reshape(model.dofs, 3, -1)[:, 1 - order]


def _sensors(
    model: Model, observation: Observation, lanes: Mapping[Unknown, int]
) -> tuple[Array, tables.Records, tables.Records]:
    """Return the corrected records followed by their slopes by each sensor's fault; and the seeds of both kinds."""
    gains = np.array([model.sensor(s).gain for s in range(model.dofs)])
    measured = corrected(model, observation) / gains[:, None]
    slopes = {
        "gain": lambda s: measured[s] / gains[s],
        "highpass": lambda s: (
            -2 * np.pi / gains[s] * interpolation.integral(observation.measured[s : s + 1], observation.rate)[0]
        ),
        "delay": lambda s: -calculus.differentiate(measured[s], observation.rate),
    }
    seeded = [(lane, s, slopes[kind](s)) for (kind, *rows), lane in lanes.items() if kind in slopes for s in rows]
    table = np.array([*measured, *(signal for _, _, signal in seeded)])
    if observation.base and observation.order == 2:
        table[: model.dofs] -= interpolation.integral(observation.force[None], observation.rate)
    by_signal = [(lane, s, row, 1.0) for row, (lane, s, _) in enumerate(seeded, model.dofs)]
    by_shape = [(lane, *entry, 1.0) for (kind, *entry), lane in lanes.items() if kind == "shape"]
    return table, np.array(by_shape, tables.SEED), np.array(by_signal, tables.SEED)


def _seed_drive(pushes: Array, model: Model, run: Run, lanes: Mapping[Unknown, int], basis: Array) -> None:
    """Fill the lanes of `pushes` with the slopes of the drive by each unknown."""
    if not len(run.drive):
        return
    for unknown, lane in lanes.items():
        match unknown:
            case ("drive", k):
                pushes[::2, lane] = model.drive_vector(run.point) @ basis if run.point else basis[k]
            case ("offset",):
                pushes[1::2, lane] = run.vector(model) @ basis
            case ("mass", i) if model.base:
                pushes[::2, lane] = -run.drive[0] * basis[i]
