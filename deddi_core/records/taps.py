"""Cutting a recording with several taps and no force channel into its free decays."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deddi_core.arrays import Array
from deddi_core.records.drive import APART_S
from deddi_core.records.parts import SHORTEST_PART
from deddi_core.records.split import WEAK_SHARE

BLOCKS_BEFORE = 4  # periods, whose highest level is that before a tap; so many span the null of a beat
BLOCKS_AFTER = 3  # periods, whose median level is that after a tap; a glitch lifts only one of them
SUDDEN_RISE = 2.5  # in level; beats come out of a null linearly, and so rise by at most 2 over these blocks
DECAYED_SHARE = 0.7  # level at the end of a decay over that at its start; a shaker that is switched on stays above it
PERIOD_SAMPLES = 2**18  # from the largest sample on, whose spectrum gives the period; more only cost time


def split_taps(responses: Array, rate: float) -> list[slice]:
    """Return the samples of each decay, from just before its tap to just before the next.

    A tap is a sudden rise of the level, after which the motion dies away. Any other record is kept whole.
    """
    whole = [slice(0, responses.shape[1])]
    block = _block_length(responses)
    if responses.shape[1] < 2 * (BLOCKS_BEFORE + BLOCKS_AFTER) * block:
        return whole
    level = _levels(responses, block)
    # The differences stress the higher modes, which have died away by the next tap even if the lowest still rings.
    rises = {*_sudden_rises(level), *_sudden_rises(_levels(np.diff(responses, prepend=responses[:, :1]), block))}
    taps: list[int] = []
    if level[:BLOCKS_BEFORE].max() >= WEAK_SHARE * level.max() and _dies_away(level[: min(rises, default=0)]):
        taps.append(0)  # the record starts with a decay
    for rise in sorted(rises):
        if not taps or (rise - taps[-1]) * block >= max(APART_S * rate, (BLOCKS_BEFORE + BLOCKS_AFTER) * block):
            taps.append(rise)
    if len(taps) < 2 or not all(_dies_away(level[start:stop]) for start, stop in pairwise(taps)):
        return whole
    starts = [0, *((tap - 1) * block for tap in taps[1:])]
    return [slice(start, stop) for start, stop in pairwise([*starts, responses.shape[1]])]


def _block_length(responses: Array) -> int:
    """Return the samples in one period of the strongest motion, over which the level does not ripple."""
    row = responses[np.argmax(responses.var(axis=1))]
    start = max(0, min(int(np.argmax(np.abs(row - row.mean()))), len(row) - PERIOD_SAMPLES))
    part = row[start : start + PERIOD_SAMPLES]
    spectrum = np.abs(np.fft.rfft(part - part.mean()))
    cycles = np.arange(len(spectrum))
    # The weight takes out drift, whose spectrum falls as one over the frequency.
    strongest = max(1, int(np.argmax(spectrum * np.minimum(cycles, len(spectrum) // 100 + 1))))
    return max(SHORTEST_PART, round(len(part) / strongest))


def _levels(responses: Array, block: int) -> Array:
    """Return the rms of each block about its own mean, over all sensors."""
    count = responses.shape[1] // block
    return np.sqrt(sum(row[: count * block].reshape(count, block).var(axis=1) for row in responses))


def _sudden_rises(level: Array) -> list[int]:
    """Return the blocks at which the level jumps and then stays up, as it does not after a glitch."""
    windows = sliding_window_view(level, BLOCKS_BEFORE + BLOCKS_AFTER)
    before = windows[:, :BLOCKS_BEFORE].max(axis=1)
    after = np.median(windows[:, BLOCKS_BEFORE:], axis=1)
    sudden = (after > SUDDEN_RISE * before) & (after >= WEAK_SHARE * after.max())
    return [int(n) + BLOCKS_BEFORE for n in np.flatnonzero(sudden)]


def _dies_away(level: Array) -> bool:
    """Return whether the level peaks in its first half, and is clearly lower in its last quarter."""
    if len(level) < 2 * BLOCKS_AFTER:
        return False
    quarter = len(level) // 4 + 1
    peak = int(np.argmax(level))
    return bool(
        peak < len(level) / 2 and np.median(level[-quarter:]) < DECAYED_SHARE * level[peak : peak + quarter].mean()
    )
