"""One shape for each mode and one participation for each hit, by alternating least squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.fitting import least_squares
from deddi_core.fitting.least_squares import LEAST_RIDGE
from deddi_core.fitting.linear.sums import Sums, multiplier_normal, multiplier_right_side
from deddi_core.signals.spectra import Spectrum

MOST_SWEEPS = 12  # between shapes and participation; this only bounds the time where they converge slowly
# Of the cost; a sweep that gains less is the last. It must be well under the gain that decides for complex shapes.
SWEEP_TOLERANCE = 0.003


@dataclass(frozen=True, eq=False)
class Shapes:
    shapes: Spectrum  # Φ + iΨ: (sensors, modes)
    participation: Spectrum  # (hits, modes); real under a drive, and a free decay's amplitude and phase
    cost: float  # squared error over squared signal


def fitted_shapes(hits: Sequence[Sums], modes: Sequence[int], real: bool) -> Shapes:
    """Return the shapes of these of the sums' modes. A mode that is listed n times gets n independent shapes."""
    total = len(hits[0].gram) // 2
    participation = _first_participation(hits, modes, total)
    hits = [hit.of([*modes, *(total + mode for mode in modes)]) for hit in hits]
    cost = np.inf
    for _ in range(MOST_SWEEPS):
        shapes = _shapes_for(hits, participation, real)
        participation = np.array([participation_in(hit, shapes) for hit in hits])
        before, cost = cost, sum(_cost(hit, shapes * own) for hit, own in zip(hits, participation, strict=True))
        if before - cost <= SWEEP_TOLERANCE * cost:
            break
    if not any(hit.forced for hit in hits):  # nothing fixes a shape's phase, so it is turned nearest the real axis
        turns = np.exp(-0.5j * np.angle((shapes**2).sum(0)))
        shapes, participation = shapes * turns, participation / turns
    return Shapes(shapes, participation, cost)


def participation_in(hit: Sums, shapes: Spectrum) -> Spectrum:
    """Return how strongly this hit excites each of the modes, given their shapes."""
    count = shapes.shape[1]
    free = count if hit.forced else 2 * count
    normal = multiplier_normal(hit.gram, shapes, hit.weights)[:free, :free]
    right_side = multiplier_right_side(hit.cross, shapes, hit.weights)[:free]
    parts = np.zeros(2 * count)
    parts[:free] = least_squares.inverse(normal, LEAST_RIDGE) @ right_side
    return parts[:count] + 1j * parts[count:]


def _first_participation(hits: Sequence[Sums], modes: Sequence[int], total: int) -> Spectrum:
    """Return the leading singular vectors of each mode's residues, as each hit alone gives them."""
    distinct = list(dict.fromkeys(modes))
    coefficients = np.array([hit.of([*distinct, *(total + m for m in distinct)]).best_coefficients() for hit in hits])
    residues = coefficients[:, : len(distinct)] + 1j * coefficients[:, len(distinct) :]
    residues *= np.sqrt(np.mean([hit.weights for hit in hits], axis=0))
    forced = np.array([hit.forced for hit in hits])
    # A hit's residues are trusted as far as it excites the mode.
    trust = np.sqrt([np.diag(hit.gram)[distinct].clip(TINY) * hit.weights.mean() for hit in hits])
    participation = np.zeros((len(hits), len(modes)), complex)
    for column, mode in enumerate(modes):
        k = distinct.index(mode)
        weighted = residues[:, k] * trust[:, k, None]
        if forced.any():  # the shapes then come from the hits with a force, whose participation is real
            weighted = np.hstack([weighted.real, weighted.imag]) * forced[:, None]
        vectors = np.linalg.svd(weighted, full_matrices=False)[0]
        repeats = list(modes[:column]).count(mode)  # each repeat of a mode takes the next singular vector
        own = vectors[:, min(repeats, vectors.shape[1] - 1)] / trust[:, k]
        participation[:, column] = own / (np.abs(own).max() or 1.0)
    return participation


def _shapes_for(hits: Sequence[Sums], participation: Spectrum, real: bool) -> Spectrum:
    """Return the shapes that fit best, given each hit's participation."""
    count, sensors = participation.shape[1], len(hits[0].weights)
    free = count if real else 2 * count
    normals = np.zeros((sensors, free, free))
    right_sides = np.zeros((sensors, free))
    for hit, own in zip(hits, participation, strict=True):
        normals += hit.weights[:, None, None] * multiplier_normal(hit.gram, own[None], np.ones(1))[:free, :free]
        projected = own.conj()[:, None] * (hit.cross[:count] + 1j * hit.cross[count:]) * hit.weights
        right_sides += np.vstack([projected.real, projected.imag])[:free].T
    parts = np.zeros((sensors, 2 * count))
    for s in range(sensors):
        parts[s, :free] = least_squares.inverse(normals[s], LEAST_RIDGE) @ right_sides[s]
    return parts[:, :count] + 1j * parts[:, count:]


def _cost(hit: Sums, residues: Spectrum) -> float:
    coefficients: Array = np.vstack([residues.real.T, residues.imag.T])
    return hit.cost(coefficients)
