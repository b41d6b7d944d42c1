"""A channel's noise and its converter's steps, and how far a thing must stand over the noise to count.

Every test against the noise uses one of the four margins below, according to what is tested. Each is set so that noise
alone practically never passes.
"""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array, median

# One sample, over the noise's rms. A million Gaussian samples stay under 5.5, and real noise has longer tails.
SAMPLE_OVER_NOISE = 8.0
# An estimate from many samples, over its standard error. Chance reaches this once in 15,000 times.
STANDARD_ERRORS = 4.0
# The rms of a part of a record, over that of the noise. Parts of mere noise differ by less than a factor of 2.
MOTION_OVER_NOISE = 3.0
# A line of a spectrum over the median line, in power. The chance that a line of noise exceeds k medians is 2⁻ᵏ.
PEAK_OVER_NOISE = 36.0

STEADY_RATIO = 1.2  # by which the level of steady noise or hum may differ between two long parts of a record
MAD_TO_SIGMA = 1.4826  # a normal distribution's standard deviation over its median absolute deviation
# Samples that give a median within 1.4 % of the noise; a prime, so as not to keep step with a tone.
MEDIAN_SAMPLES = 8191
FEWEST_FLICKERS = 20  # brief changes by one step that show a converter's noise; clean pushes are fewer or longer
MANY_LEVELS = 200  # distinct values; with fewer, the gaps between them may be the steps of a steep pulse


def baseline(samples: Array) -> tuple[float, float]:
    """Return the offset and the rms noise of a channel that is quiet most of the time."""
    thinned = samples[:: _stride(samples)]
    offset = median(thinned)
    size = np.abs(thinned - offset)
    noise = MAD_TO_SIGMA * median(size)
    if not noise and size.any():
        # A converter that flickers by one step has no median deviation, yet its steps are no pulses.
        step = size[size > 0].min()
        flickers = np.count_nonzero(np.diff(size == step))  # two for each
        if flickers >= FEWEST_FLICKERS and np.count_nonzero(size == step) < 2 * flickers:
            noise = float(step / 2)
    return offset, noise


def wide_band_noise(samples: Array) -> float:
    """Return the noise's rms, from second differences, which slow motion hardly enters."""
    every = _stride(samples)
    differences = samples[:-2:every] - 2 * samples[1:-1:every] + samples[2::every]
    return MAD_TO_SIGMA * median(np.abs(differences)) / np.sqrt(1 + 2**2 + 1)


def resolution(samples: Array) -> float:
    """Return the step of the converter or encoder; something tiny, or 0, if the samples are not quantised."""
    gaps = np.diff(np.unique(samples[:: _stride(samples)]))
    if len(gaps) >= MANY_LEVELS:
        return median(gaps)
    if not len(gaps):
        return 0.0
    # A sine that is sampled in step with its period skips levels, so the least gap may be two or three steps.
    rounding = 0.02  # of a step, in a file with few digits
    for skipped in (1, 2, 3):
        step = gaps.min() / skipped
        multiples = gaps / step
        if np.allclose(multiples, np.rint(multiples), rtol=rounding if skipped == 1 else 0, atol=rounding):
            return float(step)
    return 0.0


def _stride(samples: Array) -> int:
    return max(1, len(samples) // MEDIAN_SAMPLES)
