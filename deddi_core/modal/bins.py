"""Groups of frequency lines: single ones near a pole, and wide ones far from any. That loses nothing and saves time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deddi_core.arrays import Array
from deddi_core.signals.spectra import Spectrum

BINS_PER_DISTANCE = 3.0  # a bin is this much narrower than its distance from the nearest pole; its error is then 2e-4
FEWEST_BINS = 40  # across the band, so that the background has several to each of its terms
BACKGROUND_POWERS = np.arange(-2, 5)  # of s, in the smooth background: from a mass line to beyond a delay's first terms


@dataclass(frozen=True, eq=False)
class Bins:
    starts: np.ndarray  # the first line of each
    shares: Array  # of each line in its bin
    omega: Array  # rad/s, the mean of each
    spread: Array  # (rad/s)², the variance of its lines about that
    noise: Array  # the power of the noise in its mean
    spacing: float  # rad/s, of the lines

    @classmethod
    def around(cls, poles: Spectrum, omega: Array, noise: Array) -> Bins:
        """Return bins that suit these poles. Within a bin, each line counts as the inverse of its noise."""
        spacing = float(omega[-1] - omega[0]) / (len(omega) - 1)
        steps = np.gradient(omega)
        narrowest = BINS_PER_DISTANCE * steps
        bins_per_line = narrowest / np.maximum(_distances(poles, omega), narrowest)
        # A bin starts wherever their running count passes a whole number, despite rounding.
        starts = np.flatnonzero(np.diff(np.floor(np.cumsum(bins_per_line) + 1e-6), prepend=-1))
        counts = np.diff(starts, append=len(omega))
        total = np.add.reduceat(1 / noise, starts)
        shares = 1 / noise / np.repeat(total, counts)
        mean = np.add.reduceat(shares * omega, starts)
        spread = np.add.reduceat(shares * (omega - np.repeat(mean, counts)) ** 2, starts)
        return cls(starts, shares, mean, spread, 1 / total, spacing)

    @cached_property
    def background(self) -> Spectrum:
        """The mean of each of the background's terms in each bin."""
        return background_terms(self.omega, self.omega[-1], self.spread)

    def means(self, values: Spectrum) -> Spectrum:
        """Return each row's mean in each bin."""
        return np.add.reduceat(values * self.shares.astype(values.real.dtype), self.starts, axis=1).astype(complex)


def background_terms(omega: Array, top: float, spread: Array | float = 0.0) -> Spectrum:
    """Return each power of s / `top`, as its mean over lines that have the variance `spread` about `omega`."""
    powers = BACKGROUND_POWERS[:, None]
    sizes = (omega / top) ** powers * (1 + powers * (powers - 1) / 2 * spread / omega**2)
    return np.asarray(1j**powers * sizes, complex)


def _distances(poles: Spectrum, omega: Array) -> Array:
    """Return each line's distance from the nearest pole: the way along the axis, plus that pole's half-width.

    The background has a pole at 0. No distance is so long that the band would get under `FEWEST_BINS`.
    """
    own = np.minimum(omega, BINS_PER_DISTANCE * (omega[-1] - omega[0]) / FEWEST_BINS)
    np.minimum.at(own, np.searchsorted(omega, poles.imag).clip(0, len(omega) - 1), np.abs(poles.real))
    from_below = np.minimum.accumulate(own - omega) + omega
    from_above = np.minimum.accumulate((own + omega)[::-1])[::-1] - omega
    return np.minimum(from_below, from_above)
