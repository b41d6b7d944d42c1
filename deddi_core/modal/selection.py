"""Which of the proposed poles a fit needs: they are taken one by one, and dropped if they can be spared."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.rational import Fit
from deddi_core.modal.scales import FAINT, MEASURING_ERROR, VAGUE
from deddi_core.signals.spectra import Spectrum

MOST_POLES = 200  # in one fit, whose time grows as the cube of their number
FALSE_ALARM_EXPONENT = 15.0  # −ln of the chance that noise passes for a pole at one place: five standard deviations
UNREFINED_SHARE = 0.7  # of the fall of χ² that a pole will give, which shows before it has been refined
OVER_MISFIT = 8.0  # times the misfit under its peak, by which χ² must rise without a pole; any pole takes some of it
CLEAR_OF_NOISE = 30.0  # times what noise gives, in power (15 dB), which no error in the noise's estimate explains
MAIN_POLE = 0.2  # of the energy under its peak, that only it can give; such a pole stands for that peak, however poorly
RIVAL_CORRELATION = 0.3  # the correlation of two poles' residues, from which either can stand in for much of the other


def chance_level(rows: int) -> float:
    """Return the χ² of 2·rows degrees of freedom that noise exceeds with a chance of exp(−FALSE_ALARM_EXPONENT)."""
    exponent = FALSE_ALARM_EXPONENT
    return 2 * (exponent + (rows - 1) + np.sqrt(2 * exponent * (rows - 1)))


def selected(fit: Fit, given: int, faintest: float) -> Spectrum:
    """Return the first `given` poles, and then each time the one that lowers χ² most, until none lowers it enough.

    Enough is more than noise would, and more than the share `faintest` of the energy under the pole's peak.
    """
    gram, projections = _beyond_given(fit, given)
    least = np.maximum(UNREFINED_SHARE * chance_level(len(fit.data)), faintest * fit.energy_under_peaks)[given:]
    taken = list(range(given))
    proposed = len(fit.poles) - given
    while proposed and len(taken) < MOST_POLES:
        gains = _gains(gram, projections, np.isfinite(least))
        best = int(np.where(gains > least, gains, 0).argmax())
        if gains[best] <= least[best]:
            break
        # What this pole can fit is projected out of the others.
        own = [best, best + proposed]
        factors = gram[:, own] @ np.linalg.inv(gram[own][:, own])
        projections -= factors @ projections[own]
        gram -= factors @ gram[own]
        least[best] = np.inf
        taken.append(given + best)
    return fit.poles[taken]


def _beyond_given(fit: Fit, given: int) -> tuple[Array, Array]:
    """Return the proposed poles' normal equations, with what the background and the given poles can fit projected out.

    The terms of the residues' real parts come first, and then those of their imaginary parts.
    """
    count, gram = len(fit.poles), fit.gram
    projections = fit.basis @ fit.weighted_data.T
    sizes = np.diag(gram)
    known = np.r_[:given, count : count + given, 2 * count : len(gram)]
    proposed = np.r_[given:count, count + given : 2 * count]
    scale = sizes[known] ** -0.5
    between = gram[known][:, proposed] * scale[:, None]
    ridge = 1e-10 * np.eye(len(known))  # given poles may coincide
    solved = np.linalg.solve(gram[known][:, known] * np.outer(scale, scale) + ridge, between)
    left = gram[proposed][:, proposed] - between.T @ solved
    # A pole that repeats another to within the measuring error then gains nothing by a huge residue.
    left += np.diag(MEASURING_ERROR * sizes[proposed])
    return left, projections[proposed] - solved.T @ (projections[known] * scale[:, None])


def _gains(gram: Array, projections: Array, untaken: np.ndarray) -> Array:
    """Return by how much each pole alone would lower χ², from its own 2 × 2 normal equations."""
    count = len(untaken)
    real, imaginary = np.split(gram.diagonal(), 2)
    cross = gram.diagonal(count)
    powers = (projections * projections).sum(axis=1)
    mixed = (projections[:count] * projections[count:]).sum(axis=1)
    gains = imaginary * powers[:count] + real * powers[count:] - 2 * cross * mixed
    return np.where(untaken, gains, 0) / np.maximum(real * imaginary - cross * cross, TINY)


def pruned(fit: Fit) -> Fit:
    """Return the refined fit without the poles that it can spare."""
    for _ in range(3):
        fewer = _without_spare_poles(fit)
        if len(fewer.poles) == len(fit.poles):
            break
        fit = fewer.refined(2)
    return fit


def _without_spare_poles(fit: Fit) -> Fit:
    """Return the fit of those poles whose merit stays at 1 or more as the others go."""
    # A main pole stays however uncertain it is, as that of a nonlinear mode will be.
    placed = (VAGUE / (fit.uncertainty + TINY)) ** 2 + fit.contribution / MAIN_POLE
    while len(fit.poles):
        merit = _merit(fit, placed)
        if merit.min() >= 1:
            break
        # Two poles that share one peak can each be spared, but not both. So only the weaker goes at a time.
        rivals = fit.correlation > RIVAL_CORRELATION
        spared = (merit < 1) & (merit <= np.where(rivals, merit, np.inf).min(axis=1))
        # A pole whose rival has gone will be better placed than it was.
        placed = np.where(rivals[spared].any(axis=0), np.inf, placed)[~spared]
        fit = fit.only(~spared)
    return fit


def _merit(fit: Fit, placed: Array) -> Array:
    """Return by what factor each pole passes the hardest of its tests, of which being `placed` is one."""
    chance = chance_level(len(fit.data))
    over_noise = fit.significance / chance
    # A misfit is smooth where noise is not, and one more pole always takes a good part of it.
    over_misfit = fit.rise / (OVER_MISFIT * fit.misfit_under_peaks + 1e-9)
    # A faint pole stays only if it is 20 dB clearer than chance, so that nothing else is missed near it.
    not_faint = fit.contribution / FAINT + over_noise / 100
    merit = np.min([over_noise, over_misfit, not_faint, placed], axis=0)
    # A peak that rises far out of the spectra stays however badly it is fitted.
    dominant = (fit.contribution > MAIN_POLE) & (fit.prominence > 2)
    merit[dominant] = np.maximum(merit, fit.rise / (CLEAR_OF_NOISE * chance))[dominant]
    return merit
