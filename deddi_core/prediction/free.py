"""Backbones with all their harmonics: the free periodic motions that grow out of each mode.

The dampers are left out. What a joint or a contact still takes from each cycle is fed back in proportion to the
momentum, as in Krack's extended periodic motion concept; without such elements that feed comes out as zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import eig

from deddi_core.analysis.advice import BEYOND
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices
from deddi_core.models.unknowns import variants
from deddi_core.prediction import conditions
from deddi_core.prediction.continuation import LONGEST_STEP, Orbit, follow, settle, spread
from deddi_core.prediction.results import NonlinearMode
from deddi_core.prediction.shooting import FIRST_HARMONIC, Period
from deddi_core.progress import Progress, silent

FURTHEST = 1.5  # times the measured stretch, unless an amplitude is given
SMALLEST = 0.003  # of the largest size, where the curve starts
SLOWEST = 0.02  # of the mode's frequency; a softening curve ends here, as the motion is about to escape


def backbones(
    model: Model, amplitude: float | None = None, *, progress: Progress = silent
) -> tuple[NonlinearMode, ...]:
    """Each mode's frequency against its size, through any internal resonance.

    A curve ends where a sensor's displacement reaches `amplitude` (m), or by default at 1.5 times the measured stretch.
    """
    if amplitude is not None:
        conditions.positive(amplitude, "amplitude")
    elif not (model.valid_range and model.valid_range.displacement):
        raise DeddiError("The model does not record the range that it was fitted over. Give the largest amplitude.")
    period, others = Period(_undamped(model), 0.0), [Period(_undamped(other), 0.0) for other in variants(model)]

    def size(displacement: Array) -> float:
        if amplitude:
            return float(abs(model.sensor_matrix() @ displacement).max() / amplitude)
        return float(conditions.reach_of(model, displacement).max() / FURTHEST)

    squares, shapes = eig(linear_matrices(period.model)[0], np.diag(model.masses))
    order = [n for n in np.argsort(squares.real) if squares[n].real > 1e-9 * abs(squares).max()]
    found = []
    for number, n in enumerate(order, 1):
        frequency, shape, orbits = np.sqrt(squares[n].real) / (2 * np.pi), shapes[:, n].real, []
        if not (unit := size(shape[:, None])):
            continue
        start, phase = _start(period, frequency, shape * SMALLEST / unit)
        warnings = []
        for orbit in follow(period, start, phase, lambda _: LONGEST_STEP) if start else ():
            orbits.append(orbit)
            progress((number - 1) / len(order), f"Following mode {number}")
            if size(orbit.shot.history[0]) >= 1 or orbit.frequency < SLOWEST * frequency:
                break
        else:
            last = orbits[-1].frequency if orbits else frequency
            warnings.append(f"The backbone of mode {number} could not be followed on from {last:.4g} Hz.")
        if orbits:
            found.append(_described(model, number, period, others, orbits, warnings))
    if not found:
        raise DeddiError("The model has no mode that oscillates at small amplitude. Give it a linear spring.")
    return tuple(found)


def _undamped(model: Model) -> Model:
    """A formula stays, since it may hold a spring too."""
    kept = tuple(e for e in model.elements if e.definition.kind != "damper" or e.law == "formula")
    return replace(model, elements=kept)


def _start(period: Period, frequency: float, shape: Array) -> tuple[Orbit | None, Array]:
    """The linear mode; and the row that keeps every motion starting as that mode turns round."""
    count = len(shape)
    point, held = np.zeros(period.size + 2), np.zeros((2, period.size + 2))
    point[:count], point[period.size] = shape, np.log(frequency)
    held[0, count : 2 * count] = held[1, :count] = shape * period.model.masses / np.dot(shape, shape)
    return settle(period, point, held, 25), held[:1]


def _measure(period: Period, point: Array) -> Array:
    shot = period.shoot(point)
    harmonic = period.model.sensor_matrix() @ shot.history[0] @ FIRST_HARMONIC
    return np.concatenate([[shot.frequency, period.energy(shot)], abs(harmonic)])


def _described(
    model: Model, number: int, period: Period, others: list[Period], orbits: list[Orbit], warnings: list[str]
) -> NonlinearMode:
    history = np.array([orbit.shot.history[0] for orbit in orbits])
    motion, std = model.sensor_matrix() @ history, spread(period, others, orbits, _measure)
    reach = conditions.reach_of(model, history.swapaxes(0, 1)).max(-1)
    if not model.scaled:
        warnings = [*warnings, "The model's scale of mass is unknown, so its energies are only relative."]
    frequency_std, energy_std, amplitude_std = (None,) * 3 if std is None else (std[:, 0], std[:, 1], std[:, 2:].T)
    return NonlinearMode(
        frequency=np.array([orbit.frequency for orbit in orbits]),
        frequency_std=frequency_std,
        amplitude=abs(motion @ FIRST_HARMONIC).T,
        amplitude_std=amplitude_std,
        peak=abs(motion).max(-1).T,
        reach=reach,
        beyond=reach > BEYOND,
        warnings=(*conditions.doubts(model, reach, False, bool(others)), *warnings),
        mode=number,
        energy=np.array([period.energy(orbit.shot) for orbit in orbits]),
        energy_std=energy_std,
    )
