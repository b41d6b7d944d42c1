"""The measures of noise, and the margins over it, on noise whose size is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deddi_core.checks.resonances import resonances
from deddi_core.records.noise import baseline, resolution, wide_band_noise
from deddi_core.records.pulse import find_pulse

SEEDS = st.integers(0, 10**6)
TIME = np.arange(8000) / 1000


@given(SEEDS, st.floats(1e-6, 1e3))
def test_noise_is_measured_under_a_pulse_and_under_slow_motion(seed, rms):
    noise = np.random.default_rng(seed).normal(0, rms, len(TIME))
    offset, found = baseline(noise + 7 * rms + 500 * rms * (np.abs(TIME - 1) < 0.01))
    assert (offset, found) == pytest.approx((7 * rms, rms), rel=0.08)
    assert wide_band_noise(noise + 100 * rms * np.sin(2 * np.pi * 3 * TIME)) == pytest.approx(rms, rel=0.08)


@given(SEEDS, st.floats(1e-3, 0.1))
def test_a_converters_step_is_found(seed, step):
    samples = np.sin(2 * np.pi * 7.3 * TIME) + np.random.default_rng(seed).normal(0, step, len(TIME))
    assert resolution(np.rint(samples / step) * step) == pytest.approx(step)


@given(SEEDS)
def test_noise_alone_has_no_pulse_and_no_resonance(seed):
    noise = np.random.default_rng(seed).normal(size=len(TIME))
    assert find_pulse(noise) is None
    assert resonances(noise, 1000) == []
    ((hertz, _),) = resonances(noise + np.sin(2 * np.pi * 37 * TIME), 1000)
    assert hertz == pytest.approx(37, abs=0.2)
