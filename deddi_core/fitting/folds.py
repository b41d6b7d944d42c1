"""Cross-validation of a fit: its error on each fold of the records, once it is refitted without that fold."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting import least_squares
from deddi_core.fitting.descent import FOLDS, Normal
from deddi_core.fitting.fit import Fit, step_limits
from deddi_core.fitting.least_squares import REFIT_RIDGE

# Of the weight of a fold that is left out. A mode that dies away within one fold would otherwise be unknown.
LEFT_OUT_FOLD_WEIGHT = 0.05
_known: WeakKeyDictionary[Fit, Array] = WeakKeyDictionary()


def held_out_errors(fit: Fit) -> Array:
    """Return each fold's share of the cost, had the fit not seen it. Each refit is one Gauss-Newton step."""
    if fit not in _known:
        _known[fit] = _cross_validated(fit)
    return _known[fit]


def _cross_validated(fit: Fit) -> Array:
    """Return each fold's error as it is, plus what that would rise by if the fold were left out of the fit."""
    normal = Normal(fit)
    folds = _fold_grams(fit, normal)
    low, high = step_limits(fit, normal.unknowns)
    whole = folds.sum(0)
    # The fit may have stopped short of its optimum, and what one more step only promises must not count.
    converged = least_squares.solve(whole, low, high, REFIT_RIDGE)
    costs = np.sum([gram.folds[:, 0, 0] for gram in fit.grams], axis=0)
    errors = []
    for fold, cost in zip(folds, costs, strict=True):
        without = least_squares.solve(whole - (1 - LEFT_OUT_FOLD_WEIGHT) * fold, low, high, REFIT_RIDGE)
        optimism = least_squares.squared_error(fold, without) - least_squares.squared_error(fold, converged)
        errors.append(max(cost + optimism, 0.0))
    return np.array(errors)


def _fold_grams(fit: Fit, normal: Normal) -> Array:
    """Return each fold's normal equations of the shared unknowns. Each record's own unknowns follow those."""
    folds = np.zeros((FOLDS, *normal.gram.shape))
    for gram, columns, own_steps, places in zip(
        fit.grams, normal.columns, normal.own_steps, normal.places, strict=True
    ):
        combination = np.eye(len(gram.products))[:, columns]
        combination[1 + len(gram.shared) :] = -own_steps
        rows, across = np.ix_(places, places)
        folds[:, rows, across] += combination.T @ gram.folds @ combination
    return folds
