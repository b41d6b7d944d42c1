"""Which DOF was struck, and how hard, from the momentum that each gains while the hammer touches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.model import Model
from deddi_core.records.hit import QUANTITIES
from deddi_core.records.motion import Motion
from deddi_core.signals import calculus


def with_excitation(model: Model, motions: Sequence[Motion], force_dof: int | None) -> Model:
    """Return the model with the struck DOF that most hits show, unless it is given, and with their force gain."""
    gains = [momentum_gains(model, motion) for motion in motions if motion.pulse]
    if not gains:
        return replace(model, force_dof=force_dof or 1, force_gain=1.0)
    votes = [force_dof or int(np.abs(gain).argmax()) + 1 for gain in gains]
    dof = Counter(votes).most_common(1)[0][0]
    found = np.median([gain[dof - 1] for gain, vote in zip(gains, votes, strict=True) if vote == dof])
    return replace(model, force_dof=dof, force_gain=float(found), force_gain_std=None)


def momentum_gains(model: Model, motion: Motion) -> Array:
    """Return the impulse that each DOF received, m·Δv + ∫(element forces) dt, over the recorded impulse."""
    assert motion.pulse is not None
    rate, reach = motion.rate, calculus.DECIMATION_REACH
    # The window ends with the first contact: the longer it is, the more the model's own error counts.
    period = round(rate / motion.frequencies[0])
    start = motion.pulse.start // motion.decimation
    peak = motion.pulse.peak_index // motion.decimation
    stop = motion.pulse.stop // motion.decimation
    window = slice(max(0, start - reach), min(stop, peak + period) + reach)
    x = motion.displacement[:, window]
    v = motion.velocity[:, window]
    # The high-pass smears the impact, so integrate afresh from just before it.
    if QUANTITIES.index(motion.quantity) == 2:
        v = calculus.integrate(motion.measured[:, window], rate)
    elif QUANTITIES.index(motion.quantity) == 1:
        v = motion.measured[:, window]
    if motion.highpass:
        x = calculus.integrate(v, rate)
    received = np.array(model.masses)[:, None] * v + calculus.integrate(model.resisting_forces(x, v), rate)
    impulse = calculus.integrate(motion.force[window], rate)
    # Motion that was there when the window opened goes on smoothly, while the impulse is a step. With little
    # pre-trigger, the anti-alias filter's ringing is such motion.
    still = motion.at_rest and window.start > 0
    degree = 0 if still else 2
    smooth = np.vander(np.linspace(-1, 1, len(impulse)), degree + 1)
    coefficients, *_ = np.linalg.lstsq(np.column_stack([impulse, smooth]), received.T)
    return coefficients[0]
