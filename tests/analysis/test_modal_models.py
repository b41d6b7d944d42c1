"""Beams, plates and hidden masses, with nothing weighed. The records come from an integrator that is not ours."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from laboratory import Link, Structure
from scipy.io import loadmat

from deddi_core import DeddiError, Element, Hit, identify, load_model, simulate, validate
from deddi_core.pipeline import analyse
from deddi_core.settings import Settings
from deddi_core.signals.pole_sorting import clear_modes
from deddi_core.signals.poles import find_poles

HERTZ, RATIOS = np.array([14.0, 61.0, 130.0]), np.array([0.008, 0.005, 0.006])
POINTS = np.array([[0.6, 1.1, 0.5], [1.5, -1.2, 1.0], [0.3, 0.9, -1.2]])  # two with sensors, and one without


def beam(hertz=HERTZ, ratios=RATIOS, points=POINTS, sensors=2, **changes):
    omega = 2 * np.pi * hertz
    matrices = np.ones(len(omega)), np.diag(omega**2), np.diag(2 * ratios * omega)
    return replace(Structure(*matrices, points[:sensors], points[0], rate=2048.0, seconds=3.0), **changes)


BEAM = beam()
CLAMPED = beam(links=(Link(POINTS[1], "cubic_spring", 6e7, 1.0),))


def hit(structure, peak=100.0, number=1):
    rows = structure.recorded(structure.blow(peak), 0.03, np.random.default_rng(number))
    return Hit(structure.rate, rows[1:], rows[0], number=number)


@cache
def clamped_model():
    return identify([hit(CLAMPED, 60.0), hit(CLAMPED, 150.0, 2)]).model


def nonlinear(model):
    return [element for element in model.elements if not element.definition.linear]


def prediction_error(model, structure, peak):
    force, true, _ = structure.response(structure.blow(peak))
    return ((simulate(model, force, structure.rate)[0] - true).var(1) / true.var(1)).max()


@pytest.mark.parametrize("seed", range(6))
def test_the_poles_of_random_decays_are_found(seed):
    random = np.random.default_rng(seed)
    hertz = 8 * np.cumprod(random.uniform(1.4, 3, 4))
    ratios, time = random.uniform(0.003, 0.02, 4), np.arange(16384) / 4096
    waves = np.exp(np.outer(2 * np.pi * hertz * (1j - ratios), time)).real
    decay = random.uniform(0.3, 1, (2, 4)) @ waves + random.normal(0, 0.003, (2, len(time)))
    poles = clear_modes(find_poles(decay, 4096.0, 1))
    assert [pole.frequency for pole in poles] == pytest.approx(hertz, rel=0.002)
    assert [pole.damping_ratio for pole in poles] == pytest.approx(ratios, rel=0.1)


def test_a_linear_beam_comes_out_linear_with_its_modes_and_their_uncertainty():
    model = identify(hit(BEAM)).model
    assert (model.form, model.grade, nonlinear(model), model.findings) == ("modal", "good", [], ())
    for mode, hertz, ratio, shape in zip(model.modes, HERTZ, RATIOS, POINTS[:2].T, strict=True):
        assert abs(mode.frequency - hertz) < 5 * mode.frequency_std < 1e-3 * hertz
        assert abs(mode.damping_ratio - ratio) < 5 * mode.damping_ratio_std < 0.05 * ratio
        assert mode.shape == pytest.approx(shape / shape[np.abs(shape).argmax()], abs=0.003)
    assert prediction_error(model, BEAM, 40.0) < 1e-4


def test_an_element_at_a_sensor_is_placed_there_in_physical_units():
    (spring,) = nonlinear(model := clamped_model())
    assert (spring.label, spring.support, model.scaled) == ("cubic spring at sensor 2", "established", True)
    assert spring.coefficient == pytest.approx(6e7, rel=0.02)
    assert prediction_error(model, CLAMPED, 110.0) < 1e-3


def test_a_modal_model_is_saved_whole_and_scores_new_hits(tmp_path):
    clamped_model().save(tmp_path / "beam.json")
    model = load_model(tmp_path / "beam.json")
    assert model == clamped_model()
    (score,) = validate(model, hit(CLAMPED, 100.0, 3))
    assert score.worst > 0.995 and not score.fitted
    assert score.band[0] < HERTZ[0] < HERTZ[-1] < score.band[1]


def test_a_modal_model_serves_as_the_elements_to_fit():
    (spring,) = nonlinear(identify(hit(CLAMPED, 120.0, 4), model=clamped_model()).model)
    assert (spring.label, spring.coefficient) == ("cubic spring at sensor 2", pytest.approx(6e7, rel=0.03))


def test_an_element_where_no_sensor_is_gets_its_direction_fitted():
    hidden = beam(links=(Link(POINTS[2] + POINTS[1], "cubic_spring", 3e7, 1.0),))
    model = identify([hit(hidden, 60.0), hit(hidden, 150.0, 2)]).model
    (spring,) = nonlinear(model)
    assert (spring.law, spring.between) == ("cubic_spring", (0, 0))
    assert prediction_error(model, hidden, 110.0) < 1e-3


def test_a_roving_hammer_fits_one_model_with_a_drive_for_each_point():
    elsewhere = replace(BEAM, struck=POINTS[2])
    model = identify([hit(BEAM), hit(elsewhere, number=2), hit(BEAM, 60.0, 3)]).model
    assert len(model.drives) == 2 and min(score.worst for score in model.scores) > 0.99
    assert prediction_error(replace(model, force_dof=2), elsewhere, 70.0) < 1e-3
    assert validate(model, hit(elsewhere, 80.0, 4))[0].worst > 0.99


def test_a_free_decay_at_one_sensor_gives_the_modes():
    model = identify(Hit(BEAM.rate, hit(BEAM).responses[1, 300:])).model
    assert [mode.frequency for mode in model.modes] == pytest.approx(HERTZ, rel=1e-3)
    assert (model.scaled, model.drives, model.grade) == (False, (), "good")


@pytest.mark.parametrize(
    ("options", "kept"), [({"modes": 2}, [0, 1]), ({"band": (40, 200)}, [1, 2]), ({"frequencies": (15, 58)}, [0, 1])]
)
def test_the_options_steer_which_modes_are_fitted(options, kept):
    model = identify(hit(BEAM), form="modal", **options).model
    assert [mode.frequency for mode in model.modes] == pytest.approx(HERTZ[kept], rel=2e-3)


def test_all_eight_steps_run_mode_by_mode():
    *_, analysis = analyse([hit(BEAM)], Settings())
    assert not analysis.failures and len(analysis.energies) == len(analysis.by_mode.imfs) == 3
    assert analysis.estimates["deddi"].modes[0].frequency == pytest.approx(HERTZ[0], rel=0.01)
    assert analysis.estimates["deddi"].modes[0].damping_ratio == pytest.approx(RATIOS[0], rel=0.2)


def test_a_method_that_needs_a_lumped_model_says_so():
    with pytest.raises(DeddiError, match="needs a lumped model"):
        identify(hit(BEAM), method="time-series")


def test_too_many_modes_are_named_and_never_graded_good():
    points = np.random.default_rng(0).choice([-1, 1], (3, 14)) * np.random.default_rng(1).uniform(0.6, 1.4, (3, 14))
    crowded = beam(20 * 1.24 ** np.arange(14), np.full(14, 0.004), points, seconds=1.5, pulse_s=1.5e-3)
    model = identify(hit(crowded), model="linear").model
    assert model.coordinates == 12 and model.grade != "good"
    assert any("14 modes" in reason for reason in model.reasons)


def test_noise_alone_is_refused():
    with pytest.raises(DeddiError, match="no oscillation"):
        identify(Hit(1000.0, np.random.default_rng(0).normal(size=(2, 8000))), include_rejected=True)


def test_four_cycles_are_fitted_but_not_graded_good():
    time = np.arange(400) / 100
    decay = np.exp(-0.1 * time) * np.cos(2 * np.pi * time) + np.random.default_rng(0).normal(0, 1e-3, 400)
    form = [Element((0, 1), "spring"), Element((0, 1), "damper")]
    model = identify(Hit(100.0, decay, quantity="displacement"), model=form).model
    assert model.modes[0].frequency == pytest.approx(1.0, rel=0.002)
    assert model.grade == "fair" and "cycles" in model.reasons[0]


def test_a_measured_cantilever(measured):
    record = loadmat(measured / "cantilever-analyser.mat")["Time_chan_2"].ravel().astype(float)
    model = identify(Hit(1280.0, record), band=(15, 400)).model
    assert [mode.frequency for mode in model.modes] == pytest.approx([34.05, 212.1], rel=0.002)
    assert model.grade == "good"
