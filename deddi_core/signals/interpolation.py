"""A band-limited signal between its samples."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array

REACH = 12  # samples on either side, which make the interpolation true to 0.1 % up to 0.4 of the rate
DEGREE = 5  # of the polynomial that stands for the signal between two samples; a higher one adds nothing to that


def taps(fraction: float) -> Array:
    """Return the weights of samples k − REACH + 1 to k + REACH, for the signal at k + `fraction`."""
    distance = np.arange(1 - REACH, REACH + 1) - fraction
    kaiser = np.i0(7.0 * np.sqrt((1 - (distance / REACH) ** 2).clip(0)))  # the shape that gives about 70 dB
    weights = np.sinc(distance) * kaiser
    # Slow signals come through exactly: the weights' first moments are those of a single point.
    moments = np.vander(distance / REACH, 4, increasing=True).T
    weights /= weights.sum()
    spread = np.exp(-((3 * distance / REACH) ** 2))
    missing = np.eye(4)[0] - moments @ weights
    correction = np.linalg.solve(moments * spread @ moments.T, missing) @ moments
    return weights + spread * correction


_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
POLYNOMIAL = np.linalg.solve(np.vander(_NODES), np.array([taps(node) for node in _NODES]))
"""From the same samples to the coefficients of a polynomial in the fraction, the highest power first."""


def padded(samples: Array) -> Array:
    """Return the samples with the end values held, so that every sample has its neighbours."""
    return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(REACH - 1, REACH)], "edge")


def delayed(samples: Array, delay: float) -> Array:
    """Return one row, later by `delay` samples."""
    if not delay:
        return samples
    whole = int(np.floor(-delay))
    extended = np.pad(padded(samples), abs(whole), "edge")
    return np.correlate(extended, taps(-delay - whole))[abs(whole) + whole :][: len(samples)]


def integral(samples: Array, rate: float) -> Array:
    """Return the running integral of each row, from its first sample."""
    weights = 1 / np.arange(DEGREE + 1, 0, -1) @ POLYNOMIAL
    intervals = np.array([np.correlate(row, weights)[:-1] for row in padded(samples)])
    return np.pad(intervals, ((0, 0), (1, 0))).cumsum(1) / rate
