"""Bounded linear least squares, from sums of products that can be added up hit by hit.

A Gram matrix here is AᵀA for a table A whose column 0 is the target and whose other columns are the regressors.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from deddi_core.arrays import Array

RIDGE = 1e-12  # on unit columns; it gives columns that repeat one another a solution


def solve(gram: Array, low: Array, high: Array, damping: float = 0.0) -> Array:
    """The coefficients within their bounds that fit the target best. `damping` is Levenberg and Marquardt's."""
    free = low < high
    solution = np.where(free, 0.0, low)
    normal = gram[1:, 1:]
    scale = column_norms(normal)[free]
    matrix = normal[np.ix_(free, free)] / np.outer(scale, scale) + (RIDGE + damping) * np.eye(len(scale))
    right = (gram[1:, 0] - normal @ solution)[free] / scale
    bounds = low[free] * scale, high[free] * scale
    scaled = np.linalg.solve(matrix, right)
    if ((scaled < bounds[0]) | (scaled > bounds[1])).any():
        values, vectors = np.linalg.eigh(matrix)
        roots, size = np.sqrt(values.clip(RIDGE)), np.linalg.norm(right) or 1.0
        target, limits = vectors.T @ right / roots / size, (bounds[0] / size, bounds[1] / size)
        scaled = size * optimize.lsq_linear(roots[:, None] * vectors.T, target, limits, "bvls", tol=1e-12).x
    solution[free] = scaled / scale
    return solution.clip(low, high)


def squared_error(gram: Array, coefficients: Array) -> float:
    weights = np.append(1.0, -coefficients)
    return max(float(weights @ gram @ weights), 0.0)


def inverse(normal: Array) -> Array:
    scale = np.outer(*[column_norms(normal)] * 2)
    return np.linalg.inv(normal / scale + RIDGE * np.eye(len(normal))) / scale


def eliminate(gram: Array, columns: list[int]) -> Array:
    """The Gram matrix of what is left of every column once these columns have explained all they can."""
    return gram - gram[:, columns] @ inverse(gram[np.ix_(columns, columns)]) @ gram[columns]


def column_norms(normal: Array) -> Array:
    norms = np.sqrt(np.diag(normal).clip(0))
    return np.where(norms > 0, norms, 1.0)
