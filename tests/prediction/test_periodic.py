"""Frequency-response curves and backbones, against closed forms and an integrator that is not ours."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ellipk
from specimens import LAW_ELEMENTS, equations, lumped, modal
from structures import DUFFING, TOWER

from deddi_core import DeddiError, Element, Model, predict
from deddi_core.models.backbones import backbones
from deddi_core.models.evidence import ValidRange
from deddi_core.models.modes import linear_matrices
from deddi_core.prediction.levels import usual_levels

OSCILLATOR = Model((2.0,), (Element((0, 1), "spring", 800.0), Element((0, 1), "damper", 1.6)))


def ranged(model, stretch, band=(1.0, 100.0)):
    places = dict.fromkeys((element.place for element in model.elements), stretch)
    return replace(model, valid_range=ValidRange(places, places, (100.0, 900.0), band))


def with_std(model, n, std):
    return replace(model, elements=tuple(replace(e, std=std) if k == n else e for k, e in enumerate(model.elements)))


@pytest.mark.parametrize(("model", "at"), [(modal(), 2), (lumped(), 1), (lumped(), "base")])
def test_a_linear_model_gives_its_frf(model, at):
    curve = predict.frequency_response(replace(model, force_gain=1.3), 2.0, at=at)
    (stiffness, damping), pace = linear_matrices(model), 2 * np.pi * curve.frequency[:, None, None]
    push = -np.array(model.masses) if at == "base" else model.drive_vector(at)
    exact = (
        model.sensor_matrix()
        @ (np.linalg.inv(stiffness + 1j * pace * damping - pace**2 * np.diag(model.masses)) @ push).T
    )
    assert curve.amplitude * np.exp(1j * np.radians(curve.phase)) == pytest.approx(2 * exact, rel=5e-3, abs=1e-9)
    assert curve.stable.all()
    assert not curve.jumps


def test_a_measured_force_stays_in_newtons_where_the_masses_are_unknown():
    struck, released = (replace(model, scaled=False) for model in (modal(), lumped()))
    assert [predict.hit(model, 1.0, duration=0.1).unit for model in (struck, released)] == ["N", "N/kg"]
    assert "energies are only relative" in predict.backbones(struck, 1e-3)[0].warnings[-1]


def test_a_duffing_oscillator_jumps_where_the_textbook_says():
    curve = predict.frequency_response(DUFFING, 0.2)
    # The first harmonic's balance, solved for the frequency's square on either side of the backbone.
    size = np.linspace(1e-3, 6e-3, 100_000)
    middle = (1800 + 0.75e7 * size**2) / 0.6 - 0.5
    square = middle**2 - ((1800 + 0.75e7 * size**2) ** 2 - (0.2 / size) ** 2) / 0.36
    upper = np.sqrt(middle[square > 0] + np.sqrt(square[square > 0])) / (2 * np.pi)
    down, up = curve.jumps
    assert (down.sweep, up.sweep) == ("down", "up")
    assert down.frequency == pytest.approx(upper.min(), rel=2e-4)
    assert up.frequency == pytest.approx(upper[upper.argmin() :].max(), rel=5e-4)
    unstable = curve.frequency[~curve.stable]
    assert (unstable.min(), unstable.max()) == pytest.approx((down.frequency, up.frequency), rel=2e-3)


@pytest.mark.parametrize("law", ["quadratic_spring", "gap_spring", "stop", "friction", "bouc_wen", "iwan", "formula"])
def test_every_kind_of_law_settles_on_the_curve(law):
    damped = Element((0, 2), "damper", 12.0), Element((1, 2), "damper", 2.0)
    model = lumped(*damped, LAW_ELEMENTS[law])
    curve = predict.frequency_response(model, 1.5, (7.5, 10.5))
    assert not [text for text in curve.warnings if "missing" in text]
    n, (rates, rest) = int(np.argmax(curve.amplitude[1] * curve.stable)) - 3, equations(model)
    pace, time = 2 * np.pi * curve.frequency[n], (9 + np.arange(64) / 64) / curve.frequency[n]
    solved = solve_ivp(
        lambda t, y: rates(y, 1.5 * np.cos(pace * t)), (0, time[-1]), rest, t_eval=time, rtol=1e-5, atol=1e-9
    )
    assert curve.amplitude[:, n] == pytest.approx(abs(solved.y[:2] @ np.exp(-1j * pace * time)) / 32, rel=0.01)
    assert curve.peak[:, n] == pytest.approx(abs(solved.y[:2]).max(1), rel=0.01)


def test_a_joint_is_followed_as_its_sliders_start_and_stop_slipping():
    curve = predict.frequency_response(lumped(LAW_ELEMENTS["iwan"]), 3.0)
    assert (np.diff(curve.frequency) > 0).all()
    assert curve.stable.all()


def test_a_band_that_ends_within_the_overhang_has_all_three_branches():
    curve = predict.frequency_response(DUFFING, 0.4, (8.0, 9.6))
    at_the_end = np.isclose(curve.frequency, 9.6)
    assert sorted(curve.stable[at_the_end]) == [False, True, True]
    assert np.isnan(curve.frequency).sum() == 1


def test_where_no_motion_is_stable_it_says_so():
    assert any(
        "No motion on the curve is stable at 7.2" in text for text in predict.frequency_response(TOWER, 6.0).warnings
    )


def test_the_band_is_what_the_coefficients_uncertainty_makes_of_the_curve():
    curve = predict.frequency_response(with_std(OSCILLATOR, 1, 0.016), 1.0)
    top = curve.amplitude[0].argmax()
    assert curve.amplitude_std[0, top] / curve.amplitude[0, top] == pytest.approx(0.01, rel=0.1)
    stiffer = replace(DUFFING, elements=(replace(DUFFING.elements[0], coefficient=1809.0), *DUFFING.elements[1:]))
    jumps, moved = (predict.frequency_response(m, 0.3).jumps for m in (with_std(DUFFING, 0, 9.0), stiffer))
    shifts = [other.frequency - jump.frequency for jump, other in zip(jumps, moved, strict=True)]
    assert [jump.std for jump in jumps] == pytest.approx(shifts, rel=0.1)


def test_the_curve_is_marked_beyond_the_measured_stretch_and_band():
    curve = predict.frequency_response(ranged(OSCILLATOR, 0.01, (2.0, 50.0)), 1.0)
    assert curve.beyond.tolist() == ((curve.peak[0] > 0.011) | (curve.frequency < 2.0)).tolist()
    assert any("reaches 3.1" in text for text in curve.warnings)


def test_the_usual_levels_take_the_tower_near_its_measured_stretch():
    model = ranged(TOWER, 0.012)
    assert 0.5 < predict.frequency_response(model, usual_levels(model)[-1]).reach.max() < 1.1


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (TOWER, {"level": -1}, "positive"),
        (TOWER, {"level": float("nan")}, "positive"),
        (TOWER, {"band": (9, 4)}, "low end"),
        (TOWER, {"at": 3}, "no DOF 3"),
        (modal(), {"at": "base"}, "only the drive"),
        (replace(modal(), drives=()), {}, "free decays"),
        (lumped(LAW_ELEMENTS["quadratic_spring"]), {"level": 1e5}, "No steady motion"),
    ],
)
def test_what_cannot_be_predicted_is_refused(model, options, cause):
    with pytest.raises(DeddiError, match=cause):
        predict.frequency_response(model, **{"level": 1.0, **options})


def test_a_duffing_backbone_has_its_exact_period_and_energy():
    (mode,) = predict.backbones(DUFFING, 0.04)
    size = mode.peak[0]
    stiffness = 1800 + 1e7 * size**2
    assert mode.frequency == pytest.approx(
        np.sqrt(stiffness / 0.6) / 4 / ellipk(1e7 * size**2 / 2 / stiffness), rel=3e-4
    )
    assert mode.energy == pytest.approx(900 * size**2 + 2.5e6 * size**4, rel=1e-3)
    assert size[-2] < 0.04 <= size[-1]


def test_the_towers_first_backbone_folds_where_it_meets_a_third_of_the_second():
    first, second = predict.backbones(ranged(TOWER, 0.014))
    back = np.flatnonzero(np.diff(first.energy) < 0)
    assert len(back) > 5
    assert 3 * first.frequency[back[0]] == pytest.approx(
        np.interp(first.energy[back[0]], second.energy, second.frequency), rel=0.04
    )
    assert first.peak[0, back[0]] > 3 * first.amplitude[0, back[0]]  # the lower floor moves at the third harmonic
    assert first.frequency[-1] > 9


@pytest.mark.parametrize("form", [lumped, modal])
@pytest.mark.parametrize("law", ["cubic_spring", "iwan", "bouc_wen"])
def test_the_quick_backbones_follow_the_full_ones(law, form):
    element = replace(LAW_ELEMENTS[law], coefficient=LAW_ELEMENTS[law].coefficient / 5)
    model = form(element)
    stretches = {model.elements[-1].place: 2e-3}
    quick = backbones(model, stretches)[0]
    full = predict.backbones(replace(model, valid_range=ValidRange(stretches, stretches, None, (1, 99))))[0]
    expected = np.interp(quick.amplitude[1], full.amplitude[1], full.frequency)
    assert np.ptp(expected) > 1e-3 * expected[0]
    assert quick.frequency == pytest.approx(expected, abs=0.15 * np.ptp(expected))
