"""The `refined` estimate: the coefficients whose simulated response matches the measured one best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.methods import shooting
from deddi_core.methods.excitation import struck_dof, with_excitation
from deddi_core.methods.misfit import Misfit, Run
from deddi_core.methods.regression import fit_forces, inertial_forces
from deddi_core.methods.shooting import Fit
from deddi_core.methods.uncertainty import with_uncertainty
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, FINE_PHASE
from deddi_core.progress import Progress, portion, silent
from deddi_core.results import Motion

COARSE_TOLERANCE, COARSE_ITERATIONS = 0.02, 25
FINE_TOLERANCE, FINE_ITERATIONS = 1e-4, 15  # a step this small moves no coefficient by a third of its std
ODD_GAIN = 0.1  # of the overall force gain
SURELY_BEST = 0.05**2  # a cost so low that no other start would find a lower one


def fit(
    starts: Sequence[Model], motions: Sequence[Motion], force_dof: int | None, progress: Progress = silent
) -> Model:
    """Refine the most promising start. If that fits poorly, try the others, and plain least squares, too."""
    misfits = [Misfit(motion) for motion in motions]
    best: Fit | None = None
    for n, start in enumerate((*starts, None)):
        model = start or by_least_squares(starts[0], motions, force_dof)
        part = portion(progress, 0.8 * n / (len(starts) + 1), 0.8 * (n + 1) / (len(starts) + 1))
        first = first_fit(model, misfits, force_dof)
        found = shooting.fit_in_stages(first, misfits, COARSE_PHASE, COARSE_TOLERANCE, COARSE_ITERATIONS, part)
        best = found if best is None or found.cost < best.cost else best
        if best.cost < SURELY_BEST:
            break
    assert best is not None
    best = shooting.descend(
        best, misfits, 1.0, FINE_PHASE, FINE_TOLERANCE, FINE_ITERATIONS, portion(progress, 0.8, 0.9)
    )
    if not np.isfinite(best.cost):
        raise DeddiError(
            "Every simulation of this model diverges. Check the masses and the sensors' order and polarity, "
            "bound the softening springs, or choose other elements."
        )
    model = with_uncertainty(best, misfits)
    return replace(model, warnings=(*model.warnings, *_odd_blows(model, motions, best.runs)))


def by_least_squares(structure: Model, motions: Sequence[Motion], force_dof: int | None) -> Model:
    """Plain least squares on the equations of motion."""
    forces = [inertial_forces(motion, structure.masses) for motion in motions]
    return with_excitation(replace(structure, elements=fit_forces(structure.elements, forces)), motions, force_dof)


def first_fit(model: Model, misfits: Sequence[Misfit], force_dof: int | None) -> Fit:
    runs = [m.first_run(force_dof or struck_dof(model, m), model.force_gain) for m in misfits]
    return Fit(model, tuple(runs))


def _odd_blows(model: Model, motions: Sequence[Motion], runs: Sequence[Run]) -> list[str]:
    notes = []
    for motion, run in zip(motions, runs, strict=True):
        if run.dof != model.force_dof:
            notes.append(
                f"Hit {motion.hit} fell on DOF {run.dof}, not {model.force_dof}, and is fitted and scored there."
            )
        if motion.pulse and abs(run.gain - model.force_gain) > ODD_GAIN * abs(model.force_gain):
            notes.append(
                f"Hit {motion.hit} has a force gain of {run.gain:.3g}, against {model.force_gain:.3g} overall: it came "
                "at a slant or from the other side. That lowers its R², but does not bias the coefficients."
            )
    return notes
