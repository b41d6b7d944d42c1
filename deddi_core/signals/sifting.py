"""The sifting of empirical mode decomposition, compiled."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.compiled import kernel

SIFTS = 100  # of each IMF, as in the WBEMD authors' toolbox; a stopping rule would depend on the amplitude


def masked_sift(signal: Array, mask: Array, sifts: int = SIFTS) -> Array:
    """Return the first IMF with the mask added, averaged with that with it taken away (Ghosh et al., Eq. 12)."""
    plus, minus = signal + mask, signal - mask
    work = np.empty((2, 4, len(signal) // 2 + 3))  # for each envelope: its spline's times, values and two more rows
    _sift(plus, sifts, work)
    _sift(minus, sifts, work)
    return (plus + minus) / 2


@kernel
def _sift(signal: Array, sifts: int, work: Array) -> None:
    """Take the mean of the upper and the lower envelope out of `signal`, over and over."""
    for _ in range(sifts):
        maxima, minima = _extrema(signal, work)
        if min(maxima, minima) < 2:
            return
        _subtract_half_envelope(signal, work[0], maxima)
        _subtract_half_envelope(signal, work[1], minima)


@kernel
def _extrema(signal: Array, work: Array) -> tuple[int, int]:
    """Return how many maxima and minima there are. `work` gets the vertices of their parabolas, from index 1 on."""
    maxima = minima = 0
    before = signal[1] - signal[0]
    for i in range(1, len(signal) - 1):
        after = signal[i + 1] - signal[i]
        if (before > 0.0) != (after > 0.0):
            shift = 0.5 * (before + after) / (before - after)
            value = signal[i] + 0.25 * (before + after) * shift
            if before > 0.0:
                maxima += 1
                work[0, 0, maxima], work[0, 1, maxima] = i + shift, value
            else:
                minima += 1
                work[1, 0, minima], work[1, 1, minima] = i + shift, value
        before = after
    return maxima, minima


@kernel
def _subtract_half_envelope(signal: Array, work: Array, count: int) -> None:
    """Subtract half of the natural cubic spline through the extrema, which is held level to beyond both ends."""
    times, values, curvatures, factors = work[0], work[1], work[2], work[3]
    last = count + 1
    times[0], values[0] = min(-1.0, 2.0 * times[1] - times[2]), values[1]
    times[last], values[last] = max(1.0 * len(signal), 2.0 * times[count] - times[count - 1]), values[count]
    curvatures[0] = curvatures[last] = factors[0] = slope = 0.0
    for k in range(1, last):
        left, right = times[k] - times[k - 1], times[k + 1] - times[k]
        next_slope = (values[k + 1] - values[k]) / right
        pivot = 1.0 / (2.0 * (left + right) - left * factors[k - 1])
        factors[k] = right * pivot
        curvatures[k] = (6.0 * (next_slope - slope) - left * curvatures[k - 1]) * pivot
        slope = next_slope
    stop = len(signal)
    for k in range(count, -1, -1):
        curvatures[k] -= factors[k] * curvatures[k + 1]
        width = times[k + 1] - times[k]
        inverse = 0.5 / width
        cubic, square = (curvatures[k + 1] - curvatures[k]) * inverse / 6.0, 0.25 * curvatures[k]
        linear = (values[k + 1] - values[k]) * inverse - width * (2.0 * curvatures[k] + curvatures[k + 1]) / 12.0
        start, constant = int(times[k]) + 1 if k else 0, 0.5 * values[k]
        t, i = start - times[k], np.uint64(start)
        while t < stop - times[k] - 0.5:
            signal[i] -= constant + t * (linear + t * (square + t * cubic))
            t, i = t + 1.0, i + np.uint64(1)
        stop = start
