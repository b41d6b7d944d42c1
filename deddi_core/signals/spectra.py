"""What the analysis needs around NumPy's FFT. SciPy has the same, but takes longer to load than a hit to analyse."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array

Spectrum = NDArray[np.complexfloating]
PASSBAND = 0.4  # of the sample rate: up to here, converters and our own filters leave a signal as it is
ALIAS_FREE = 0.45  # of the sample rate: up to here, a converter's anti-alias filter keeps out what would fold
_ODD = tuple(3**threes * 5**fives for threes in range(6) for fives in range(4))


def fast_length(least: int) -> int:
    """Return the first length from `least` on that has no prime factor over 5."""
    doublings = {factor: (math.ceil(least / factor) - 1).bit_length() for factor in _ODD}
    return min(factor * 2**count for factor, count in doublings.items())


def power_of(values: np.ndarray) -> Array:
    """Return the squared modulus, without the square root that `abs` would take."""
    return values.real**2 + values.imag**2


def smoothed(values: Array, width: int) -> Array:
    """Return the running mean along the last axis over an odd `width`, with the values mirrored at the ends."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(width // 2, width // 2)], "reflect")
    return np.lib.stride_tricks.sliding_window_view(padded, width, axis=-1).mean(-1)


def analytic(samples: Array, length: int) -> Spectrum:
    """Return the samples plus i times their Hilbert transform, once they are padded with zeros to `length`."""
    spectrum = np.fft.rfft(samples, length)
    spectrum[..., 1 : (length + 1) // 2] *= 2
    return np.fft.ifft(spectrum, length)[..., : samples.shape[-1]]
