from dataclasses import replace

import pytest
from structures import DUFFING, TOWER, errors, struck

from deddi_core import Element, Model, identify
from deddi_core.analysis.selection import Selection
from deddi_core.pipeline import conclude
from deddi_core.settings import Settings

LINEAR_TOWER = replace(TOWER, elements=TOWER.elements[:4])


def keys(model):
    return {element.key for element in model.elements}


def searched(hit, **settings):
    return conclude(Selection((hit,)), Settings(**settings))


@pytest.mark.parametrize(
    "extra",
    [
        (),
        (Element((1, 2), "gap_spring", 2500.0, shape=4e-3),),
        (Element((0, 1), "quadratic_spring", 2e6), Element((1, 2), "quadratic_damper", 3.0)),
        (Element((0, 2), "friction", 0.05, shape=4e-3),),
    ],
    ids=["linear", "gap between floors", "two quadratics", "friction"],
)
def test_the_true_elements_are_found_and_no_others(extra):
    true = replace(LINEAR_TOWER, elements=(*LINEAR_TOWER.elements, *extra))
    model = identify(struck(true, seconds=4.0), true.masses).model
    assert keys(model) == keys(true)
    assert max(errors(model, true).values()) < 0.03
    shapes = {element.key: element.shape for element in extra}
    assert all(abs(e.shape - shapes[e.key]) < 3 * e.shape_std + 1e-5 for e in model.elements if e.shape)


def test_the_candidates_run_from_simple_to_rich_with_scores_on_unseen_hits():
    hits = (struck(), struck(impulse=0.35, number=2))
    search = conclude(Selection(hits), Settings(TOWER.masses)).search
    simplest, chosen = search.candidates[0], next(c for c in search.candidates if c.chosen)
    assert all(element.definition.linear for element in simplest.model.elements)
    assert simplest.held_out < 0.8
    assert keys(chosen.model) == keys(TOWER)
    assert chosen.held_out > 0.999


def test_a_forbidden_element_is_never_used():
    analysis = searched(struck(DUFFING, 0.3), masses=(0.6,), forbidden=((0, 1, "cubic_spring"),))
    assert all((0, 1, "cubic_spring") not in keys(candidate.model) for candidate in analysis.search.candidates)
    assert analysis.model.scores[0].worst > 0.9


def test_pinned_elements_stay_within_their_bounds():
    pinned = (Element((0, 1), "quintic_spring"), Element((0, 1), "friction", bounds=(1e-4, 1e-4), shape=0.01))
    model = searched(struck(DUFFING, 0.3), masses=(0.6,), pinned=pinned).model
    assert keys(model) == keys(DUFFING) | {element.key for element in pinned}
    assert (model.elements[-1].coefficient, model.elements[-1].shape) == (1e-4, 0.01)


def test_another_link_is_tried_on_request():
    springs = [((0, 1), 9000.0), ((1, 2), 5000.0), ((2, 3), 3000.0), ((1, 3), 1500.0)]
    dampers = [Element(link, "damper", k / 5000) for link, k in springs[:3]]
    true = Model((1.0, 0.9, 0.7), (*(Element(link, "spring", k) for link, k in springs), *dampers), 3)
    assert keys(identify(struck(true, seconds=4.0), true.masses, links=[(1, 3)]).model) == keys(true)
