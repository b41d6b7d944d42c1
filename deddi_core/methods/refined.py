"""The `refined` estimate: the coefficients whose simulated response matches the measured one best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.methods.fitting import chaos, shooting
from deddi_core.methods.fitting.coupling import coupling_left
from deddi_core.methods.fitting.excitation import struck_dof, with_excitation
from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.fitting.regression import fit_forces, inertial_forces
from deddi_core.methods.fitting.shooting import Fit
from deddi_core.methods.fitting.uncertainty import with_uncertainty
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, FINE_PHASE
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.motion import Motion

COARSE_TOLERANCE, COARSE_ITERATIONS = 0.02, 25
FINE_TOLERANCE, FINE_ITERATIONS = 1e-4, 15  # a step this small moves no coefficient by a third of its std
ODD_GAIN = 0.1  # of the overall force gain


def fit(start: Model, motions: Sequence[Motion], force_dof: int | None, progress: Progress = silent) -> Model:
    """Refine `start`. If that fits poorly, try from plain least squares too, and then from a fit to short pieces."""
    misfits = [Misfit(motion) for motion in motions]
    best = _roughly(start, misfits, force_dof, portion(progress, 0, 0.4))
    if best.cost > chaos.IN_STEP:
        plain = by_least_squares(start, motions, force_dof)
        best = min(best, _roughly(plain, misfits, force_dof, portion(progress, 0.4, 0.6)), key=_cost)
    if best.cost > chaos.LOST and (pieces := [Misfit(piece) for piece in chaos.pieces(motions)]):
        later = portion(progress, 0.6, 0.8)
        piecewise = min((_roughly(model, pieces, start.force_dof, later) for model in (start, plain)), key=_cost)
        if piecewise.cost < chaos.IN_STEP:
            polished = _polished(piecewise, pieces, later)
            model = with_uncertainty(polished, pieces)
            best = min(best, _roughly(model, misfits, force_dof, later), key=_cost)
            if best.cost > chaos.IN_STEP and chaos.is_chaotic(model, motions):
                note = chaos.NOTE.format(error=100 * np.sqrt(polished.cost))
                elements = tuple(replace(element, scatter=None) for element in model.elements)
                return replace(model, elements=elements, warnings=(note, *model.warnings))
    best = _polished(best, misfits, portion(progress, 0.8, 0.9))
    model = with_uncertainty(best, misfits)
    return replace(model, warnings=(*model.warnings, *_odd_blows(model, motions, best), *coupling_left(best, misfits)))


def by_least_squares(structure: Model, motions: Sequence[Motion], force_dof: int | None) -> Model:
    """Plain least squares on the equations of motion. Gaps that are not fixed are looked for afresh."""
    forces = [inertial_forces(motion, structure.masses) for motion in motions]
    elements = tuple(replace(e, shape=None) if e.law == "gap_spring" and not e.fixed else e for e in structure.elements)
    return with_excitation(replace(structure, elements=fit_forces(elements, forces)), motions, force_dof)


def first_fit(model: Model, misfits: Sequence[Misfit], force_dof: int | None) -> Fit:
    runs = [m.first_run(force_dof or struck_dof(model, m), model.force_gain) for m in misfits]
    return Fit(model, tuple(runs))


def _roughly(model: Model, misfits: Sequence[Misfit], force_dof: int | None, progress: Progress) -> Fit:
    first = first_fit(model, misfits, force_dof)
    return shooting.fit_in_stages(first, misfits, COARSE_PHASE, COARSE_TOLERANCE, COARSE_ITERATIONS, progress)


def _polished(rough: Fit, misfits: Sequence[Misfit], progress: Progress) -> Fit:
    fine = shooting.descend(rough, misfits, 1.0, FINE_PHASE, FINE_TOLERANCE, FINE_ITERATIONS, progress)
    if not np.isfinite(fine.cost):
        raise DeddiError(
            "Every simulation of this model diverges. Check the masses and the sensors' order and polarity, "
            "bound the softening springs, or choose other elements."
        )
    return fine


def _cost(fit: Fit) -> float:
    return fit.cost


def _odd_blows(model: Model, motions: Sequence[Motion], fit: Fit) -> list[str]:
    notes = []
    for motion, run in zip(motions, fit.runs, strict=True):
        if run.dof != model.force_dof:
            notes.append(
                f"Hit {motion.hit} fell on DOF {run.dof}, not {model.force_dof}, and is fitted and scored there."
            )
        # In a poor fit, the gains differ because they stand in for what the model lacks.
        if (
            motion.pulse
            and fit.cost < chaos.LOST
            and abs(run.gain - model.force_gain) > ODD_GAIN * abs(model.force_gain)
        ):
            notes.append(
                f"Hit {motion.hit} has a force gain of {run.gain:.3g}, against {model.force_gain:.3g} overall: it came "
                "at a slant or from the other side. That lowers its R², but does not bias the coefficients."
            )
    return notes
