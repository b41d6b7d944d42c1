"""A model's equations as assignments, in any language. Each force is written from its law's own tree."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

from deddi_core.export.source import constants
from deddi_core.export.source.language import Language
from deddi_core.models.element import Direction, Element
from deddi_core.models.expressions import ZERO, Node, apply, named, names_in, number, substituted
from deddi_core.models.forces import forces_of
from deddi_core.models.model import Model
from deddi_core.models.notation import written
from deddi_core.models.symbols import displacement_name, shared_directions


def has_sliders(model: Model) -> bool:
    return any(element.definition.slips for element in model.elements)


def coupled_masses(model: Model) -> int:
    """Return how many coordinates, from the first, need a mass matrix; 0 if there is no nonlinear inertia."""
    return max((max(element.modes) for element in model.elements if element.law == "nonlinear_inertia"), default=0)


def slip_limits(model: Model, language: Language) -> dict[str, Node]:
    """Return the displacement at which each slider slips, by its name, in terms of the parameters."""
    limits = {}
    for name, element in constants.separate_elements(model).items():
        law = element.definition
        own = _parameters(element, name, language)
        for n, slip in enumerate(law.slips):
            limits[_slip_name(name, n)] = substituted(law.tree(slip), own)
    return limits


def slider_states(model: Model) -> dict[int, str]:
    """Return the name of each slider's limit, by the slider's index in the state."""
    sliders: dict[int, str] = {}
    first = 2 * model.coordinates
    for name, element in constants.separate_elements(model).items():
        sliders |= {first + n: _slip_name(name, n) for n in range(len(element.definition.slips))}
        first += constants.internal_states(element)
    return sliders


def rate_statements(model: Model, language: Language) -> list[str]:
    """Return the statements that fill the vector `a` with the accelerations, and the end of `rate`.

    That end holds the rates of the internal states. The statements read the vectors `state`, `x` and `v` and the
    recorded drive `u`, and work in the vector `net`. For a joint they call `slider_rate`, which each export defines.
    """
    return list(_Rates(model, language).statements())


def sensor_statements(model: Model, language: Language) -> Iterator[str]:
    """Yield the statements that fill `displacement`, `velocity` and `acceleration` from `x`, `v`, `a` and `u`."""
    gains = language.each.format(language.parameter.format("sensor_gains"))
    for quantity, terms in constants.sensor_terms(model).items():
        parts = [
            language.matrix_times.format(language.shared.format(table.name), vector)
            if table
            else language.each.format(vector)
            for table, vector in terms
        ]
        if model.base and quantity == "acceleration":  # an accelerometer feels the ground's own too
            parts.append(f"{language.parameter.format('force_gain')}*u")
        yield language.vector_assignment(quantity, f"{gains}{language.times}({' + '.join(parts)})", model.dofs)


class _Rates:
    def __init__(self, model: Model, language: Language) -> None:
        self.model, self.language = model, language
        self.locals: set[str] = set()
        self.next_state = 2 * model.coordinates
        # The relative displacements among the modes, and their velocities: each is worked out where it is first used.
        self.projections = {
            f"{vector}_d{n}": language.dot.format(language.shared.format(f"direction_{n}"), vector)
            for n in range(1, len(shared_directions(model)) + 1)
            for vector in "xv"
        }

    def statements(self) -> Iterator[str]:
        """Yield the statements in order: the drive, each element, and the division by the masses."""
        each, times = self.language.each.format, self.language.times
        drive = f"-{self._each('masses')}" if constants.drive_is_inertia(self.model) else self._each("drive")
        yield self._set_all("net", f"{drive}*{self.language.parameter.format('force_gain')}*u")
        if self.model.form == "modal":
            own = f"{self._each('stiffness')}{times}{each('x')} - {self._each('damping')}{times}{each('v')}"
            yield self._set_all("net", f"{each('net')} - {own}")
        coupled = coupled_masses(self.model)
        if coupled:
            yield self.language.mass_matrix.format(count=coupled)
        for n in range(coupled):
            own_mass = self.language.entry(self.language.parameter.format("masses"), n)
            yield self.language.assignment(self._mass(n, n), own_mass)
        for name, element in constants.separate_elements(self.model).items():
            yield from self._coupling(name, element) if element.modes else self._element(name, element)
        yield self._set_all("a", f"{each('net')}{self.language.over}{self._each('masses')}")
        if coupled:
            yield self.language.solve.format(count=coupled)

    def _coupling(self, name: str, element: Element) -> Iterator[str]:
        """Yield the statements of a term that couples modes, through their forces or their masses."""
        entry = self.language.entry
        x, v = ([named(entry(vector, n)) for n in range(self.model.coordinates)] for vector in "xv")
        forces = forces_of(element, x, v, named(self.language.parameter.format(name)))
        changes = [(entry("net", n), "-", share) for n, share in forces.shares.items()]
        changes += [(self._mass(*pair), "+", share) for pair, share in forces.masses.items()]
        yield self.language.comment(constants.label(element))
        for target, sign, share in changes:
            yield from self._set(target, apply(sign, named(target), apply("*", forces.size, share)))

    def _mass(self, row: int, column: int) -> str:
        return "mass" + self.language.cell.format(row + self.language.first, column + self.language.first)

    def _element(self, name: str, element: Element) -> Iterator[str]:
        """Yield the statements of one element's force, and of the rates of its internal states."""
        law, entry = element.definition, self.language.entry
        states = range(self.next_state, self.next_state + constants.internal_states(element))
        self.next_state = states.stop
        names = {"d": self._relative(element, "x"), "v": self._relative(element, "v")}
        names |= _parameters(element, name, self.language)
        if states:
            total = reduce(lambda a, b: apply("+", a, b), (named(entry("state", n)) for n in states))
            names["z"] = apply("/", total, number(len(states)))
        force = substituted(law.tree(law.force), names)
        if element.law != "formula":
            force = apply("*", named(self.language.parameter.format(name)), force)
        yield from self._set("f", force, constants.label(element))
        yield from self._pushes(element)
        if law.rate:
            yield from self._set(entry("rate", states[0]), substituted(law.tree(law.rate), names))
        for n in range(len(law.slips)):
            limit = named(self.language.parameter.format(_slip_name(name, n)))
            rate = Node("slider_rate", (named(entry("state", states[n])), limit, names["v"]))
            yield from self._set(entry("rate", states[n]), rate)

    def _pushes(self, element: Element) -> Iterator[str]:
        """Yield the statements that take the force `f` from the net force on each coordinate."""
        language = self.language
        if (
            isinstance(element.place, Direction)
            and element.place in shared_directions(self.model)
            and not element.acts_on
        ):
            direction = language.shared.format(f"direction_{displacement_name(self.model, element.place)[1]}")
            yield self._set_all("net", f"{language.each.format('net')} - f*{language.each.format(direction)}")
            return
        for n, share in enumerate(element.incidence(self.model.coordinates)):
            if share:
                net = language.entry("net", n)
                yield language.assignment(net, f"{net} {'-' if share > 0 else '+'} f")

    def _relative(self, element: Element, vector: str) -> Node:
        """Return the element's relative displacement if `vector` is x, and its relative velocity if that is v."""
        entry = self.language.entry
        if isinstance(element.place, Direction):
            letter, n = displacement_name(self.model, element.place)
            return named(entry(vector, n - 1) if letter == "q" else f"{vector}_d{n}")
        i, j = element.between
        return apply("-", named(entry(vector, j - 1)), named(entry(vector, i - 1)) if i else ZERO)

    def _set(self, target: str, value: Node, remark: str = "") -> Iterator[str]:
        for name in sorted(names_in(value) & self.projections.keys() - self.locals):
            yield self.language.assignment(self._declared(name), self.projections[name])
        yield self.language.assignment(self._declared(target), written(value, self.language.notation), remark)

    def _declared(self, target: str) -> str:
        if not target.isidentifier() or target in self.locals:
            return target
        self.locals.add(target)
        return self.language.declaration + target

    def _set_all(self, vector: str, value: str) -> str:
        return self.language.vector_assignment(vector, value, self.model.coordinates)

    def _each(self, parameter: str) -> str:
        return self.language.each.format(self.language.parameter.format(parameter))


def slip_statements(model: Model, language: Language) -> list[str]:
    """Return the statements that work out the sliders' limits from their joints' parameters."""
    return [
        language.assignment(language.parameter.format(name), written(limit, language.notation), "m")
        for name, limit in slip_limits(model, language).items()
    ]


def _parameters(element: Element, name: str, language: Language) -> dict[str, Node]:
    return {
        parameter: named(language.parameter.format(constants.parameter_name(element, name, parameter)))
        for parameter in element.definition.names
    }


def _slip_name(name: str, n: int) -> str:
    return f"{name}_slip_{n + 1}"
