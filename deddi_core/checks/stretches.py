"""Looking at a channel stretch by stretch, as several checks do."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array

MIN_WINDOW = 16  # samples that give an rms within a factor of 1.5 or so
WINDOWS = 8  # parts that a decay is cut into


def runs(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each stretch of True starts, and one past where it ends."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return edges[::2], edges[1::2]


def parts(samples: Array) -> list[Array]:
    """Cut a decay of at least `MIN_WINDOW` samples into equal parts."""
    return np.array_split(samples, min(WINDOWS, samples.shape[-1] // MIN_WINDOW), -1)


def block_means(samples: Array, size: int) -> Array:
    """Average `size` samples into one, which lowers wide-band noise and leaves slow motion as it is."""
    whole = samples.shape[-1] // size * size
    return samples if size == 1 else samples[..., :whole].reshape(*samples.shape[:-1], -1, size).mean(-1)
