"""Finding where a channel was clipped, from its samples alone.

A round peak spends a third as long within a depth d of its top as within 9 d, and a quartic one 0.58 as long. A clipped
one spends nearly as long. The fewer the samples or the peaks that show it, the deeper the test must look.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import RESTING_SHARE
from deddi_core.records.noise import resolution, wide_band_noise
from deddi_core.records.parts import block_means
from deddi_core.records.pulse import runs
from deddi_core.records.restoration import REPEATED_SAMPLES

NOISE_SPREAD = 6.0  # standard deviations, from the highest sample of a noisy plateau to its lowest
PLATEAU_DEPTHS = (1e-6, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2)  # of the excursion; a filter after the clip roughens the plateau
FLANK_DEPTH = 0.45  # of the excursion; deeper down lie the flanks, where the rule fails
PLATEAU_BLOCKS = (1, 4, 16)  # samples taken as one, to see a plateau under noise; longer blocks would round it off
SHORTEST_PLATEAU = 3  # samples in a row; two can straddle a round peak
FLATTER_THAN_SINE = 2.5  # times less fall than a sine of the same width has; harmonics can flatten a round peak less


class Rule(NamedTuple):
    """When the samples within a depth d of the top are too many for a round peak."""

    deeper: float  # the greater depth over d
    share: float  # of the samples within the greater depth that lie within d
    samples: int  # needed within d
    peaks: int  # that these must be spread over


RULES = (
    Rule(deeper=60.0, share=0.99, samples=SHORTEST_PLATEAU, peaks=1),
    Rule(deeper=20.0, share=0.7, samples=5, peaks=1),
    Rule(deeper=9.0, share=0.75, samples=12, peaks=1),
    Rule(deeper=3.0, share=0.8, samples=40, peaks=4),
)


def flat_tops(row: Array) -> np.ndarray:
    """Return the samples of one channel that lie on flat tops."""
    for size in PLATEAU_BLOCKS:
        samples = block_means(row, size)
        if len(samples) <= REPEATED_SAMPLES:
            break
        ordered = np.sort(samples)
        middle = ordered[len(ordered) // 2]
        largest = max(ordered[-1] - middle, middle - ordered[0])
        # Three means of a round peak can fall level by chance.
        rules = RULES if size == 1 else RULES[1:]
        tops: list[int] = []
        for sign, falling in ((1, ordered[::-1] - middle), (-1, middle - ordered)):
            if falling[0] > RESTING_SHARE * largest and _may_be_crowded(falling, rules):
                tops.extend(_plateau(sign * (samples - middle), wide_band_noise(samples), resolution(row), rules))
        if tops:
            return (size * np.array(tops)[:, None] + np.arange(size)).ravel()
    return np.array([], int)


def _may_be_crowded(falling: Array, rules: Sequence[Rule]) -> bool:
    """Return whether a rule holds at any depth, given the samples from the highest down. This spares most channels."""
    top = falling[0]
    for rule in rules:
        if len(falling) < rule.samples or rule.deeper * (top - falling[rule.samples - 1]) > FLANK_DEPTH * top:
            continue
        depths = top - falling
        shallow = depths[rule.samples - 1 : np.searchsorted(depths, FLANK_DEPTH * top / rule.deeper, "right")]
        counts = np.arange(rule.samples, rule.samples + len(shallow))
        if np.any(counts >= rule.share * np.searchsorted(depths, rule.deeper * shallow, "right")):
            return True
    return False


def _plateau(side: Array, noise: float, step: float, rules: Sequence[Rule]) -> np.ndarray:
    """Return the samples at the top of `side`, if they are too many for a round peak."""
    top = side.max()
    near = np.flatnonzero(side >= top * (1 - FLANK_DEPTH))
    below = top - side[near]
    # Whole steps of a converter or an encoder make any peak flat for a while.
    depths = [top * share for share in PLATEAU_DEPTHS] + [NOISE_SPREAD * noise]
    peak_of = near - np.arange(len(near))  # the same number for all samples of one unbroken run
    for depth in sorted({max(depth, step) for depth in depths}):
        tops = near[below <= depth]
        peaks = len(np.unique(peak_of[below <= depth]))
        crowded = any(
            rule.deeper * depth <= FLANK_DEPTH * top
            and len(tops) >= max(rule.samples, rule.share * np.sum(below <= rule.deeper * depth))
            and peaks >= rule.peaks
            for rule in rules
        )
        if crowded and _is_limit(tops, near, depth / top, len(side)):
            return tops
    return np.array([], int)


def _is_limit(tops: np.ndarray, near: np.ndarray, depth: float, samples: int) -> bool:
    """Return whether crowded `tops` are a limit that the signal ran into, and no round peak.

    They lie within `depth` of the top, and `near` within `FLANK_DEPTH`, as shares of the excursion.
    """
    plateau, lobe = (_longest_run(indices) for indices in (tops, near))
    # How far a sine with lobes of this width falls from its top over the length of the plateau.
    fall = 1 - np.cos(np.arccos(1 - FLANK_DEPTH) * (plateau - 1) / lobe)
    if plateau >= SHORTEST_PLATEAU and fall > FLATTER_THAN_SINE * depth:
        return True
    # A steady sine that is sampled in step with its period repeats its peak too, but to the very end.
    return bool(len(tops) >= REPEATED_SAMPLES and samples - tops[-1] > max(samples / 10, 2 * np.diff(tops).max()))


def _longest_run(indices: np.ndarray) -> int:
    starts, stops = runs(np.diff(indices) == 1)
    return int((stops - starts).max(initial=0)) + 1
