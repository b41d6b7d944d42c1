"""What a hammer's channel would read with no force on the tip.

That level is seldom constant. It drifts as the hammer swings, AC coupling leaves a tail after the pulse, and an impact
can shift a piezoelectric sensor's zero. The impulse is a sum over many more samples than the contact lasts, so an error
of 1 % of the peak in the level makes one of 10 % in the masses.
"""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.noise import STANDARD_ERRORS
from deddi_core.records.parts import SHORTEST_PART, SHORTEST_REST

FLANK_SAMPLES = 2  # beside a contact, that may hold the foot of its flank
BLOCK_MEDIAN_SAMPLES = 256  # of a block; their median is within a tenth of the noise
FITTED_GAPS = 3  # lengths of the gap, over which the level beside it is fitted; further off, it has wandered
TIME_CONSTANTS = np.geomspace(2, 1000, 40)  # times the way from the peak; a quicker recovery is not told from a skirt


def rough_level(force: Array, start: int, stop: int) -> Array:
    """Return the level at every sample, good enough to find contacts by.

    `force` has its offset removed, and its samples from `start` to `stop` are the upper half of the main pulse.
    The level may jump there, so each side is followed on its own.
    """
    width = stop - start
    longest = len(force) // 32  # of a block; so many straight lines follow the drift of a hammer's swing
    after = _followed(force[stop:], width, longest)
    before = _followed(force[:start][::-1], width, longest)
    if after is None:
        after = np.full(len(force) - stop, 0.0 if before is None else before[0])
    if before is None:
        before = np.full(start, after[0] if len(after) else 0.0)
    nearest = np.concatenate([before[:1], after[:1], [0.0]])[0]
    return np.concatenate([before[::-1], np.full(width, nearest), after])


def _followed(side: Array, width: int, longest: int) -> Array | None:
    """Return the medians of blocks, joined by straight lines; None if `side`, which runs from the pulse, is short.

    The first block is four pulses long, so that a second contact fills under half of it and leaves the median alone.
    Each next one is longer by half, since a tail changes fastest next to the pulse.
    """
    start = width + FLANK_SAMPLES
    length = max(SHORTEST_PART, 4 * width)
    centres, levels = [], []
    while len(side) - start >= SHORTEST_REST:
        block = side[start : start + length]
        thinned = np.sort(block[:: 1 + len(block) // BLOCK_MEDIAN_SAMPLES])
        centres.append(start + (len(block) - 1) / 2)
        levels.append(thinned[len(thinned) // 2])
        start += length
        length = max(length, min(longest, length + length // 2))
    if not levels:
        return None
    if len(levels) >= 3:
        # A running median of three keeps a drift or a recovery, and drops a block that a long contact has filled.
        padded = np.array([3 * levels[1] - 2 * levels[2], *levels, 3 * levels[-2] - 2 * levels[-3]])
        levels = np.sort([padded[:-2], padded[1:-1], padded[2:]], axis=0)[1].tolist()
        # A drift goes on to the end of the record.
        slope = (levels[-1] - levels[-3]) / (centres[-1] - centres[-3])
        levels = [*levels, levels[-1] + slope * (len(side) - centres[-1])]
        centres.append(len(side))
    return np.interp(np.arange(len(side)), centres, levels)


def level_across_gap(side: Array, free: np.ndarray, gap: int, noise: float, recovers: bool) -> Array | None:
    """Return the level in the first `gap` samples of `side`, which hold the pulse; None if too few samples follow.

    `side` runs away from the peak, with the channel's offset removed, and `free` marks where no contact is. The
    level is zero unless the samples beyond the gap clearly say otherwise. It is then a straight line, or an
    exponential that `recovers`.
    """
    reach = max(gap, SHORTEST_PART)
    tested, fitted = (FITTED_GAPS - 1) * reach, FITTED_GAPS * reach  # samples beyond the gap, and with it
    places = np.flatnonzero(free[: gap + 2 * fitted])
    beyond = side[places[places >= gap][:tested]]
    if len(beyond) < SHORTEST_REST:
        return None
    if abs(tapered_mean(beyond)) <= STANDARD_ERRORS * noise / np.sqrt(len(beyond)):
        return np.zeros(gap)
    # The free samples within the gap are fitted too: a real hammer's level wobbles, and is not to be carried far.
    places = places[:fitted]
    if len(places) < tested:
        return np.full(gap, tapered_mean(side[places]))
    time = np.arange(max(gap, places[-1] + 1)) / max(places[0], SHORTEST_REST // 2)
    shapes = np.exp(-time / TIME_CONSTANTS[:, None]) if recovers else time[None]
    return _best_curve(shapes, places, side[places])[:gap]


def tapered_mean(samples: Array) -> float:
    """Return a mean with Hann weights, which ringing hardly enters."""
    return float(np.average(samples, weights=np.hanning(len(samples) + 2)[1:-1]))


def _best_curve(shapes: Array, places: np.ndarray, values: Array) -> Array:
    """Return the constant plus a multiple of one of the `shapes` that comes nearest to the `values` at `places`."""
    # Weights that fade in and out keep the ringing of the hammer out of the fit.
    fade = np.sin(np.linspace(0, np.pi, 2 * SHORTEST_REST + 2)[1 : SHORTEST_REST + 1]) ** 2
    weights = np.ones(len(places))
    weights[:SHORTEST_REST], weights[-SHORTEST_REST:] = fade, fade[::-1]
    weights /= weights.sum()
    centred = shapes - (shapes[:, places] @ weights)[:, None]
    covariances = centred[:, places] @ (weights * values)
    variances = centred[:, places] ** 2 @ weights
    best = int(np.argmax((covariances / np.sqrt(variances)) ** 2))
    return weights @ values + covariances[best] / variances[best] * centred[best]
