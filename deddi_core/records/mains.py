"""Where mains hum lies in a spectrum."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array

MAINS_HZ = (50.0, 60.0)  # of the world's grids; a file does not say which it was recorded on
MAINS_HARMONICS = 5  # multiples of that frequency; higher ones are seldom strong enough to matter
MAINS_TOLERANCE = 0.002  # of the frequency; grids hold theirs closer than this


def is_hum(frequency: float, rate: float, resolution: float) -> bool:
    return bool(hum_lines(np.array([frequency]), rate, resolution)[0])


def hum_lines(frequencies: Array, rate: float, resolution: float, harmonics: int = MAINS_HARMONICS) -> np.ndarray:
    """Return which frequencies are the mains or a harmonic of it, folded into the band if the rate is low."""
    tones = np.outer(MAINS_HZ, np.arange(1, harmonics + 1)).ravel()
    folded = np.abs(tones - rate * np.rint(tones / rate))
    reach = np.maximum(resolution, MAINS_TOLERANCE * tones)
    # What folds to nearly 0 Hz is drift, and what would fold three times is lost in any sensor's own filter.
    present = (folded > reach) & (tones < 3 * rate / 2)
    lines = np.zeros(len(frequencies), bool)
    for tone, near in zip(folded[present], reach[present], strict=True):
        lines |= np.abs(frequencies - tone) <= near
    return lines
