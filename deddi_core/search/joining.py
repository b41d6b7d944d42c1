"""One model from the simulated part and the linear modes, with every mode and sensor numbered as in the whole."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.fit import Records
from deddi_core.fitting.linear.modes import LinearModes
from deddi_core.modal.results import Mode as MeasuredMode
from deddi_core.models.element import Direction, Element, Place
from deddi_core.models.evidence import Finding, Uncertainty, Unknown, ValidRange, sensor_fault
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values
from deddi_core.models.unknowns import as_matrix, is_own
from deddi_core.search import linear_model
from deddi_core.search.modal import own_elements
from deddi_core.search.plan import Plan
from deddi_core.search.results import Identified
from deddi_core.search.screening import in_order
from deddi_core.search.simulated_part import SimulatedPart, rest_of_the_model

NUMBERED = re.compile(r"\b(modes?|[Ss]ensors?) (\d+(?:(?:, | and )\d+)*)\b")  # as our labels and messages name them


@dataclass(frozen=True)
class _Numbering:
    """Where the simulated part's coordinates and sensors lie in the whole, counted from 0."""

    modes: tuple[int, ...]
    sensors: tuple[int, ...]
    coordinates: int  # of the whole

    def element(self, element: Element) -> Element:
        moved = _placed(element, self.modes, self.coordinates)
        i, j = (self.sensors[end - 1] + 1 if end else 0 for end in element.between)
        return replace(moved, between=(i, j), doubt=self.text(element.doubt))

    def direction(self, place: Place) -> Place:
        weights = np.zeros(self.coordinates)
        weights[list(self.modes)] = place
        return Direction(weights.tolist())

    def sizes(self, by_place: Mapping[Place, float]) -> dict[Place, float]:
        return {self.direction(place): size for place, size in by_place.items()}

    def finding(self, finding: Finding) -> Finding:
        sensors = tuple(self.sensors[sensor - 1] + 1 for sensor in finding.sensors)
        return replace(finding, message=self.text(finding.message), sensors=sensors)

    def text(self, text: str) -> str:
        def renumbered(match: re.Match[str]) -> str:
            places = self.modes if match[1].startswith("mode") else self.sensors
            return f"{match[1]} " + re.sub(r"\d+", lambda number: str(places[int(number[0]) - 1] + 1), match[2])

        return NUMBERED.sub(renumbered, text)

    def unknown(self, unknown: Unknown, elements: Sequence[int]) -> Unknown:
        """Return the unknown's name in the whole, where the part's element n is `elements[n]`."""
        match unknown:
            case ("coefficient", int(n)):
                return "coefficient", elements[n]
            case ("parameter", int(n), str(name)):
                return "parameter", elements[n], name
            case ("direction", n, r):
                return "direction", elements[n], self.modes[r]
            case ("shape", s, r):
                return "shape", self.sensors[s], self.modes[r]
            case ("mobility", r):
                return "mobility", self.modes[r]
            case ("gain" | "highpass" | "delay" as kind, *sensors):
                return sensor_fault(kind, (self.sensors[int(s)] for s in sensors))
        return unknown


def joined(found: Identified, part: SimulatedPart, plan: Plan, records: Records, force_dof: int | None) -> Identified:
    """Return what the search found of the simulated part, with the linear modes and the other sensors added."""
    shapes, linear = rest_of_the_model(part, found.model, records, force_dof)
    measured = [plan.modes[r] for r in part.other_modes if r < len(plan.modes)]
    if len(linear.poles):
        linear = linear_model.with_modal_masses(linear, records.observations, force_dof)[0]
    whole = _Whole(part, found, shapes, linear, measured, records)
    search = found.search
    if search:
        search = replace(search, candidates=tuple(replace(c, model=whole.model(c.model)) for c in search.candidates))
    leftover = max(found.leftover, records.leftover(linear.cost))
    high = max(plan.band.high, found.band.high)
    band = replace(plan.band, high=high, rate=max(plan.band.rate, found.band.rate))
    return replace(found, model=whole.model(found.model), band=band, search=search, leftover=leftover)


class _Whole:
    """Adds the linear modes and the other sensors to the chosen model of the simulated part, or to a rival of it."""

    def __init__(
        self,
        part: SimulatedPart,
        found: Identified,
        shapes: Array,
        linear: LinearModes,
        measured: Sequence[MeasuredMode],
        records: Records,
    ) -> None:
        self.part, self.linear, self.measured = part, linear, measured
        self.sensors, self.limits = part.sensors, records.observations[0].limits
        self.to_all_sensors = shapes @ np.linalg.pinv(found.model.sensor_matrix())
        self.to_all_sensors[list(part.sensors)] = np.eye(len(part.sensors))
        self.own = linear_model.with_stds(own_elements(linear.poles), linear.poles, measured)
        self.ranges = linear_model.ranges_of(linear, self.own, records.observations) if self.own else ({}, {})
        self.drives = np.zeros((len(found.model.drives), len(linear.poles)))
        if not self.own:
            return
        for point in range(len(self.drives)):
            hits = [hit for hit, struck in found.points.items() if struck == point + 1]
            self.drives[point] = np.median([linear.participation[hit].real for hit in hits], axis=0)

    def model(self, simulated: Model) -> Model:
        """Return the whole model, with its modes rising and its residuals last."""
        count = simulated.coordinates
        total = count + len(self.linear.poles)
        hertz = [*(frequency for frequency, _ in own_values(simulated)), *np.abs(self.linear.poles) / (2 * np.pi)]
        modes = total - self.linear.residuals
        order = np.append(np.argsort(hertz[:modes], kind="stable"), np.arange(modes, total))
        places = tuple(np.argsort(order).tolist())  # where each goes: the simulated modes, and then the linear ones
        numbering = _Numbering(places[:count], self.sensors, total)
        moved = [numbering.element(element) for element in simulated.elements]
        added = [_placed(element, places[count:], total) for element in self.own]
        elements = in_order([*moved, *added])
        index = {id(element): n for n, element in enumerate(elements)}
        shapes = np.hstack([self.to_all_sensors @ simulated.sensor_matrix(), self.linear.shapes])[:, order]
        drives = [np.append(row, self.drives[min(n, len(self.drives) - 1)]) for n, row in enumerate(simulated.drives)]
        model = replace(
            simulated,
            masses=(1.0,) * total,
            elements=elements,
            shapes=as_matrix(shapes.real),
            quadrature_shapes=as_matrix(shapes.imag) if shapes.imag.any() else (),
            residual_modes=self.linear.residuals,
            drives=as_matrix(np.reshape(drives, (-1, total))[:, order]),
            sensors=self.part.all_sensors(simulated),
            findings=tuple(map(numbering.finding, simulated.findings)),
            warnings=tuple(map(numbering.text, simulated.warnings)),
            valid_range=self._valid_range(simulated, numbering, _Numbering(places[count:], self.sensors, total)),
            uncertainty=_uncertainty(simulated, numbering, [index[id(e)] for e in moved], added, index),
        )
        return self._with_modes(model, simulated) if simulated.modes else model

    def _valid_range(self, simulated: Model, numbering: _Numbering, linear: _Numbering) -> ValidRange | None:
        """Return the simulated part's range together with that of the linear modes."""
        if not (covered := simulated.valid_range):
            return None
        linear_displacement, linear_velocity = self.ranges
        displacement = numbering.sizes(covered.displacement) | linear.sizes(linear_displacement)
        velocity = numbering.sizes(covered.velocity) | linear.sizes(linear_velocity)
        return ValidRange(displacement, velocity, covered.peak_force, self.limits)

    def _with_modes(self, model: Model, simulated: Model) -> Model:
        listed = linear_model.with_measured_stds(model, [*self.measured, *simulated.modes])
        return replace(model, modes=listed.modes)


def _placed(element: Element, places: Sequence[int], count: int) -> Element:
    moved = element.renumbered(places, count)
    if moved is None:
        raise ValueError(f"the {element.label} acts on no mode")
    return moved


def _uncertainty(
    simulated: Model, numbering: _Numbering, moved: Sequence[int], added: Sequence[Element], index: dict[int, int]
) -> Uncertainty | None:
    """Return the simulated part's steps, and one more for each spring and damper of a linear mode."""
    if not simulated.uncertainty:
        return None
    described = [element for element in added if is_own(element) and element.std]
    unknowns = [numbering.unknown(unknown, moved) for unknown in simulated.uncertainty.unknowns]
    own = np.reshape(simulated.uncertainty.steps, (-1, len(unknowns)))
    steps = np.zeros((len(own) + len(described), len(unknowns) + len(described)))
    steps[: len(own), : len(unknowns)] = own
    steps[len(own) :, len(unknowns) :] = np.diag([element.std or 0.0 for element in described])
    return Uncertainty((*unknowns, *(("coefficient", index[id(element)]) for element in described)), as_matrix(steps))
