"""Simulating a model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models import integrator, tables
from deddi_core.models.layout import Layout, lay_out
from deddi_core.models.model import Model
from deddi_core.models.parts import Equations
from deddi_core.signals import interpolation
from deddi_core.simd import LANES

# Radians that the nonlinear elements' motion turns in a step. The frequency error is under phase⁴/120.
FINE_PHASE = 0.1  # 1e-6: below the noise of any measurement
SCORING_PHASE = 0.2  # 1e-5: it changes no R² that is printed
COARSE_PHASE = 0.4  # 2e-4: enough to search with

NO_SEEDS = np.zeros(0, tables.SEED)
_NOTHING = np.zeros((0, LANES))
NO_TARGET = tables.Target(
    _NOTHING, _NOTHING, _NOTHING, 0, False, NO_SEEDS, NO_SEEDS, _NOTHING, _NOTHING, np.zeros(0), 1, _NOTHING, _NOTHING
)


def simulate(model: Model, force: Array, rate: float, start: Array | None = None, phase: float = FINE_PHASE) -> Array:
    """Return what the sensors would record: displacement, velocity and acceleration, shaped (3, sensors, samples).

    `force` is what the drive's channel records. The result is NaN from where the motion runs away.
    """
    return recorded(model, at_sensors(model, motion_of(model, force, rate, start, phase)), force, rate)


def recorded(model: Model, motion: Array, force: Array, rate: float) -> Array:
    """Return what the channels record of this motion at the sensors, which is changed in place."""
    if model.base:
        motion[2] += model.force_gain * force
    for row, sensor in enumerate(model.sensors):
        motion[:, row] = [sensor.gain * interpolation.delayed(each, sensor.delay * rate) for each in motion[:, row]]
    return motion


def at_sensors(model: Equations, motion: Array) -> Array:
    """Return the motion at the sensors from that of the coordinates. Both are shaped (3, rows, samples)."""
    if not model.quadrature_shapes:
        return model.sensor_matrix() @ motion
    return model.output_matrices() @ motion.reshape(-1, motion.shape[-1])


def motion_of(model: Model, force: Array, rate: float, start: Array | None = None, phase: float = FINE_PHASE) -> Array:
    """Return the motion of the model's coordinates. `start` holds their displacements, and then their velocities."""
    layout = lay_out(model, rate, {})
    drive = drive_of(layout, interpolation.padded(force), model.force_gain * model.drive_vector())
    return run(layout, drive, NO_TARGET, first_state(layout, start, LANES), len(force), rate, phase, False, True)[1]


def drive_of(layout: Layout, padded: Array, vector: Array, width: int = LANES) -> tables.Drive:
    """Return the integrator's drive. The lanes of its `pushes` are left for the caller to fill."""
    pushes = aligned(2 * len(vector), width)
    pushes[::2, 0] = vector @ layout.system.basis
    acting = padded != 0
    first = int(acting.argmax()) - 2 * interpolation.REACH + 1
    stop = len(padded) - int(acting[::-1].argmax()) if acting.any() else first
    samples = np.require(padded, float, ("C", "W"))
    return tables.Drive(samples, interpolation.POLYNOMIAL, first, stop, pushes)


def first_state(layout: Layout, start: Array | None, width: int, start_lane: int = 0) -> Array:
    """Return the work table. From `start_lane` on, if it is given, the lanes are sensitivities to `start`."""
    work, count = aligned(layout.rows, width), len(layout.inverse)
    rows = work[: tables.ROWS * count].reshape(count, tables.ROWS, width)
    if start is not None:
        for order, values in zip((tables.Q, tables.P), np.split(start, 2), strict=True):
            rows[:, order, 0] = layout.inverse @ values
            if start_lane:
                first_lane = start_lane + order * count
                rows[:, order, first_lane : first_lane + count] = layout.inverse
    for row, port in layout.sliders:  # their springs start relaxed
        work[row] = layout.system.directions[port] @ rows[:, tables.Q]
    return work


def run(
    layout: Layout,
    drive: tables.Drive,
    target: tables.Target,
    work: Array,
    samples: int,
    rate: float,
    phase: float,
    sensitive: bool,
    keep: bool,
) -> tuple[bool, Array]:
    """Return whether the motion stayed bounded; and, if asked to `keep` it, that of the model's coordinates."""
    count = len(layout.inverse)
    history = np.empty((3, count, samples if keep else 0))
    scratch = np.zeros((count + 1, interpolation.DEGREE + 1))
    arguments = work, layout.registers.copy(), scratch, sensitive, samples, 1 / rate, float(phase), history
    filled = integrator.march(layout.system, drive, target, *arguments)
    history[..., filled:] = np.nan
    return filled == samples, layout.system.basis @ history


def aligned(rows: int, width: int, make: Callable[[int], Array] = np.zeros) -> Array:
    """Return a table with each block of lanes within one cache line."""
    room = make(rows * width + LANES)
    first = -(room.ctypes.data // room.itemsize) % LANES
    return room[first : first + rows * width].reshape(rows, width)
