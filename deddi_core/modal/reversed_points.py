"""Points whose sign is reversed, as when one is struck from the other side, found from the smoothness of the shapes.

Each shape is taken as a smooth random field over the structure, as in kriging: two DOFs are the more alike, the nearer
they lie and the more their directions agree. Each mode gets the correlation length that suits it best, so a mode that
is too wavy for the points has no say. A point is reversed if the shapes are far more likely with its sign changed.
"""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array

ROUGHNESS = 0.1  # of a shape's rms: what a hammer's aim and the noise add at each point
LEAST_ODDS = 1e3  # by which a change of sign must win, so that a survey of some hundred points has no false flag


def reversed_points(shapes: Array, positions: Array, directions: Array) -> list[int]:
    """Return the indices of the DOFs that are reversed, the clearest first.

    `shapes` is (modes, dofs); `positions` and the unit vectors `directions` are (dofs, 3).
    """
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    shapes = np.where(directions.any(1), shapes, 0.0)  # a rotation has no direction, and is not judged
    shapes = shapes[shapes.any(1)]
    if not distances.any():
        return []
    spacing = np.median(np.where(distances > 0, distances, np.inf).min(1))
    lengths = np.geomspace(spacing / 4, distances.max(), 8)
    alignment = directions @ directions.T
    roughness = ROUGHNESS**2 * np.eye(len(positions))
    covariances = np.array([alignment * np.exp(-0.5 * (distances / length) ** 2) + roughness for length in lengths])
    precisions = np.linalg.inv(covariances)
    log_determinants = np.linalg.slogdet(covariances)[1]
    found: list[int] = []
    while len(found) < len(positions) / 2:
        log_odds = _log_odds(shapes, precisions, log_determinants)
        log_odds[found] = 0
        if log_odds.max() < np.log(LEAST_ODDS):
            break
        found.append(int(log_odds.argmax()))
        shapes[:, found[-1]] *= -1  # or its neighbours would seem reversed too
    return found


def _log_odds(shapes: Array, precisions: Array, log_determinants: Array) -> Array:
    """Return, for each DOF, the log of how much more likely the shapes are with its sign changed."""

    def log_likelihood(squares: Array) -> Array:
        """Return it for each mode, with the field's size and the correlation length that suit that mode best."""
        return (-0.5 * (shapes.shape[1] * np.log(squares) + log_determinants[:, None, None])).max(0)

    # The weighted sum of squares of each shape, shaped (lengths, modes, 1), and what it becomes with each change.
    products = shapes * (shapes @ precisions)
    squares = products.sum(2, keepdims=True)
    changed = squares - 4 * products + 4 * shapes**2 * np.diagonal(precisions, axis1=1, axis2=2)[:, None]
    return (log_likelihood(changed) - log_likelihood(squares)).sum(0)
