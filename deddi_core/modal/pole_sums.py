"""Spectra from poles and residues."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.signals.spectra import Spectrum, power_of

CACHED_VALUES = 2**14  # poles × lines, that are summed at a time; so many stay in the processor's cache


def sum_of_poles(poles: Spectrum, residues: Spectrum, omega: Array) -> Spectrum:
    """Return Σ residue / (s − pole) + conj(residue) / (s − conj(pole)), shaped (rows, frequencies).

    Over their common denominator, each pair is (a + b·s) / (|pole|² − 2·pole.real·s + s²) with real a and b. Real
    arithmetic is several times quicker.
    """
    rows = residues.shape[1]
    a = -2 * (residues * poles.conj()[:, None]).real.T
    b = 2 * residues.real.T
    numerators = np.vstack([a, b])
    squares = power_of(poles)[:, None]
    rates = -2 * poles.real[:, None]
    values = np.empty((rows, len(omega)), complex)
    block = CACHED_VALUES // (len(poles) + 1)
    for start in range(0, len(omega), block):
        part = omega[start : start + block]
        real = squares - part**2
        imaginary = rates * part
        size = 1 / (real * real + imaginary * imaginary)
        sums = numerators @ (real * size) - 1j * (numerators @ (imaginary * size))
        values[:, start : start + block] = sums[:rows] + 1j * part * sums[rows:]
    return values


def frfs_of(poles: Spectrum, residues: Spectrum, omega: Array, order: int, duration: float) -> Spectrum:
    """Return the FRFs of modes with these receptance residues, differentiated `order` times and cut off at `duration`.

    An impulse moves nothing at once, so the real parts of all modes' residues add up to 0. The term that their sum
    would give is left out: a small error in phase would make it swamp the top of the band.
    """
    recorded = 1 - np.exp(poles * duration) if np.isfinite(duration) else 1.0
    values = sum_of_poles(poles, residues * (recorded * poles**order)[:, None], omega)
    return values + 2 * (poles @ residues).real[:, None] if order == 2 else values
