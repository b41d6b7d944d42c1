"""Whether a model's frequency and damping change with amplitude as the measured ones do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.error_scale import USUAL_MISFIT
from deddi_core.modal.curves import CHANGE_SIGMAS, LEAST_SHIFT, NOTICEABLE_CHANGE
from deddi_core.modal.results import Backbone, Mode
from deddi_core.models.backbones import curve_of
from deddi_core.records.band import STRONG_MODE_SHARE
from deddi_core.search.results import Identified

# Of a measured curve's own change, that the model's may be off by. Other modes bend the measured one, and the model's
# is of its mode alone.
CURVE_TOLERANCE = 0.5
FLAT_CURVE_SHARE = 0.1  # of a measured curve's change; a model whose curve changes by less lacks that nonlinearity
MOST_MISSED_POINTS = 0.25  # of a curve's points; those at its ends are the least sure


def missed_curves(found: Identified, modes: Sequence[Mode]) -> str:
    """Return which of the strong modes' measured curves the model misses, as a reason for its grade; or nothing."""
    if found.leftover < USUAL_MISFIT:  # then the model is surer than the curves
        return ""
    least, misses = STRONG_MODE_SHARE * max(mode.share for mode in modes), []
    for mode in modes:
        curve = mode.backbone
        if not (curve and curve.one_curve and mode.share >= least):
            continue
        frequency, damping_ratio = curve_of(found.model, float(curve.frequency[0]), curve.sensor, curve.amplitude)
        if what := _what_is_missed(curve, frequency, damping_ratio):
            misses.append(f"{what} of the mode at {mode.frequency:.4g} Hz")
    return f"Against amplitude, it misses the measured {', and the '.join(misses)}." if misses else ""


def _what_is_missed(curve: Backbone, frequency: Array, damping_ratio: Array) -> str:
    """Return "frequency", "damping", both or neither: which of the model's curves stray from the measured."""
    noticed_shift = curve.frequency * np.maximum(NOTICEABLE_CHANGE * curve.damping_ratio, LEAST_SHIFT)
    compared = {
        "frequency": (frequency, curve.frequency, curve.frequency_std, noticed_shift),
        "damping": (
            damping_ratio,
            curve.damping_ratio,
            curve.damping_ratio_std,
            NOTICEABLE_CHANGE * curve.damping_ratio,
        ),
    }
    missed = []
    for name, (own, measured, std, noticed) in compared.items():
        change = np.ptp(measured)
        allowed = np.maximum(np.maximum(CHANGE_SIGMAS * std, noticed), CURVE_TOLERANCE * change)
        stays_flat = curve.nonlinear and np.ptp(own) < FLAT_CURVE_SHARE * change and change > noticed.min()
        if stays_flat or np.mean(np.abs(own - measured) > allowed) > MOST_MISSED_POINTS:
            missed.append(name)
    return " and ".join(missed)
