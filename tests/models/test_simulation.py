from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from structures import DUFFING, FORCES, TOWER, struck, true_motion

import deddi_core
from deddi_core import DeddiError, Element, Model
from deddi_core.methods.fitting import shooting
from deddi_core.methods.fitting.misfit import Misfit, Run
from deddi_core.models.laws import LAWS
from deddi_core.models.modes import backbones, modes
from deddi_core.records.preprocessing import preprocess

EVERY_LAW = Model(
    (1.0, 0.7),
    (
        Element((0, 1), "spring", 6000.0),
        Element((0, 1), "quadratic_spring", 1e5),
        Element((0, 1), "gap_spring", 3000.0, shape=2e-3),
        Element((0, 1), "damper", 1.0),
        Element((0, 2), "quadratic_damper", 1.0),
        Element((0, 2), "friction", 0.1, shape=0.01),
        Element((1, 2), "spring", 1500.0),
        Element((1, 2), "cubic_spring", 3e6),
        Element((1, 2), "quintic_spring", 1e10),
        Element((1, 2), "cubic_damper", 2.0),
        Element((1, 2), "transverse_damper", 5e3),
        Element((1, 2), "damper", 0.3, acts_on=2),
    ),
    force_dof=2,
)


@given(st.sampled_from(list(LAWS)), st.floats(-2, 2), st.floats(-2, 2))
def test_each_law_has_its_force_slopes_and_potential(name, d, v):
    law, shape, h = LAWS[name], 0.654321, 1e-6
    force, *slopes = law.terms(d, v, shape)
    assert force == pytest.approx(FORCES[name](d, v, shape))
    for slope, step in zip(slopes, h * np.eye(3), strict=True):
        rise = FORCES[name](*np.add((d, v, shape), step)) - FORCES[name](*np.subtract((d, v, shape), step))
        assert slope == pytest.approx(rise / (2 * h), abs=1e-4)
    if law.conservative:
        assert (law.potential(d + h, shape) - law.potential(d - h, shape)) / (2 * h) == pytest.approx(force, abs=1e-4)
    else:
        assert force * v >= 0


@pytest.mark.parametrize("model", [TOWER, EVERY_LAW])
def test_the_simulator_agrees_with_an_independent_integrator(model):
    force, *true = true_motion(model, rate=16384.0, seconds=1.5)
    for found, expected in zip(deddi_core.simulate(model, force, 16384.0), true, strict=True):
        assert np.abs(found - expected).max() < 2e-4 * np.abs(expected).max()


def test_the_sensitivities_are_the_slopes_of_the_response():
    misfit = Misfit(preprocess(struck(seconds=2.0)))
    fit = shooting.Fit(EVERY_LAW, (Run(2, 1.0, np.array([1e-4, 2e-4, 0.01, -0.02])),))
    values = shooting.values_of(fit)

    def table(values, columns=None):
        moved = shooting.with_values(fit, values)
        return misfit.table(moved.model, moved.runs[0], 200, 0.02, columns)

    exact = table(values, shooting.columns_of(EVERY_LAW))
    for column, step in enumerate(np.diag(1e-3 * values), 1):
        slope = (table(values + step) - table(values - step))[..., 0] / (2 * step.sum())
        assert np.abs(exact[..., column] - slope).max() < 0.02 * np.abs(slope).max()


def test_a_runaway_is_a_result_and_not_a_crash():
    softening = replace(DUFFING, elements=(DUFFING.elements[0], Element((0, 1), "cubic_spring", -1e8)))
    assert np.isnan(deddi_core.simulate(softening, np.zeros(500), 500.0, start=[0.01, 0.0])[0, 0, -1])
    (score,) = deddi_core.validate(softening, struck(DUFFING))
    assert score.diverged


def test_a_start_of_the_wrong_size_is_refused():
    with pytest.raises(DeddiError, match="2 displacements"):
        deddi_core.simulate(TOWER, np.zeros(10), 100.0, start=[0.0])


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
    assert opposed.shape.prod() == pytest.approx(-1)
