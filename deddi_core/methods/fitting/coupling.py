"""Noticing AC coupling that has not been undone. It shifts every phase a little, which biases the nonlinear terms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.methods.fitting import least_squares, shooting
from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.fitting.shooting import Fit
from deddi_core.models.simulation import COARSE_PHASE, SCORING_PHASE
from deddi_core.signals import calculus

TELLING = 0.4  # of the squared error, which the coupling must explain
CORNER_LIMITS = (0.03, 4.0)  # Hz; those of IEPE inputs lie between


def coupling_left(fit: Fit, misfits: Sequence[Misfit]) -> list[str]:
    """Add the corner frequency to the first hit's unknowns, and see whether one linear step explains its error."""
    misfit, run = misfits[0], fit.runs[0]
    if misfit.order != 2 or not run.gain or not misfit.motion.pulse:
        return []
    table = misfit.table(fit.model, run, misfit.samples, COARSE_PHASE, shooting.columns_of(fit.model))
    table[..., :1] = misfit.table(fit.model, run, misfit.samples, SCORING_PHASE)
    by_corner = misfit.filtered(-2 * np.pi * calculus.integrate(misfit.measured, misfit.motion.rate)[..., None])
    gram = shooting.gram_of(np.concatenate([table, by_corner], axis=2))
    (error, shared), (_, own) = least_squares.eliminate(gram, list(range(1, len(gram) - 1)))[np.ix_([0, -1], [0, -1])]
    if not (shared**2 > TELLING * error * own and CORNER_LIMITS[0] < abs(shared / own) < CORNER_LIMITS[1]):
        return []
    return [
        f"The phases suggest an AC corner about {abs(shared / own):.1g} Hz {'higher' if shared > 0 else 'lower'} than "
        "the one undone, which biases the coefficients. Give the input's true corner (--ac-corner)."
    ]
