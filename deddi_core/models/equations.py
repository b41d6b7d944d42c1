"""A model's equations of motion, written out for people."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from deddi_core.models.element import Direction, Element
from deddi_core.models.expressions import ZERO, Node, apply, evaluate, named, number, substituted
from deddi_core.models.forces import energy_of
from deddi_core.models.model import Model
from deddi_core.models.notation import LATEX, TEXT, product, signed_terms, term, tidied, with_std, written
from deddi_core.models.symbols import (
    displacement_name,
    parameter_symbol,
    shape_symbol,
    shared_directions,
    symbol,
    variable,
)
from deddi_core.models.unknowns import is_own
from deddi_core.text import one_line

__all__ = ["latex_lines", "notes", "parameter_symbol", "shape_symbol", "symbol", "text_lines", "with_std"]

SLIDER = "slider(d, s) is the extension of a spring in series with a slider: it follows d, but stays within ±s."
PER_UNIT_MASS = (
    "Neither a force nor a mass went into the fit, so the scale is free: the coefficients are per unit mass."
)
NO_DRIVE_POINT = (
    "The modal masses are not known, so the coefficients are per unit mass. If the force acted at a sensor, name that "
    "sensor (--force-dof). Predictions do not depend on it."
)
ENERGIES = {
    "V": "V is the potential energy of the couplings between the modes.",
    "T": "T is the kinetic energy that nonlinear inertia adds.",
}
MOST_WRITTEN_OUT = 8  # modes or sensors; a sum of more terms no longer fits a line, and a table is easier to read
BASE = "a(t) is the recorded acceleration of the ground, and the motion is relative to the ground."


def text_lines(model: Model) -> list[str]:
    """Return the equations with the coefficients' values, those of motion first. Show the `notes` beneath them."""
    return list(_Writer(model, latex=False, symbols=False).lines())


def latex_lines(model: Model, symbols: bool = True) -> list[str]:
    """Return the equations with the coefficients' symbols, or else their values.

    Terms are parted by " + " and " - " outside brackets. Show the `notes` beneath them.
    """
    return list(_Writer(model, latex=True, symbols=symbols).lines())


def has_many_modes(model: Model) -> bool:
    """Return whether one general equation stands for all the modes that have no nonlinear term of their own."""
    return model.form == "modal" and model.coordinates > MOST_WRITTEN_OUT


def has_many_shapes(model: Model) -> bool:
    """Return whether one general sum stands for the motion at every sensor."""
    return model.form == "modal" and max(model.coordinates, model.dofs) > MOST_WRITTEN_OUT


def notes(model: Model) -> list[str]:
    """Return the sentences without which the equations could be misread. A plain lumped model has none."""
    said = [BASE] if model.base else []
    if not model.scaled:
        said.append(NO_DRIVE_POINT if model.drives and not model.base else PER_UNIT_MASS)
    if model.form == "modal":
        said += _modal_notes(model)
    said += [ENERGIES[letter] for letter in dict.fromkeys(_energy_letter(e) for e in model.elements if e.modes)]
    if any(sensor.gain != 1 or sensor.delay for sensor in model.sensors):
        general = " Sensor s has the gain hₛ and the delay τₛ." if len(_imperfect(model)) > MOST_WRITTEN_OUT else ""
        said.append(f"y is what a sensor records, where that differs from the motion x.{general}")
    if any(element.definition.slips for element in model.elements):
        said.append(SLIDER)
    doubtful = [element for element in model.elements if element.support == "provisional"]
    return said + [one_line(f"† The {element.label} is provisional. {element.doubt}") for element in doubtful]


def _modal_notes(model: Model) -> Iterator[str]:
    """Yield the sentences that explain a modal model's symbols."""
    wheres = {element.place: element.where for element in reversed(model.elements)}
    places = "".join(
        f"; {variable('d', n)} is the relative displacement {wheres[d]}"
        for n, d in enumerate(shared_directions(model), 1)
    )
    yield f"q are the modes, scaled to unit mass, and x the motion at each sensor{places}."
    if len(written_out := _written_out(model)) < model.coordinates:
        which = "each other coordinate" if written_out else "each coordinate"
        weights = ", gᵣ its weight in a relative displacement" if shared_directions(model) else ""
        yield (
            f"r is {which}, of {model.coordinates} in all: kᵣ is its ω², cᵣ its 2ζω{weights}, and bᵣ its participation."
        )
    if has_many_shapes(model):
        yield f"φₛᵣ is the shape of mode r at sensor s, of {model.dofs} in all."
    if model.quadrature_shapes and has_many_shapes(model):
        yield "The mode shapes are complex: ψₛᵣ is the imaginary part, and ωᵣ the natural frequency in rad/s."
    elif model.quadrature_shapes:
        yield "The mode shapes are complex, so the motion at a sensor also follows the modes' velocities."
    if model.residual_modes:
        numbers = range(model.coordinates - model.residual_modes + 1, model.coordinates + 1)
        first, last = (variable("q", n) for n in (numbers[0], numbers[-1]))
        subject = (
            f"{last} is a residual: it stands" if first == last else f"{first} to {last} are residuals: they stand"
        )
        yield f"{subject} for the modes outside the band, and not for a resonance."


def _written_out(model: Model) -> list[int]:
    """Return the coordinates, from 1, that get an equation of their own."""
    if not has_many_modes(model):
        return list(range(1, model.coordinates + 1))
    shared = shared_directions(model)
    special = {n for n, mass in enumerate(model.masses, 1) if mass != 1}
    for element in model.elements:
        if not is_own(element) and element.place not in shared:
            special.update(element.moved_modes)
    return sorted(special)


def _imperfect(model: Model) -> list[int]:
    """Return the sensors, from 1, that do not record the motion as it is."""
    return [n for n, sensor in enumerate(model.sensors, 1) if sensor.gain != 1 or sensor.delay]


def _energy_letter(coupling: Element) -> str:
    return "T" if coupling.law == "nonlinear_inertia" else "V"


class _Writer:
    def __init__(self, model: Model, latex: bool, symbols: bool) -> None:
        self.symbols = symbols  # stand in place of the coefficients' values
        self.model, self.latex, self.notation = model, latex, LATEX if latex else TEXT
        # Among modes an element pushes them all, so its force is written once, under a name.
        self.directions = shared_directions(model)
        self.shared = [e for e in model.elements if isinstance(e.place, Direction) and e.place in self.directions]
        self.stateful = [element for element in model.elements if element.definition.kind == "hysteretic"]

    def lines(self) -> Iterator[str]:
        """Yield the equations of motion, then those of the quantities named in them, and last the sensors'."""
        model = self.model
        written_out = _written_out(model)
        yield from map(self._motion, written_out)
        if len(written_out) < model.coordinates:
            yield self._general_motion()
        for letter in ENERGIES:
            if couplings := [e for e in model.elements if e.modes and _energy_letter(e) == letter]:
                yield self._equation(named(letter), map(self._force, couplings))
        for n, element in enumerate(self.shared, 1):
            yield self._equation(self._variable("f", n), [self._force(element)])
        for n, direction in enumerate(self.directions, 1):
            terms = [self._over_modes(self._weight(n))] if has_many_modes(model) else self._of_modes(direction)
            yield self._equation(self._variable("d", n), terms)
        for n, element in enumerate(self.stateful, 1):
            yield self._state(n, element)
        yield from self._sensor_lines()

    def _variable(self, letter: str, index: int, dots: int = 0) -> Node:
        return named(variable(letter, index, dots, self.latex))

    def _indexed(self, letter: str, indices: str, dots: int = 0) -> Node:
        """Return a variable of the general mode r or the general sensor s."""
        return named(variable(letter, indices, dots, self.latex))

    def _weight(self, n: int) -> Node:
        """Return the weight of mode r in relative displacement n."""
        return self._indexed("g", f"{n}r")

    def _over_modes(self, weight: Node, dots: int = 0) -> Node:
        return product(self._indexed("Σ", "r"), weight, self._indexed("q", "r", dots))

    def _of_modes(self, weights: Iterable[float], dots: int = 0) -> list[Node]:
        return [product(number(weight), self._variable("q", n, dots)) for n, weight in enumerate(weights, 1)]

    def _displacement(self, element: Element, dots: int) -> Node:
        if isinstance(element.place, Direction):
            return self._variable(*displacement_name(self.model, element.place), dots)
        i, j = element.between
        return apply("-", self._variable("x", j, dots), self._variable("x", i, dots) if i else ZERO)

    def _filled(self, element: Element, text: str) -> Node:
        """Return one of the law's texts, in the model's own variables."""
        law = element.definition
        names = {"d": self._displacement(element, 0), "v": self._displacement(element, 1)}
        if law.kind == "hysteretic":
            names["z"] = self._variable("z", [other is element for other in self.stateful].index(True) + 1)
        for parameter in law.parameters:
            known = parameter.name in element.values and not (self.symbols and parameter.limits)
            name = named(parameter_symbol(self.model, element, parameter.name, self.latex))
            names[parameter.name] = number(element.values[parameter.name]) if known else name
        return substituted(law.tree(text), names)

    def _force(self, element: Element) -> Node:
        """Return the element's force, or a coupling's energy."""
        if element.modes:
            q, v = ([self._variable("q", n + 1, dots) for n in range(self.model.coordinates)] for dots in (0, 1))
            force = energy_of(element, q, v)
        else:
            force = self._filled(element, element.definition.force)
        if element.law != "formula":
            size = (
                symbol(self.model, element, True) if self.symbols else self.notation.numeral(abs(element.coefficient))
            )
            force = Node("*", (named(size), force))
            force = apply("neg", force) if element.coefficient < 0 and not self.symbols else force
        if element.support != "provisional":
            return force
        marked = ZERO
        for negative, part in signed_terms(tidied(force)):
            inner = written(part, self.notation)
            mark = named(rf"[{inner}]^{{\dagger}}" if self.latex else f"[{inner}]†")
            marked = apply("-" if negative else "+", marked, mark)
        return marked

    def _motion(self, n: int) -> str:
        """Return the equation of motion of coordinate n, counted from 1."""
        model, lumped = self.model, self.model.form == "lumped"
        mass = self._variable("m", n) if self.symbols else named(f"{model.masses[n - 1]:g}")
        inertia = self._variable("x" if lumped else "q", n, 2)
        left = [product(mass, inertia) if lumped else product(number(model.masses[n - 1]), inertia)]
        pushes: dict[float, Node] = {}
        for element in model.elements:
            weight = float(element.incidence(model.coordinates)[n - 1])
            if element.modes or not weight:  # the couplings come in through their energy
                continue
            if index := next((k for k, other in enumerate(self.shared, 1) if other is element), 0):
                pushes[weight] = apply("+", pushes.get(weight, ZERO), self._variable("f", index))
            else:
                terms = signed_terms(tidied(self._force(element)))
                left += [product(number(-weight if negative else weight), size) for negative, size in terms]
        left += [product(number(weight), forces) for weight, forces in pushes.items()]
        left += self._energy_terms(n)
        share = float(model.drive_vector()[n - 1])
        drive = named("a(t)" if model.base else "F(t)")
        if self.symbols:
            right = product(apply("neg", mass) if lumped and model.base else number(share), named(r"\gamma"), drive)
        else:
            size = named(self.notation.numeral(abs(share * model.force_gain)))
            right = product(number(np.sign(share * model.force_gain)), size, drive)
        return f"{self._sum(left)} = {self._sum([right])}"

    def _general_motion(self) -> str:
        """Return the one equation of all the modes that have no nonlinear term of their own."""
        model = self.model
        q, velocity, acceleration = (self._indexed("q", "r", dots) for dots in range(3))
        left = [acceleration, product(self._indexed("c", "r"), velocity), product(self._indexed("k", "r"), q)]
        for n, element in enumerate(self.shared, 1):
            weight = self._weight(self.directions.index(Direction(element.place)) + 1)
            left.append(product(weight, self._variable("f", n)))
        gain = named(r"\gamma") if self.symbols else number(model.force_gain)
        drive = product(gain, self._indexed("b", "r"), named("a(t)" if model.base else "F(t)"))
        return f"{self._sum(left)} = {self._sum([drive] if model.drives else [])}"

    def _sensor_lines(self) -> Iterator[str]:
        """Yield the motion at each sensor in terms of the modes, and what a faulty sensor records of it."""
        model = self.model
        if has_many_shapes(model):
            terms = [self._over_modes(self._indexed("φ", "sr"))]
            if model.quadrature_shapes:
                terms.append(apply("/", self._over_modes(self._indexed("ψ", "sr"), dots=1), self._indexed("ω", "r")))
            yield self._equation(self._indexed("x", "s"), terms)
        elif model.form == "modal":
            for n, row in enumerate(model.output_matrices()[0].reshape(model.dofs, 3, -1), 1):
                yield self._equation(self._variable("x", n), [*self._of_modes(row[0]), *self._of_modes(row[1], dots=1)])
        imperfect = _imperfect(model)
        if len(imperfect) > MOST_WRITTEN_OUT:
            y, x, gain, delay = (self._indexed(letter, "s") for letter in "yxhτ")
            yield self._recorded(y, x, gain, delay)
            return
        for n in imperfect:
            sensor = model.sensors[n - 1]
            yield self._recorded(
                self._variable("y", n), self._variable("x", n), number(sensor.gain), number(sensor.delay)
            )

    def _recorded(self, y: Node, x: Node, gain: Node, delay: Node) -> str:
        when = written(tidied(apply("-", named("t"), delay)), self.notation)
        return self._equation(named(f"{y.name}(t)"), [product(gain, named(f"{x.name}({when})"))])

    def _energy_terms(self, n: int) -> list[Node]:
        """Return what the couplings add to Lagrange's equation for mode n."""
        letters = {_energy_letter(element) for element in self.model.elements if n in element.modes}
        q, v = (self._variable("q", n, dots).name for dots in (0, 1))
        slope = r"\frac{{\partial{{}}{}}}{{\partial{{}}{}}}" if self.latex else "∂{}/∂{}"
        rate = r"\frac{{\mathrm{{d}}}}{{\mathrm{{d}}t}}{}" if self.latex else "d/dt({})"
        terms = []
        if "V" in letters:
            terms.append(named(slope.format("V", q)))
        if "T" in letters:
            terms += [named(rate.format(slope.format("T", v))), apply("neg", named(slope.format("T", q)))]
        return terms

    def _state(self, n: int, element: Element) -> str:
        law = element.definition
        if law.rate:
            return self._equation(self._variable("z", n, 1), [self._filled(element, law.rate)])
        slips = [number(evaluate(law.tree(slip), element.values)) for slip in law.slips]
        total = named(written(product(number(len(slips)), self._variable("z", n)), self.notation))
        return self._equation(total, [Node("slider", (self._displacement(element, 0), slip)) for slip in slips])

    def _equation(self, left: Node, right: Iterable[Node]) -> str:
        return f"{left.name} = {self._sum(right)}"

    def _sum(self, parts: Iterable[Node]) -> str:
        """Return the text of the parts' sum, each term with its own sign."""
        minus = "-" if self.latex else "−"
        terms = [each for part in parts for each in signed_terms(tidied(part))]
        text = ""
        for negative, size in terms:
            if size == ZERO:
                continue
            if text:
                text += f" {minus if negative else '+'} "
            elif negative:
                text = minus
            text += term(size, self.notation)
        return text or "0"
