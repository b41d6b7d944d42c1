"""Compiling the kernels, or loading them from Numba's cache, before the first hit needs them."""

from __future__ import annotations

import numpy as np

from deddi_core.fitting.linear import responses
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.models.simulation import simulate
from deddi_core.signals.calculus import lowpass
from deddi_core.signals.sifting import masked_sift


def warm_up() -> None:
    """Run each kernel once on a made-up signal.

    The simulator comes last: it takes longest, and the steps before the fit can be shown without it.
    """
    rate = 200.0  # Hz
    ringing = np.sin(np.arange(rate))
    masked_sift(lowpass(ringing, rate, rate / 4), np.zeros(len(ringing)), sifts=1)
    responses.warm_up()
    simulate(Model((1.0,), (Element((0, 1), "spring", 1.0),)), ringing, rate)
