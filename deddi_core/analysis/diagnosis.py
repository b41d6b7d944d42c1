"""The likely reason why a model cannot reproduce a hit."""

from __future__ import annotations

import numpy as np
from scipy import signal

from deddi_core.analysis.validation import validate
from deddi_core.models.model import Model
from deddi_core.models.modes import modes
from deddi_core.records.motion import Motion

NOISY_SHARE = 0.5  # of the error, lying below the modes, where integration swells the noise
OWN_BAND = (0.7, 1.6)  # times a model's mode; hardening and softening move it about this far
FOREIGN_SHARE = 0.5  # of the error, lying in peaks outside those bands
PEAK_WIDTH = 0.08  # of its frequency


def likely_reason(model: Model, motion: Motion, searched: bool) -> str:
    validation = validate(model, motion)
    if validation.score.diverged:
        return "The simulation diverges. Check the masses, and the sensors' order and polarity."
    dof = int(np.argmin(validation.score.r_squared))
    error = (validation.measured - validation.simulated)[dof, validation.scored]
    hertz, power = signal.periodogram(error, motion.rate, ("tukey", 0.1))
    power /= power.sum()
    below = hertz < OWN_BAND[0] * motion.frequencies[0]
    own = np.zeros(len(hertz), bool)
    for mode in modes(model):
        own |= (hertz > OWN_BAND[0] * mode.frequency) & (hertz < OWN_BAND[1] * mode.frequency)
    peak = hertz[np.argmax(power * ~own)]
    if power[~own & (abs(hertz - peak) <= PEAK_WIDTH * peak)].sum() > FOREIGN_SHARE * power[~own].sum() > 0.15:
        return (
            f"DOF {dof + 1} also moves at {peak:.3g} Hz, where the model has no mode: there are probably more modes "
            "than sensors. Measure every mass that moves."
        )
    if power[below].sum() > NOISY_SHARE:
        return (
            f"Most of the error at DOF {dof + 1} is noise or drift below the modes. Hit harder, or raise the high-pass."
        )
    if motion.pulse and not motion.at_rest:
        return "The structure was still moving when it was hit, which blurs the score. Let it come to rest first."
    if not searched:
        return "An element is probably missing: let the search (the auto model) look for it."
    far_link = " a link between DOFs that are not neighbours (--links)," if model.dofs > 2 else ""
    return (
        f"There may be more modes than sensors, a wrong mass or sensitivity,{far_link} "
        "or a force that none of the laws describes, such as hysteresis."
    )
