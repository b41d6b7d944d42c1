"""The band of frequencies in which a model is fitted and scored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

SHOWN_UNDER_LOWEST = 0.3  # times the lowest mode, where a scalogram starts: drift or a subharmonic still shows
UNDER_LOWEST = 3.0  # times: the band starts this far below the lowest mode, which then loses 0.3 % to the filter
OVER_HIGHEST = 1.3  # times: it ends this far above the highest mode, so that its peak is whole
OVER_STRONG = 3.5  # times: or this far above a strong mode, so that its third harmonic is in it
STRONG_MODE_SHARE = 0.1  # of a sensor's largest displacement; a weaker mode makes no harmonics that matter
SAMPLES_PER_HIGHEST_PERIOD = 4.5  # of the highest mode, which the decimation then hardly weakens
SAMPLES_PER_STRONG_PERIOD = 24.0  # of a strong mode; with fewer, the errors of its nonlinear terms grow


@dataclass(frozen=True)
class Band:
    """Hz. What lies between `low` and `high` is fitted and scored."""

    low: float
    high: float
    lowest: float  # mode
    knee: float  # just above the third harmonic of the highest strong mode
    rate: float  # the least that resolves it


def band_for(
    frequencies: Sequence[float],
    shares: Sequence[float],
    order: int,
    limits: tuple[float, float] | None = None,
    highpass: float | None = None,
) -> Band:
    """Return the band that holds modes with these frequencies and shares of the displacement, or has these `limits`.

    `order` is that of the recorded derivative. Displacements need no high-pass.
    """
    hertz = np.array(frequencies)
    lowest = float(hertz.min())
    strong = float(hertz[np.array(shares) >= STRONG_MODE_SHARE * max(shares)].max())
    if limits:
        low, high = limits
    else:
        low = (highpass or lowest / UNDER_LOWEST) if order else 0.0
        high = max(OVER_HIGHEST * float(hertz.max()), OVER_STRONG * strong)
    rate = max(SAMPLES_PER_HIGHEST_PERIOD / OVER_HIGHEST * high, SAMPLES_PER_STRONG_PERIOD * strong)
    return Band(low, high, lowest, OVER_STRONG * strong, rate)
