"""A quick look at where a record rings, good enough to check a hit. The analysis finds its own frequencies."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from deddi_core.arrays import Array, median
from deddi_core.records.mains import is_hum
from deddi_core.records.noise import PEAK_OVER_NOISE
from deddi_core.records.parts import DRIFT_CYCLES, SHORTEST_DECAY, SHORTEST_PART
from deddi_core.signals.spectra import fast_length

PEAK_SPACING = 1.3  # a ratio of frequencies, within which a peak must be the highest; ripples on its skirts are not
DYNAMIC_RANGE = 1e-3  # of the strongest peak's height (−60 dB); distortion and leakage make lower ones
LOUDEST_RESPONSES = 4  # that are searched for the top mode; more only add weak modes, and cost time
SAME_PEAK = 0.02  # of the frequency; the peaks of one mode lie no further apart on two channels


def resonances(samples: Array, rate: float) -> list[tuple[float, float]]:
    """Return the frequency and height of each clear peak in one channel's spectrum, the highest peak first."""
    if len(samples) < SHORTEST_DECAY:
        return []
    # Half a Hann window: a decay keeps its start, and its end does not leak.
    taper = np.cos(np.linspace(0, np.pi / 2, len(samples))) ** 2
    length = fast_length(len(samples))
    size = np.abs(np.fft.rfft((samples - samples @ taper / taper.sum()) * taper, length))
    bands = int(np.log(len(size) / DRIFT_CYCLES) / np.log(PEAK_SPACING)) + 2
    edges = np.unique(np.geomspace(DRIFT_CYCLES, len(size), bands).astype(int))
    peaks = []
    weakest = DYNAMIC_RANGE * size.max()
    for low, high in pairwise(edges.tolist()):
        top = low + int(size[low:high].argmax())
        if size[top] <= weakest or size[top] < size[int(top / PEAK_SPACING) : int(top * PEAK_SPACING) + 2].max():
            continue
        floor = median(size[top // 3 : 3 * top + SHORTEST_PART // 2])
        if size[top] > np.sqrt(PEAK_OVER_NOISE) * floor:
            peaks.append((top * rate / length, float(size[top])))
    return sorted(peaks, key=lambda peak: -peak[1])


def highest_resonance(decay: Array, rate: float) -> float | None:
    """Return the frequency of the top one of the strongest peaks: as many peaks as responses are searched."""
    if decay.shape[1] < SHORTEST_DECAY:
        return None
    loudest = decay[np.argsort(-np.ptp(decay, axis=1))[:LOUDEST_RESPONSES]]
    peaks = sorted((peak for row in loudest for peak in resonances(row, rate)), key=lambda peak: -peak[1])
    modes: list[float] = []
    for frequency, _ in peaks:
        if modes and is_hum(frequency, rate, rate / decay.shape[1]):
            continue
        if len(modes) < len(loudest) and all(abs(frequency / mode - 1) > SAME_PEAK for mode in modes):
            modes.append(frequency)
    return max(modes, default=None)
