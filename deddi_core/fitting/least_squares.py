"""Bounded linear least squares, from sums of products that can be added up hit by hit.

A Gram matrix here is AᵀA for a table A whose column 0 is the target and whose other columns are the regressors.

A *ridge* is added to the diagonal of the normal equations, once the columns are scaled to a norm of 1. An unknown then
stays where it is, unless more than that share of its column's squares is its own, and not a repeat of the others.
(Levenberg and Marquardt call it damping, a word that has another meaning here.)
"""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.floors import ROUNDING

# `ROUNDING` is always added, so that columns which repeat one another exactly have a solution.
LEAST_RIDGE = 1e-9  # of a fit; it holds only the unknowns that the records cannot tell apart at all
REFIT_RIDGE = 1e-7  # of the one-step refits that rank the search's candidates; a larger one changes what it tries
WEAK_RIDGE = 1e-6  # of a single linear step, which no later step corrects; it holds what the records hardly see
MOST_ITERATIONS = 15  # of a fit by simulation; one that converges stops far sooner, so this only bounds the time


def solve(gram: Array, low: Array, high: Array, ridge: float = 0.0) -> Array:
    """Return the coefficients within their bounds that fit the target best."""
    free = low < high
    solution = np.where(free, 0.0, low)
    normal = gram[1:, 1:]
    scale = column_norms(normal)[free]
    matrix = normal[np.ix_(free, free)] / np.outer(scale, scale) + (ROUNDING + ridge) * np.eye(len(scale))
    right = (gram[1:, 0] - normal @ solution)[free] / scale
    scaled_low = low[free] * scale
    scaled_high = high[free] * scale
    scaled = np.linalg.solve(matrix, right)
    if ((scaled < scaled_low) | (scaled > scaled_high)).any():
        scaled = _within(matrix, right, scaled_low, scaled_high)
    solution[free] = scaled / scale
    return solution.clip(low, high)


def squared_error(gram: Array, coefficients: Array) -> float:
    weights = np.append(1.0, -coefficients)
    return max(float(weights @ gram @ weights), 0.0)


def inverse(normal: Array, ridge: float | Array = 0.0) -> Array:
    """Return the inverse of a normal matrix, with one ridge for all its columns or one for each."""
    norms = column_norms(normal)
    scale = np.outer(norms, norms)
    return np.linalg.inv(normal / scale + (ROUNDING + ridge) * np.eye(len(normal))) / scale


def eliminate(gram: Array, columns: list[int], ridge: float = 0.0) -> Array:
    """Return the Gram matrix of what is left of every column once these columns have explained all they can."""
    return gram - gram[:, columns] @ inverse(gram[np.ix_(columns, columns)], ridge) @ gram[columns]


def column_norms(normal: Array) -> Array:
    """Return the norm of each column of the table; or 1 for a column of zeros, so that it can be divided by."""
    norms = np.sqrt(np.diag(normal).clip(0))
    return np.where(norms > 0, norms, 1.0)


def _within(matrix: Array, right: Array, low: Array, high: Array) -> Array:
    """Return the least-squares solution within the bounds.

    An active-set method: walk toward the optimum of the free unknowns, and hold each that meets its bound.
    """
    x = np.zeros(len(right)).clip(low, high)
    held = np.zeros(len(right), bool)
    for _ in range(4 * len(right) + 4):
        free = ~held
        move = np.zeros(len(x))
        move[free] = np.linalg.solve(matrix[free][:, free], (right - matrix @ x)[free])
        # The share of its move that each unknown can make before it meets a bound.
        room = np.divide(np.where(move > 0, high, low) - x, move, out=np.full(len(x), np.inf), where=move != 0)
        if room.min() < 1:
            x = (x + room.min() * move).clip(low, high)
            held[room.argmin()] = True
            continue
        x += move
        # Release the held unknown that the error pulls hardest away from its bound, unless that is mere rounding.
        inward = np.where(x - low < high - x, 1.0, -1.0)
        pull = np.where(held, (right - matrix @ x) * inward, 0.0)
        if pull.max() <= 1e-10 * np.abs(right).max():
            break
        held[pull.argmax()] = False
    return x
