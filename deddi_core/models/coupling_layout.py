"""A model's couplings, laid out as one register program for the integrator."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models import tables
from deddi_core.models.element import Element
from deddi_core.models.evidence import Unknown
from deddi_core.models.expressions import ZERO, Node, apply, derivative, named, number
from deddi_core.models.forces import coupling_shares
from deddi_core.models.program import Assembler


class _Term(NamedTuple):
    law: str
    modes: tuple[int, ...]
    acting: bool  # its coefficient is not zero
    lane: int  # of the sensitivity to its coefficient, or 0


def lay_out_couplings(
    elements: Sequence[Element], count: int, lanes: Mapping[Unknown, int], base: int
) -> tuple[tables.Couplings, Array]:
    """Return the program of the couplings among `count` modes, and its registers, which will start at `base`."""
    terms, coefficients = [], []
    for n, element in enumerate(elements):
        lane = lanes.get(("coefficient", n), 0)
        if element.modes and (element.coefficient or lane):
            terms.append(_Term(element.law, element.modes, bool(element.coefficient), lane))
            coefficients.append(element.coefficient)
    mobility_lanes = tuple(lanes.get(("mobility", r), 0) for r in range(count)) if terms else ()
    program, constants = _program(tuple(terms), mobility_lanes, base)
    registers = constants.copy()
    first = 3 * len(mobility_lanes)
    registers[first : first + len(terms)] = coefficients
    return program, registers


@functools.lru_cache(maxsize=128)
def _program(terms: tuple[_Term, ...], mobility_lanes: tuple[int, ...], base: int) -> tuple[tables.Couplings, Array]:
    """Return these terms' program, and its registers with the constants in place and room for the mass matrix."""
    count = len(mobility_lanes)
    q, v, a = (_variables(letter, count) for letter in "qva")
    coefficients = _variables("c", len(terms))
    assembler = Assembler([*q, *v, *a, *coefficients])

    def entries(parts: Iterable[tuple[int, int, Node]]) -> tables.Records:
        """Return one entry for each row and column, which sums its parts."""
        sums: dict[tuple[int, int], Node] = defaultdict(lambda: ZERO)
        for row, column, part in parts:
            sums[row, column] = apply("+", sums[row, column], part)
        rows = [(*place, base + assembler.register(total)) for place, total in sums.items() if total != ZERO]
        return np.array(rows, tables.ENTRY)

    forces: list[Any] = []
    seeds: list[tuple[int, int, Node]] = []
    probes: list[tuple[int, int, Node]] = []
    masses, slopes = [], []
    for term, coefficient in zip(terms, coefficients, strict=True):
        shares, added_masses, whole = _unit_forces(term.law, term.modes, count)
        by_coefficient = [(r, term.lane, force) for r, force in whole.items()] if term.lane else []
        if not term.acting:
            probes += by_coefficient
            continue
        seeds += by_coefficient
        forces += [(r, 0, apply("*", coefficient, share)) for r, share in shares.items()]
        masses += [(r, s, apply("*", coefficient, mass)) for (r, s), mass in added_masses.items()]
        for r, force in whole.items():
            for s in whole:
                # A mode's mobility scales the push on it, and the coordinate in which the coefficient counts.
                if mobility_lanes[s]:
                    power = (1 if s == r else 0) - term.modes.count(s + 1) / 2
                    seeds.append((r, mobility_lanes[s], apply("*", number(power), apply("*", coefficient, force))))
                for row, variable in ((tables.Q, q[s]), (tables.P, v[s])):
                    slopes.append((r, tables.ROWS * s + row, apply("*", coefficient, derivative(force, variable.name))))

    first_part = entries(forces), entries(masses)
    first_slope = len(assembler.operations)
    second_part = entries(slopes), entries(seeds)
    first_probe = len(assembler.operations)
    third_part = entries(probes)
    constants = assembler.constants()
    operations = assembler.table() + np.array([0, base, base, base], np.uint32)
    matrix = base + len(constants)
    program = tables.Couplings(
        operations, first_slope, first_probe, base, matrix, *first_part, *second_part, third_part
    )
    return program, np.append(constants, np.zeros(count**2))


@functools.lru_cache(maxsize=4096)
def _unit_forces(
    law: str, modes: tuple[int, ...], count: int
) -> tuple[dict[int, Node], dict[tuple[int, int], Node], dict[int, Node]]:
    """Return a coupling's shares and masses, and the whole force on each mode with the accelerations as variables."""
    q, v, a = (_variables(letter, count) for letter in "qva")
    shares, masses = coupling_shares(law, modes, q, v)
    whole = dict(shares)
    for (r, s), mass in masses.items():
        whole[r] = apply("+", whole[r], apply("*", mass, a[s]))
    return shares, masses, whole


def _variables(letter: str, count: int) -> list[Node]:
    return [named(f"{letter}{n}") for n in range(count)]
