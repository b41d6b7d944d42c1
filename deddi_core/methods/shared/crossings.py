"""Phase I of EDDI: an oscillator's energy loss, read where its displacement is zero (Ghosh et al., Eqs. 2 to 8)."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.signals import calculus

SPARE_CROSSINGS = 2  # needed besides one for each coefficient: the one that they count from, and one to spare


def zero_crossings(displacement: Array, within: slice) -> Array:
    """Return where the displacement changes sign, in samples with their fractions."""
    x = displacement[within]
    before = np.flatnonzero((x[:-1] < 0) != (x[1:] < 0))
    return within.start + before + x[before] / (x[before] - x[before + 1])


def between_samples(values: Array, slopes: Array, places: Array) -> Array:
    """Return the values between samples, by cubic Hermite interpolation with `slopes` per sample.

    A straight line would cut each crest.
    """
    index = np.minimum(places.astype(int), values.shape[-1] - 2)
    s = places - index
    rise = values[..., index + 1] - values[..., index]
    bend = (1 - s) * (slopes[..., index] - rise) - s * (slopes[..., index + 1] - rise)
    return values[..., index] + s * rise + s * (1 - s) * bend


def dissipated_energy(velocity: Array, acceleration: Array, mass: float, rate: float, crossings: Array) -> Array:
    """Return the kinetic energy lost since the first crossing (Eq. 19)."""
    # The spring is relaxed at a crossing, so all the energy is kinetic.
    kinetic = 0.5 * mass * between_samples(velocity, acceleration / rate, crossings) ** 2
    return kinetic[0] - kinetic


def work_done(forces: Array, velocity: Array, rate: float, crossings: Array) -> Array:
    """Return each force's work from the first crossing to every crossing (Eq. 22)."""
    power = forces * velocity
    work = between_samples(calculus.integrate(power, rate), power / rate, crossings)
    return work - work[..., :1]
