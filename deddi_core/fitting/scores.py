"""Validation by simulation: how well a model reproduces a record's displacements, within its band."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.descent import FIRM_FEEDBACK, NO_FEEDBACK, descend, evaluate, with_feedback
from deddi_core.fitting.error_scale import CHANCE_SIGMAS, CLEAR_LEAD, LEAST_IMPROVEMENT
from deddi_core.fitting.fit import Problem, Records
from deddi_core.fitting.misfit import Run, compare, corrected, feedback_for
from deddi_core.fitting.ringing import with_earlier_ringing
from deddi_core.fitting.runs import blank_run, first_cycles, runs_for
from deddi_core.fitting.validation import Validation
from deddi_core.models.element import across
from deddi_core.models.evidence import Score, r_squared
from deddi_core.models.layout import lay_out
from deddi_core.models.model import Model
from deddi_core.models.simulation import SCORING_PHASE
from deddi_core.records.observation import Observation
from deddi_core.signals import calculus

IN_STEP = 0.95  # an R², above which no other struck point and no shorter horizon is worth a try
STRONG_RINGING = 0.15  # of the rms after the impact; a short pre-trigger does not pin down more than this well enough
HORIZON_CYCLES = 3  # of the lowest mode, in a short prediction; over more, even the true equations lose chaotic motion
# A motion is too sensitive to follow if a change as small as the noise of the drive's channel alters it greatly.
IMPACT_NUDGE = 1e-4  # of an impact or a starting state
DRIVE_NUDGE = 2e-3  # of a lasting drive, whose noise goes on acting
SENSITIVE_CHANGE = 0.25  # of the motion's rms; the two simulations are then out of step
MOST_FROM_FORCE = 0.02  # of a displacement's variance, that is put down to the drive's noise; more could hide a flaw
START_FIT_SAMPLES = 2**14  # of a free decay, that its starting state is fitted to; this bounds the time on a long one


def validate(model: Model, observation: Observation, point: int | None = None, known: Run | None = None) -> Validation:
    """Return the record beside its simulation from the measured drive, and from a fitted start if it is not at rest.

    If no `point` is given and the model's own does not suit the record, the others are tried.
    """
    run = _run(model, observation, point or model.force_dof, known)
    best = _validation(model, observation, run)
    if best.score.worst < IN_STEP and not point:
        for other in _other_runs(model, observation, run):
            rival = _validation(model, observation, other)
            if CLEAR_LEAD * (1 - rival.score.worst) < 1 - best.score.worst:
                best, run = rival, other
    if best.score.worst < IN_STEP and is_sensitive(model, observation, run):
        return _validation(model, observation, run, round(HORIZON_CYCLES * observation.period))
    falls_a_little_short = IN_STEP < best.score.worst < 1 - MOST_FROM_FORCE / 4
    if falls_a_little_short and (observation.impulse_error or observation.base):
        return replace(best, noise=best.noise + _from_force_noise(model, observation, run, best))
    return best


def _from_force_noise(model: Model, observation: Observation, run: Run, validation: Validation) -> Array:
    """Return the variance that the noise of the drive's channel can put into each displacement's error.

    It matters for a hit that passes close to a jump, as over the hill between two wells; and for the ground's
    acceleration, whose noise both drives the simulation and is taken from every sensor's reading.
    """
    if observation.base:
        variance = min(observation.drive_noise, observation.noise.max()) if observation.order == 2 else 0.0
        noise = np.random.default_rng(0).normal(0, np.sqrt(CHANCE_SIGMAS * variance), len(observation.drive))
        other = _validation(model, replace(observation, drive=observation.drive + noise), run)
    else:
        harder = replace(run, drive=run.drive * (1 + CHANCE_SIGMAS * observation.impulse_error))
        other = _validation(model, observation, harder)
    error = validation.simulated - validation.measured
    other_error = other.simulated - other.measured
    change = np.nan_to_num(other_error - error)[:, validation.scored]
    return np.minimum((change**2).mean(1), MOST_FROM_FORCE * validation.measured[:, validation.scored].var(1))


def is_sensitive(model: Model, observation: Observation, run: Run) -> bool:
    """Return whether the motion is chaotic, or on the edge of a jump, so that even the true equations would lose it."""
    factor = 1 + (DRIVE_NUDGE if observation.driven else IMPACT_NUDGE)
    nudged = replace(run, drive=run.drive * factor, start=None if run.start is None else run.start * factor)
    layout = lay_out(model, observation.rate, {})
    motion = compare(model, layout, observation, run, SCORING_PHASE, {}, raw=True).motion[0]
    nudged_motion = compare(model, layout, observation, nudged, SCORING_PHASE, {}, raw=True).motion[0]
    return bool(np.linalg.norm(motion - nudged_motion) > SENSITIVE_CHANGE * np.linalg.norm(motion))


def as_displacements(observation: Observation, rows: Array, gains: Sequence[float] = ()) -> tuple[Array, Array, slice]:
    """Return the times, the displacements relative to the ground, and the samples that the filters leave sound."""
    if observation.base and observation.order == 2:
        rows = rows - np.outer(gains or np.ones(len(rows)), calculus.integrate(observation.force, observation.rate))
    low = observation.limits[0]
    # The high-pass spoils one of its periods at each end, but most of a short record must be kept.
    margin = min(round(observation.rate / low), observation.samples // 8) if low else 0
    sound = slice(0 if observation.at_rest else margin, observation.samples - margin)
    time = (observation.first + np.arange(observation.samples)) / observation.rate
    return time, displacements(rows, observation), sound


def displacements(rows: Array, observation: Observation) -> Array:
    """Return displacements from rows like `observation.measured`, through filters that shift no phase."""
    low, high = observation.limits

    def highpassed(rows: Array) -> Array:
        return calculus.highpass(rows, observation.rate, _drift_corner(observation), observation.at_rest)

    rows = calculus.lowpass(rows, observation.rate, high)
    if observation.order == 0:
        return highpassed(rows) if low else rows
    if observation.order == 2:  # accelerations are held as velocities, so they have been integrated once
        rows = highpassed(rows)
    return highpassed(calculus.integrate(rows, observation.rate))


def _drift_corner(observation: Observation) -> float:
    """Return the Hz of the high-pass after an integration: the band's lower end, or else well under the modes."""
    return observation.limits[0] or observation.band.lowest / 10


def _validation(model: Model, observation: Observation, run: Run, horizon: int = 0) -> Validation:
    """Return the record beside this run's simulation; or beside predictions `horizon` samples ahead, if it is given."""
    gains = [sensor.gain for sensor in model.sensors]
    time, measured, scored = as_displacements(observation, corrected(model, observation), gains)
    fitted = any(hit.get("fingerprint") == observation.fingerprint for hit in model.provenance.get("hits", ()))
    seconds_ahead = horizon / observation.rate if horizon else None
    score = Score(observation.hit, observation.peak, (), (), fitted, None, observation.limits, seconds_ahead)
    error, motion = _displacement_error(model, observation, run, horizon)
    if error is None:
        return Validation(time, measured, np.full_like(measured, np.nan), scored, score, np.zeros(model.dofs))
    if not observation.at_rest and not observation.limits[0]:  # the rest position was not seen
        error -= error[:, scored].mean(1, keepdims=True)
    simulated = measured + error
    covered = model.valid_range.displacement if model.valid_range else {}
    reaches = [float(np.abs(across(place, motion[0])).max() / most) for place, most in covered.items() if most]
    score = replace(
        score,
        r_squared=r_squared(measured[:, scored], simulated[:, scored]),
        mse=tuple((error[:, scored] ** 2).mean(1).tolist()),
        reach=max(reaches, default=None),
    )
    return Validation(time, measured, simulated, scored, score, _noise(observation))


def _displacement_error(model: Model, observation: Observation, run: Run, horizon: int) -> tuple[Array | None, Array]:
    """Return the simulated less the measured displacements, or None if it diverges; and the coordinates' motion.

    The filters are linear, so filtering the difference treats both signals exactly alike.
    """
    simulate = partial(compare, model, lay_out(model, observation.rate, {}), observation, run, SCORING_PHASE, {})
    if not horizon:
        result = simulate(raw=True)
        return displacements(result.errors[..., 0], observation) if result.bounded else None, result.motion
    # Two runs take turns: while one predicts, feedback draws the other back to the record.
    feedback = feedback_for(model, 2 * FIRM_FEEDBACK, observation.band.lowest, observation.rate)
    first_predicts = np.arange(observation.samples) // horizon % 2 == 0
    first = simulate(feedback, gate=np.where(first_predicts, 0.0, 1.0), raw=True)
    second = simulate(feedback, gate=np.where(first_predicts, 1.0, 0.0), raw=True)
    if not (first.bounded and second.bounded):
        return None, first.motion
    errors = [displacements(each.errors[..., 0], observation) for each in (first, second)]
    return np.where(first_predicts, *errors), first.motion


def _noise(observation: Observation) -> Array:
    """Return the variance that each sensor's noise has as a displacement."""
    low, high = observation.limits
    hertz = np.geomspace(_drift_corner(observation) / 4, high, 200)
    # In power: the high-pass runs forwards and backwards after each integration.
    highpass = (1 + (low / hertz) ** (2 * calculus.HIGHPASS_ORDER)) ** (-2 * max(observation.order, 1))
    bandwidth = np.trapezoid(highpass / (2 * np.pi * hertz) ** (2 * observation.order), hertz)
    return observation.noise * bandwidth * 2 / observation.rate


def _run(model: Model, observation: Observation, point: int, known: Run | None) -> Run:
    """Return the run with the model's own drive at this point, and with the `known` start or else a fitted one."""
    run = replace(blank_run(model, observation), held=True)
    if len(run.drive):
        run = replace(run, point=point, drive=np.array([model.force_gain]))
    if known:
        return replace(run, start=known.start, offset=known.offset)
    if run.start is None:
        return run
    if observation.peak and not observation.driven:
        return _start_before_impact(model, observation, run)
    run = _started(model, first_cycles(observation), run, FIRM_FEEDBACK)
    return run if observation.driven else _start_of_decay(model, observation.part(0, START_FIT_SAMPLES), run)


def _start_before_impact(model: Model, observation: Observation, run: Run) -> Run:
    """Return the run with what is left of an earlier hit.

    That is judged from before this one, so that it cannot make up for the model's errors. Only strong ringing, which a
    short pre-trigger does not pin down, is judged from the first cycles too.
    """
    rows = first_cycles(observation).measured
    if observation.order == 2:  # as accelerations, which do not drift
        rows = np.diff(rows)
    before, after = np.split(rows, [observation.impact], axis=1)
    if observation.impact > 2 and before.std(1).max() > STRONG_RINGING * after.std(1).max():
        return _started(model, first_cycles(observation), run, FIRM_FEEDBACK)
    unspoiled = observation.impact - calculus.DECIMATION_REACH // 2  # samples that the pulse has not spread into
    if unspoiled > observation.period / 4:
        return with_earlier_ringing(model, observation, run, unspoiled)
    return run


def _start_of_decay(model: Model, observation: Observation, guess: Run) -> Run:
    """Return the run whose start fits the whole decay. If it slips out of step, ever more of the decay is fitted."""
    run = _started(model, observation, guess, NO_FEEDBACK)
    if evaluate(Problem(model, Records((observation,)), (run,)), SCORING_PHASE, ()).cost < 1 - IN_STEP:
        return run
    samples = first_cycles(observation).samples
    while samples < 2 * observation.samples:
        guess = _started(model, observation.part(0, samples), guess, NO_FEEDBACK)
        samples *= 2
    return guess


def _started(model: Model, observation: Observation, run: Run, level: float) -> Run:
    """Return the run with its starting state fitted to the observation, at this level of feedback."""
    problem = with_feedback(Problem(model, Records((observation,)), (run,)), level)
    fit = descend(problem, SCORING_PHASE, LEAST_IMPROVEMENT, 10, unknowns=())
    return replace(run, start=fit.runs[0].start)


def _other_runs(model: Model, observation: Observation, run: Run) -> Iterator[Run]:
    """Yield the run at each other point that the hit may have fallen on."""
    if not len(run.drive):
        return
    if model.form == "modal":
        yield from (replace(run, point=point) for point in range(1, len(model.drives) + 1) if point != run.point)
    elif not model.base and model.dofs > 1:
        (found,) = runs_for(model, [observation])
        if found.point != run.point:
            yield replace(run, point=found.point)
