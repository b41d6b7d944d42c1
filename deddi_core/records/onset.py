"""Mending what the high-pass does to the first cycles after an impact, which are the only ones that show damped modes.

The filter takes the impact's slow part out of the displacement, and so spreads a dip to either side of it. The dip has
the same shape for any structure. Its depth shows just before the impact, when the true displacement is zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.hit import QUANTITIES
from deddi_core.records.motion import Motion
from deddi_core.records.preprocessing import displacement_from
from deddi_core.signals import calculus

# The damping ratio of the oscillator that stands for the structure; the dip hardly depends on it.
TEMPLATE_DAMPING = 0.05


def with_mended_onset(motion: Motion) -> Motion:
    """Return the motion, reliable from the end of the pulse; or unchanged, if no stillness before it was recorded."""
    if not (motion.pulse and motion.highpass and motion.at_rest):
        return motion
    still = slice(0, (motion.pulse.start + motion.pulse.peak_index) // 2 // motion.decimation - 1)
    if still.stop < 2:
        return motion
    dips = _dips(motion, motion.highpass)
    fade = np.exp(-(((motion.time - motion.time[still.stop]) * motion.highpass / 2) ** 4))
    depth = -(motion.displacement[:, still] @ dips[0][still]) / (dips[0][still] @ dips[0][still])
    return replace(
        motion,
        displacement=motion.displacement + np.outer(depth, dips[0] * fade),
        velocity=motion.velocity + np.outer(depth, dips[1] * fade),
        reliable=slice(motion.pulse.stop // motion.decimation + calculus.DECIMATION_REACH // 2, motion.reliable.stop),
    )


def _dips(motion: Motion, highpass: float) -> list[Array]:
    """Return what the high-pass takes from the displacement and the velocity of an oscillator under the same force."""
    rate, order = motion.rate, QUANTITIES.index(motion.quantity)
    pole = 2 * np.pi * motion.frequencies[0] * (1j - TEMPLATE_DAMPING)
    root = np.exp(pole / rate)
    oscillator = np.array([[0, root.imag, 0, 1, -2 * root.real, abs(root) ** 2]])  # as a second-order section
    # Zeros go first: an impact near the start would leave the template a speed, which its integrals turn into a drift.
    lead = calculus.DECIMATION_REACH
    measured = calculus.filtered(oscillator, np.pad(motion.force, (lead, 0)))
    for _ in range(order):
        measured = np.gradient(measured) * rate
    # The template goes through the same integrations as the data, with the filter and without.
    unfiltered = [measured]
    for _ in range(order):
        unfiltered.insert(0, calculus.integrate(unfiltered[0], rate))
    filtered = [displacement_from(measured[lead:], order - derivative, rate, highpass, True) for derivative in (0, 1)]
    return [unfiltered[derivative][lead:] - filtered[derivative] for derivative in (0, 1)]
