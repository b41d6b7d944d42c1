"""The force of a hammer, as a predicted hit and the twin both take it. Nothing here needs Numba."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array

PULSE_S = 1e-3  # the contact of a hammer with a plastic tip


def half_sine(phase: Array, peak: float) -> Array:
    """Return the force at each `phase`, which is the time since the contact began over the contact's length."""
    force = np.zeros_like(phase)
    touching = (phase > 0) & (phase < 1)
    force[touching] = peak * np.sin(np.pi * phase[touching])
    return force
