"""What the methods that DEDDI is compared with have in common: their libraries, their data and their scales."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.methods.shared.regression import Elements, drift_filter
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.records.hit import QUANTITIES
from deddi_core.records.motion import Motion
from deddi_core.signals import calculus

Method = Callable[..., Model]  # from the motions, a starting model, a progress callback and any options of its own
LIBRARIES = {"sindy": "pysindy", "siva": "autograd"}  # the `compare` extra
# Of the inertial force: a damping ratio of 0.1 %. It gives the dampers a scale where the linear fit finds no damping.
LEAST_DAMPING_SHARE = 0.002


def method_named(name: str) -> Method:
    """Return the `fit` of the method's module, which is loaded only now. EDDI's two forms share a module."""
    load_library(name)
    if name == "eddi-lagrange":
        return partial(method_named("eddi"), form="lagrange")
    fit: Method = importlib.import_module(f"deddi_core.methods.{name.replace('-', '_')}").fit
    return fit


def load_library(method: str) -> None:
    """Import what a method needs beyond our own dependencies, or say how to get it."""
    if library := LIBRARIES.get(method):
        try:
            importlib.import_module(library)
        except ImportError as error:
            raise DeddiError(
                f"The {method} method needs the {library} package, which could not be loaded ({error}). Install the "
                'compare extra: python -m pip install ".[compare]" in the project\'s folder, or '
                f"python -m pip install {' '.join(LIBRARIES.values())}"
            ) from error


def unfitted(elements: Sequence[Element], pinned: Sequence[Element]) -> Elements:
    """Return the elements that a search found, without their coefficients.

    Only `refined` fits a law's other parameters.
    """
    given = {element.key: element for element in pinned}
    return tuple(given.get(e.key) or replace(e.bare(), coefficient=0.0, shape=None) for e in elements)


def free_motion(elements: Sequence[Element], motions: Sequence[Motion]) -> tuple[Array, Array]:
    """Return the accelerations, and each element's force per unit coefficient, over all the hits' reliable samples."""
    tables = []
    for motion in motions:
        acceleration = motion.acceleration
        # The displacement lost a little to each high-pass. Unless the acceleration does too, springs seem stiffer.
        for _ in range(QUANTITIES.index(motion.quantity)):
            acceleration = calculus.highpass(acceleration, motion.rate, motion.highpass, motion.at_rest)
        units = [element.unit_force(motion.displacement, motion.velocity) for element in elements]
        table = np.vstack([acceleration, *units])[:, motion.reliable]
        # One filter on every term leaves the equations true, and rids them of the drift that integration leaves.
        tables.append(calculus.filtered(drift_filter(motion), table - table.mean(1, keepdims=True)))
    accelerations, forces = np.vsplit(np.hstack(tables), [len(motions[0].measured)])
    return accelerations, forces


def forces_by_kind(linear: Model, motions: Sequence[Motion]) -> dict[bool, Array]:
    """Return the rms force on each DOF of all the conservative (True) and of all the dissipative (False) elements."""
    acceleration, units = free_motion(linear.elements, motions)
    inertia = np.array(linear.masses) * acceleration.std(1)
    damping = [0.0 if element.definition.conservative else element.coefficient for element in linear.elements]
    shares = np.array([c * e.incidence(linear.dofs) for c, e in zip(damping, linear.elements, strict=True)])
    return {True: inertia, False: np.maximum((shares.T @ units).std(1), LEAST_DAMPING_SHARE * inertia)}


def full_scales(elements: Sequence[Element], units: Array, forces: dict[bool, Array]) -> Array:
    """Return the coefficient at which each element alone would exert all the force of its kind, on its quieter end."""
    dofs = len(forces[True])
    whole = np.array([forces[e.definition.conservative][e.incidence(dofs) != 0].min() for e in elements])
    spread = units.std(1)
    # An element that the motion never engages, such as a gap too wide, has no scale and so stays where it is.
    return np.divide(whole, spread, out=np.zeros(len(elements)), where=spread > 0)


def with_coefficients(model: Model, values: Array, stds: Array | None = None) -> Model:
    """Return the model with these values, and with no uncertainty that another method left in it."""
    spreads = [None] * len(values) if stds is None else [float(std) or None for std in stds]
    elements = (
        replace(element.bare(), coefficient=float(value), std=std)
        for element, value, std in zip(model.elements, values, spreads, strict=True)
    )
    return replace(model, elements=tuple(elements))
