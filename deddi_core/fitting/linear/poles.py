"""Poles brought to their best fit of the time records, by variable projection (Golub and Pereyra; Kaufman's step)."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting import least_squares
from deddi_core.fitting.error_scale import LEAST_IMPROVEMENT
from deddi_core.fitting.fit import LARGEST_CHANGE, Records
from deddi_core.fitting.least_squares import LEAST_RIDGE, WEAK_RIDGE
from deddi_core.fitting.linear import responses
from deddi_core.fitting.linear.sums import Sums, multiplier_normal, multiplier_right_side, sums_of
from deddi_core.progress import Progress, silent
from deddi_core.signals.spectra import Spectrum

MOST_POLE_STEPS = 6  # of Gauss and Newton; the modal analysis starts them close, and each takes a pass over the records


def refined_poles(
    records: Records, poles: Spectrum, fixed: Spectrum, progress: Progress = silent
) -> tuple[Spectrum, list[Sums]]:
    """Return the poles, and each hit's sums for them and the `fixed` poles, which follow them.

    A pole stays within its own half-power band, so that a weak mode cannot be dragged off to mend a strong one.
    """
    first, count, order = poles, len(poles), records.observations[0].order
    decay = -first.real
    lowest = np.concatenate([-LARGEST_CHANGE * decay, np.maximum(first.imag - decay, first.imag / 2)])
    highest = np.concatenate([-decay / LARGEST_CHANGE, first.imag + decay])
    readings = np.arange(2 * (count + len(fixed)))

    def linearised(poles: Spectrum) -> tuple[Array, list[Sums]]:
        progress(0.0, "Fitting the linear modes")
        every = np.concatenate([poles, fixed])
        sums = sums_of(records, every, with_slopes=True)
        gram = np.sum([_pole_gram(each, every, count, order) for each in sums], axis=0)
        return gram, [each.of(readings) for each in sums]

    gram, sums = linearised(poles)
    if not count:
        return poles, sums
    ridge = WEAK_RIDGE
    for _ in range(MOST_POLE_STEPS):
        now = np.concatenate([poles.real, poles.imag])
        step = least_squares.solve(gram, (lowest - now).clip(max=0), (highest - now).clip(min=0), ridge)
        if gram[0, 0] - least_squares.squared_error(gram, step) <= LEAST_IMPROVEMENT * gram[0, 0]:
            break
        trial = poles + step[:count] + 1j * step[count:]
        trial_gram, trial_sums = linearised(trial)
        if trial_gram[0, 0] < gram[0, 0]:
            poles, gram, sums = trial, trial_gram, trial_sums
        else:
            ridge = max(30 * ridge, 0.3)  # the poles hardly depend on each other, so only a large ridge shortens a step
    return poles, sums


def _pole_gram(sums: Sums, poles: Spectrum, count: int, order: int) -> Array:
    """Return the Gram matrix of one hit's error and its slopes by the first `count` poles' real and imaginary parts."""
    read = slice(0, 2 * len(poles))
    sloped = 2 * len(poles) + np.concatenate([np.arange(count), len(poles) + np.arange(count)])
    inverse = least_squares.inverse(sums.gram[read, read], LEAST_RIDGE)
    coefficients = inverse @ sums.cross[read]
    shared = sums.gram[sloped, read]
    # The residues follow a pole, so only what they cannot explain of its slope counts.
    gram = sums.gram[np.ix_(sloped, sloped)] - shared @ inverse @ shared.T
    cross = sums.cross[sloped] - shared @ coefficients
    in_phase, quadrature = responses.readings(poles, order)
    factors = (coefficients[: len(poles)].T * in_phase + coefficients[len(poles) :].T * quadrature)[:, :count]
    result = np.zeros((1 + 2 * count,) * 2)
    result[0, 0] = sums.of(np.arange(2 * len(poles))).cost(coefficients)
    if count:
        result[0, 1:] = result[1:, 0] = multiplier_right_side(cross, factors, sums.weights)
        result[1:, 1:] = multiplier_normal(gram, factors, sums.weights)
    return result
