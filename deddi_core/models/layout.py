"""A model laid out for the integrator."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models import tables
from deddi_core.models.coupling_layout import lay_out_couplings
from deddi_core.models.element import Element, across
from deddi_core.models.evidence import Unknown
from deddi_core.models.expressions import evaluate
from deddi_core.models.floors import NEARLY_ZERO, ROUNDING
from deddi_core.models.laws import Law
from deddi_core.models.model import Model
from deddi_core.models.program import COEFFICIENT, OUTPUTS, Program, law_program
from deddi_core.models.unknowns import is_own
from deddi_core.simd import LANES

Lanes = Mapping[Unknown, int]
MOST_STEP_PHASE = 1.5  # rad, of the highest mode in one step; only the forces on it are sampled, not its motion
_SLIDER = Program(
    np.zeros((0, 4), np.uint32), 0, np.zeros(tables.SLIP + 1), (0,) * len(OUTPUTS), ((COEFFICIENT, 0), (tables.SLIP, 0))
)
_Term = tuple[Program, int, list[float], list[tuple[int, int, float]]]  # kind, inputs, seeds (lane, input, weight)


@dataclass(frozen=True, eq=False)
class Layout:
    system: tables.System
    registers: Array
    inverse: Array  # of the system's basis
    rows: int  # of the work table
    sliders: tuple[tuple[int, int], ...]  # each one's row and port


@dataclass(frozen=True, eq=False)
class _Port:
    """The elements that act along one direction."""

    members: dict[int, Element]  # by their indices in the model
    direction: Array  # the relative displacement per unit of each coordinate
    push: Array  # the share of the force that resists each coordinate

    @property
    def is_acting(self) -> bool:
        return any(map(_is_acting, self.members.values()))

    def linear(self, law: str) -> float:
        """Return the summed coefficients of its springs or its dampers that go into the matrices."""
        return sum(e.coefficient for e in self.members.values() if e.law == law and _is_in_matrices(e))


def lay_out(model: Model, rate: float, lanes: Lanes) -> Layout:
    """Return the model as tables for the integrator.

    `lanes` places the sensitivities. An element whose coefficient is zero costs little, and may still have one.
    """
    count, ports = model.coordinates, _ports(model)
    directions = np.reshape([port.direction for port in ports], (-1, count))
    pushes = np.reshape([port.push for port in ports], (-1, count))
    springs = np.array([port.linear("spring") for port in ports], float)
    dampers = np.array([port.linear("damper") for port in ports], float)
    basis = _modal_basis(model, (pushes.T * springs) @ directions)
    # From here on, all is in the coordinates of that basis.
    directions, pushes = directions @ basis, pushes @ basis
    ports = [_Port(port.members, *vectors) for port, *vectors in zip(ports, directions, pushes, strict=True)]
    stiffness = (pushes.T * springs) @ directions
    damping = (pushes.T * dampers) @ directions
    squares = np.diag(stiffness).clip(0)  # of the frequencies that are turned exactly
    rest = stiffness - np.diag(squares)
    rest[np.abs(rest) < ROUNDING * squares.max()] = 0.0
    slopes = _linear_slopes(ports, lanes)
    built, kept = _nonlinear_tables(model, ports, lanes)
    couplings, registers = lay_out_couplings(model.elements, count, lanes, len(built.registers))
    highest = np.sqrt(squares.max())
    squared_pace = _squared_pace(model, ports, squares) + np.abs(rest).sum(1).max() + np.abs(damping).max() * highest
    system = tables.System(
        frequencies=np.sqrt(squares),
        linear=np.array([*_linear_entries(rest, tables.Q), *_linear_entries(damping, tables.P)], tables.SEED),
        linear_seeds=np.array([(*entry, 1.0) for entry in slopes], tables.SEED),
        linear_slopes=np.reshape(list(slopes.values()), (-1, LANES)),
        directions=directions[kept],
        pushes=pushes[kept],
        ports=np.array(built.ports, tables.PORT),
        terms=np.array(built.terms, tables.TERM),
        operations=np.concatenate(built.operations),
        term_seeds=np.array(built.term_seeds, tables.TERM_SEED),
        turn_seeds=np.array(built.turn_seeds, tables.SEED),
        mobility_lanes=np.array([lanes.get(("mobility", r), 0) for r in range(count)], np.uint32),
        mass_seeds=np.array([(lanes["mass", i], 0, i, 1.0) for i in range(count) if ("mass", i) in lanes], tables.SEED),
        basis=basis,
        pace=float(np.sqrt(squared_pace)),
        decay=float(np.abs(damping).sum(1).max()),
        least_steps=int(np.clip(np.ceil(highest / rate / MOST_STEP_PHASE), 1, tables.MAX_SUBSTEPS)),
        couplings=couplings,
    )
    inverse = basis.T * np.array(model.masses)
    return Layout(system, np.append(built.registers, registers), inverse, built.rows, tuple(built.sliders))


def _is_in_matrices(element: Element) -> bool:
    """Return whether the element goes into the stiffness or the damping matrix, and so needs no program."""
    return element.definition.linear and (element.direction is None or is_own(element))


def _is_acting(element: Element) -> bool:
    return bool(element.coefficient) and not _is_in_matrices(element)


def _ports(model: Model) -> list[_Port]:
    """Return all elements but the couplings, grouped into ports. Those with an acting term come first."""
    groups: dict[tuple[Any, ...], dict[int, Element]] = {}
    for n, element in enumerate(model.elements):
        if not element.modes:
            key = element.place, element.acts_on, is_own(element), element.definition.of_one_mode
            groups.setdefault(key, {})[n] = element
    unit, ports = np.eye(model.coordinates), []
    for (place, acts_on, *_), members in groups.items():
        direction = across(place, unit)
        ports.append(_Port(members, direction, unit[acts_on - 1] if acts_on else direction))
    return sorted(ports, key=lambda port: not port.is_acting)


def _linear_entries(matrix: Array, source: int) -> list[tuple[int, int, int, float]]:
    """Return the entries by which this matrix, times the displacements or the velocities, resists the motion."""
    return [
        (0, tables.ROWS * i + tables.A, tables.ROWS * j + source, -matrix[i, j])
        for i, j in zip(*np.nonzero(matrix), strict=True)
    ]


def _linear_slopes(ports: Sequence[_Port], lanes: Lanes) -> dict[tuple[int, int, int], Array]:
    """Return the slopes of the matrices' entries by the coefficients: a block of lanes for each (lane, row, source)."""
    slopes: dict[tuple[int, int, int], Array] = {}
    for port in ports:
        for n, element in port.members.items():
            if ("coefficient", n) not in lanes or not _is_in_matrices(element):
                continue
            block, within = divmod(lanes["coefficient", n], LANES)
            source = tables.Q if element.law == "spring" else tables.P
            for _, row, source_row, slope in _linear_entries(np.outer(port.push, port.direction), source):
                slopes.setdefault((LANES * block, row, source_row), np.zeros(LANES))[within] = slope
    return slopes


def _nonlinear_tables(model: Model, ports: Sequence[_Port], lanes: Lanes) -> tuple[_Tables, list[int]]:
    """Return the tables of the terms that need a program, and the indices of the ports that have any."""
    built, kept = _Tables(tables.ROWS * model.coordinates + tables.FORCE + 1), []
    for p, port in enumerate(ports):
        terms = []
        for n, element in port.members.items():
            if not _is_in_matrices(element):
                acting = bool(element.coefficient)
                terms += [(acting, element, term) for term in _terms(n, element, acting, lanes)]
        if terms:
            kept.append(p)
            turns = list(_turns(min(port.members), model, lanes)) if port.is_acting else []
            built.add_port(terms, turns, float(port.direction @ port.push))
    return built, kept


def _squared_pace(model: Model, ports: Sequence[_Port], squares: Array) -> float:
    """Return the highest squared frequency, in rad²/s², at which an acting term or a coupled mode moves."""
    coupled = [mode - 1 for element in model.elements if element.coefficient for mode in element.modes]
    fastest = squares[coupled].max(initial=0.0)
    positive = squares.clip(ROUNDING * squares.max() + NEARLY_ZERO)
    for port in ports:
        if not port.is_acting:
            continue
        # The rms frequency with which the port rings after an impact of its own.
        weights = port.direction**2
        square = weights.sum() / (weights / positive).sum()
        if any(element.definition.of_one_mode for element in port.members.values()):
            square /= 3**2  # an amplitude law makes no third harmonic, so its steps can be three times as long
        fastest = max(fastest, square)
    return float(fastest)


def _modal_basis(model: Model, stiffness: Array) -> Array:
    """Return the undamped modes as columns, at unit modal mass. A modal model's are its own coordinates."""
    root = np.sqrt(model.masses)
    if model.form == "modal" or not np.isfinite(stiffness).all():
        return np.diag(1 / root)
    vectors = np.linalg.eigh((stiffness + stiffness.T) / np.outer(2 * root, root))[1]
    return np.ascontiguousarray(vectors / root[:, None])


def _terms(n: int, element: Element, acting: bool, lanes: Lanes) -> Iterator[_Term]:
    """Yield the one term of element n, or one for each of its sliders; or none, if it neither acts nor is probed."""
    law = element.definition
    own_lanes = [lanes.get(("coefficient", n), 0)]  # and then each parameter's; 0 for none
    if not (acting or own_lanes[0]):
        return
    own_lanes += [lanes.get(("parameter", n, name), 0) if acting else 0 for name in law.names]
    known = element.values
    values = tuple(known[name] for name in law.names)
    if not law.slips:
        seeds = [(lane, k, 1.0) for k, lane in enumerate(own_lanes) if lane]
        kind = tables.RATE if law.rate else tables.NO_STATE
        yield law_program(law, acting), kind, [element.coefficient, *values], seeds
        return
    share = 1 / len(law.slips)
    for slip, *slopes in _slips(law, values):
        # A slider has two inputs: its share of the coefficient, and its slip, through which every parameter acts.
        weights = share, *slopes
        seeds = [(lane, min(k, 1), weights[k]) for k, lane in enumerate(own_lanes) if lane]
        yield _SLIDER, tables.SLIDER, [share * element.coefficient, slip], seeds


@functools.lru_cache(maxsize=256)
def _slips(law: Law, values: tuple[float, ...]) -> list[list[float]]:
    """Return for each slider the displacement at which it slips, and the slope of that by each parameter."""
    # A tiny imaginary step in each parameter gives exact slopes, since nothing is subtracted.
    table = np.array(values) + 1j * NEARLY_ZERO * np.eye(len(values) + 1, len(values), -1)
    slips = np.array([evaluate(law.tree(slip), dict(zip(law.names, table.T, strict=True))) for slip in law.slips])
    return np.column_stack([slips[:, :1].real, slips[:, 1:].imag / NEARLY_ZERO]).tolist()


def _turns(n: int, model: Model, lanes: Lanes) -> Iterator[tuple[int, int, int, float]]:
    """Yield the unknowns that turn a direction: its own weights, or the shapes at the sensors at its ends."""
    if model.form == "lumped":
        return
    i, j = model.elements[n].between
    for r in range(model.coordinates):
        signs: list[tuple[Unknown, float]] = [
            (("direction", n, r), 1.0),
            (("shape", j - 1, r), 1.0),
            (("shape", i - 1, r), -1.0),
        ]
        for unknown, sign in signs:
            if unknown in lanes:
                yield lanes[unknown], r, 0, sign


class _Tables:
    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.ports: list[tuple[Any, ...]] = []
        self.terms: list[tuple[Any, ...]] = []
        self.term_seeds: list[tuple[Any, ...]] = []
        self.turn_seeds: list[tuple[Any, ...]] = []
        self.operations = [np.zeros((0, 4), np.uint32)]
        self.length = 0  # of the operations
        self.registers: list[float] = []
        self.sliders: list[tuple[int, int]] = []

    def add_port(self, terms: list[tuple[bool, Element, _Term]], turns: list[Any], mobility: float) -> None:
        first, first_turn = len(self.terms), len(self.turn_seeds)
        self.turn_seeds += turns
        for acting, element, term in sorted(terms, key=lambda entry: (not entry[0], entry[2][1] != tables.RATE)):
            self._add_term(acting, acting and bool(element.definition.kink), *term)
        acts = sum(acting for acting, _, _ in terms)
        stateful = sum(not acting and term[1] == tables.RATE for acting, _, term in terms)
        spans = first, first + acts, len(self.terms), first_turn, len(self.turn_seeds)
        self.ports.append((acts, stateful, *spans, abs(mobility)))

    def _add_term(
        self, acting: bool, kinked: bool, program: Program, kind: int, inputs: list[float], seeds: list[Any]
    ) -> None:
        base, first, first_seed, row = len(self.registers), self.length, len(self.term_seeds), 0
        self.registers += program.registers.tolist()
        self.registers[base + COEFFICIENT : base + COEFFICIENT + len(inputs)] = map(float, inputs)
        self.operations.append(program.operations + np.array([0, base, base, base], np.uint32))
        self.length += len(program.operations)
        self.term_seeds += [(lane, *(base + at for at in program.slopes[k]), weight) for lane, k, weight in seeds]
        if kind != tables.NO_STATE:
            row, self.rows = self.rows, self.rows + tables.STATE_ROWS
        if kind == tables.SLIDER:
            self.sliders.append((row, len(self.ports)))
        spans = first, first + program.values, self.length, first_seed, len(self.term_seeds)
        self.terms.append((acting, kinked, kind, row, base, *spans, *(base + at for at in program.outputs)))
