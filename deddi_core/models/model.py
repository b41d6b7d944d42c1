"""A model: masses joined by elements, with what is known of its worth."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.laws import LAWS, Law

Link = tuple[int, int]
Key = tuple[int, int, str]


def across(link: Link, motion: Array) -> Array:
    """The relative motion of a link's ends, from one row per DOF."""
    i, j = link
    return motion[j - 1] - motion[i - 1] if i else motion[j - 1]


def r_squared(measured: Array, predicted: Array) -> tuple[float, ...]:
    """One value per row: 1 is a perfect match, and 0 is no better than the row's mean."""
    spread = measured.var(-1).clip(np.finfo(float).tiny ** 0.5)
    return tuple((1 - ((measured - predicted) ** 2).mean(-1) / spread).tolist())


@dataclass(frozen=True)
class Element:
    """One force law on one link. Its force f acts as −f on the upper DOF and as +f on the lower."""

    between: Link
    law: str
    coefficient: float = 0.0
    std: float | None = None  # from the noise and the misfit; None where the method gives none
    shape: float | None = None  # the gap or the smoothing; None until it is given or fitted
    shape_std: float | None = None
    bounds: tuple[float, float] | None = None  # equal bounds fix the coefficient, and its shape with it
    acts_on: int | None = None  # if set, the force acts as −f on this DOF alone
    scatter: float | None = None  # standard deviation of the coefficient between single hits

    @property
    def definition(self) -> Law:
        return LAWS[self.law]

    @property
    def key(self) -> Key:
        return (*self.between, self.law)

    @property
    def fixed(self) -> bool:
        return self.bounds is not None and self.bounds[0] == self.bounds[1]

    @property
    def label(self) -> str:
        """Such as "cubic spring 1–2"."""
        side = f" on {self.acts_on}" if self.acts_on else ""
        return f"{self.law.replace('_', ' ')} {self.between[0]}–{self.between[1]}{side}"

    def unit_force(self, displacement: Array, velocity: Array) -> Array:
        """The force per unit coefficient along a motion that has one row per DOF."""
        d, v = across(self.between, displacement), across(self.between, velocity)
        return self.definition.terms(d, v, self.shape or 0.0)[0]

    def incidence(self, dofs: int) -> Array:
        """How much of this element's force resists each DOF."""
        shares = np.zeros(dofs + 1)
        if self.acts_on:
            shares[self.acts_on] = 1.0
        else:
            shares[list(self.between)] = -1.0, 1.0
        return shares[1:]


@dataclass(frozen=True)
class Score:
    """How well a simulation matches one hit's displacements, per DOF."""

    hit: int
    peak_force: float | None  # N; None for a free decay
    r_squared: tuple[float, ...]  # empty if the simulation diverged
    mse: tuple[float, ...]  # m²; empty if the simulation diverged
    fitted: bool  # whether the model was fitted to this hit
    reach: float | None = None  # the largest simulated stretch over the largest measured in the fit; above 1 is beyond

    @property
    def diverged(self) -> bool:
        return not self.r_squared

    @property
    def worst(self) -> float:
        return min(self.r_squared, default=-np.inf)


@dataclass(frozen=True)
class ValidRange:
    """What the fitted hits covered. The model is untested beyond it."""

    displacement: Mapping[Link, float]  # m, the largest stretch of each link
    velocity: Mapping[Link, float]  # m/s
    peak_force: tuple[float, float] | None  # N, the softest and the hardest hit
    band: tuple[float, float]  # Hz


@dataclass(frozen=True)
class Model:
    """Equations of motion: m ẍ + Σ element forces = force_gain × recorded force, on `force_dof`."""

    masses: tuple[float, ...]
    elements: tuple[Element, ...]
    force_dof: int = 1
    force_gain: float = 1.0
    force_gain_std: float | None = None
    method: str = ""
    scores: tuple[Score, ...] = ()
    valid_range: ValidRange | None = None
    warnings: tuple[str, ...] = ()
    # JSON values: "program", "created", "simulated", "settings", the hammer's "force_range",
    # and "hits" (number, origin, peak_force, fingerprint).
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def rank(self, element: Element) -> int:
        """How many like elements come before this one: a link may have two gaps."""
        alike = [other for other in self.elements if other.label == element.label]
        return next((n for n, other in enumerate(alike) if other is element), 0)

    @property
    def dofs(self) -> int:
        return len(self.masses)

    def of_kind(self, conservative: bool) -> tuple[Element, ...]:
        return tuple(element for element in self.elements if element.definition.conservative == conservative)

    def replacing(self, conservative: bool, elements: Iterable[Element]) -> Model:
        """The same model, with these in the places of its conservative or its dissipative elements."""
        new = iter(elements)
        merged = [next(new) if old.definition.conservative == conservative else old for old in self.elements]
        return replace(self, elements=tuple(merged))

    def resisting_forces(self, displacement: Array, velocity: Array, conservative: bool | None = None) -> Array:
        """The summed element forces on each DOF: all, or only the conservative or the dissipative ones."""
        total = np.zeros_like(displacement)
        for element in self.elements:
            if conservative in (None, element.definition.conservative):
                force = element.coefficient * element.unit_force(displacement, velocity)
                total += np.outer(element.incidence(self.dofs), force)
        return total

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, whole or not at all."""
        from deddi_core.models.model_file import write_model

        write_model(self, Path(path))
