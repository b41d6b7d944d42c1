"""A model: coordinates with masses, the elements that act among them, a drive and sensors.

    mᵢ q̈ᵢ + Σₑ gₑᵢ fₑ(gₑ·q, gₑ·q̇, zₑ) = bᵢ u(t)        the sensors read Φ q

In a lumped model each g holds ±1, b is one DOF and Φ is the identity. In a modal one the masses are 1, each coordinate
has a spring and a damper of its own, and the other directions g, b and Φ are fitted.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.element import Direction, Element
from deddi_core.models.element_json import element_to_json
from deddi_core.models.evidence import Finding, Grade, Mode, Score, Sensor, Uncertainty, ValidRange
from deddi_core.storage import write_json

Form = Literal["lumped", "modal"]
Matrix = tuple[tuple[float, ...], ...]

FORMAT, VERSION = "deddi-model", 2
UNITS = {"mass": "kg", "displacement": "m", "velocity": "m/s", "force": "N", "mse": "m²", "band": "Hz"}
VERSION_1_LAWS = frozenset(
    {"spring", "quadratic_spring", "cubic_spring", "quintic_spring", "gap_spring"}
    | {"damper", "quadratic_damper", "cubic_damper", "transverse_damper", "friction"}
)


@dataclass(frozen=True)
class Model:
    """Equations of motion, with what is known of their worth. The true drive is `force_gain` times the recorded one."""

    masses: tuple[float, ...]
    elements: tuple[Element, ...]
    force_dof: int = 1  # the struck DOF; in a modal model, which of the `drives`
    force_gain: float = 1.0
    force_gain_std: float | None = None
    method: str = ""
    scores: tuple[Score, ...] = ()
    valid_range: ValidRange | None = None
    warnings: tuple[str, ...] = ()
    # JSON values: "program", "created", "simulated", "settings", the hammer's "force_range",
    # and "hits" (number, origin, peak_force, fingerprint).
    provenance: Mapping[str, Any] = field(default_factory=dict)
    shapes: Matrix | None = None  # Φ, a row per sensor; None in a lumped model
    drives: Matrix = ()  # b of a modal model, a row per struck point; none if no drive was measured
    base: bool = False  # the drive is the ground's acceleration
    sensors: tuple[Sensor, ...] = ()  # none if all are ideal
    mass_stds: tuple[float, ...] = ()  # none if the masses were given
    scaled: bool = True  # False if nothing fixed the scale of mass, so that coefficients are per unit mass
    modes: tuple[Mode, ...] = ()
    grade: Grade = ""
    reasons: tuple[str, ...] = ()  # for the grade
    findings: tuple[Finding, ...] = ()
    uncertainty: Uncertainty | None = None

    @property
    def form(self) -> Form:
        return "lumped" if self.shapes is None else "modal"

    @property
    def coordinates(self) -> int:
        return len(self.masses)

    @property
    def dofs(self) -> int:
        """The number of sensors."""
        return len(self.shapes or self.masses)

    def sensor_matrix(self) -> Array:
        """Φ, without the sensors' gains."""
        return np.eye(self.dofs) if self.shapes is None else np.array(self.shapes)

    def sensor(self, row: int) -> Sensor:
        return self.sensors[row] if self.sensors else Sensor()

    def drive_vector(self, point: int | None = None) -> Array:
        """b at a struck point, which is `force_dof` by default, and without `force_gain`."""
        if self.form == "modal":
            return np.array(self.drives[(point or self.force_dof) - 1] if self.drives else [0.0] * self.coordinates)
        return -np.array(self.masses) if self.base else np.eye(self.dofs)[(point or self.force_dof) - 1]

    def rank(self, element: Element) -> int:
        """How many like elements come before this one: a link may have two gaps."""
        alike = [other for other in self.elements if other.label == element.label]
        return next((n for n, other in enumerate(alike) if other is element), 0)

    def of_kind(self, conservative: bool) -> tuple[Element, ...]:
        return tuple(element for element in self.elements if element.definition.conservative == conservative)

    def replacing(self, conservative: bool, elements: Iterable[Element]) -> Model:
        """The same model, with these in the places of its conservative or its dissipative elements."""
        new = iter(elements)
        merged = [next(new) if old.definition.conservative == conservative else old for old in self.elements]
        return replace(self, elements=tuple(merged))

    def resisting_forces(self, displacement: Array, velocity: Array, conservative: bool | None = None) -> Array:
        """The summed element forces on each coordinate: all, or only the conservative or the dissipative ones."""
        total = np.zeros_like(displacement)
        for element in self.elements:
            if conservative in (None, element.definition.conservative):
                force = element.coefficient * element.unit_force(displacement, velocity)
                total += np.outer(element.incidence(self.coordinates), force)
        return total

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, whole or not at all."""
        write_json(Path(path), model_to_json(self))


def model_to_json(model: Model) -> dict[str, Any]:
    """In version 1 wherever that can express the equations, so that scripts written for it keep working."""
    beyond_1: dict[str, Any] = {
        "shapes": model.shapes,
        "drives": model.drives,
        "base": model.base,
        "sensors": [asdict(sensor) for sensor in model.sensors] if set(model.sensors) - {Sensor()} else None,
    }
    plain = not any(beyond_1.values()) and all(element.law in VERSION_1_LAWS for element in model.elements)
    return _listed(
        {
            "format": FORMAT,
            "version": 1 if plain else VERSION,
            "form": model.form,
            "method": model.method,
            "grade": model.grade or None,
            "reasons": model.reasons,
            "findings": [asdict(finding) for finding in model.findings],
            "masses": model.masses,
            "mass_stds": model.mass_stds,
            "scaled": model.scaled,
            "force_dof": model.force_dof,
            "force_gain": model.force_gain,
            "force_gain_std": model.force_gain_std,
            **{name: value for name, value in beyond_1.items() if value},
            "elements": [element_to_json(element) for element in model.elements],
            "modes": [asdict(mode) for mode in model.modes],
            "units": UNITS,
            "valid_range": model.valid_range and _range_to_json(model.valid_range),
            "scores": [score_to_json(score) for score in model.scores],
            "warnings": model.warnings,
            "uncertainty": model.uncertainty and asdict(model.uncertainty),
            "provenance": dict(model.provenance),
        }
    )


def score_to_json(score: Score) -> dict[str, Any]:
    return _listed({**asdict(score), "diverged": score.diverged})


def _range_to_json(covered: ValidRange) -> dict[str, Any]:
    links = [
        {
            "direction" if isinstance(place, Direction) else "between": place,
            "displacement": stretch,
            "velocity": covered.velocity[place],
        }
        for place, stretch in covered.displacement.items()
    ]
    return {"links": links, "peak_force": covered.peak_force, "band": covered.band}


def _listed(value: Any) -> Any:
    """As JSON would give it back."""
    if isinstance(value, dict):
        return {name: _listed(entry) for name, entry in value.items()}
    return [_listed(entry) for entry in value] if isinstance(value, list | tuple) else value
