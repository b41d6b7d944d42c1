"""Compiling the kernels, or loading them from Numba's cache, before the first hit needs them."""

from __future__ import annotations

import numpy as np

from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, simulate
from deddi_core.records.hit import Hit
from deddi_core.records.preprocessing import preprocess
from deddi_core.signals.sifting import masked_sift

RATE = 200.0  # Hz


def warm_up() -> None:
    oscillator = Model((1.0,), (Element((0, 1), "spring", 4000.0), Element((0, 1), "damper", 1.0)))
    force = np.zeros(round(4 * RATE))
    force[40] = 100.0
    acceleration = simulate(oscillator, force, RATE)[2]
    masked_sift(acceleration[0], np.zeros(len(force)), sifts=1)
    misfit = Misfit(preprocess(Hit(RATE, acceleration, force)))
    misfit.table(oscillator, misfit.first_run(1, 1.0), misfit.samples, COARSE_PHASE)
