import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from structures import TOWER

from deddi_core import DeddiError, Element, Model, load_model
from deddi_core.models.equations import text_lines, with_std
from deddi_core.models.laws import LAWS
from deddi_core.models.model import model_to_json

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "model-v1.json"
sizes = st.floats(1e-9, 1e12)


@st.composite
def elements(draw):
    law = draw(st.sampled_from(list(LAWS.values())))
    link = draw(st.sampled_from([(0, 1), (0, 2), (1, 2)]))
    bounds = draw(st.sampled_from([None, (0.0, float("inf")), (-1.0, 2.0)]))
    return Element(
        link, law.name, draw(sizes), draw(st.none() | sizes), draw(sizes) if law.shape else None, None, bounds
    )


@given(st.lists(elements(), min_size=1, max_size=6))
def test_a_model_reads_back_as_it_was_saved(tmp_path_factory, drawn):
    path, model = tmp_path_factory.mktemp("models") / "modèle.json", Model((1.0, 2.0), tuple(drawn), 2, -0.9)
    model.save(path)
    assert load_model(path) == model


def test_version_1_opens_whole():
    model = load_model(VERSION_1)
    assert model.masses == (1.37, 1.37)
    assert model.elements[-1].coefficient == pytest.approx(2.985e7, rel=1e-3)
    assert model_to_json(model) == json.loads(VERSION_1.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "Update DEDDI"),
        ({"format": "other"}, "format"),
        ({"masses": [1.0]}, "reaches beyond"),
        ({"masses": [1.0, "2"]}, "finite number"),
        ({"force_dof": 3}, "force_dof"),
        ({"elements": [{"between": [2, 1], "law": "spring"}]}, "i < j"),
        ({"elements": [{"between": [0, 1], "law": "rubber"}]}, "unknown"),
        ({"elements": [{"between": [0, 1], "law": "gap_spring", "coefficient": 1}]}, "gap"),
    ],
)
def test_a_faulty_model_file_is_refused_by_its_fault(tmp_path, change, cause):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(model_to_json(TOWER) | change), encoding="utf-8")
    with pytest.raises(DeddiError, match=cause):
        load_model(path)


def test_the_equations_read_as_the_papers():
    assert text_lines(TOWER)[1] == "1.37 ẍ₂ + 0.7458 (ẋ₂ − ẋ₁) + 1943.8 (x₂ − x₁) + 2.985e7 (x₂ − x₁)³ = 1 F(t)"


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [(18799.04, 0.4, "18799.0 ± 0.4"), (2.98503e7, 9000.0, "(2.9850 ± 0.0009)e7"), (0.74581, None, "0.74581")],
)
def test_a_value_is_rounded_to_its_uncertainty(value, std, text):
    assert with_std(value, std) == text
