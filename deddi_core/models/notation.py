"""Expression trees and numbers, written out as text, LaTeX or source code."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from deddi_core.models.expressions import ONE, OPERATIONS, Node, apply, number

SIGNIFICANT_DIGITS = 5  # of a value with no uncertainty; finer than any calibration, and still short enough to read
MOST_PRINTED_DIGITS = 8  # of a value with a tiny uncertainty, as a record without noise gives; more would be rounding
SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
SUM, QUOTIENT, PRODUCT, POWER, ATOM = range(5)  # how tightly a piece holds together
Piece = tuple[str, int]


@dataclass(frozen=True)
class Notation:
    numeral: Callable[[float], str]
    plus: str
    minus: str
    times: str
    times_numeral: str  # before a digit, where a gap alone would join two numbers
    power: Callable[[str, str, bool], str]  # from the base, the exponent, and whether that needs no brackets
    function: str  # with {} for the name and for the arguments
    special: Mapping[str, str]  # functions that are written otherwise, with {} for the arguments
    comma: str = ", "


def with_std(value: float, std: float | None) -> str:
    """Return a value rounded to suit its uncertainty, such as "18799.0 ± 0.4" or "(2.9850 ± 0.0009)e7"."""
    if not std or not math.isfinite(std):
        return f"{value:.{SIGNIFICANT_DIGITS}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    # The powers of ten of the first and of the last digit that are printed.
    size = math.floor(math.log10(max(abs(value), std)))
    last = math.floor(math.log10(std))
    if std < 3 * 10.0**last:  # an uncertainty under 3 keeps a second digit
        last -= 1
    last = max(last, size - MOST_PRINTED_DIGITS + 1)
    std = max(std, 10.0**last)
    if -3 <= size <= 5 and last <= 0:  # from 0.001 to 999999, it reads well without an exponent
        return f"{value:.{-last}f} ± {std:.{-last}f}"
    return f"({value / 10.0**size:.{size - last}f} ± {std / 10.0**size:.{size - last}f})e{size}"


def roughly(value: float) -> float:
    """Return the value to two significant digits, for a message that should not seem exact."""
    return float(f"{value:.2g}")


def latex_numeral(text: str) -> str:
    """Return the LaTeX of a number as Python or `with_std` prints it."""
    return re.sub(r"e\+?(-?)0*(\d+)$", r"\\times 10^{\1\2}", text).replace("±", r"\pm")


def _text_power(base: str, exponent: str, bare: bool) -> str:
    if exponent.isascii() and exponent.isdigit():
        return base + exponent.translate(SUPERSCRIPTS)
    return f"{base}^{exponent}" if bare else f"{base}^({exponent})"


def _latex_power(base: str, exponent: str, bare: bool) -> str:
    return (f"{{{base}}}" if base.endswith("}") and "^" in base else base) + f"^{{{exponent}}}"


def code_notation(power: str, function: str, special: Mapping[str, str]) -> Notation:
    """Return the notation of a programming language.

    Every number but an exponent is a float, since Python's whole numbers would grow without limit.
    """

    def raised(base: str, exponent: str, bare: bool) -> str:
        return base + power + (re.sub(r"^(\d+)\.0$", r"\1", exponent) if bare else f"({exponent})")

    return Notation(repr, " + ", " - ", "*", "*", raised, function, special)


TEXT = Notation(
    numeral=lambda value: with_std(value, None),
    plus=" + ",
    minus=" − ",
    times=" ",
    times_numeral="·",
    power=_text_power,
    function="{}({})",
    special={"abs": "|{}|", "sign": "sgn({})"},
)
# It has no spaces around signs, so that a line can be broken between its terms by looking for them.
LATEX = Notation(
    numeral=lambda value: latex_numeral(with_std(value, None)),
    plus="+",
    minus="-",
    times=r"\,",
    times_numeral=r"\cdot ",
    power=_latex_power,
    function=r"\mathrm{{{}}}({})",
    special={"abs": "|{}|", "sign": r"\mathrm{{sgn}}({})", "sqrt": "({})^{{1/2}}"},
    comma=",",
)


def written(node: Node, notation: Notation) -> str:
    """Return the tree as text. A name stands as it is, so give the tree the names that should be printed."""
    return _piece(node, notation)[0]


def tidied(node: Node) -> Node:
    """Return the tree without factors of one and terms of zero, and with signs at the front of products."""
    if not node.operands:
        return apply("neg", number(-node.value)) if node.value < 0 else node
    operands = [tidied(operand) for operand in node.operands]
    if node.op in ("min", "max") and all(operand.op == "number" for operand in operands):
        return number(OPERATIONS[node.op](*(operand.value for operand in operands)))
    if node.op in ("+", "-"):
        negative, last = _unsigned(operands[1])
        return apply("-" if negative != (node.op == "-") else "+", operands[0], last)
    if node.op not in ("*", "/", "neg"):
        return apply(node.op, *operands)
    signs, sizes = zip(*map(_unsigned, operands), strict=True)
    size = sizes[0] if node.op == "neg" else apply(node.op, *sizes)
    negations = sum(signs) + 1 if node.op == "neg" else sum(signs)
    return apply("neg", size) if negations % 2 else size


def signed_terms(node: Node, negative: bool = False) -> Iterator[tuple[bool, Node]]:
    """Return the terms of a sum, each with whether it is subtracted. A sum in brackets stays one term."""
    if node.op in ("+", "-"):
        yield from signed_terms(node.operands[0], negative)
        yield negative != (node.op == "-"), node.operands[1]
    else:
        flipped, size = _unsigned(node)
        yield negative != flipped, size


def term(node: Node, notation: Notation) -> str:
    """Return the term's text, fit to stand after a minus sign."""
    return _bracketed(_piece(node, notation), QUOTIENT)


def product(*factors: Node) -> Node:
    whole = ONE
    for factor in factors:
        whole = apply("*", whole, factor)
    return whole


def _unsigned(node: Node) -> tuple[bool, Node]:
    return (True, node.operands[0]) if node.op == "neg" else (False, node)


def _bracketed(piece: Piece, least: int) -> str:
    return piece[0] if piece[1] >= least else f"({piece[0]})"


def _piece(node: Node, notation: Notation) -> Piece:
    """Return the tree's text, and how tightly that holds together."""
    if node.op == "name":
        return node.name, ATOM
    if node.op == "number":
        text = notation.numeral(node.value)
        if node.value < 0:
            return text, SUM
        return text, ATOM if re.fullmatch(r"[\d.]+", text) else PRODUCT
    pieces = [_piece(operand, notation) for operand in node.operands]
    a, b = pieces[0], pieces[-1]
    match node.op:
        case "+" | "-":
            return a[0] + (notation.plus if node.op == "+" else notation.minus) + _bracketed(b, QUOTIENT), SUM
        case "neg":
            return notation.minus.strip() + _bracketed(a, QUOTIENT), SUM
        case "*":
            second = _bracketed(b, PRODUCT)
            sign = notation.times_numeral if second[0].isdigit() else notation.times
            return _bracketed(a, PRODUCT) + sign + second, PRODUCT
        case "/":
            return f"{_bracketed(a, PRODUCT)}/{_bracketed(b, POWER)}", QUOTIENT
        case "^":
            return notation.power(_bracketed(a, ATOM), b[0], b[1] == ATOM), POWER
    arguments = notation.comma.join(text for text, _ in pieces)
    if node.op in notation.special:
        return notation.special[node.op].format(arguments), ATOM
    return notation.function.format(node.op, arguments), ATOM
