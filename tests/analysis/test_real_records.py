"""Records as they come from real rigs, each with the masses alone."""

from dataclasses import replace

import numpy as np
import pytest
from structures import DUFFING, TOWER, errors, struck, true_motion

from deddi_core import Element, Hit, Model, identify, read
from deddi_core.records.excitation import excited

SLOW = Model(
    (20.0,), (Element((0, 1), "spring", 500.0), Element((0, 1), "cubic_spring", 2e4), Element((0, 1), "damper", 2.5))
)


def noisy(rows, share=0.002):
    return rows + np.random.default_rng(1).normal(0, share * rows.std(), rows.shape)


def assert_found(hit, true, tolerance=0.01):
    model = identify(hit, true.masses).model
    assert {e.key for e in model.elements} == {e.key for e in true.elements}
    assert max(errors(model, true).values()) < tolerance
    assert model.scores[0].worst > 0.995
    return model


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("start", ["force", "no force", "mid-motion"])
def test_any_quantity_with_an_offset(order, start):
    force, *motion = true_motion(TOWER)
    first = 700 if start == "mid-motion" else 0
    responses = noisy(motion[order][:, first:]) + 3 * motion[order].std()
    quantity = ("displacement", "velocity", "acceleration")[order]
    assert_found(Hit(2048.0, responses, force if start == "force" else None, quantity), TOWER)


def test_a_record_with_no_noise_at_all():
    force, *_, acceleration = true_motion(TOWER)
    assert_found(Hit(2048.0, acceleration, force), TOWER, 0.002)


def test_a_long_pulse():
    assert assert_found(struck(DUFFING, 0.4, pulse_s=0.06), DUFFING).force_gain == pytest.approx(1, abs=0.005)


def test_a_mode_below_the_usual_highpass():
    assert_found(struck(SLOW, 12.0, rate=512.0, seconds=40.0, noise=0.002, pulse_s=0.02), SLOW)


def test_a_mode_above_the_models_band():
    hit = struck()
    after = (np.arange(hit.samples) / hit.sample_rate - 0.052).clip(0)
    assert_found(
        replace(hit, responses=hit.responses + 8 * np.exp(-20 * after) * np.sin(2 * np.pi * 430 * after)), TOWER
    )


def test_a_very_short_pretrigger():
    hit = struck()
    assert_found(Hit(hit.sample_rate, hit.responses[:, 88:], hit.force[88:]), TOWER)


@pytest.mark.parametrize("since", [2700, 10000])
def test_a_structure_that_still_rings_from_the_last_hit(since):
    linear = replace(TOWER, elements=TOWER.elements[:4])
    force, *_, acceleration = true_motion(linear, seconds=12.0)
    both = acceleration[:, since : since + 12000] + np.pad(acceleration, ((0, 0), (100, 0)))[:, :12000]
    assert_found(Hit(2048.0, noisy(both), np.pad(force, (100, 0))[:12000]), linear)


def test_more_modes_than_sensors_is_named_as_the_reason_for_a_modal_model():
    laws = {"spring": 3000.0, "damper": 0.5}
    chain = Model((1.0, 1.0), tuple(Element((n, n + 1), law, value) for law, value in laws.items() for n in (0, 1)))
    hit = struck(chain)
    model = identify(replace(hit, responses=hit.responses[:1], channels=()), 1.0).model
    golden = (5**0.5 + np.array([-1, 1])) / 2
    assert [mode.frequency for mode in model.modes] == pytest.approx(golden * 3000**0.5 / (2 * np.pi), rel=1e-4)
    assert "The model is modal, because" in model.warnings[0] and "masses given are not used" in model.warnings[0]


def test_measured_close_modes_stay_in_one_imf_and_are_still_told_apart(measured):
    from deddi_core.models.modes import modes

    first, second = read(measured / "two-mass-hammer.lvm", force="F", responses=["m_1", "m_2"])
    model = identify([first, second], (1, 1.09), model="linear").model
    assert [mode.frequency for mode in modes(model)] == pytest.approx([19.77, 21.15], rel=0.002)
    assert min(score.worst for score in model.scores) > 0.95


@pytest.mark.parametrize(("hertz", "size"), [(50.02, 0.5), (2.0, 0.05)])
def test_hum_and_sway_are_no_modes(hertz, size):
    hit = struck()
    tone = size * np.sin(2 * np.pi * hertz * np.arange(hit.samples) / hit.sample_rate + [[1.0], [2.5]])
    disturbed = replace(hit, responses=hit.responses + tone)
    assert_found(disturbed, TOWER)
    assert f"steady tone at {hertz:.3g} Hz" in excited(disturbed).warnings[0]


def test_a_light_mode_that_still_rings_is_no_hum():
    light = Model((1.0,), (Element((0, 1), "spring", 4e4), Element((0, 1), "damper", 0.02)))
    force, *_, acceleration = true_motion(light, seconds=8.0)
    both = acceleration[:, 8000:16000] + acceleration[:, :8000]
    assert not excited(Hit(2048.0, both, force[:8000])).warnings


def test_hard_hits_that_the_search_did_not_see_are_placed_where_they_fell():
    impulses = np.linspace(0.25, 1.2, 12)
    hits = [struck(impulse=impulse, seconds=2.0, number=n) for n, impulse in enumerate(impulses, 1)]
    model = identify(hits, TOWER.masses, model="tower").model
    assert max(errors(model, TOWER).values()) < 0.005
    assert min(score.worst for score in model.scores) > 0.99
