"""For a driven record, in place of steps 5 and 6: the drive less the inertia, which is the restoring force."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.colours import TEXT, dof_ink
from deddi_core.figures.coordinates import coordinates_of
from deddi_core.figures.description import Axis, Figure, Panel
from deddi_core.figures.panels import by_dof, dots, r_squared_text, trace, unit_for
from deddi_core.models.element import across
from deddi_core.models.evidence import r_squared
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values
from deddi_core.records.motion import Motion
from deddi_core.signals.calculus import decimate

MOST_RESTORING_SAMPLES = 2**15  # around the largest motion; a joint's state is followed one by one, which is slow
RESTORING_CYCLES_SHOWN = 8  # of the lowest mode, at first; with more, the shape of each could not be seen
WORST_SHAPE_CONDITION = 10.0  # condition number: by how much solving for the modes may magnify the sensors' errors
# Times the unreliable end, left out besides it. A drive can stop at full swing, which spoils the integrated motion
# further in than a decay does.
DRIVEN_END_MARGINS = 2
FORCE_OVERSAMPLING = 3  # times the rate, which holds a cubic law's third harmonics
MODEL = "model, along the measured motion"


@dataclass(frozen=True, eq=False)
class Restoring:
    """A row for each link from the ground up, or for each mode."""

    names: tuple[str, ...]
    unit: str  # of the forces
    time: Array
    displacement: Array
    velocity: Array
    measured: Array
    modelled: Array
    elastic: Array  # the part of `modelled` that is from conservative elements


def restoring_forces(motion: Motion, model: Model) -> Restoring:
    """Return the restoring forces. A link carries the drives less the inertia of all the masses above it."""
    motion = motion.over(np.array([model.sensor(row).gain for row in range(model.dofs)]))
    kept = _largest_motion(motion)
    moved, in_bands = _in_coordinates(motion, model)
    d, v, a = moved[..., kept]
    drive = in_bands(np.outer(model.force_gain * model.drive_vector(), motion.force))
    measured = drive[:, kept] - np.array(model.masses)[:, None] * a
    # The model's forces go through the record's anti-alias filter too, or their harmonics would pass for a misfit.
    factor = min(motion.decimation, FORCE_OVERSAMPLING)
    fine_d, fine_v = _interpolated(np.array([d, v]), factor)
    modelled = in_bands(decimate(model.resisting_forces(fine_d, fine_v, None), factor))
    elastic = in_bands(decimate(model.resisting_forces(fine_d, fine_v, True), factor))

    rows, count = coordinates_of(model), model.coordinates
    if rows.scales:
        names = tuple(f"Mode {r}" for r in range(1, count + 1))
        row_motion = row_force = np.diag(rows.scales)
    else:
        names = tuple(f"Link {j - 1}–{j}" for j in range(1, count + 1))
        row_motion = np.array([across((j, j + 1), np.eye(count)) for j in range(count)])
        row_force = np.tri(count).T  # sums over the masses from each link up
    # The high-pass took any steady force out of the measured motion.
    measured, modelled, elastic = (row_force @ (f - f.mean(1, keepdims=True)) for f in (measured, modelled, elastic))
    time = motion.time[kept]
    return Restoring(names, "N" + rows.per, time, row_motion @ d, row_motion @ v, measured, modelled, elastic)


def _in_coordinates(motion: Motion, model: Model) -> tuple[Array, Callable[[Array], Array]]:
    """Return the displacement, velocity and acceleration of the model's coordinates, and the filter they went through.

    Where the sensors alone cannot tell the modes apart, each mode is taken from its own band.
    """
    sensed = np.array([motion.displacement, motion.velocity, motion.acceleration])
    shapes = model.sensor_matrix()
    tiny = np.finfo(float).tiny
    unit_shapes = shapes / np.linalg.norm(shapes, axis=0).clip(tiny)
    if model.dofs >= model.coordinates and np.linalg.cond(unit_shapes) < WORST_SHAPE_CONDITION:
        return np.linalg.pinv(shapes) @ sensed, np.asarray
    in_bands = _band_splitter(model, motion.rate)
    projection = (shapes / (shapes**2).sum(0).clip(tiny)).T
    return in_bands(projection @ sensed), in_bands


def restoring_figures(found: Restoring, noun: str) -> list[Figure]:
    """Return each row's force against its displacement, and less its springs against its velocity."""

    def panel(row: int, along: Array, x_label: str, si_unit: str, y_label: str, less: Array | float) -> Panel:
        """Return the measured and the modelled force of a row, both without `less`, against `along`."""
        measured = found.measured[row - 1] - less
        modelled = found.modelled[row - 1] - less
        newtons = unit_for(measured, found.unit)
        unit = unit_for(along[row - 1], si_unit)
        x = along[row - 1] * unit.per_si
        curves = (
            dots(x, measured * newtons.per_si, dof_ink(row), "drive less inertia"),
            dots(x, modelled * newtons.per_si, TEXT, MODEL, "cloud"),
        )
        return Panel(unit.axis(x_label), newtons.axis(y_label), curves)

    def column(row: int) -> tuple[Panel, Panel]:
        return (
            replace(
                panel(row, found.displacement, "Relative displacement", "m", "Force", 0.0), title=found.names[row - 1]
            ),
            panel(row, found.velocity, "Relative velocity", "m/s", "Less the model's springs", found.elastic[row - 1]),
        )

    hint = "A bend against the displacement shows a nonlinear spring, and what the springs leave shows the damping."
    return by_dof("Restoring force", hint, range(1, len(found.names) + 1), column, noun)


def restoring_in_time(found: Restoring, noun: str, lowest: float) -> list[Figure]:
    """Return the forces against time, from the largest on. `lowest` is the first mode's frequency."""
    middle = float(found.time[np.abs(found.measured).sum(0).argmax()])
    ends = np.clip(middle + RESTORING_CYCLES_SHOWN / lowest * np.array([-0.5, 0.5]), found.time[0], found.time[-1])
    seconds = Axis("Time", "s", (float(ends[0]), float(ends[1])), linked=True)

    def column(row: int) -> tuple[Panel, Panel]:
        """Return a row's measured and modelled force, over their difference."""
        measured = found.measured[row - 1 : row]
        modelled = found.modelled[row - 1 : row]
        difference = (measured - modelled)[0]
        unit = unit_for(measured, found.unit)
        small = unit_for(difference, found.unit)
        curves = (
            trace(found.time, measured[0] * unit.per_si, dof_ink(row), "drive less inertia"),
            trace(found.time, modelled[0] * unit.per_si, TEXT, MODEL, "dotted"),
        )
        title = f"{found.names[row - 1]}: R² {r_squared_text(r_squared(measured, modelled)[0])}"
        return (
            Panel(seconds, unit.axis("Force"), curves, title),
            Panel(seconds, small.axis("Difference"), (trace(found.time, difference * small.per_si, dof_ink(row)),)),
        )

    hint = "A difference that keeps step with the force shows a law that the model lacks."
    return by_dof("Restoring force in time", hint, range(1, len(found.names) + 1), column, noun)


def _interpolated(samples: Array, factor: int) -> Array:
    """Return the samples at a higher rate. They are mirrored first, so that the ends meet without a step."""
    count = samples.shape[-1]
    spectrum = np.fft.rfft(np.concatenate([samples, samples[..., ::-1]], axis=-1))
    return factor * np.fft.irfft(spectrum, 2 * count * factor)[..., : count * factor]


def _largest_motion(motion: Motion) -> slice:
    """Return the reliable samples around the largest displacement."""
    first, stop, _ = motion.reliable.indices(len(motion.time))

    stop -= min(DRIVEN_END_MARGINS * (len(motion.time) - stop), (stop - first) // 4)
    peak = int(np.abs(motion.displacement[:, first:stop]).max(0).argmax()) + first
    start = max(first, min(peak - MOST_RESTORING_SAMPLES // 2, stop - MOST_RESTORING_SAMPLES))
    return slice(start, min(start + MOST_RESTORING_SAMPLES, stop))


def _band_splitter(model: Model, rate: float) -> Callable[[Array], Array]:
    """Return a filter that keeps, in each mode's row, the frequencies nearer to it than to another mode."""
    hertz = np.array([frequency for frequency, _ in own_values(model)])
    edges = np.array([0.0, *(np.sqrt(low * high) for low, high in pairwise(np.sort(hertz))), np.inf])
    rank = hertz.argsort().argsort()

    def split(rows: Array) -> Array:
        lines = np.fft.rfftfreq(rows.shape[-1], 1 / rate)
        inside = (lines >= edges[rank, None]) & (lines < edges[rank + 1, None])
        return np.fft.irfft(np.fft.rfft(rows) * inside, rows.shape[-1])

    return split
