"""Levels along the frequency lines of a spectrum."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.modal.scales import PEAK_WIDTH
from deddi_core.signals.spectra import Spectrum, power_of

NOISE_LINES = 48  # in a block, at least: their median gives the noise's power within a third
NOISE_BLOCKS = 24  # across the band, at most; the noise of a sensor changes no faster with frequency
DRIVEN_NOISE_LINES = 16  # in a block under a lasting drive, where a nonlinearity makes noise that peaks with the modes


def running_mean(values: Array, reach: int) -> Array:
    """Return the mean of each value and up to `reach` on either side of it."""
    window = np.ones(2 * reach + 1)
    inside = slice(reach, reach + len(values))
    return np.convolve(values, window)[inside] / np.convolve(np.ones(len(values)), window)[inside]


def narrow_bands(omega: Array) -> np.ndarray:
    """Return the first line of each of the bands, 3 % wide, into which these frequencies fall."""
    return np.flatnonzero(np.diff(np.floor(np.log(omega) / PEAK_WIDTH), prepend=-np.inf))


def noise_blocks(values: Spectrum, excitation: Array | None = None, finely: bool = False) -> tuple[Array, Array]:
    """Return the middle lines of some blocks, and each row's noise power per line in them at an excitation of 1.

    A response is smooth from line to line, and noise is not. So fourth differences leave the noise, and the median
    passes over the few lines at sharp peaks. The median of a noise's power is ln 2 of its mean. Blocks are cut `finely`
    for a lasting drive.
    """
    weights = 1, -4, 6, -4, 1
    places = values.shape[-1] - (len(weights) - 1)
    count = max(1, places // DRIVEN_NOISE_LINES if finely else min(places // NOISE_LINES, NOISE_BLOCKS))
    width = places // count
    stride = max(1, width // (2 * NOISE_LINES))  # more lines would not make a block's median any better
    lines = width * np.arange(count)[:, None] + np.arange(0, width, stride)
    differences = values[:, lines]
    for step, weight in enumerate(weights[1:], 1):
        differences = differences + weight * values[:, lines + step]
    powers = power_of(differences)
    spread = np.ones(values.shape[-1]) if excitation is None else 1 / excitation
    powers /= np.convolve(spread, np.square(weights), "valid")[lines]
    middle = lines.shape[1] // 2
    medians = np.partition(powers, middle, axis=-1)[..., middle].astype(float)
    return (np.arange(count) + 0.5) * width + 2, medians / np.log(2)


def noise_power(values: Spectrum, excitation: Array, finely: bool) -> Array:
    """Return the noise power at each line, as a mean over the rows."""
    middles, levels = noise_blocks(values, excitation, finely)
    return np.interp(np.arange(values.shape[-1]), middles, levels.mean(axis=0)) / excitation
