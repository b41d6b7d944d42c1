"""A quick look at where a record rings, good enough to check a hit. The analysis finds its own frequencies."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.hit import Hit
from deddi_core.records.noise import is_hum

MIN_SAMPLES = 32
MIN_CYCLES = 3  # slower peaks are not told from drift
NEIGHBOURHOOD = 1.3  # frequency ratio within which a peak must be the highest
PROMINENCE = 6.0  # over its neighbourhood's median; the spectrum of noise stays under 5
DYNAMIC_RANGE = 1e-3  # under the strongest peak
SAME_MODE = 0.02  # peaks of two channels that lie this near, as a share of their frequency, are one mode


def resonances(samples: Array, rate: float) -> list[tuple[float, float]]:
    """The frequency and height of each clear peak in one channel's spectrum, the highest peak first."""
    if len(samples) < MIN_SAMPLES:
        return []
    # Half a Hann window: a decay keeps its start, and its end does not leak.
    taper = np.cos(np.linspace(0, np.pi / 2, len(samples))) ** 2
    size = np.abs(np.fft.rfft((samples - np.average(samples, weights=taper)) * taper))
    bands = int(np.log(len(size) / MIN_CYCLES) / np.log(NEIGHBOURHOOD)) + 2
    edges = np.unique(np.geomspace(MIN_CYCLES, len(size), bands).astype(int))
    peaks = []
    for low, high in pairwise(edges):
        top = int(low + size[low:high].argmax())
        near = size[int(top / NEIGHBOURHOOD) : int(top * NEIGHBOURHOOD) + 2]
        wide = size[top // 3 : 3 * top + MIN_SAMPLES // 4]
        if size[top] == near.max() and size[top] > max(PROMINENCE * np.median(wide), DYNAMIC_RANGE * size.max()):
            peaks.append((top * rate / len(samples), float(size[top])))
    return sorted(peaks, key=lambda peak: -peak[1])


def highest_resonance(hit: Hit, start: int) -> float | None:
    """The top one of the strongest peaks after `start`, as many peaks as there are DOFs, in Hz."""
    peaks = sorted((p for row in hit.responses for p in resonances(row[start:], hit.sample_rate)), key=lambda p: -p[1])
    modes: list[float] = []
    for frequency, _ in peaks:
        if modes and is_hum(frequency, hit.sample_rate, hit.sample_rate / (hit.samples - start)):
            continue
        if len(modes) < hit.dofs and all(abs(frequency / mode - 1) > SAME_MODE for mode in modes):
            modes.append(frequency)
    return max(modes, default=None)
