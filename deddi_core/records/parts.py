"""Looking at a channel part by part, and how short a part may be for each purpose."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array

SHORTEST_REST = 8  # samples that give a channel's rest level to about a third of its noise
SHORTEST_PART = 16  # samples that give an rms within a factor of 1.5 or so
SHORTEST_DECAY = 2 * SHORTEST_PART  # samples: it takes two parts to show that the motion falls
FEWEST_CYCLES = 2.0  # of a mode; fewer cannot tell its damping from its frequency
DRIFT_CYCLES = 3  # a swing with fewer in the samples at hand is not told from drift
PARTS = 8  # that a record is cut into, to follow its level; each is then long enough to hold a slow cycle


def parts(samples: Array) -> list[Array]:
    """Return a decay of at least `SHORTEST_PART` samples, cut into equal parts."""
    return np.array_split(samples, min(PARTS, samples.shape[-1] // SHORTEST_PART), -1)


def block_means(samples: Array, size: int) -> Array:
    """Return the mean of each `size` samples, which lowers wide-band noise and leaves slow motion as it is."""
    if size == 1:
        return samples
    whole = samples.shape[-1] // size * size
    return samples[..., :whole].reshape(*samples.shape[:-1], whole // size, size) @ np.full(size, 1 / size)
