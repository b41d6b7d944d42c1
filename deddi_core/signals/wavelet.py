"""Morlet wavelet transforms, scaled so that a steady sine shows its amplitude."""

from __future__ import annotations

import math

import numpy as np

from deddi_core.arrays import Array
from deddi_core.signals.calculus import decimate
from deddi_core.signals.results import Scalogram
from deddi_core.signals.spectra import Spectrum, fast_length

MOTHER_FREQUENCY = 2.0  # cycles per standard deviation of the envelope, as in the WBEMD authors' toolbox
WAVELET = "cmor2.0-2.0"
SCALOGRAM_SAMPLES_PER_PERIOD = 4.0  # at the top frequency; fewer would let the anti-alias filter show
MOST_TIMES = 1024  # columns of a scalogram; a panel on the screen has no more


def scalogram(signals: Array, rate: float, frequencies: Array) -> Scalogram:
    """Return the transform that users see, by PyWavelets."""
    import pywt  # a command that draws nothing need not load it

    factor = max(1, int(rate / (SCALOGRAM_SAMPLES_PER_PERIOD * frequencies.max())))
    rate /= factor
    scales = MOTHER_FREQUENCY * rate / frequencies
    thinned = decimate(np.atleast_2d(signals), factor).astype(np.float32)
    coefficients, _ = pywt.cwt(thinned, scales, WAVELET, method="fft")
    # PyWavelets averages the wavelet over each sample, which costs a sinc, and scales it by the root of the scale.
    gain = np.sqrt(scales) / 2 * np.sinc(frequencies / rate)
    every = math.ceil(thinned.shape[1] / MOST_TIMES)
    modulus = np.abs(coefficients[..., ::every]).swapaxes(0, 1) / gain[:, None].astype(np.float32)
    return Scalogram(np.arange(modulus.shape[2]) * every / rate, frequencies, modulus)


def padded_length(samples: int) -> int:
    """Return a length with enough zeros that a tapered end does not wrap round onto the start."""
    return fast_length(samples + samples // 8)


def padded_spectrum(signals: Array) -> Spectrum:
    """Return what `FastTransform` works on. Single precision is ample for finding peaks."""
    return np.fft.rfft(signals.astype(np.float32), padded_length(signals.shape[-1]))


class FastTransform:
    """The same transform from the few FFT bins under each wavelet, for searches that need it many times."""

    def __init__(self, samples: int, rate: float, frequencies: Array) -> None:
        self.length, self.count = padded_length(samples), len(frequencies)
        top = self.length // 2
        centres = frequencies * self.length / rate
        widths = centres * (1 / (2 * np.pi * MOTHER_FREQUENCY))  # each wavelet's standard deviation, in bins
        # Wavelets of like width share one inverse FFT, which samples the envelope finely enough to find its peak.
        # It spans four standard deviations on either side, beyond which the wavelet is under 0.04 % of its peak.
        sizes = 2 ** np.ceil(np.log2(np.maximum(2 * 4 * widths, 16))).astype(int)
        self.groups = []
        for size in np.unique(sizes):
            rows = np.flatnonzero(sizes == size)
            bins = np.round(centres[rows, None]).astype(int) + np.arange(size) - size // 2
            weights = np.exp(-0.5 * ((bins - centres[rows, None]) / widths[rows, None]) ** 2) * 2 * size / self.length
            weights[(bins < 0) | (bins > top)] = 0.0
            self.groups.append((rows, bins.clip(0, top), weights.astype(np.float32)))

    def maximum(self, spectrum: Spectrum) -> Array:
        """Return the maximum wavelet transform: the largest modulus over time, at each frequency."""
        largest = np.empty((*spectrum.shape[:-1], self.count))
        for rows, bins, weights in self.groups:
            largest[..., rows] = np.abs(np.fft.ifft(spectrum[..., bins] * weights)).max(-1)
        return largest
