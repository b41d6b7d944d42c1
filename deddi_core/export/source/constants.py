"""A model's numbers under the names that they have in source code: parameters, which a user may change, and tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.export.model_facts import drive_point, sensor_name
from deddi_core.models.element import Direction, Element, across
from deddi_core.models.model import Model
from deddi_core.models.symbols import coefficient_unit, displacement_name, place_name, shared_directions, spelled
from deddi_core.records.hit import QUANTITIES
from deddi_core.text import in_ascii


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    unit: str  # empty if it has none, or none that is known
    meaning: str
    std: float | None = None
    scatter: float | None = None

    @property
    def remark(self) -> str:
        """Such as "N/m, std 0.4, scatter 1.2; spring 0–1"."""
        sizes = [self.unit] if self.unit else []
        sizes += [f"{name} {size:.2g}" for name, size in (("std", self.std), ("scatter", self.scatter)) if size]
        return f"{', '.join(sizes)}; {self.meaning}" if sizes else self.meaning


@dataclass(frozen=True)
class Vector:
    """Parameters that the equations use together. Where names cannot hold an index, each goes by its own."""

    name: str
    entries: tuple[Parameter, ...]
    meaning: str
    itemised: bool = False  # each entry has something to say, and so gets a line


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    values: Array  # a vector or a matrix
    meaning: str
    rows: tuple[str, ...] = ()  # what each row of a matrix is of, where that is known


@dataclass(frozen=True)
class Range:
    """How far a relative displacement went in the test."""

    name: str
    measured: float
    weights: dict[int, float]  # by coordinate, from 0; those that are zero are left out


def internal_states(element: Element) -> int:
    law = element.definition
    return 1 if law.rate else len(law.slips)


def state_count(model: Model) -> int:
    return 2 * model.coordinates + sum(map(internal_states, model.elements))


def named_elements(model: Model) -> dict[str, Element]:
    """Return the elements by the names of their coefficients, such as kg_1_2."""
    used: Counter[str] = Counter()
    named = {}
    for element in model.elements:
        name = "".join(map(spelled, element.definition.symbol))
        if element.modes:
            name += "".join(f"_{mode}" for mode in element.modes)
        elif isinstance(element.place, Direction):
            name += "_{}{}".format(*displacement_name(model, element.place))
        else:
            name += "_{}_{}".format(*element.place)
        if element.acts_on:
            name += f"_on{element.acts_on}"
        used[name] += 1
        named[name if used[name] == 1 else f"{name}_no{used[name]}"] = element
    return named


def separate_elements(model: Model) -> dict[str, Element]:
    """Return the named elements, but for the modes' own springs and dampers, which make up two vectors."""
    own = {f"{symbol}_q{n}" for symbol in "kc" for n in range(1, model.coordinates + 1)}
    return {name: element for name, element in named_elements(model).items() if name not in own}


def parameter_name(element: Element, name: str, parameter: str) -> str:
    """Return a name such as kg_1_2_gap.

    A formula's own words get one more prefix, so that none can spell another name.
    """
    return f"{name}_p_{parameter}" if element.law == "formula" else f"{name}_{parameter}"


def drive_is_inertia(model: Model) -> bool:
    """Return whether the drive follows from the masses, as when the ground shakes a lumped model."""
    return model.base and model.form == "lumped"


def parameters(model: Model) -> list[Parameter | Vector]:
    """Return all that a user may change: the masses, the coefficients, the drive and the gains, in that order."""
    found: list[Parameter | Vector] = [_masses(model)]
    if model.form == "modal":
        found += [_own(model, "stiffness", "k", "1/s²", "ω²"), _own(model, "damping", "c", "1/s", "2 ζ ω")]
    for name, element in separate_elements(model).items():
        found += _of_element(model, name, element)
    if not drive_is_inertia(model):
        found.append(_vector("drive", model.drive_vector(), "how the drive pushes coordinate"))
    found.append(Parameter("force_gain", model.force_gain, "", "true drive over recorded", model.force_gain_std))
    gains = np.array([model.sensor(row).gain for row in range(model.dofs)])
    return [*found, _vector("sensor_gains", gains, "recorded over true motion, at sensor")]


def flattened(listed: list[Parameter | Vector]) -> list[Parameter]:
    return [entry for each in listed for entry in (each.entries if isinstance(each, Vector) else [each])]


def tables(model: Model) -> list[Table]:
    """Return the fixed arrays: the directions of elements, the shapes at the sensors, and the struck points."""
    found = [
        Table(f"direction_{n}", np.array(direction), f"{place_name(model, direction)}, per unit of each coordinate")
        for n, direction in enumerate(shared_directions(model), 1)
    ]
    readings = (table for terms in sensor_terms(model).values() for table, _ in terms if table)
    found += {table.name: table for table in readings}.values()
    if len(model.drives) > 1:
        points = tuple(f"struck point {drive_point(model, n)}" for n in range(1, len(model.drives) + 1))
        found.append(Table("drives", np.array(model.drives), "what `drive` is at each struck point", points))
    return found


def sensor_terms(model: Model) -> dict[str, list[tuple[Table | None, str]]]:
    """Return each quantity at the sensors as a sum of tables times the vectors x, v or a. None is the identity."""
    if model.form == "lumped":
        return {quantity: [(None, vector)] for quantity, vector in zip(QUANTITIES, "xva", strict=True)}
    blocks = model.output_matrices().reshape(3, model.dofs, 3, model.coordinates)
    sensors = tuple(sensor_name(model, n) for n in range(1, model.dofs + 1))
    known = [Table("shapes", blocks[0, :, 0], "the motion at each sensor, per unit of each coordinate", sensors)]
    terms: dict[str, list[tuple[Table | None, str]]] = {quantity: [] for quantity in QUANTITIES}
    for order, source in np.ndindex(3, 3):
        block = blocks[order, :, source]
        if order != source and not block.any():
            continue
        table = next((table for table in known if np.array_equal(table.values, block)), None)
        if table is None:
            name = f"{QUANTITIES[order]}_per_{'xva'[source]}"
            table = Table(name, block, "from the imaginary parts of the mode shapes", sensors)
            known.append(table)
        terms[QUANTITIES[order]].append((table, "xva"[source]))
    return terms


def ranges(model: Model) -> list[Range]:
    """Return what the test covered; nothing if the model does not record it."""
    found = []
    for place, measured in model.valid_range.displacement.items() if model.valid_range else ():
        if not measured > 0:
            continue
        weights = across(place, np.eye(model.coordinates))
        name = in_ascii(place_name(model, place))
        found.append(Range(name, float(measured), {int(n): float(weights[n]) for n in np.flatnonzero(weights)}))
    return found


def _masses(model: Model) -> Vector:
    """Return the masses. Those of a lumped model each have a unit and an uncertainty."""
    if model.form == "modal":
        return _vector("masses", np.array(model.masses), "the modal mass of coordinate")
    stds = model.mass_stds or [None] * model.coordinates
    unit, kind = ("kg", "mass") if model.scaled else ("", "relative mass")
    entries = tuple(
        Parameter(f"m_{n}", mass, unit, f"{kind} {n}", std)
        for n, (mass, std) in enumerate(zip(model.masses, stds, strict=True), 1)
    )
    return Vector("masses", entries, "of each DOF", itemised=True)


def _vector(name: str, values: Array, meaning: str) -> Vector:
    entries = tuple(Parameter(f"{name}_{n}", float(value), "", f"{meaning} {n}") for n, value in enumerate(values, 1))
    return Vector(name, entries, f"{meaning} 1 to {len(values)}" if len(values) > 1 else f"{meaning} 1")


def _own(model: Model, name: str, symbol: str, unit: str, meaning: str) -> Vector:
    """Return the vector of the modes' own springs or dampers."""
    named, entries = named_elements(model), []
    for n in range(1, model.coordinates + 1):
        kind = "mode" if n <= model.coordinates - model.residual_modes else "residual mode"
        element = named.get(f"{symbol}_q{n}")
        value, std, scatter = (element.coefficient, element.std, element.scatter) if element else (0.0, None, None)
        entries.append(Parameter(f"{symbol}_q{n}", value, unit, f"{name} of {kind} {n}", std, scatter))
    return Vector(name, tuple(entries), f"{meaning} of each mode", itemised=True)


def _of_element(model: Model, name: str, element: Element) -> Iterator[Parameter]:
    """Yield an element's coefficient, unless it is a formula, and its law's further parameters."""
    if element.law != "formula":
        unit = coefficient_unit(model, element)
        if "exponent" in element.values:
            unit = unit.replace("ⁿ", f"^{element.values['exponent']:.4g}")
        yield Parameter(name, element.coefficient, unit, label(element), element.std, element.scatter)
    for parameter in element.definition.parameters:
        value = element.values[parameter.name]
        std = element.stds.get(parameter.name)
        meaning = f"{parameter.name} of the {element.label}"
        yield Parameter(parameter_name(element, name, parameter.name), value, parameter.unit, meaning, std)


def label(element: Element) -> str:
    words = [element.label]
    if element.fixed:
        words.append("fixed")
    if element.support == "provisional":
        words.append("PROVISIONAL")
    return ", ".join(words)
