"""Arithmetic as a tree: read from text, differentiated and evaluated. The text itself is never run."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from deddi_core.errors import DeddiError

MAX_LENGTH = 400  # characters in a formula; far more than a force law needs, and its derivatives stay quick to form
MAX_DEPTH = 30  # operations within one another; a derivative is several times deeper, and Python's recursion is limited
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\w+|\*\*|\S", re.ASCII)


class Node(NamedTuple):
    """An operation on its operands; or, with `op` "number" or "name", a leaf."""

    op: str
    operands: tuple[Node, ...] = ()
    value: float = 0.0
    name: str = ""


def number(value: float) -> Node:
    return Node("number", value=float(value))


def named(name: str) -> Node:
    return Node("name", name=name)


ZERO, ONE = number(0), number(1)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sign", "exp", "log", "sin", "cos", "tan")},
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    **FUNCTIONS,
    # These three arise in derivatives alone. A slope that is infinite at a single point counts as zero there.
    "above": lambda a, b: np.where(a > b, 1.0, 0.0),
    "inverse": lambda a: np.where(a == 0, 0.0, 1 / np.where(a == 0, 1.0, a)),
    "log0": lambda a: np.log(np.where(a > 0, a, 1.0)),
}


def apply(op: str, *operands: Node) -> Node:
    """Return the operation, with the zeros and ones that differentiation leaves worked out."""
    a, b = operands[0], operands[-1]
    if (op in "+-" and b == ZERO) or (op in "*/^" and b == ONE) or (op in ("*", "/", "neg") and a == ZERO):
        return a
    if (op == "+" and a == ZERO) or (op == "*" and (a == ONE or b == ZERO)):
        return b
    if op == "-" and a == ZERO:
        return apply("neg", b)
    if op in "+-" and a.op == b.op == "number":
        return number(OPERATIONS[op](a.value, b.value))
    return Node(op, operands)


def names_in(node: Node) -> set[str]:
    return {node.name} if node.op == "name" else set().union(*map(names_in, node.operands))


def substituted(node: Node, replacements: Mapping[str, Node]) -> Node:
    if node.op == "name":
        return replacements.get(node.name, node)
    return node._replace(operands=tuple(substituted(operand, replacements) for operand in node.operands))


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    """Return the tree's value, for names that stand for numbers or arrays."""
    if not node.operands:
        return values[node.name] if node.op == "name" else node.value
    return OPERATIONS[node.op](*(evaluate(operand, values) for operand in node.operands))


@functools.lru_cache(maxsize=4096)
def derivative(node: Node, name: str) -> Node:
    """Return the tree's derivative by this name, by the chain rule."""
    if not node.operands:
        return ONE if node.name == name else ZERO
    total = ZERO
    for operand, slope in zip(node.operands, _SLOPES[node.op], strict=True):
        if (inner := derivative(operand, name)) != ZERO:
            outer = _rebuilt(slope, {"a": node.operands[0], "b": node.operands[-1], "y": node})
            total = apply("+", total, apply("*", outer, inner))
    return total


def parse(text: str, names: Collection[str]) -> Node:
    """Return the tree of arithmetic in these names. Raises `DeddiError`, naming the first words that are not."""
    if len(text) > MAX_LENGTH:
        raise DeddiError(f"the formula has {len(text)} characters. Shorten it to {MAX_LENGTH}, or make two elements.")
    return _Parser(text, names, FUNCTIONS).whole()


class _Parser:
    def __init__(self, text: str, names: Collection[str], functions: Collection[str]) -> None:
        self.words = ["^" if word == "**" else word.replace("−", "-") for word in _TOKEN.findall(text)][::-1]
        self.names, self.functions = names, functions

    def whole(self) -> Node:
        tree = self._sum(0)
        if self.words:
            self._refuse(self.words[-1])
        _limit(_depth(tree))
        return tree

    def _sum(self, depth: int) -> Node:
        tree = self._product(depth)
        while op := self._take("+", "-"):
            tree = Node(op, (tree, self._product(depth)))
        return tree

    def _product(self, depth: int) -> Node:
        tree = self._signed(depth)
        while op := self._take("*", "/"):
            tree = Node(op, (tree, self._signed(depth)))
        return tree

    def _signed(self, depth: int) -> Node:
        _limit(depth)
        if sign := self._take("+", "-"):
            inner = self._signed(depth + 1)
            return inner if sign == "+" else Node("neg", (inner,))
        base = self._atom(depth + 1)
        return Node("^", (base, self._signed(depth + 1))) if self._take("^") else base

    def _atom(self, depth: int) -> Node:
        """Return the next number, name, function call or bracket."""
        word = self.words.pop() if self.words else ""
        if word == "(":
            return self._then(self._sum(depth), ")")
        if word in self.functions:
            self._then(ZERO, "(")
            first = (self._then(self._sum(depth), ","),) if word in ("min", "max", "above") else ()
            return Node(word, (*first, self._then(self._sum(depth), ")")))
        if word in self.names:
            return named(word)
        if word == "pi":
            return number(math.pi)
        if re.match(r"\.?[0-9]", word) and math.isfinite(float(word)):
            return number(float(word))
        self._refuse(word)

    def _take(self, *wanted: str) -> str:
        return self.words.pop() if self.words and self.words[-1] in wanted else ""

    def _then(self, tree: Node, wanted: str) -> Node:
        if not self._take(wanted):
            self._refuse(self.words[-1] if self.words else "", f" where {wanted!r} belongs")
        return tree

    def _refuse(self, word: str, place: str = "") -> NoReturn:
        known = {word, "pi", *self.names, *self.functions}
        later = [other for other in dict.fromkeys(reversed(self.words)) if NAME.fullmatch(other) and other not in known]
        found = f"has {', '.join(map(repr, [word] if place else [word, *later[:3]]))}" if word else "ends too soon"
        raise DeddiError(
            f"the formula {found}{place}. Use only numbers, "
            f"{', '.join(self.names)}, + - * / ** and brackets, and {', '.join(FUNCTIONS)}."
        )


def _depth(node: Node) -> int:
    return 1 + max(map(_depth, node.operands), default=0)


def _limit(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise DeddiError(f"the formula is over {MAX_DEPTH} operations deep. Simplify it, or make two elements.")


def _rebuilt(pattern: Node, parts: Mapping[str, Node]) -> Node:
    if not pattern.operands:
        return parts.get(pattern.name, pattern)
    return apply(pattern.op, *(_rebuilt(operand, parts) for operand in pattern.operands))


# The slope of y with respect to each of its operands a and b.
_SLOPES = {
    op: tuple(_Parser(text, "aby", OPERATIONS.keys() - {*"+-*/^"}).whole() for text in slopes.split(";"))
    for op, slopes in {
        "+": "1;1",
        "-": "1;-1",
        "*": "b;a",
        "/": "1/b;-y/b",
        "^": "b*a^(b-1);y*log0(a)",
        "neg": "-1",
        "sqrt": "inverse(2*y)",
        "abs": "sign(a)",
        "sign": "0",
        "exp": "y",
        "log": "1/a",
        "atan": "1/(1+a*a)",
        "sin": "cos(a)",
        "cos": "-sin(a)",
        "tan": "1+y*y",
        "sinh": "cosh(a)",
        "cosh": "sinh(a)",
        "tanh": "1-y*y",
        "min": "above(b,a);1-above(b,a)",
        "max": "above(a,b);1-above(a,b)",
    }.items()
}
