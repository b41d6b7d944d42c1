"""Giving a modal model's elements their physical places, and its coordinates their physical scale."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.fit import Problem, with_scaled_runs
from deddi_core.fitting.runs import with_drive
from deddi_core.models.element import UNPLACED, Element, Link, across
from deddi_core.models.unknowns import is_own, rescaled

SAME_PLACE_TOLERANCE = 0.15  # of a relative displacement; a direction so near a sensor's is tried there, and must score
# The relative difference between a drive and a sensor's shapes, within which the hit fell on that sensor. A larger one
# would give the modes masses that are wrong by as much.
COLLOCATION_TOLERANCE = 0.05


def at_sensors(fit: Problem) -> Iterator[Problem]:
    """Yield the fit with a free direction tied to the sensor, or the two sensors, that it nearly matches."""
    model = fit.model
    unplaced = [e for e in model.elements if e.between == UNPLACED and not e.definition.linear]
    for direction in dict.fromkeys(element.direction for element in unplaced):
        miss, link, factor = _nearest_link(fit, np.array(direction))
        members = [e for e in model.elements if e.direction == direction and not is_own(e)]
        if miss < SAME_PLACE_TOLERANCE**2 and all(e.law != "formula" for e in members):
            elements = tuple(_moved_to(link, factor, e, fit) if e in members else e for e in model.elements)
            yield fit.changed(model=rescaled(replace(model, elements=elements), np.ones(model.coordinates)))


def _nearest_link(fit: Problem, direction: Array) -> tuple[float, Link, float]:
    """Return the link between sensors whose motion is most nearly a multiple of that along this direction.

    Before it comes the share of its variance that is no such multiple, and after it the factor.
    """
    shapes = fit.model.sensor_matrix()
    covariance = np.cov(fit.motion[1]).reshape(fit.model.coordinates, -1)  # of the modes' velocities
    matches = []
    for link in combinations(range(fit.model.dofs + 1), 2):
        row = across(link, shapes)
        factor = float(row @ covariance @ direction / (direction @ covariance @ direction))
        rest = row - factor * direction
        miss = float(rest @ covariance @ rest / (row @ covariance @ row))
        matches.append((miss, link, factor))
    return min(matches)


def with_physical_scale(fit: Problem, force_dof: int | None) -> Problem:
    """Return the fit with its true modal masses, which only an impact at a sensor can give.

    `force_dof` names that sensor; else the directions must show it.
    """
    model = with_drive(fit.model, fit.runs, fit.records.observations)[0]
    added = [element for element in model.elements if not is_own(element)]
    unscaled = fit.changed(model=replace(fit.model, scaled=False))
    if model.base or not model.drives or any(e.law == "formula" or e.fixed for e in added):
        return unscaled
    shapes, drive = model.sensor_matrix(), model.drive_vector()
    # The modes that a nonlinear element joins have one scale between them.
    joined = _touched_modes([element for element in added if not element.definition.linear], model.coordinates)
    weights = fit.motion[1].std(1) * np.linalg.norm(shapes, axis=0)
    matches = [_collocation(drive, row, joined, weights) for row in shapes]
    sensor = force_dof - 1 if force_dof else min(range(model.dofs), key=lambda s: matches[s][1])
    factor, miss = matches[sensor]
    is_known = force_dof or (miss <= COLLOCATION_TOLERANCE and joined.sum() >= 2)
    if not factor or not is_known:
        return unscaled
    # At unit modal mass, a mode's participation is its shape at the driving point.
    is_alone = ~_touched_modes(added, model.coordinates) & (shapes[sensor] * drive != 0)
    factors = np.full(model.coordinates, factor)
    factors[is_alone] = np.abs(drive[is_alone] / shapes[sensor, is_alone])
    scales = np.sqrt(factors)
    elements = tuple(e if is_own(e) else replace(e, coefficient=e.coefficient / factor) for e in fit.model.elements)
    return with_scaled_runs(fit.changed(model=rescaled(replace(fit.model, elements=elements), scales)), scales)


def _touched_modes(elements: Sequence[Element], count: int) -> np.ndarray:
    """Return for each of so many modes whether the direction of any of these elements has a weight on it."""
    return np.any([np.zeros(count), *(element.weights for element in elements)], axis=0)


def _collocation(drive: Array, row: Array, joined: np.ndarray, weights: Array) -> tuple[float, float]:
    """Return the ratio of the drive to one sensor's shapes, and how far the modes are from having one ratio.

    The `joined` modes must agree in its size, and the others in its sign alone.
    """
    ratios = np.divide(drive, row, out=np.zeros(len(row)), where=row != 0)
    strongest = np.where(joined, weights, 0.0).argmax() if joined.any() else weights.argmax()
    factor = float(ratios[strongest])
    wrong_sign = np.where(ratios * factor <= 0, 1.0, 0.0)
    misses = np.where(joined, ratios / (factor or 1.0) - 1, wrong_sign)
    return abs(factor), float(np.linalg.norm(misses * weights) / np.linalg.norm(weights))


def _moved_to(link: Link, factor: float, element: Element, fit: Problem) -> Element:
    """Return an element with the same forces on the modes, from a relative displacement `factor` times as large."""
    return replace(element.stretched(factor, fit.reach(element.place), 1 / factor), between=link)
