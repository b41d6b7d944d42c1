"""A trouble in the signal comes out right or is named, and a model that it may have biased is not good."""

import numpy as np
import pytest
import troubles
from hits import half_sine, ringing
from scipy import signal

from deddi_core import Hit, identify, modal_analysis, read

RATE, HERTZ, MASS, DAMPING = 4096, 80.0, 0.7, 0.01
FINE_TIME = np.arange(8 * 2048) / (8 * RATE)


def fine_rows(width=1.5e-3, start=0.02):
    force = 100 * half_sine(FINE_TIME - start, width)
    return np.array([force, ringing(force, 8 * RATE, HERTZ, MASS, DAMPING)])


def recorded(fine):
    rows = signal.resample_poly(fine, 1, 8, axis=1)[:, :-20]
    return rows + np.random.default_rng(0).normal(0, 0.02, rows.shape)


def through(kind, order, corner, rows=slice(1, 2)):
    fine = fine_rows()
    fine[rows] = signal.sosfilt(signal.butter(order, corner, kind, fs=8 * RATE, output="sos"), fine[rows])
    return recorded(fine)


def model_of(rows, **options):
    return identify(Hit(RATE, rows[1:], rows[0]), model="linear", **options).model


def codes(model):
    return [finding.code for finding in model.findings]


def assert_right(model):
    assert model.masses[0] / abs(model.force_gain) == pytest.approx(MASS, rel=0.01)
    assert model.modes[0].damping_ratio == pytest.approx(DAMPING, rel=0.03)


@pytest.mark.parametrize(("order", "corner"), [(1, 200), (2, 105), (4, 90)])
def test_a_low_pass_is_named_with_its_corner_and_is_no_delay(order, corner):
    model = model_of(through("low", order, corner))
    assert (codes(model), model.grade) == (["low_pass"], "fair")
    assert model.findings[0].value == pytest.approx(corner, rel=0.05)


def test_a_mode_that_a_low_pass_turns_by_a_quarter_cycle_is_still_searched():
    test = troubles.drawn(7250)  # the first fit of real shapes then finds no force on the mode at all
    force, *responses = troubles.low_pass(test)
    model = identify(Hit(test.rate, np.array(responses), force)).model
    assert (codes(model), model.grade) == (["low_pass"], "fair")
    (mode,) = model.modes
    assert (mode.frequency, mode.damping_ratio) == pytest.approx((test.hertz[0], test.ratios[0]), rel=0.03)
    assert "search failed" not in str(model)


def test_a_delay_is_no_low_pass():
    model = model_of(recorded(np.array([fine_rows()[0], fine_rows(start=0.021)[1]])))
    assert (codes(model), model.grade) == (["delay"], "good")
    assert model.findings[0].value == pytest.approx(1e-3, rel=0.02)
    assert_right(model)


@pytest.mark.parametrize("rows", [slice(1, 2), slice(0, 2)], ids=["the sensor's", "of all channels"])
@pytest.mark.parametrize("corner", [2, 17])
def test_a_high_pass_is_allowed_for_and_is_no_delay(corner, rows):
    model = model_of(through("high", 1, corner, rows))
    assert (codes(model), model.grade) == (["high_pass"], "good")
    assert model.findings[0].value == pytest.approx(corner, rel=0.05)
    assert_right(model)


def test_a_second_order_high_pass_is_not_graded_good():
    model = model_of(through("high", 2, 55))
    assert (codes(model), model.grade) == (["high_pass"], "fair")


def test_a_check_that_may_bias_the_model_marks_it_down():
    rows = recorded(fine_rows())
    windowed = model_of(rows * 0.05 ** np.linspace(0, 1, rows.shape[1]))
    assert_right(windowed)
    assert windowed.grade == "fair" and "exponential window" in windowed.reasons[0]
    coarse = model_of(fine_rows(width=1.5 / RATE)[:, ::8] + np.random.default_rng(0).normal(0, 0.005, (2, 2048)))
    assert coarse.grade != "good" and "anti-alias" in " ".join(coarse.reasons)


def test_a_reversed_hammer_is_found_by_its_sign_alone():
    model = model_of(recorded(fine_rows()) * [[-1.05], [1]], masses=[MASS])
    assert [(finding.code, finding.value) for finding in model.findings] == [("hammer_gain", -1.0)]


def test_a_measured_record_that_starts_in_its_pulse_keeps_its_force(measured):
    channels = {"force": "Time_chan_1", "responses": ["Time_chan_2"], "quantity": "acceleration"}
    (hit,) = read(measured / "cantilever-analyser.mat", **channels)
    model = identify(hit, model="linear", band=(15, 400)).model
    assert model.scores[0].peak_force and model.scores[0].worst > 0.98
    assert not codes(model) and model.grade != "good" and "starts inside the pulse" in " ".join(model.reasons)


@pytest.mark.parametrize("fault", ["delay", "high_pass"])
def test_a_sensors_fault_is_allowed_for_among_several_modes(fault):
    force = fine_rows()[0]
    fine = sum(ringing(force, 8 * RATE, hertz, MASS, DAMPING) for hertz in (50, 90, 160))
    if fault == "delay":
        fine, value = np.pad(fine, (16, 0))[:-16], 2 / RATE
    else:
        fine, value = signal.lfilter(*signal.butter(1, 18, "high", fs=8 * RATE), fine), 18
    rows = recorded(np.array([force, fine]))
    model = identify(Hit(RATE, rows[1:], rows[0])).model
    assert (codes(model), model.grade) == ([fault], "good")
    assert model.findings[0].value == pytest.approx(value, rel=0.03)
    assert (model.sensor_matrix()[0] * model.drive_vector())[:3] == pytest.approx([1 / MASS] * 3, rel=0.02)


def test_modes_that_a_wrong_sensitivity_would_make_lumped_are_no_fault():
    force = fine_rows()[0]
    modes = [ringing(force, 8 * RATE, hertz, 1, ratio) for hertz, ratio in ((38, 0.018), (70, 0.035))]
    rows = recorded(np.vstack([force, np.array([[0.308, 0.102], [-0.228, 0.154]]) @ modes]))
    model = identify(Hit(RATE, rows[1:], rows[0])).model
    assert (model.form, codes(model), model.grade) == ("modal", [], "good")


def test_the_modes_come_with_what_may_bias_them():
    rows = fine_rows(width=1.5 / RATE)[:, ::8] + np.random.default_rng(0).normal(0, 0.005, (2, 2048))
    assert "anti-alias" in " ".join(modal_analysis([Hit(RATE, rows[1:], rows[0])]).warnings)
