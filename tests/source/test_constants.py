"""The rules for named numbers, as docs/architecture.md gives them."""

import ast
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("deddi_core", "hardware", "deddi_gui", "deddi_cli")
# Each format has its own version, and each kind of vector its own width.
MAY_REPEAT = {"VERSION", "LANES"}


class Constant(NamedTuple):
    name: str
    place: str
    has_reason: bool
    has_own_line: bool


def is_number(node):
    if isinstance(node, ast.Constant):
        return type(node.value) in (int, float)
    if isinstance(node, ast.UnaryOp):
        return is_number(node.operand)
    if isinstance(node, ast.BinOp):
        sides = node.left, node.right
        return any(map(is_number, sides)) and all(is_number(side) or isinstance(side, ast.Name) for side in sides)
    return isinstance(node, ast.Tuple) and bool(node.elts) and all(map(is_number, node.elts))


def constants_in(text, file=""):
    lines = ["", *text.splitlines()]  # counted from 1
    for statement in ast.parse(text).body:
        if not isinstance(statement, ast.Assign | ast.AnnAssign) or not is_number(statement.value):
            continue
        target = statement.target if isinstance(statement, ast.AnnAssign) else statement.targets[0]
        names = [node.id for node in ast.walk(target) if isinstance(node, ast.Name)]
        has_reason = "  # " in lines[statement.end_lineno] or lines[statement.lineno - 1].startswith("# ")
        for name in names:
            yield Constant(name, f"{file}:{statement.lineno}", has_reason, len(names) == 1)


@pytest.fixture(scope="module")
def constants():
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    return [each for file in files for each in constants_in(file.read_text(encoding="utf-8"), file.relative_to(ROOT))]


def test_the_constants_of_a_sample_are_read():
    sample = "A = 1\nB, C = 2, -3  # why\n# why\nD = 2 * A\nE = 'text'\n"
    found = {each.name: (each.has_reason, each.has_own_line) for each in constants_in(sample)}
    assert found == {"A": (False, True), "B": (True, False), "C": (True, False), "D": (True, True)}


def test_each_has_a_line_of_its_own_and_a_reason(constants):
    assert constants
    assert [each for each in constants if not (each.has_reason and each.has_own_line)] == []


def test_no_name_is_defined_twice(constants):
    places = defaultdict(list)
    for each in constants:
        places[each.name].append(each.place)
    assert {name: found for name, found in places.items() if len(found) > 1 and name not in MAY_REPEAT} == {}
