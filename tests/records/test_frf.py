from dataclasses import replace

import numpy as np
import pytest
from hits import half_sine, ringing, small_hit

from deddi_core.records.frf import frf_by_level
from deddi_core.records.hit import Hit, HitRef


def decayed(peak, number, noise=0.0):
    force = peak * half_sine(np.arange(16000) / 4000 - 0.05, 0.004)
    response = ringing(force, 4000, 20, mass=2) + np.random.default_rng(number).normal(0, noise, 16000)
    return Hit(4000, response + 0.3, force, number=number)


def test_the_frf_is_that_of_the_oscillator_and_ends_where_the_force_does():
    (frf,) = frf_by_level([decayed(100, 1)])
    ratio = frf.frequencies / 20
    exact = -(ratio**2) / (1 - ratio**2 + 2j * 0.02 * ratio) / 2
    band = (frf.frequencies > 5) & (frf.frequencies < 200)
    np.testing.assert_allclose(frf.response[0, band], exact[band], rtol=0.01)
    assert 330 < frf.frequencies[-1] < 375
    assert (frf.coherence, frf.unit) == (None, "(m/s²)/N")


def test_hits_are_grouped_by_force_and_noise_lowers_coherence_off_resonance():
    hits = [decayed(peak, number, noise=0.2) for number, peak in enumerate([105, 400, 100, -95, 110], 1)]
    soft, hard = frf_by_level([HitRef(hit.number, "", lambda hit=hit: hit) for hit in hits])
    assert (soft.hits, hard.hits, hard.label) == ((1, 3, 4, 5), (2,), "400 N, 1 hit")
    assert soft.peak_force == pytest.approx(102.5, rel=0.01)
    assert soft.coherence[0, np.searchsorted(soft.frequencies, 20)] > 0.99
    assert soft.coherence[0, soft.frequencies < 2].mean() < 0.7


def test_free_decays_have_none_and_other_rates_stay_apart():
    hit = small_hit()
    assert frf_by_level([Hit(1000, hit.responses)]) == ()
    assert len(frf_by_level([hit, replace(hit, sample_rate=2000.0)])) == 2
