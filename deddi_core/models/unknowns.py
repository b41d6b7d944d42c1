"""A model's numbers by name, and the model that a step in them gives.

| Unknown | Is |
|---|---|
| ("coefficient", n), ("parameter", n, name) | Of element n |
| ("direction", n, r) | The weight of mode r, for element n and those that share its direction |
| ("mass", i), ("shape", s, r) | A mass, and an entry of Φ |
| ("mobility", r) | The logarithm of how strongly the elements among the modes push mode r: its inverse mass |
| ("gain", s), ("highpass", s, ...), ("delay", s, ...) | Of these sensors together |
| ("force_gain",) | |

All count from 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.element import Direction, Element, across
from deddi_core.models.evidence import Unknown
from deddi_core.models.model import Model
from deddi_core.models.parts import Matrix

SENSOR_KINDS = ("gain", "highpass", "delay")


def value_of(model: Model, unknown: Unknown) -> float:
    """Return the unknown's present value; or 0 for one that is only ever a step from where the model is."""
    match unknown:
        case ("coefficient", n):
            return model.elements[n].coefficient
        case ("parameter", n, str(name)):
            return model.elements[n].values[name]
        case ("mass", i):
            return model.masses[i]
        case ("gain" | "highpass" | "delay" as kind, int(s), *_):
            return float(getattr(model.sensor(s), kind))
    return 0.0


def is_own(element: Element) -> bool:
    """Return whether it is a mode's own spring or damper."""
    return element.definition.linear and element.mode is not None


def moved(model: Model, steps: Mapping[Unknown, float]) -> Model:
    """Return the model after these steps. Unknowns that are not the model's are passed over."""
    elements, masses, shapes = list(model.elements), list(model.masses), model.sensor_matrix()
    sensors, gain = [model.sensor(s) for s in range(model.dofs)], model.force_gain
    turns: dict[tuple[float, ...] | None, Array] = {}
    for unknown, step in steps.items():
        match unknown:
            case ("coefficient", n):
                now = elements[n].coefficient
                # Along a change of exponent, it is the coefficient's logarithm that moves in a straight line.
                after = now + step
                if now and ("parameter", n, "exponent") in steps:
                    after = now * np.exp(np.clip(step / now, -30, 30))  # clipped, so that it cannot overflow
                elements[n] = replace(elements[n], coefficient=float(after))
            case ("parameter", n, str(name)):
                elements[n] = elements[n].with_values({name: elements[n].values[name] + step})
            case ("direction", n, r):
                turns.setdefault(model.elements[n].direction, np.zeros(len(masses)))[r] += step
            case ("mass", i):
                masses[i] += float(step)
            case ("shape", s, r):
                shapes[s, r] += step
            case ("force_gain",):
                gain += float(step)
            case (kind, *members) if kind in SENSOR_KINDS:
                for s in map(int, members):
                    sensors[s] = replace(sensors[s], **{kind: getattr(sensors[s], kind) + float(step)})
    described = tuple(sensors) if model.sensors or any(unknown[0] in SENSOR_KINDS for unknown in steps) else ()
    model = replace(model, masses=tuple(masses), elements=tuple(elements), sensors=described, force_gain=gain)
    if model.form == "lumped":
        return model
    scales = mode_scales(model, steps)

    def turned(element: Element) -> Element:
        if element.modes:  # its unknown is the coefficient as it is printed, which the new scales must leave alone
            return element.rescaled_coupling(1 / scales)
        if element.direction in turns and not (is_own(element) or element.definition.of_one_mode):
            return replace(element, direction=Direction((element.weights + turns[element.direction]).tolist()))
        return element

    return rescaled(replace(model, elements=tuple(map(turned, elements)), shapes=as_matrix(shapes)), scales)


def mode_scales(model: Model, steps: Mapping[Unknown, float]) -> Array:
    """Return what each coordinate is divided by, to keep its mass at 1 after these steps."""
    return np.exp(np.clip([steps.get(("mobility", r), 0.0) for r in range(model.coordinates)], -1, 1) / 2)


def rescaled(model: Model, scales: Array) -> Model:
    """Return the model with each coordinate divided by its scale. Elements at sensors follow the sensors' rows."""
    shapes = model.sensor_matrix() * scales

    def following(element: Element) -> Element:
        if element.modes:
            return element.rescaled_coupling(scales)
        weights = scales * element.weights
        if element.between[1]:  # it stays off the linear modes of a large model, which it was not fitted to touch
            weights = np.where(element.weights == 0, 0.0, across(element.between, shapes))
        return replace(element, direction=Direction(weights.tolist()))

    elements = tuple(e if is_own(e) else following(e) for e in model.elements)
    drives = as_matrix(np.reshape(model.drives, (-1, len(scales))) / scales)
    quadrature = as_matrix(np.reshape(model.quadrature_shapes, (-1, len(scales))) * scales)
    return replace(model, elements=elements, shapes=as_matrix(shapes), drives=drives, quadrature_shapes=quadrature)


def variants(model: Model) -> Iterator[Model]:
    """Yield models that each lie one standard deviation away, in independent directions.

    The root of the summed squares of the changes that they make to any prediction is its standard deviation. A model
    without a covariance falls back on its coefficients' own `std`.
    """
    if model.uncertainty:
        for step in model.uncertainty.steps:
            yield moved(model, dict(zip(model.uncertainty.unknowns, step, strict=True)))
    else:
        yield from (moved(model, {("coefficient", n): e.std}) for n, e in enumerate(model.elements) if e.std)


def as_matrix(values: Array) -> Matrix:
    return tuple(map(tuple, values.tolist()))
