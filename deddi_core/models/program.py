"""A law as a list of register operations, which the integrator steps through.

So every law, a user's formula included, runs in one compiled loop that knows none of them.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.models.expressions import ONE, ZERO, Node, apply, derivative, named, number
from deddi_core.models.laws import Law

MULTIPLY, ADD, SUBTRACT, MAX, MIN, ABS, SIGN, ABOVE, NEGATE, DIVIDE, POWER, TANH, SQRT, INVERSE, LOG0 = range(15)
EXP, LOG, SIN, COS, TAN, SINH, COSH, ATAN = range(15, 23)
_ORDER = "* + - max min abs sign above neg / ^ tanh sqrt inverse log0 exp log sin cos tan sinh cosh atan"
CODES = {op: code for code, op in enumerate(_ORDER.split())}
D, V, Z, COEFFICIENT = range(4)  # the first registers; the law's parameters follow
OUTPUTS = ("force", "state", "kink", "force_d", "force_v", "force_z", "state_d", "state_v", "state_z")
HIGHEST_PRODUCT_POWER = 9  # whole powers up to this are products, which are many times faster


class Program(NamedTuple):
    operations: NDArray[np.uint32]  # a row each: the code, the result's register and the operands'
    values: int  # how many of them give the force, the state's change and the kink; the rest give slopes
    registers: Array  # holding the constants
    outputs: tuple[int, ...]  # the register of each of `OUTPUTS`
    slopes: tuple[tuple[int, int], ...]  # of the force and of the state's change, by the coefficient and each parameter


class Assembler:
    """Turns trees into operations on registers. What several trees share is computed once."""

    def __init__(self, inputs: Sequence[Node]) -> None:
        self.places = {node: n for n, node in enumerate(inputs)}
        self.operations: list[tuple[int, int, int, int]] = []

    def register(self, node: Node) -> int:
        """Return the register that holds the node's value, once the operations so far have run."""
        node = _as_product(node)
        if node not in self.places:
            operands = [self.register(operand) for operand in node.operands]
            self.places[node] = len(self.places)
            if operands:
                self.operations.append((CODES[node.op], self.places[node], operands[0], operands[-1]))
        return self.places[node]

    def table(self) -> NDArray[np.uint32]:
        return np.array(self.operations, np.uint32).reshape(-1, 4)

    def constants(self) -> Array:
        """Return the registers, with each number in its place."""
        return np.array([node.value for node in self.places])


@functools.lru_cache(maxsize=512)
def law_program(law: Law, acting: bool) -> Program:
    """Return a law's program. One that is not `acting` is only asked what a change of its coefficient would do."""
    state, kink = (law.tree(text) if text else ZERO for text in (law.rate, law.kink))
    unit, names = law.tree(law.force), law.names
    # The state's and the coefficient's registers get names that no parameter of a formula can have.
    inputs = ("d", "v", "z" if state != ZERO else "(z)", "(coefficient)", *names)
    force = apply("*", named(inputs[COEFFICIENT]), unit) if acting else ZERO
    assembler = Assembler([named(name) for name in inputs])
    register = assembler.register

    def slope(node: Node, name: str) -> int:
        return register(derivative(node, name) if acting else ZERO)

    outputs = [register(node) for node in (force, state, kink if acting else ZERO)]
    values = len(assembler.operations)
    outputs += [slope(node, name) for node in (force, state) for name in inputs[:COEFFICIENT]]
    slopes = ((register(unit), register(ZERO)), *((slope(force, name), slope(state, name)) for name in names))
    return Program(assembler.table(), values, assembler.constants(), tuple(outputs), slopes)


def _as_product(node: Node) -> Node:
    """Return a small whole power as the product of its two halves, and any other node as it is."""
    if (
        node.op != "^"
        or node.operands[1].op != "number"
        or node.operands[1].value not in range(HIGHEST_PRODUCT_POWER + 1)
    ):
        return node
    base, power = node.operands[0], int(node.operands[1].value)
    if power < 2:
        return _as_product(base) if power else ONE
    return Node("*", tuple(Node("^", (base, number(part))) for part in (power // 2, power - power // 2)))
