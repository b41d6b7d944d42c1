"""Drive levels that suit a model, for when none is given."""

from __future__ import annotations

from typing import Any

import numpy as np

from deddi_core.analysis.advice import BEYOND
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices, modes
from deddi_core.prediction import conditions
from deddi_core.prediction.forced import NARROWEST, checked_band, pieces_of
from deddi_core.prediction.shooting import Period
from deddi_core.progress import silent

NEAR_ENOUGH = 0.6  # of the measured stretch
MOST_TRIALS, LARGEST_CHANGE = 5, 5.0


def usual_levels(model: Model, at: conditions.Point = None) -> tuple[float, ...]:
    """Three round levels, each about twice the last. The highest takes a resonance near to the measured stretch."""
    driven, band = conditions.driven_at(model, at), checked_band(model, None)
    level = _linear_level(driven)
    for _ in range(MOST_TRIALS):
        pieces, gaps = pieces_of(Period(driven, level), *band, silent)
        reaches = [conditions.reach_of(model, orbit.shot.history[0]).max() for piece in pieces for orbit in piece]
        reach = LARGEST_CHANGE if gaps else max(reaches)
        if NEAR_ENOUGH < reach < BEYOND:
            break
        level /= np.clip(reach, 1 / LARGEST_CHANGE, LARGEST_CHANGE)
    decade = 10.0 ** np.floor(np.log10(level))
    rounded = [float(f"{decade * step:.1g}") for step in (0.1, 0.2, 0.5, 1, 2, 5)]
    return tuple([each for each in rounded if each <= level][-3:])


def _linear_level(model: Model) -> float:
    stiffness, damping = linear_matrices(model)
    reaches = []
    for pace in (2 * np.pi * mode.frequency for mode in modes(model)):
        dynamic = stiffness + 1j * pace * damping - pace**2 * (1 - 2j * NARROWEST) * np.diag(model.masses)
        phasors: Any = np.linalg.solve(dynamic, model.drive_vector())  # complex, of which the size counts
        reaches.append(conditions.reach_of(model, phasors[:, None])[0])
    if not max(reaches, default=0.0) > 0:
        raise DeddiError("The model records no range that a resonance could be taken to. Give the drive's level.")
    return float(1 / max(reaches))
