"""Motion so sensitive that even the true equations fall out of step with it, as rattling in a stiff gap can be.

Fitting such a record whole would ruin the coefficients, so it is fitted in pieces, each from its own starting state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.fitting.regression import inertial_forces
from deddi_core.models.model import Model
from deddi_core.models.simulation import FINE_PHASE
from deddi_core.records.motion import Motion
from deddi_core.signals.calculus import DECIMATION_REACH

LOST = 0.2**2  # a cost above which a simulation has fallen out of step
IN_STEP = 0.05**2  # and below which it surely has not
PIECE_CYCLES = 2.5  # of the lowest mode
MOST_PIECES = 16
NUDGE = 1e-5  # of the force; an orderly motion changes a hundred times as much, by its drifting phase
CHAOTIC_GROWTH = 3000.0
HEADLINE = "The motion is chaotic"
NOTE = HEADLINE + (
    ": a change of 0.001 % in the force alters it visibly. The coefficients are therefore fitted to short pieces of "
    "the record, which they reproduce within {error:.2g} %. No simulation can follow a whole hit."
)


def pieces(motions: Sequence[Motion]) -> list[Motion]:
    """The lively part of the hardest hits, cut up. A hit's first piece keeps its pulse."""
    hardest = sorted(motions, key=lambda motion: -np.abs(motion.velocity[:, motion.reliable]).max())[:2]
    return [piece for motion in hardest for piece in _cut(motion, MOST_PIECES // len(hardest))]


def is_chaotic(model: Model, motions: Sequence[Motion]) -> bool:
    def growth(misfit: Misfit) -> float:
        run = misfit.first_run(model.force_dof, model.force_gain)
        runs = run, run.with_values(run.values * (1 + NUDGE))
        one, other = (misfit.difference(model, each, misfit.samples, FINE_PHASE)[0][0] for each in runs)
        return float(np.linalg.norm(one - other) / np.linalg.norm(one) / NUDGE)

    return any(growth(Misfit(motion)) > CHAOTIC_GROWTH for motion in motions)


def _cut(motion: Motion, most: int) -> list[Motion]:
    lively = inertial_forces(motion, [1.0] * len(motion.measured)).motion
    length, span = round(PIECE_CYCLES * motion.rate / motion.frequencies[0]), lively.reliable
    starts = range(span.start, span.stop - length, length)[:most]

    def piece(start: int) -> Motion:
        opening = start == span.start and motion.pulse is not None
        kept = slice(0 if opening else start, start + length + DECIMATION_REACH)
        return replace(
            lively,
            measured=lively.measured[:, kept],
            displacement=lively.displacement[:, kept],
            velocity=lively.velocity[:, kept],
            acceleration=lively.acceleration[:, kept],
            force=lively.force[kept] * opening,
            pulse=lively.pulse if opening else None,
            at_rest=lively.at_rest and opening,
            reliable=slice(start - kept.start, start - kept.start + length),
        )

    return [piece(start) for start in starts]
