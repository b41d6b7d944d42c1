"""Validation by simulation: how well a model reproduces a hit's displacements."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.methods.fitting import least_squares, shooting
from deddi_core.methods.fitting.excitation import struck_dof
from deddi_core.methods.fitting.misfit import Misfit, Run
from deddi_core.models.element import across
from deddi_core.models.evidence import Score, r_squared
from deddi_core.models.model import Model
from deddi_core.models.simulation import SCORING_PHASE
from deddi_core.records.hit import Hit
from deddi_core.records.motion import Motion
from deddi_core.records.preprocessing import displacement_from, preprocess
from deddi_core.results import Validation
from deddi_core.settings import Settings
from deddi_core.signals import calculus

START_TOLERANCE, START_ITERATIONS = 0.01, 10
START_STEPS = 4
STRONG_RINGING = 0.15  # of the motion after the blow
START_DAMPING = 1e-3  # a part of a cycle shows some combinations of the state too faintly to take at face value


def validate(model: Model, motion: Motion) -> Validation:
    """Simulate from the measured pulse, or from a fitted starting state where the record does not start at rest."""
    if model.dofs != len(motion.measured):
        raise DeddiError(
            f"{motion.origin or f'Hit {motion.hit}'}: the model has {model.dofs} DOFs and the record has "
            f"{len(motion.measured)} responses. Choose one response for each DOF (--responses)."
        )
    misfit = Misfit(motion)
    run = _run(model, misfit)
    simulated, difference = misfit.difference(model, run, misfit.samples, SCORING_PHASE)
    scored, measured = slice(misfit.first, motion.reliable.stop), motion.displacement
    fitted = any(hit.get("fingerprint") == motion.fingerprint for hit in model.provenance.get("hits", ()))
    score = Score(motion.hit, motion.peak_force, (), (), fitted)
    if not np.isfinite(difference).all():
        return Validation(motion.time, measured, np.full_like(measured, np.nan), scored, score)
    # The filters are linear, so filtering the difference treats both signals exactly alike.
    error = np.zeros_like(measured)
    error[:, misfit.first : misfit.first + misfit.samples] = difference[..., 0]
    if misfit.order == 2:  # the interval means add up to the velocity exactly
        error = calculus.highpass(np.cumsum(error, axis=1) / motion.rate, motion.rate, motion.highpass, at_rest=True)
    error = displacement_from(error, min(misfit.order, 1), motion.rate, motion.highpass, at_rest=True)
    if not motion.at_rest and not motion.highpass:  # the rest position was not seen
        error[:, scored] -= error[:, scored].mean(1, keepdims=True)
    predicted = measured + error
    predicted[:, misfit.first + misfit.samples :] = np.nan
    predicted[:, : misfit.first] = measured[:, : misfit.first] if motion.at_rest else np.nan
    score = replace(
        score,
        r_squared=r_squared(measured[:, scored], predicted[:, scored]),
        mse=tuple((error[:, scored] ** 2).mean(1).tolist()),
        reach=_reach(model, simulated[0]),
    )
    return Validation(motion.time, measured, predicted, scored, score)


def predict(model: Model, hit: Hit, settings: Settings) -> Score:
    """Score a model on a raw hit. On one that it was not fitted to, this is its honest test."""
    top = max(settings.frequencies or [0.0])
    return validate(model, preprocess(hit, settings.highpass, settings.ac_corner, top)).score


def settings_for(model: Model) -> Settings:
    """The preprocessing that was asked for when the model was identified."""
    stored = model.provenance.get("settings")
    given = stored if isinstance(stored, dict) else {}
    return Settings.from_json({name: given.get(name) for name in ("highpass", "ac_corner")})


def _run(model: Model, misfit: Misfit) -> Run:
    run = misfit.first_run(struck_dof(model, misfit), model.force_gain)
    if run.start is None:
        return run
    if misfit.motion.pulse:
        return _with_earlier_motion(model, misfit, replace(run, start=np.zeros_like(run.start)))
    fixed = replace(model, elements=tuple(replace(e, bounds=(e.coefficient, e.coefficient)) for e in model.elements))
    first = shooting.Fit(fixed, (run,))
    return shooting.fit_in_stages(first, [misfit], SCORING_PHASE, START_TOLERANCE, START_ITERATIONS).runs[0]


def _with_earlier_motion(model: Model, misfit: Misfit, run: Run) -> Run:
    """What is left of an earlier hit is judged from before this one, so that it cannot make up for the model's errors.

    Only strong ringing, which a short pre-trigger does not pin down, is judged from the first cycles too.
    """
    motion = misfit.motion
    assert motion.pulse is not None
    seen = max(motion.pulse.start // motion.decimation - misfit.first, 0)
    before, after = np.split(misfit.measured[:, : misfit.shortest], [seen], axis=1)
    if seen > 2 and before.std(1).max() > STRONG_RINGING * np.median(np.abs(after), axis=1).max():
        seen = misfit.shortest
    if seen < motion.rate / motion.frequencies[0] / 2:
        return run
    free = np.append(0.0, np.full(2 * model.dofs, np.inf))  # the gain stays the model's
    for _ in range(START_STEPS):
        gram = shooting.gram_of(misfit.table(model, run, seen, SCORING_PHASE, {}))
        if np.isfinite(gram).all():
            run = run.with_values(run.values + least_squares.solve(gram, -free, free, START_DAMPING))
    return run


def _reach(model: Model, displacement: Array) -> float | None:
    if not model.valid_range:
        return None
    covered = model.valid_range.displacement.items()
    return max((float(np.abs(across(link, displacement)).max() / most) for link, most in covered if most), default=None)
