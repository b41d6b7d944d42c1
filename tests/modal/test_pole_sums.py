"""The arithmetic under the pole fit, against the formulas written out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deddi_core.modal.bins import Bins
from deddi_core.modal.pole_sums import sum_of_poles
from deddi_core.modal.rational import Fit
from deddi_core.modal.selection import selected

OMEGA = np.linspace(1, 1000, 6000)


def drawn(seed, count):
    random = np.random.default_rng(seed)
    poles = np.linspace(100, 900, count) * random.uniform(0.97, 1.03, count) * (1j - random.uniform(0.005, 0.02, count))
    return poles, random.uniform(1, 2, (count, 2)) * np.exp(2j * np.pi * random.random((count, 2)))


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_sum_of_poles_is_its_formula(seed, count):
    poles, residues = drawn(seed, count)
    s = 1j * OMEGA
    expected = residues.T @ (1 / (s - poles[:, None])) + residues.conj().T @ (1 / (s - poles.conj()[:, None]))
    np.testing.assert_allclose(sum_of_poles(poles, residues, OMEGA), expected, rtol=1e-9, atol=1e-12)


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_the_true_poles_are_selected_among_false_ones_and_give_their_residues(seed, count):
    poles, residues = drawn(seed, count)
    values, noise = sum_of_poles(poles, residues, OMEGA), np.full(len(OMEGA), 1e-6)

    def fit_of(proposed):
        bins = Bins.around(proposed, OMEGA, noise)
        return Fit(proposed, bins, bins.means(values), bins.noise)

    chosen = selected(fit_of(np.r_[1.06 * poles, poles]), 0, 0.0)
    assert sorted(chosen, key=abs) == pytest.approx(poles)
    np.testing.assert_allclose(fit_of(poles).residues, residues, rtol=2e-3)
