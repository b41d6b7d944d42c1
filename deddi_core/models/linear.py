"""A model at small amplitude: its stiffness and damping matrices, and its state-space form."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.element import Element, across
from deddi_core.models.expressions import derivative, evaluate
from deddi_core.models.parts import Equations, MeasuringChain
from deddi_core.records.hit import QUANTITIES

# Of the largest pole or mode. A double pole, as of a rigid body, is found only to about the root of the precision.
EIGENVALUE_ROUNDING = 1e-6


class StateSpace(NamedTuple):
    """The state's rate is A state + B u, and the outputs are C state + D u."""

    A: Array
    B: Array
    C: Array
    D: Array


def tangents(element: Element) -> tuple[float, float]:
    """Return the stiffness and the damping at rest, where a joint sticks. Friction has no such limit, and gives 0."""
    law = element.definition
    if law.kind == "hysteretic" or law.name == "spring":
        return element.coefficient, 0.0
    if law.name == "damper":
        return 0.0, element.coefficient
    if law.kink:
        return 0.0, 0.0
    with np.errstate(all="ignore"):
        rest = {**element.values, "d": np.float64(0), "v": np.float64(0)}
        slopes = [evaluate(derivative(law.tree(law.force), name), rest) for name in "dv"]
    stiffness, damping = element.coefficient * np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
    return float(stiffness), float(damping)


def linear_matrices(model: Equations) -> tuple[Array, Array]:
    """Return the stiffness and the damping matrix at small amplitude."""
    count = model.coordinates
    unit, slopes = np.eye(count), np.reshape([tangents(element) for element in model.elements], (-1, 2))
    directions = np.reshape([across(element.place, unit) for element in model.elements], (-1, count))
    pushes = directions.copy()
    for n, element in enumerate(model.elements):
        if element.acts_on:
            pushes[n] = unit[element.acts_on - 1]
    return (pushes.T * slopes[:, 0]) @ directions, (pushes.T * slopes[:, 1]) @ directions


def state_space(
    equations: Equations,
    chain: MeasuringChain,
    quantity: str = "acceleration",
    point: int | Literal["all"] | None = None,
) -> StateSpace:
    """Return the matrices from the recorded drive to what the sensors record, without their delays."""
    if quantity not in QUANTITIES:
        raise DeddiError(f"`quantity` is {quantity!r}. Give one of: {', '.join(QUANTITIES)}.")
    count, masses = equations.coordinates, np.array(equations.masses)[:, None]
    pushes = chain.force_gain * np.column_stack([equations.drive_vector(n) for n in _points(equations, point)])
    a = np.vstack([np.eye(count, 2 * count, count), -np.hstack(linear_matrices(equations)) / masses])
    b = np.vstack([np.zeros_like(pushes), pushes / masses])
    # The sensors read the state and the accelerations, which are the lower half of its rate.
    reading = equations.output_matrices()[QUANTITIES.index(quantity)]
    of_state, of_accelerations = np.hsplit(reading, [2 * count])
    c = of_state + of_accelerations @ a[count:]
    d = of_accelerations @ b[count:]
    if equations.base and quantity == "acceleration":  # an accelerometer feels the ground's own too
        d += chain.force_gain
    gains = np.array([[chain.sensor(row).gain] for row in range(equations.dofs)])
    return StateSpace(a, b, gains * c, gains * d)


def state_space_cautions(equations: Equations, chain: MeasuringChain) -> list[str]:
    """Return what would mislead someone who took the state-space form for the whole model at small amplitude."""
    cautions = []
    if not equations.drive_points:
        cautions.append("The model was fitted to free decays, so nothing tells how a drive moves it: B and D are zero.")
    poles = np.linalg.eigvals(state_space(equations, chain).A)
    if poles.real.max() > EIGENVALUE_ROUNDING * np.abs(poles).max():
        cautions.append("A is unstable: at rest the model has negative damping, or stands between two wells.")
    if any(element.law == "friction" for element in equations.elements):
        cautions.append("Friction has no damping ratio at small amplitude, and is left out of A.")
    if any(sensor.delay for sensor in chain.sensors):
        cautions.append("The state-space form leaves out the channels' delays.")
    return cautions


def _points(equations: Equations, point: int | Literal["all"] | None) -> list[int | None]:
    """Return the struck point of each input, from 1; or None for the model's own."""
    count = 1 if equations.base else max(equations.drive_points, 1)
    if point is None:
        return [None]
    if point == "all":
        return list(range(1, count + 1))
    if not isinstance(point, int | np.integer) or not 1 <= point <= count:
        raise DeddiError(f'`point` is {point!r}. Give a struck point from 1 to {count}, or "all".')
    return [int(point)]
