"""How a model's modes change in frequency and damping as the amplitude grows, by balancing the first harmonic."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.models.element import Element, Place, across
from deddi_core.models.expressions import derivative, evaluate, named
from deddi_core.models.floors import NEARLY_ZERO
from deddi_core.models.forces import coupling_shares
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices

BACKBONE_POINTS = 32  # amplitudes on each curve, which is enough to draw it smoothly
PHASES = 2 * np.pi * (np.arange(48) + 0.5) / 48  # rad, of one cycle; enough for the first harmonic of a law with a kink
MOST_BALANCING_STEPS = 60  # each goes half the way; a point that has not settled by then has no periodic motion
BALANCE_TOLERANCE = 1e-4  # of the mode's forces; the frequency is then right to half of that
# Of a mode's squared frequency. Nearer than this to a 2:1 resonance, the second harmonic is no longer small.
INTERNAL_RESONANCE_WIDTH = 0.1
# A hysteretic law is traced along the free decay of an oscillator.
LOOP_DAMPING_RATIO = 0.01  # of critical; the amplitude falls by only 6 % a cycle, so each loop nearly closes
LOOP_DECAY_CYCLES = 120  # in which the amplitude falls to under 0.1 % of the largest
LOOP_SAMPLES = 24  # in each cycle; fewer would miss the corners of a loop

Loops = Mapping[Element, Array]  # for each hysteretic element, what `_loop` returns


@dataclass(frozen=True, eq=False)
class Backbone:
    """One mode's frequency and damping against its amplitude, while no other mode moves."""

    frequency: Array  # Hz
    amplitude: Array  # m, (DOFs, points), of the fundamental
    energy: Array  # J
    damping_ratio: Array  # as the fall of the amplitude in a free decay shows it


def backbones(model: Model, displacements: Mapping[Place, float]) -> tuple[Backbone, ...]:
    """Return each mode's backbone, up to where one of these places reaches its largest relative displacement."""
    levels = np.linspace(0.0, 1.0, BACKBONE_POINTS + 1)[1:]

    def scaled(shapes: Array) -> Array:
        used = np.max([abs(across(place, shapes)) / most for place, most in displacements.items()], axis=0)
        return shapes * levels / np.where(used > 0, used, np.inf)

    loops = {e: _loop(e, displacements.get(e.place, max(displacements.values()))) for e in _hysteretic(model)}
    found = (_backbone(model, mode, scaled, loops) for mode in range(model.coordinates - model.residual_modes))
    return tuple(backbone for backbone in found if len(backbone.frequency))


def curve_of(model: Model, frequency: float, sensor: int, amplitudes: Array) -> tuple[Array, Array]:
    """Return a mode's frequency in Hz and its damping ratio at these amplitudes, to lay over the measured ones.

    The mode is the one nearest to `frequency` at rest. The amplitudes are in m, of that mode alone at `sensor`, which
    counts from 1. The result is NaN where the model has no periodic motion of that size.
    """
    squares, shapes = _undamped_modes(model, linear_matrices(model)[0][None])
    mode = int(np.abs(np.sqrt(squares[0].clip(0)) - 2 * np.pi * frequency).argmin())
    reading = model.sensor(sensor - 1).gain * model.sensor_matrix()[sensor - 1]
    # A little beyond both ends, so that no measured amplitude falls outside.
    levels = np.geomspace(0.9 * np.min(amplitudes), 1.1 * np.max(amplitudes), BACKBONE_POINTS)

    def scaled(shapes: Array) -> Array:
        return shapes * levels / np.abs(reading @ shapes).clip(TINY)

    largest = scaled(shapes[:, :, mode].T)[:, -1]
    loops = {e: _loop(e, max(abs(float(across(e.place, largest))), NEARLY_ZERO)) for e in _hysteretic(model)}
    backbone = _backbone(model, mode, scaled, loops)
    if not len(backbone.frequency):
        return np.full(len(amplitudes), np.nan), np.full(len(amplitudes), np.nan)
    reached = np.log(abs(model.sensor(sensor - 1).gain) * backbone.amplitude[sensor - 1])
    hertz, ratios = (
        np.interp(np.log(amplitudes), reached, values, np.nan, np.nan)
        for values in (backbone.frequency, backbone.damping_ratio)
    )
    return hertz, ratios


def _backbone(model: Model, mode: int, scaled: Callable[[Array], Array], loops: Loops) -> Backbone:
    """Return one mode's backbone. `scaled` takes its shapes, a column for each point, to their amplitudes."""
    linear, damping = linear_matrices(replace(model, elements=tuple(e for e in model.elements if e.definition.linear)))
    stiffness = np.tile(linear_matrices(model)[0], (BACKBONE_POINTS, 1, 1))
    for _ in range(MOST_BALANCING_STEPS):
        squares, shapes = _undamped_modes(model, stiffness)
        amplitude = scaled(shapes[:, :, mode].T)
        omega = np.sqrt(squares[:, mode].clip(NEARLY_ZERO))
        added_stiffness, added_damping = _equivalent_matrices(model, amplitude, omega, loops)
        added_stiffness += _coupling_stiffness(model, amplitude, omega**2)
        change = (linear + linear.T) / 2 + added_stiffness - stiffness
        stiffness += change / 2  # a full step can swing to and fro
        # Judged by the mode's own forces, which those of a stiff higher mode would dwarf.
        moved, whole = (abs(np.einsum("pij,jp->pi", each, amplitude)).max(1) for each in (change, stiffness))
        if (settled := moved <= BALANCE_TOLERANCE * whole).all():
            break
    kept = settled & (squares[:, mode] > 0) & amplitude.any(0)
    amplitude, omega = amplitude[:, kept], omega[kept]
    inertia = np.array(model.masses) @ amplitude**2
    decay = np.einsum("ip,pij,jp->p", amplitude, damping + added_damping[kept], amplitude) / (2 * inertia)
    if len(omega) > 1:
        # What the dampers wear down is the action, inertia × ω. Where ω falls with it, the amplitude falls less.
        decay *= np.gradient(np.log(inertia)) / np.gradient(np.log(inertia * omega))
    at_sensors = abs(model.sensor_matrix() @ amplitude)
    return Backbone(omega / (2 * np.pi), at_sensors, 0.5 * omega**2 * inertia, decay / omega)


def _undamped_modes(model: Model, stiffness: Array) -> tuple[Array, Array]:
    """Return the squared angular frequencies, rising, and the shapes as columns, for each of a stack of matrices."""
    root = np.sqrt(model.masses)
    squares, vectors = np.linalg.eigh(stiffness / np.outer(root, root))
    return squares, vectors / root[:, None]


def _hysteretic(model: Model) -> list[Element]:
    return [element for element in model.elements if element.definition.kind == "hysteretic"]


def _equivalent_matrices(model: Model, amplitude: Array, omega: Array, loops: Loops) -> tuple[Array, Array]:
    """Return the stiffness and damping matrices that give the nonlinear laws' first harmonics, for each point."""
    stiffness, damping = np.zeros((2, amplitude.shape[1], model.coordinates, model.coordinates))
    for element in model.elements:
        if element.modes or element.definition.linear:
            continue
        size = abs(across(element.place, amplitude)).clip(NEARLY_ZERO)
        if element in loops:
            sizes, *parts = loops[element]
            in_phase, ahead = (np.interp(size, sizes, part) for part in parts)
        else:
            force = element.law_along(np.outer(size, np.sin(PHASES)), np.outer(size * omega, np.cos(PHASES)))
            in_phase, ahead = (2 * (force * wave).mean(1) / size for wave in (np.sin(PHASES), np.cos(PHASES)))
        unit = np.eye(model.coordinates)
        pattern = element.coefficient * np.outer(element.incidence(model.coordinates), across(element.place, unit))
        stiffness += in_phase[:, None, None] * (pattern + pattern.T) / 2
        damping += (ahead / omega)[:, None, None] * pattern
    return stiffness, damping


def _coupling_stiffness(model: Model, amplitude: Array, squares: Array) -> Array:
    """Return the same for the couplings, at these squared frequencies in rad²/s².

    An energy of fourth degree has forces whose first harmonic is a quarter of its second derivatives times the
    amplitudes. One of third degree has no first harmonic, and shifts the frequency through the mean and the second
    harmonic that it drives, which are taken to first order.
    """
    count, points = amplitude.shape
    stiffness = np.zeros((points, count, count))
    couplings = [element for element in model.elements if element.modes]
    if not couplings:
        return stiffness
    names = [f"q{r}" for r in range(count)]
    q = [named(name) for name in names]
    at = dict(zip(names, amplitude, strict=True))
    curvatures = np.zeros((points, count, count))  # of the potential of third degree
    for coupling in couplings:
        shares, masses = coupling_shares(coupling.law, coupling.modes, q, q)
        for (r, s), mass in masses.items():
            stiffness[:, r, s] -= coupling.coefficient * squares * evaluate(mass, at) / 2
        if masses:
            continue
        for r, s in product(shares, shares):
            slope = coupling.coefficient * evaluate(derivative(shares[r], names[s]), at)
            if coupling.definition.degree == 4:
                stiffness[:, r, s] += slope / 4
            else:
                curvatures[:, r, s] += slope
    own = np.diag(linear_matrices(model)[0]).clip(NEARLY_ZERO)
    detuning = own - 4 * squares[:, None]
    # This is 1/detuning, but kept finite near a 2:1 resonance, which this balance cannot follow.
    second = detuning / (detuning**2 + (INTERNAL_RESONANCE_WIDTH * own) ** 2)
    return stiffness - np.einsum("pik,pk,pkj->pij", curvatures, 1 / (4 * own) + second / 8, curvatures)


def _loop(element: Element, largest: float) -> Array:
    """Return rising amplitudes, and per unit of each the parts of a hysteretic law in phase with it and ahead of it.

    The law is attached, too weak to matter, to a linear oscillator of 1 Hz that dies away slowly.
    """
    from deddi_core.models.simulation import motion_of  # loads the compiler, which showing a backbone does not need

    omega = 2 * np.pi
    stiffness = omega**2
    damping = 2 * LOOP_DAMPING_RATIO * omega
    weak = 1e-6
    attached = replace(element, between=(0, 1), direction=None, acts_on=None, coefficient=weak)
    oscillator = Model((1.0,), (Element((0, 1), "spring", stiffness), Element((0, 1), "damper", damping), attached))
    start = np.array([0.0, 9 * largest])  # a speed that takes it to 9/2π, or 1.4, times the largest amplitude
    motion = motion_of(oscillator, np.zeros(LOOP_DECAY_CYCLES * LOOP_SAMPLES), LOOP_SAMPLES, start)
    # A row for each cycle, from the smallest up, and without the first, in which the loop has not formed yet.
    d, v, a = motion.reshape(3, LOOP_DECAY_CYCLES, LOOP_SAMPLES)[:, :0:-1]
    force = -(a + stiffness * d + damping * v) / weak
    # In a decay d and v are not quite orthogonal, so both parts are fitted together.
    waves = np.stack([d, v / omega], axis=1)
    parts = np.linalg.solve(waves @ waves.transpose(0, 2, 1), waves @ force[:, :, None])[:, :, 0]
    return np.array([np.sqrt(2 * (d * d).mean(1)), *parts.T])
