import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from deddi_core.signals import calculus, spectra
from deddi_core.signals.wavelet import FastTransform, padded_spectrum, scalogram

RATE = 200.0
TIME = np.arange(1600) / RATE
INSIDE = slice(300, -300)


@given(st.floats(1, 20), st.floats(0, 6))
def test_a_sine_is_differentiated_and_integrated(hertz, phase):
    omega = 2 * np.pi * hertz
    sine, cosine = np.sin(omega * TIME + phase), np.cos(omega * TIME + phase)
    assert calculus.differentiate(sine, RATE)[INSIDE] == pytest.approx(omega * cosine[INSIDE], abs=1e-4 * omega)
    assert np.ptp(omega * calculus.integrate(cosine, RATE)[INSIDE] - sine[INSIDE]) < 1e-4


def test_the_highpass_is_the_third_order_butterworth_run_both_ways():
    noise = np.random.default_rng(0).normal(size=len(TIME)) + 5
    expected = signal.sosfiltfilt(signal.butter(3, 2, "high", fs=RATE, output="sos"), noise, padlen=100)
    assert calculus.highpass(noise, RATE, 2.0) == pytest.approx(expected, abs=1e-9)


@given(st.integers(2, 50))
def test_decimation_keeps_the_band_and_folds_nothing_into_it(factor):
    steps = np.arange(300 * factor + 7) / factor
    kept, aliased = np.sin(2 * np.pi * 0.15 * steps), np.sin(2 * np.pi * 0.85 * steps)
    assert calculus.decimate(kept + aliased, factor)[20:-20] == pytest.approx(kept[::factor][20:-20], abs=1e-4)


def test_both_wavelet_transforms_show_each_sine_at_its_amplitude():
    samples = (2 * np.sin(2 * np.pi * 6 * TIME) + 0.5 * np.sin(2 * np.pi * 21 * TIME)) * calculus.taper(1600, 0.2, 0.2)
    frequencies = np.arange(3.0, 30.0)
    shown = scalogram(samples, RATE, frequencies).modulus[0].max(1)
    fast = FastTransform(len(samples), RATE, frequencies).maximum(padded_spectrum(samples))
    assert shown[[3, 18]] == pytest.approx([2, 0.5], rel=0.02)
    assert fast == pytest.approx(shown, abs=0.03)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("kind", ["low", "high"])
def test_the_filters_are_scipys(order, kind):
    samples = np.random.default_rng(order).normal(size=(2, 500))
    expected = signal.sosfilt(signal.butter(order, 7.0, kind, fs=200.0, output="sos"), samples)
    assert calculus.filtered(calculus.butterworth(order, 7.0, kind, 200.0), samples) == pytest.approx(expected)


@pytest.mark.parametrize("length", [300, 405])
def test_the_analytic_signal_is_scipys(length):
    samples = np.random.default_rng(length).normal(size=(2, 290))
    assert spectra.analytic(samples, length) == pytest.approx(signal.hilbert(samples, length)[:, :290])


def test_a_fast_length_is_near_and_has_small_factors():
    for least in [1, 2, 7, 97, *np.random.default_rng(0).integers(100, 10**7, 50).tolist()]:
        length = spectra.fast_length(least)
        assert least <= length <= 1.2 * least
        assert 30**24 % length == 0
