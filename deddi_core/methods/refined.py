"""The `refined` estimate: the coefficients whose simulated response matches the measured one best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.methods import shooting
from deddi_core.methods.excitation import struck_dof, with_excitation
from deddi_core.methods.misfit import Misfit
from deddi_core.methods.regression import fit_forces, inertial_forces
from deddi_core.methods.shooting import Fit
from deddi_core.methods.uncertainty import with_uncertainty
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, FINE_PHASE
from deddi_core.progress import Progress, portion, silent
from deddi_core.results import Motion

COARSE_TOLERANCE, COARSE_ITERATIONS = 0.02, 25
FINE_TOLERANCE, FINE_ITERATIONS = 1e-4, 15  # a step this small moves no coefficient by a third of its std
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
    if elsewhere := [str(m.hit) for m, run in zip(motions, best.runs, strict=True) if run.dof != model.force_dof]:
        note = f"Hit {', '.join(elsewhere)} fell on another DOF than {model.force_dof}, and is fitted and scored there."
        return replace(model, warnings=(*model.warnings, note))
    return model


def by_least_squares(structure: Model, motions: Sequence[Motion], force_dof: int | None) -> Model:
    """Plain least squares on the equations of motion."""
    forces = [inertial_forces(motion, structure.masses) for motion in motions]
    return with_excitation(replace(structure, elements=fit_forces(structure.elements, forces)), motions, force_dof)


def first_fit(model: Model, misfits: Sequence[Misfit], force_dof: int | None) -> Fit:
    runs = [m.first_run(force_dof or struck_dof(model, m.motion), model.force_gain) for m in misfits]
    return Fit(model, tuple(runs))
