"""Where the free decays lie in a hit that has no force channel.

`records/taps.py` cuts a file into hits, and only where it is sure of every tap. A hit may still hold several, and its
first samples may hold the tap itself, a hand or a shaker. Here all that is left out, to the sample.
"""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.parts import SHORTEST_DECAY
from deddi_core.records.pulse import FILTER_SPREAD
from deddi_core.records.split import WEAK_SHARE

FEWEST_BLOCKS = 16  # into which a record is cut, however slow its motion, so that a tap can show among them
QUIET_CYCLES = 3  # before a tap, over which the motion is compared with what follows; so many span a beat's null
TAP_RISE = 3.0  # of the motion within a cycle, that marks a tap; out of a beat's null it rises by 2.3 at most
HELD_LEVELS = (0.85, 0.6)  # of the largest motion; a decay passes the first sooner than it goes on to the second


def free_decays(responses: Array) -> list[slice]:
    """Return the samples of each free decay: from just after a tap or a release, to just before the next."""
    thinned = responses[:, :: 1 + responses.shape[1] // 4096]  # so many samples give the offsets well enough
    centred = responses - np.median(thinned, axis=1, keepdims=True)
    size = np.sqrt((centred**2).sum(axis=0))
    cycle = _samples_per_cycle(centred)
    envelope = np.maximum.reduceat(size, np.arange(0, len(size), cycle))
    taps = _taps(envelope)
    ends = [*((tap - 1) * cycle for tap in taps[1:]), len(size)]
    decays = []
    for tap, end in zip(taps, ends, strict=True):
        first = max(tap - 1, 0) * cycle
        start = first + _release(size[first:end], cycle)
        if end - start >= SHORTEST_DECAY:
            decays.append(slice(start, end))
    return decays


def _samples_per_cycle(centred: Array) -> int:
    """Return the period of the strongest motion."""
    samples = centred.shape[1]
    power = (np.abs(np.fft.rfft(centred)) ** 2).sum(axis=0)
    cycles = FEWEST_BLOCKS + int(power[FEWEST_BLOCKS:].argmax()) if len(power) > FEWEST_BLOCKS else FEWEST_BLOCKS
    return max(samples // cycles, FILTER_SPREAD)


def _taps(envelope: Array) -> list[int]:
    """Return the cycles at which the motion jumps; and the first cycle, if the record starts in motion."""
    padded = np.concatenate([np.zeros(QUIET_CYCLES + 1), envelope])
    before = np.lib.stride_tricks.sliding_window_view(padded, QUIET_CYCLES).max(axis=1)[: len(envelope)]
    jumps = np.flatnonzero((envelope > TAP_RISE * before) & (envelope > WEAK_SHARE * envelope.max()))
    taps = jumps[np.diff(jumps, prepend=-np.inf) > QUIET_CYCLES]
    return taps.tolist() or [0]


def _release(size: Array, cycle: int) -> int:
    """Return the first sample at which the motion is surely free."""
    envelope = np.maximum.reduceat(size, np.arange(0, len(size), cycle))
    high, low = (np.flatnonzero(envelope >= level * envelope.max()) for level in HELD_LEVELS)
    dies_away = low[-1] < len(envelope) - 1
    if dies_away and high[-1] - high[0] > 2 * (low[-1] - high[-1]) + QUIET_CYCLES:
        return int(high[-1] + 1) * cycle  # a shaker held the motion steady, or a hand held the structure aside
    if high[0] > QUIET_CYCLES and envelope[:QUIET_CYCLES].max() < envelope.max() / 2:
        return int(envelope.argmax()) * cycle  # it was built up over many cycles
    # The contact lasts about twice as long as the motion takes to reach its first peak.
    largest = size[: (QUIET_CYCLES + 1) * cycle].max()
    onset = int(np.argmax(size > WEAK_SHARE * largest))
    if onset == 0:
        return 0
    risen = onset + int(np.argmax(size[onset:] > largest / 2))
    peak = risen + int(np.argmax(np.diff(size[risen:], append=0.0) < 0))
    return peak + 2 * (peak - onset) + FILTER_SPREAD
