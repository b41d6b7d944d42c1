from dataclasses import replace

import numpy as np
import pytest
from specimens import LAW_ELEMENTS, described, integrated, lumped, modal
from structures import DUFFING, TOWER, true_motion

from deddi_core import Element, Model
from deddi_core.models.backbones import backbones
from deddi_core.models.modes import modes
from deddi_core.models.simulation import motion_of, simulate

RATE = 4000.0
TIME = np.arange(800) / RATE


def pulse(t):
    return 25 * np.sin(np.pi * t / 0.02) ** 4 * (t < 0.02)


@pytest.mark.parametrize("form", [lumped, modal])
@pytest.mark.parametrize("law", LAW_ELEMENTS)
def test_each_law_agrees_with_an_independent_integrator(law, form):
    model = form(LAW_ELEMENTS[law])
    expected = integrated(model, pulse, TIME)
    size = abs(expected).max()
    assert abs(simulate(form(), pulse(TIME), RATE)[0] - expected).max() > 0.02 * size  # the law matters
    assert abs(simulate(model, pulse(TIME), RATE)[0] - expected).max() < 3e-4 * size


def test_the_towers_velocities_and_accelerations_agree_too():
    force, *true = true_motion(TOWER, rate=16384.0, seconds=1.5)
    for found, expected in zip(simulate(TOWER, force, 16384.0), true, strict=True):
        assert np.abs(found - expected).max() < 2e-4 * np.abs(expected).max()


def test_on_a_moving_base_displacements_are_relative_and_accelerations_absolute():
    model = replace(lumped(Element((1, 2), "damper", 0.3, acts_on=2)), base=True)
    x, v, a = simulate(model, pulse(TIME), RATE)
    assert x == pytest.approx(integrated(model, pulse, TIME), abs=1e-5 * abs(x).max())
    assert 0.7 * a[1] == pytest.approx(-4000 * (x[1] - x[0]) - 0.3 * (v[1] - v[0]), abs=1e-9)


def test_sensors_scale_and_delay_what_they_read():
    ideal = modal(LAW_ELEMENTS["cubic_spring"])
    read = simulate(described(ideal), pulse(TIME), RATE)[0, :, 1:-12]
    late = integrated(ideal, pulse, np.concatenate([[0.0], TIME[1:-12] - 1.3e-4]))[1, 1:]
    assert read[0] == pytest.approx(-integrated(ideal, pulse, TIME)[0, 1:-12], abs=1e-7)
    assert read[1] == pytest.approx(1.04 * late, abs=1e-7)


@pytest.mark.parametrize("law", ["bouc_wen", "iwan"])
def test_a_state_followed_along_a_path_is_the_simulators(law):
    model = lumped(LAW_ELEMENTS[law])
    x, v, a = motion_of(model, pulse(TIME), RATE)
    inertia = np.outer(model.drive_vector(), pulse(TIME)) - np.array(model.masses)[:, None] * a
    assert model.resisting_forces(x, v) == pytest.approx(inertia, abs=1e-3 * abs(inertia).max())


def test_a_runaway_is_a_result_and_not_a_crash():
    softening = replace(DUFFING, elements=(DUFFING.elements[0], Element((0, 1), "cubic_spring", -1e8)))
    assert np.isnan(simulate(softening, np.zeros(500), 500.0, np.array([0.01, 0.0]))[0, 0, -1])


def test_a_duffing_oscillator_has_its_textbook_mode_and_backbone():
    (mode,) = modes(DUFFING)
    assert mode.frequency == pytest.approx(np.sqrt(1800 / 0.6) / (2 * np.pi))
    assert mode.damping_ratio == pytest.approx(0.6 / (2 * np.sqrt(1800 * 0.6)))
    (backbone,) = backbones(DUFFING, {(0, 1): 0.01})
    expected = np.sqrt((1800 + 0.75 * 1e7 * backbone.amplitude[0] ** 2) / 0.6) / (2 * np.pi)
    assert backbone.frequency == pytest.approx(expected, rel=1e-3)
    assert backbone.amplitude.max() == pytest.approx(0.01)


def test_two_equal_masses_move_in_and_out_of_phase():
    springs = (Element((0, 1), "spring", 100.0), Element((0, 2), "spring", 100.0), Element((1, 2), "spring", 150.0))
    together, opposed = modes(Model((1.0, 1.0), springs))
    assert [together.frequency, opposed.frequency] == pytest.approx(np.array([10, 20]) / (2 * np.pi))
    assert together.shape == pytest.approx([1, 1])
    assert np.prod(opposed.shape) == pytest.approx(-1)
