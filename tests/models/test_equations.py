from dataclasses import replace

import pytest
from matplotlib.mathtext import MathTextParser
from specimens import LAW_ELEMENTS, described, lumped, modal
from structures import DUFFING, TOWER

from deddi_core.models.equations import latex_lines, notes, parameter_symbol, symbol, text_lines, with_std


def test_the_equations_read_as_the_papers():
    assert text_lines(TOWER)[1:] == ["1.37 ẍ₂ + 0.7458 (ẋ₂ − ẋ₁) + 1943.8 (x₂ − x₁) + 2.985e7 (x₂ − x₁)³ = 1 F(t)"]


def test_a_modal_model_gives_each_element_once_with_its_doubt_and_the_sensors():
    model = described(modal(LAW_ELEMENTS["cubic_spring"]))
    lines = text_lines(model)
    assert lines[1] == "q̈₂ + 16000 q₂ + 1 q̇₂ − 1.2 f₁ = −0.6 F(t)"
    assert lines[3:6] == ["f₁ = [3e8 d₁³]†", "d₁ = 0.4 q₁ − 1.2 q₂ + 0.9 q₃", "x₁ = 0.5 q₁ + 0.8 q₂ − 0.3 q₃"]
    assert lines[7:9] == ["y₁(t) = −x₁(t)", "y₂(t) = 1.04 x₂(t − 0.00013)"]
    assert notes(model)[-1].endswith("is provisional. A cubic spring does nearly as well.")


def test_signs_are_worked_into_a_stop_and_a_state_has_its_own_equation():
    lines = text_lines(modal(LAW_ELEMENTS["stop"], LAW_ELEMENTS["bouc_wen"]))
    assert "f₁ = −3e5 max(−d₁ − 0.0003, 0)^1.5 max(1 − 0.8 ḋ₁, 0)" in lines
    assert "ż₁ = ḋ₁ − 800 |ḋ₁| z₁ + 500 ḋ₁ |z₁|" in lines


def test_the_ground_pulls_on_the_mass():
    shaken = replace(DUFFING, base=True)
    (equation,), (note,) = text_lines(shaken), notes(shaken)
    assert equation.endswith("= −0.6 a(t)")
    assert "relative to the ground" in note


@pytest.mark.parametrize("form", [lumped, modal])
def test_matplotlib_sets_every_law_and_no_two_numbers_share_a_symbol(form):
    model = described(form(*LAW_ELEMENTS.values()))
    for line in latex_lines(model)[2 if form is modal else 1 :]:
        assert MathTextParser("path").parse(f"${line}$").width > 0
    names = [symbol(model, e) for e in model.elements]
    names += [parameter_symbol(model, e, name) for e in model.elements for name in e.values]
    assert len(set(names)) == len(names)


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [(18799.04, 0.4, "18799.0 ± 0.4"), (2.98503e7, 9000.0, "(2.9850 ± 0.0009)e7"), (0.74581, None, "0.74581")],
)
def test_a_value_is_rounded_to_its_uncertainty(value, std, text):
    assert with_std(value, std) == text
