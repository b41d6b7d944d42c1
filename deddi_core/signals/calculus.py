"""Integrating, differentiating and filtering sampled signals, along the last axis.

It does without `scipy.signal`, which takes longer to load than a hit takes to analyse.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from deddi_core.arrays import Array
from deddi_core.compiled import kernel

HIGHPASS_ORDER = 3  # of the Butterworth filter after each integration; Ghosh et al., Section 3
LOWPASS_ORDER = 6  # of the Butterworth filter at a band's top; it takes 36 dB off what lies an octave higher
# Eighth-order central differences: 0.04 % error at eight samples a period, where `gradient` has 10 %.
CENTRAL_DIFFERENCE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
# Trapezoids with the Euler-Maclaurin end terms, to the same order: the integral over the middle interval.
INTERVAL_WEIGHTS = np.array([-191, 1879, -9531, 68323, 68323, -9531, 1879, -191]) / 120960
DECIMATION_REACH = 11  # new samples on either side, which the anti-alias filter needs to be true to 1e-5


def differentiate(samples: Array, rate: float) -> Array:
    return rate * _weighted(samples, CENTRAL_DIFFERENCE)


def integrate(samples: Array, rate: float) -> Array:
    """Return the running integral from the first sample; as exact after decimation as trapezoids are before it."""
    intervals = _weighted(samples, INTERVAL_WEIGHTS)
    intervals[..., 0] = 0.0
    return np.cumsum(intervals, axis=-1) / rate


@functools.lru_cache(maxsize=64)
def butterworth(order: int, cutoff: float, kind: str, rate: float) -> Array:
    """Return the second-order sections of a "low" or "high" pass, by the bilinear transform."""
    if not 0 < cutoff < rate / 2:
        raise ValueError(f"a filter at {cutoff:g} Hz needs more than {2 * cutoff:g} samples a second")
    k = np.tan(np.pi * cutoff / rate)  # the prewarped cutoff
    low = kind == "low"
    sections = []
    if order % 2:
        numerator = [k, k, 0] if low else [1, -1, 0]
        sections.append([*numerator, k + 1, k - 1, 0])
    for damping in 2 * np.sin(np.pi * (np.arange(order // 2) + 0.5) / order):
        numerator = [k * k, 2 * k * k, k * k] if low else [1, -2, 1]
        sections.append([*numerator, k * k + damping * k + 1, 2 * (k * k - 1), k * k - damping * k + 1])
    table = np.array(sections, float)
    return table / table[:, 3:4]


def filtered(sections: Array, samples: Array) -> Array:
    """Return the samples after these second-order sections, from rest."""
    result = np.array(samples, float, order="C")
    _filter(np.require(sections, float, ("C", "W")), result.reshape(-1, result.shape[-1]), False)
    return result


def highpass(samples: Array, rate: float, cutoff: float, at_rest: bool = False) -> Array:
    """Return the samples filtered both ways, which shifts no phase. A signal `at_rest` was zero before it began."""
    return _zero_phase(butterworth(HIGHPASS_ORDER, cutoff, "high", rate), samples, round(rate / cutoff), at_rest)


def lowpass(samples: Array, rate: float, cutoff: float) -> Array:
    return _zero_phase(
        butterworth(LOWPASS_ORDER, cutoff, "low", rate), samples, round(4 * rate / cutoff), at_rest=False
    )


def decimate(samples: Array, factor: int, at_rest: bool = False) -> Array:
    """Return every `factor`-th sample, after an anti-alias filter that shifts no phase."""
    if factor == 1:
        return np.array(samples)
    reach = DECIMATION_REACH
    kept = math.ceil(samples.shape[-1] / factor)
    extended = _mirrored(samples, reach * factor, (reach + 1) * factor + (-samples.shape[-1]) % factor)
    if at_rest:
        extended[..., : reach * factor] = 0.0
    # One matrix product applies every piece of the filter to every block; the diagonals then add up.
    pieces = _anti_alias(factor)
    products = pieces @ extended.reshape(*samples.shape[:-1], -1, factor).swapaxes(-1, -2)
    return np.sum([products[..., k, k : k + kept] for k in range(len(pieces))], axis=0)


def taper(samples: int, rise: float, fall: float) -> Array:
    """Return a window that rises and falls as a half cosine over these shares of its length."""
    window = np.ones(samples)
    for share, side in ((rise, window), (fall, window[::-1])):
        count = round(share * samples)
        side[:count] *= np.sin(np.pi / 2 * (np.arange(count) + 0.5) / max(count, 1)) ** 2
    return window


@functools.lru_cache(maxsize=64)
def _anti_alias(factor: int) -> Array:
    """Return a windowed sinc, in pieces of one new sample.

    It is flat to 1e-5 up to 0.2 of the new rate, and as far down from 0.5 of it. Its cutoff lies half-way between the
    two, and Kaiser's formula gives the window's shape for those 100 dB.
    """
    cutoff, shape = 0.35, 10.0
    places = np.arange(-DECIMATION_REACH * factor, DECIMATION_REACH * factor + 1)
    taps = np.sinc(2 * cutoff / factor * places) * np.kaiser(len(places), shape)
    return np.append(taps / taps.sum(), np.zeros(factor - 1)).reshape(-1, factor)


@kernel
def _filter(sections: Array, rows: Array, both_ways: bool) -> None:
    """Filter the rows in place. Run `both_ways`, each pass starts as if its first sample had always been there."""
    last = rows.shape[1] - 1
    for r in range(len(rows)):
        for backwards in range(2 if both_ways else 1):
            for s in range(len(sections)):
                b0, b1, b2, a1, a2 = sections[s, 0], sections[s, 1], sections[s, 2], sections[s, 4], sections[s, 5]
                first = steady = 0.0
                if both_ways:
                    first = rows[r, last if backwards else 0]
                    steady = first * (b0 + b1 + b2) / (1.0 + a1 + a2)
                near = far = 0.0
                for n in range(last + 1):
                    at = np.uint64(last - n if backwards else n)
                    x = rows[r, at] - first
                    y = b0 * x + near
                    near, far = (b1 * x + far) - a1 * y, b2 * x - a2 * y
                    rows[r, at] = y + steady


def _weighted(samples: Array, weights: Array) -> Array:
    """Return each sample replaced by this weighted sum of those around it."""
    extended = _mirrored(samples, len(weights) // 2, (len(weights) - 1) // 2)
    rows = [np.correlate(row, weights) for row in extended.reshape(-1, extended.shape[-1])]
    return np.reshape(rows, samples.shape)


def _zero_phase(sections: Array, samples: Array, reach: int, at_rest: bool) -> Array:
    """Return the samples filtered forwards and backwards, with `reach` samples at each end for the filter to settle."""
    extended = np.ascontiguousarray(_mirrored(samples, reach, reach), float)
    if at_rest:
        extended[..., :reach] = 0.0
    _filter(sections, extended.reshape(-1, extended.shape[-1]), True)
    return np.ascontiguousarray(extended[..., reach:-reach])


def _mirrored(samples: Array, before: int, after: int) -> Array:
    """Return the signal continued through its end points, which keeps both its value and its slope."""
    if max(before, after) >= samples.shape[-1]:
        return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(before, after)], "reflect", reflect_type="odd")
    # The same, without the 0.1 ms that `pad` takes to read its arguments.
    head = 2 * samples[..., :1] - samples[..., before:0:-1]
    tail = 2 * samples[..., -1:] - samples[..., -2 : -2 - after : -1]
    return np.concatenate([head, samples, tail], axis=-1)
