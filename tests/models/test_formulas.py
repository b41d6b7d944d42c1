"""Seeded fuzzing of the parser, and of what is made from its trees."""

import random

import numpy as np
import pytest

from deddi_core.errors import DeddiError
from deddi_core.export.source.python_script import PYTHON
from deddi_core.models.element import Element
from deddi_core.models.expressions import FUNCTIONS, MAX_DEPTH, derivative, evaluate, names_in, parse
from deddi_core.models.laws import Law, Parameter
from deddi_core.models.model import Model
from deddi_core.models.notation import code_notation, tidied, written
from deddi_core.models.simulation import simulate

NAMES = "d", "v", "k"
WORDS = [
    *NAMES,
    *FUNCTIONS,
    *"+-*/^(((),).e ",
    "**",
    "2",
    "0",
    "1e999",
    "1e",
    ".5",
    "pi",
    "−",
    "²",
    "٣",
    "\0",
    "x",
    "'",
]


def formula(draw, depth):
    if not depth or draw.random() < 0.15:
        return draw.choice([*NAMES, *NAMES, "0", "1", "2", "3", "0.7"])
    a, b, name = formula(draw, depth - 1), formula(draw, depth - 1), draw.choice(list(FUNCTIONS))
    call = f"{name}({a}, {b})" if name in ("min", "max") else f"{name}({a})"
    return draw.choice([call, call, f"-{a}", f"({a})", *(f"{a} {op} {b}" for op in "+-*/"), f"({a})^({b})", f"{a}^2"])


def points(seed, count):
    """Trees with values at which they are of modest size."""
    draw = random.Random(seed)
    while count:
        text, at = formula(draw, 4), {name: np.float64(draw.uniform(-1.5, 1.5)) for name in NAMES}
        try:
            with np.errstate(all="raise"):
                value = evaluate(parse(text, NAMES), at)
        except FloatingPointError:
            continue
        if abs(value) < 100:
            count -= 1
            yield text, parse(text, NAMES), at, value


def test_any_text_gives_a_tree_or_a_refusal():
    draw, accepted = random.Random(0), 0
    for _ in range(6000):
        text = list(formula(draw, 3)) if draw.random() < 0.5 else draw.choices(WORDS, k=draw.randrange(12))
        text.insert(draw.randint(0, len(text)), draw.choice(WORDS))
        try:
            accepted += names_in(parse("".join(text), NAMES)) <= set(NAMES)
        except DeddiError as refusal:
            assert str(refusal).startswith("the formula")
    assert 300 < accepted < 3000


@pytest.mark.parametrize(
    "text",
    ["(" * 199 + "d" + ")" * 199, "-" * 399 + "d", "d^" * 199 + "d", "d+" * 199 + "d", "d" * 10**6],
    ids=range(5),
)
def test_a_formula_too_deep_or_too_long_is_refused(text):
    with pytest.raises(DeddiError, match=f"{MAX_DEPTH} operations|characters"):
        parse(text, NAMES)


def test_python_reads_a_formula_as_we_do_and_a_printed_tree_reads_back():
    for text, tree, at, value in points(1, 400):
        with np.errstate(all="ignore"):
            assert eval(written(tree, PYTHON.notation), {"np": np}, at) == pytest.approx(value, abs=1e-12), text
        again = parse(written(tidied(tree), code_notation("^", "{}({})", {})), NAMES)
        assert evaluate(again, at) == pytest.approx(value, abs=1e-12), text


def test_derivatives_are_the_slopes():
    for text, tree, at, value in points(2, 400):
        for name in NAMES:
            with np.errstate(all="ignore"):
                before, after = (evaluate(tree, {**at, name: at[name] + step}) for step in (-1e-6, 1e-6))
                found = evaluate(derivative(tree, name), at)
            if value and abs(before + after - 2 * value) < 1e-9:  # away from kinks, poles and powers of zero
                assert found == pytest.approx((after - before) / 2e-6, rel=1e-4, abs=1e-6), (text, name)


def test_the_integrator_gives_a_formulas_value():
    for text, _, at, value in points(3, 80):
        element = Element((0, 1), "formula", formula=f"{text} + 0*d*k", parameters={"k": at["k"]})
        model = Model((1e9,), (Element((0, 1), "spring", 1.0), element))
        acceleration = simulate(model, np.zeros(1), 1e6, np.array([at["d"], at["v"]]))[2, 0, 0]
        assert -1e9 * acceleration - at["d"] == pytest.approx(value, abs=1e-9), text


def test_a_law_with_two_parameters_cannot_keep_one_as_its_shape():
    parameters = Parameter("gap", "g"), Parameter("knee", "r")
    with pytest.raises(ValueError, match="only parameter"):
        Law("soft_gap", "spring", "k", "N/m", "knee*tanh(max(d - gap, 0)/knee)", parameters, shape="gap")
