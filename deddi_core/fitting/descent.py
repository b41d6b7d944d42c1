"""Levenberg-Marquardt on the simulated response."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.cores import on_all_cores
from deddi_core.fitting import least_squares
from deddi_core.fitting.fit import (
    EXCERPT_SAMPLES,
    Fit,
    Gram,
    Problem,
    model_unknowns,
    of_record,
    run_unknowns,
    step_limits,
    stepped,
)
from deddi_core.fitting.least_squares import LEAST_RIDGE, MOST_ITERATIONS, WEAK_RIDGE
from deddi_core.fitting.misfit import Compared, compare, feedback_for
from deddi_core.models.evidence import Change, Unknown
from deddi_core.models.layout import lay_out
from deddi_core.models.simulation import COARSE_PHASE
from deddi_core.progress import Progress, silent

# The levels of observer feedback. Each is the damping ratio with which it takes away a mode's error.
TIGHT_FEEDBACK = 0.8  # for motion so nonlinear that it slips even the firm feedback
FIRM_FEEDBACK = 0.2  # an error dies away within a cycle or two, so that a fit needs no good start
LIGHT_FEEDBACK = 0.015  # an error lasts some ten cycles, so that slight terms show, and yet no cycle is slipped
NO_FEEDBACK = 0.0  # a free run, on which a fit ends

FIRST_RIDGE = 0.1  # times the squared cost: the worse the start, the less its linearisation is trusted
MOST_RIDGE = 1e2  # it shortens a step to a hundredth; if even that step fails, the fit has ended
ROUNDING_COST = 1e-11  # of the squared signal; rounding and the integrator's own error account for so much
# Of a fit's cost. The search tells costs apart no more finely, since its linearisations foresee no better.
SEARCH_TOLERANCE = 0.02
FOLDS = 6  # of the cross-validation; fewer give a rough standard error, and each takes a matrix of sums
FOLD_SEGMENT_CYCLES = 2  # of the lowest mode; segments so short spread every fold over all the amplitudes of a decay


def comparisons(
    fit: Problem, phase: float, unknowns: Sequence[Unknown] | None, raw: bool = False
) -> Callable[[int], tuple[Compared, Gram]]:
    """Return a function from an observation's index to its errors, and an empty Gram that names their lanes."""
    lanes = {unknown: lane for lane, unknown in enumerate(unknowns or (), 1)}
    rate = min(each.rate for each in fit.records.observations)
    # One model for each state of the structure, by the number of changes that led to it.
    models = {len(fit.changes(hit)): fit.model_for(hit) for hit in fit.records.hits}
    layouts = {count: lay_out(model, rate, lanes) for count, model in models.items()}

    def compared(n: int) -> tuple[Compared, Gram]:
        """Return the errors of observation n, and the names of their lanes."""
        observation, run = fit.records.observations[n], fit.runs[n]
        common, own = ([], []) if unknowns is None else run_unknowns(observation, run)
        every = lanes | {unknown: lane for lane, unknown in enumerate(common + own, 1 + len(lanes))}
        count = len(fit.changes(observation.hit))
        result = compare(models[count], layouts[count], observation, run, phase, every, fit.feedback, raw=raw)
        shared = (*lanes, *(of_record(unknown, observation.hit, run) for unknown in common))
        return result, Gram(np.zeros((1, 0, 0)), shared, tuple(own))

    return compared


def weighted_errors(fit: Problem, n: int, result: Compared, width: int) -> Array:
    """Return the errors as (sensors, samples, lanes), weighted, and without what is no fault of the model."""
    basis = fit.records.observations[n].nuisance
    table = result.errors[..., :width]
    return (table - basis @ (basis.T @ table)) * np.sqrt(fit.records.weights[n])[:, None, None]


def evaluate(fit: Problem, phase: float, unknowns: Sequence[Unknown] | None = None) -> Fit:
    """Return the cost with its sensitivities to these unknowns of the model; or else to all, and fold by fold."""
    compared = comparisons(fit, phase, model_unknowns(fit) if unknowns is None else unknowns)

    def gram(n: int) -> Gram:
        """Return the sums of products of observation n."""
        result, named = compared(n)
        observation = fit.records.observations[n]
        width, basis = 1 + len(named.shared) + len(named.own), observation.nuisance
        folds = np.zeros((FOLDS if unknowns is None else 1, width, width))
        if not result.bounded:
            return replace(named, folds=folds + np.inf)
        # The segments are dealt to the folds in turn, for a few rounds at least and not so many that it is slow.
        cycles = observation.samples / observation.period
        rounds = int(np.clip(cycles / (FOLD_SEGMENT_CYCLES * FOLDS), 4, 32))
        with np.errstate(all="ignore"):
            for weight, table in zip(fit.records.weights[n], result.errors, strict=True):
                table -= basis @ (basis.T @ table)
                folds += weight * _products(table, len(folds), rounds)[:, :width, :width]
        # The target is what must be added to the simulation, so the difference changes its sign.
        folds[:, 0, 1:] *= -1
        folds[:, 1:, 0] *= -1
        # Each record starts in another fold, since most of the error may lie at the start.
        return replace(named, folds=np.roll(folds, n, axis=0))

    return fit.with_result(tuple(on_all_cores(gram, range(len(fit.runs)))))


def _products(table: Array, folds: int, rounds: int) -> Array:
    """Return the sums of products of the table's columns, within each fold of its rows, dealt in so many rounds."""
    if folds == 1:
        return (table.T @ table)[None]
    count, width = folds * rounds, table.shape[1]
    length = len(table) // count
    segments = table[: length * count].reshape(count, length, width)
    rest = table[length * count :]
    products = (segments.transpose(0, 2, 1) @ segments).reshape(-1, folds, width, width).sum(0)
    products[-1] += rest.T @ rest
    return products


class Normal:
    """The normal equations of the shared unknowns, once each observation's own have explained all they can."""

    def __init__(self, fit: Fit, ridge: float = LEAST_RIDGE, changes: Sequence[Change] | None = None) -> None:
        self.fit = fit
        changes = fit.changes() if changes is None else changes
        self.unknowns = list(dict.fromkeys([*(name for gram in fit.grams for name in gram.shared), *changes]))
        places = {unknown: place for place, unknown in enumerate(self.unknowns, 1)}
        # Each of these has an entry per observation.
        self.places: list[list[int]] = []  # where its columns lie in the joint matrix
        self.columns: list[list[int]] = []  # which of its lanes they are
        self.parts: list[Array] = []  # what it adds to the joint matrix
        self.own_steps: list[Array] = []  # the matrix from the target and the shared steps to its own unknowns' steps
        for gram, observation in zip(fit.grams, fit.records.observations, strict=True):
            # A change of the structure has the sensitivity of its element's coefficient, from its hit on.
            shown = [change for change in changes if change[2] <= observation.hit]
            repeated = [1 + gram.shared.index(("coefficient", fit.index_of(change[1]))) for change in shown]
            first_own = 1 + len(gram.shared)
            columns = [*range(first_own), *repeated]
            products = gram.products[:, columns]
            own_steps = least_squares.inverse(gram.products[first_own:, first_own:], ridge) @ products[first_own:]
            self.places.append([0, *(places[unknown] for unknown in (*gram.shared, *shown))])
            self.columns.append(columns)
            self.parts.append(products[columns] - products[first_own:].T @ own_steps)
            self.own_steps.append(own_steps)
        self.gram = self.summed(range(len(self.parts)))

    def summed(self, observations: Sequence[int], parts: Sequence[Array] | None = None) -> Array:
        """Return the joint matrix of these observations alone; from other `parts`, if those are given."""
        size = 1 + len(self.unknowns)
        joint = np.zeros((size, size))
        for n in observations:
            joint[np.ix_(self.places[n], self.places[n])] += (parts or self.parts)[n]
        return joint

    def step_for(self, gram: Array) -> Array:
        """Return one Gauss-Newton step for a part of the records, whose fit lies near enough to the joint one."""
        return least_squares.solve(gram, *step_limits(self.fit, self.unknowns), LEAST_RIDGE)

    def step_without(self, part: Array) -> Array:
        """Return the step for all records but this part. A trace of it stays, to hold what no other record shows."""
        return self.step_for(self.gram - (1 - WEAK_RIDGE) * part)

    def after(self, step: Array) -> Problem:
        """Return the problem after this step in the shared unknowns, which each observation's own unknowns follow."""
        weights = np.append(1.0, -step)
        own = [
            dict(zip(gram.own, own_steps @ weights[places], strict=True))
            for gram, own_steps, places in zip(self.fit.grams, self.own_steps, self.places, strict=True)
        ]
        return stepped(self.fit, dict(zip(self.unknowns, step.tolist(), strict=True)), own)


def descend(
    start: Problem,
    phase: float = COARSE_PHASE,
    tolerance: float = SEARCH_TOLERANCE,
    iterations: int = MOST_ITERATIONS,
    progress: Progress = silent,
    unknowns: Sequence[Unknown] | None = None,
    give_up: float = np.inf,
) -> Fit:
    """Return the fit once a step promises less than `tolerance` of the cost; at once if that starts over `give_up`."""
    fit = evaluate(start, phase, unknowns)
    if not fit.cost < give_up:
        return fit
    ridge = FIRST_RIDGE * min(fit.cost, 1.0) ** 2
    for _ in range(iterations):
        progress(0.0, "Fitting the simulated response")
        normal = Normal(fit, max(ridge, LEAST_RIDGE), None if unknowns is None else ())
        low, high = step_limits(fit, normal.unknowns)
        step = least_squares.solve(normal.gram, low, high, max(ridge, LEAST_RIDGE))
        promised = fit.cost - least_squares.squared_error(normal.gram, step)
        negligible = tolerance * fit.cost + ROUNDING_COST
        if promised <= negligible:
            # The ridge alone may be why it promises little. So go on if a full step promises more, and this one is
            # within a factor of ten of being worth it.
            full_step = least_squares.solve(normal.gram, low, high, LEAST_RIDGE)
            attainable = fit.cost - least_squares.squared_error(normal.gram, full_step)
            if min(attainable, 10 * promised) <= negligible:
                break
        trial = evaluate(normal.after(step), phase, unknowns)
        ridge = _next_ridge(ridge, fit.cost - trial.cost, promised)
        if trial.cost < fit.cost:
            fit = trial
        elif ridge > MOST_RIDGE:
            break
    return fit


def _next_ridge(ridge: float, gained: float, promised: float) -> float:
    """Return the ridge by Marquardt's rule: smaller after a step that kept its promise, and larger otherwise."""
    if gained <= 0:
        return max(30 * ridge, 1e-5)  # a ridge far smaller would not shorten the step that failed
    return 0.1 * ridge if gained > promised / 2 else 2 * ridge


def with_feedback(fit: Problem, level: float) -> Problem:
    """Return the problem with this level of observer feedback, as suits its present modes."""
    observation = min(fit.records.observations, key=lambda each: each.rate)
    feedback = feedback_for(fit.model, level, observation.band.lowest, observation.rate) if level else None
    return fit.changed(level=level, feedback=feedback)


def with_motion(fit: Fit) -> Fit:
    """Return the fit with an excerpt of each record's simulated motion, from a little before it is fastest."""
    compared = comparisons(fit, COARSE_PHASE, None, raw=True)

    def excerpt(n: int) -> Array:
        motion = np.nan_to_num(compared(n)[0].motion[:2])
        squared_speed = (motion[1] ** 2).sum(0)
        block_samples = 200  # to which the fastest moment is located
        blocks = np.array_split(squared_speed, max(1, len(squared_speed) // block_samples))
        fastest = block_samples * int(np.argmax([block.max() for block in blocks]))
        first = max(0, fastest - EXCERPT_SAMPLES // 4)
        return motion[..., first : first + EXCERPT_SAMPLES]

    return replace(fit, sampled_motion=np.concatenate(on_all_cores(excerpt, range(len(fit.runs))), axis=2))
