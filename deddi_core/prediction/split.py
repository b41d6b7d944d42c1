"""A model split in two: the coordinates that must be integrated, and linear modes that are solved in closed form.

A modal model may have 60 modes, of which its nonlinear terms touch a few. A lumped model is integrated whole.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.element import Direction, Place
from deddi_core.models.evidence import Uncertainty, Unknown
from deddi_core.models.model import Model
from deddi_core.models.simulation import motion_of
from deddi_core.models.unknowns import SENSOR_KINDS, as_matrix, is_own, moved
from deddi_core.prediction import conditions, wells
from deddi_core.prediction.linear_modes import LinearModes
from deddi_core.prediction.shooting import FIRST_HARMONIC
from deddi_core.signals.spectra import Spectrum


class Cycles(NamedTuple):
    """What periodic motions come to at the sensors. Each has a row for each motion."""

    harmonic: Spectrum  # m, the displacement's first harmonic
    peak: Array  # m
    reach: Array


class Split:
    """`traced` lists the coordinates that are integrated, and `solved` the others. Both count from 0."""

    def __init__(self, model: Model, traced: list[int] | None = None) -> None:
        self.model = model
        self.traced = _touched(model) if traced is None else traced
        self.solved = [r for r in range(model.coordinates) if r not in self.traced]

    @cached_property
    def linear(self) -> LinearModes:
        masses = np.array(self.model.masses)
        stiffness, damping = _own_coefficients(self.model)
        return LinearModes(stiffness, damping, self.model.drive_vector() / masses).only(self.solved)

    @cached_property
    def nonlinear(self) -> Model | None:
        """A model of the traced coordinates alone, or None if there are none."""
        if not self.solved:
            return self.model
        return _part(self.model, self.traced) if self.traced else None

    @cached_property
    def equilibria(self) -> list[wells.Equilibrium]:
        """Those of the traced coordinates. A motion starts from the first."""
        return wells.equilibria(self.nonlinear) if self.nonlinear else [wells.Equilibrium(np.zeros(0), True)]

    @property
    def rest(self) -> Array:
        return self.equilibria[0].position

    @cached_property
    def poles(self) -> Spectrum:
        """In rad/s and rising, of the modes that oscillate at small amplitude. The residual modes are left out."""
        poles = self.linear.poles[np.array(self.solved, int) < self.model.coordinates - self.model.residual_modes]
        if self.nonlinear:
            poles = np.append(poles, wells.poles_at(self.nonlinear, self.rest))
        return poles[np.argsort(abs(poles))]

    @cached_property
    def reading(self) -> Array:
        """The matrix from all the displacements and then all the velocities to the sensors' displacements."""
        return self.model.output_matrices()[0, :, : 2 * self.model.coordinates]

    def natural_frequencies(self) -> list[float]:
        """Return the frequencies in Hz that a prediction must cover, rising."""
        found = conditions.frequencies_to_cover(self.model, self.poles)
        if not found:
            raise DeddiError("The model has no mode that oscillates at small amplitude. Give it a spring.")
        return found

    def motion(self, drive: Array, rate: float) -> Array:
        """Return the coordinates' motion from rest under a recorded drive, shaped (3, coordinates, samples)."""
        motion = np.empty((3, self.model.coordinates, len(drive)))
        motion[:, self.solved] = self.linear.motion(self.model.force_gain * drive, rate)
        motion[:, self.traced] = self.traced_motion(drive, rate, self.rest)
        return motion

    def traced_motion(self, drive: Array, rate: float, near: Array) -> Array:
        """Return the same of the traced coordinates, from the equilibrium that lies `near` this position."""
        if not self.nonlinear:
            return np.zeros((3, 0, len(drive)))
        rest = wells.equilibrium_near(self.nonlinear, near)
        return motion_of(self.nonlinear, drive, rate, np.append(rest, np.zeros_like(rest)))

    def cycles(self, histories: Iterable[Array]) -> Cycles:
        """Return what the sensors see of periodic motions, each shaped (2, all coordinates, samples in a period)."""
        harmonics, peaks, reaches = [], [], []
        weights = conditions.reach_weights(self.model)
        for history in histories:
            displacement = self.reading @ history.reshape(-1, history.shape[-1])
            harmonics.append(displacement @ FIRST_HARMONIC)
            peaks.append(abs(displacement).max(-1))
            reaches.append(abs(weights @ history[0]).max())
        return Cycles(np.array(harmonics), np.array(peaks), np.array(reaches))

    def well_warnings(self) -> list[str]:
        """Return what to tell of a model that has several wells."""
        count = sum(equilibrium.stable for equilibrium in self.equilibria)
        if not self.rest.any():
            return [f"The model has {count} wells, and starts in the one at zero."] if count > 1 else []
        at_sensors = self.reading[:, self.traced] @ self.rest
        sensor = int(abs(at_sensors).argmax())
        where = f"{at_sensors[sensor]:+.3g} m, at sensor {sensor + 1}"
        return [f"The model is unstable at zero. It starts in the well at {where}."]

    def variants(self) -> Iterator[tuple[Split, bool]]:
        """Yield models that each lie one standard deviation away, and whether each has another traced motion.

        The root of the summed squares of the changes that they make to a prediction is its standard deviation. Those
        whose traced motion differs must be integrated again, so they are made as few as possible, and come first.
        """
        uncertainty = self.model.uncertainty or _from_stds(self.model)
        if not uncertainty.steps:
            return
        steps = np.array(uncertainty.steps)
        dynamic = np.array([self._moves_traced(unknown) for unknown in uncertainty.unknowns])
        mixed = steps[:, dynamic].any(1)
        count = min(mixed.sum(), dynamic.sum())
        first = steps[mixed]
        if count < len(first):
            # Any rotation of the steps gives the same covariance. This one clears all but `count` of those unknowns.
            first = np.linalg.qr(first[:, dynamic], "complete")[0].T @ first
            first[count:, dynamic] = 0.0
        for number, step in enumerate([*first, *steps[~mixed]]):
            changes = {uncertainty.unknowns[n]: float(step[n]) for n in np.flatnonzero(step)}
            yield Split(moved(self.model, changes), self.traced), bool(number < count)

    def _moves_traced(self, unknown: Unknown) -> bool:
        """Return whether a change of this unknown changes the motion of the traced coordinates."""
        match unknown:
            case ("coefficient" | "parameter" | "direction", n, *_):
                element = self.model.elements[n]
                return not (is_own(element) and (element.mode or 0) - 1 in self.solved)
            case ("shape", sensor, _):  # an element that acts at a sensor follows the shapes there
                return sensor + 1 in self._sensors_with_elements
            case (kind, *_) if kind in SENSOR_KINDS:
                return False
        return bool(self.traced)

    @cached_property
    def _sensors_with_elements(self) -> set[int]:
        return {end for element in self.model.elements for end in element.between}


Variants = Sequence[tuple[Split, bool]]  # what `Split.variants` yields


def _touched(model: Model) -> list[int]:
    """Return the coordinates that are more than a lone, damped oscillator."""
    if model.form == "lumped" or any(element.acts_on or element.direction is None for element in model.elements):
        return list(range(model.coordinates))
    touched = {mode - 1 for element in model.elements if not is_own(element) for mode in element.moved_modes}
    stiffness, damping = _own_coefficients(model)
    oscillates = (damping > 0) & (damping**2 < 4 * stiffness)
    return [r for r in range(model.coordinates) if r in touched or not oscillates[r]]


def _own_coefficients(model: Model) -> tuple[Array, Array]:
    """Return each modal coordinate's own stiffness and damping, per unit mass."""
    own = {"spring": np.zeros(model.coordinates), "damper": np.zeros(model.coordinates)}
    for element in model.elements:
        if element.law in own and element.mode and element.direction:
            own[element.law][element.mode - 1] += element.coefficient * element.direction[element.mode - 1] ** 2
    return own["spring"] / model.masses, own["damper"] / model.masses


def _part(model: Model, kept: list[int]) -> Model:
    """Return the equations of these coordinates of a modal model, and the range that they were measured over."""
    places = [kept.index(r) if r in kept else None for r in range(model.coordinates)]
    elements = (element.renumbered(places, len(kept)) for element in model.elements)
    covered = model.valid_range
    if covered:
        weights = {
            place: Direction(place[r] for r in kept) for place in covered.displacement if isinstance(place, Direction)
        }
        ranges: dict[Place, float] = {
            direction: covered.displacement[place] for place, direction in weights.items() if any(direction)
        }
        covered = replace(covered, displacement=ranges, velocity={})
    return Model(
        tuple(model.masses[r] for r in kept),
        tuple(filter(None, elements)),
        force_gain=model.force_gain,
        valid_range=covered,
        shapes=as_matrix(model.sensor_matrix()[:, kept]),
        drives=as_matrix(model.drive_vector()[None, kept]),
        residual_modes=sum(r >= model.coordinates - model.residual_modes for r in kept),
    )


def _from_stds(model: Model) -> Uncertainty:
    """Return the uncertainty of a model without a covariance, from its coefficients' own `std`."""
    stds: dict[Unknown, float] = {
        ("coefficient", n): element.std for n, element in enumerate(model.elements) if element.std
    }
    return Uncertainty(tuple(stds), as_matrix(np.diag(list(stds.values()))))
