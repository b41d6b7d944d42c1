"""Drive levels that suit a model, for when none is given."""

from __future__ import annotations

import numpy as np

from deddi_core.analysis.advice import ALLOWED_REACH
from deddi_core.errors import DeddiError
from deddi_core.models.linear import linear_matrices
from deddi_core.models.model import Model
from deddi_core.prediction import conditions, tracing, wells
from deddi_core.prediction.shooting import Period
from deddi_core.prediction.split import Split
from deddi_core.progress import silent


def usual_levels(model: Model, at: conditions.Point = None) -> tuple[float, ...]:
    """Return three round levels, each about twice the last. The highest takes a resonance near to the measured range.

    That is a resonance of the nonlinear modes, if there are any, since a linear one has the same curve at any level.
    """
    whole = Split(conditions.driven_at(model, at))
    part = whole.nonlinear
    if part and part.drive_vector().any() and np.isfinite(conditions.reach_weights(part)).all():
        level = _nonlinear_level(Split(part))
    else:
        level = _linear_level(whole)
    # The highest three of the series 1, 2, 5, 10… that do not exceed it.
    decade = 10.0 ** np.floor(np.log10(level))
    rounded = [float(f"{decade * step:.1g}") for step in (0.1, 0.2, 0.5, 1, 2, 5)]
    return tuple([each for each in rounded if each <= level][-3:])


def _nonlinear_level(split: Split) -> float:
    """Return the level at which the curve comes near to the measured range, from a few trials."""
    band = tracing.band_around(split.natural_frequencies())
    level = _linear_level(split)
    for _ in range(5):  # each trial traces a whole curve, and the level need only be rough
        pieces, _ = tracing.traced([Period(split.model, level, split.rest)], band, silent)
        reach = np.inf  # with no steady motion at all, it was driven too hard
        if pieces:
            motion = np.hstack([orbit.shot.history[0] for piece in pieces for orbit in piece.orbits])
            reach = conditions.reach_of(split.model, motion).max()
        if 0.6 < reach < ALLOWED_REACH:  # the level is rounded down by as much anyway
            break
        level /= np.clip(reach, 0.2, 5.0)  # as if it were linear, which holds only for a moderate change
    return level


def _linear_level(split: Split) -> float:
    """Return the level at which the first of the resonances reaches the measured range, were they all linear."""
    model = split.model
    rest = np.zeros(model.coordinates)
    rest[split.traced] = split.rest
    stiffness = wells.stiffness_at(model, rest)
    _, damping = linear_matrices(model)
    masses = np.diag(model.masses).astype(complex)
    masses[split.traced, split.traced] *= 1 - 2j * tracing.LEAST_DAMPING_RATIO  # such a mode may have no linear damping
    phasors = [
        np.linalg.solve(stiffness + 1j * omega * damping - omega**2 * masses, model.drive_vector())
        for omega in 2 * np.pi * np.array(split.natural_frequencies())
    ]
    reach = conditions.reach_of(model, np.transpose(phasors)).max()
    if not reach > 0:
        raise DeddiError("The model records no range that a resonance could be taken to. Give the drive's level.")
    return float(1 / reach)
