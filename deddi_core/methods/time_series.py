"""Time-series optimisation: a derivative-free search, within bounds, for the simulation nearest the displacements.

It shares the simulator with `refined`, and takes no value from it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.fitting.error_scale import LARGE_MISFIT
from deddi_core.fitting.fit import QUIETEST_SHARE
from deddi_core.fitting.misfit import Run, compare
from deddi_core.fitting.scores import displacements
from deddi_core.methods.shared import comparing
from deddi_core.methods.shared.impulse import momentum_gains
from deddi_core.methods.shared.regression import by_least_squares, largest
from deddi_core.models.layout import Layout, lay_out
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, SCORING_PHASE
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.motion import Motion
from deddi_core.records.observation import Observation
from deddi_core.signals import calculus

# The paper uses MATLAB's pattern search, so all of these are ours.
BOUND_SCALES = 3.0  # full scales on either side of the linear fit, where no bound is given; far more than that fit errs
SHAPE_BOUND_RATIO = 4.0  # by which a gap or a smoothing speed may differ from the linear fit's; it stays positive
MOST_STARTING_VALUES = 12  # that are searched for; with more the simplex crawls, and they stay as measured
STARTING_VALUE_SHARE = 0.3  # of the largest displacement or velocity, as their scale; what was measured is not far off
SHORTEST_HORIZON_CYCLES = 1.5  # of the lowest mode: too few for a wrong frequency to slip by a cycle
FIRST_SIMPLEX_SHARE = 0.3  # of each unknown's scale, on the shortest horizon; a longer one has narrower valleys
ROUGH_SIMPLEX_SHARE = 0.03  # of its first size, at which a simplex stops; it only has to start the next horizon
FINAL_SIMPLEX_SHARE = 0.003  # the same on the whole record, where it sets the precision of the result
SIMULATIONS_PER_UNKNOWN = 150  # at most, for one simplex; one that needs more has stalled, and a restart does better
LEAST_RESTART_GAIN = 0.02  # of the cost; a simplex can stall, so it starts afresh for as long as that gains this much
MOST_RESTARTS = 8  # of the simplex, which bounds the run time
DIVERGED_COST = 1e6  # 1 − R² of a simulation that runs away: above any other, yet finite, as the simplex needs


def fit(
    motions: Sequence[Motion], start: Model, progress: Progress = silent, *, observations: Sequence[Observation]
) -> Model:
    """Return the model whose simulation fits the displacements best.

    Start from any values that come with bounds, and else from a linear fit. If that ends poorly, try the fit.
    """
    linear = by_least_squares(start, motions)
    problem = _Problem(linear, motions, observations)
    fitted = problem.values_of(linear)
    given = fitted.copy()
    for n, element in enumerate(start.elements):
        if element.bounds and element.coefficient:
            given[n] = np.clip(element.coefficient, *element.bounds)
    two_starts = not np.array_equal(given, fitted)
    first_part = 0.8 if two_starts else 1.0  # of the progress
    cost, values = _search(problem, given, portion(progress, 0, first_part))
    if two_starts and cost > LARGE_MISFIT:
        second_cost, second_values = _search(problem, fitted, portion(progress, first_part, 1))
        if second_cost < cost:
            cost, values = second_cost, second_values
    if cost >= DIVERGED_COST:
        raise DeddiError("Every simulation that the search tried diverges. Check the masses, or bound the springs.")
    return problem.model_at(values)


class _Target:
    """One hit's displacement error."""

    def __init__(self, motion: Motion, observation: Observation, linear: Model) -> None:
        self.motion, self.observation = motion, observation
        rows = np.vstack([motion.displacement, motion.velocity])
        start = np.array([np.interp(observation.first / observation.rate, motion.time, row) for row in rows])
        point = int(np.abs(momentum_gains(linear, motion)).argmax()) + 1 if motion.pulse else linear.force_dof
        if motion.pulse:  # the filter smears an impact back over what was measured before it
            start = np.zeros_like(start)
        self.run = Run(point, np.ones(1), None if observation.at_rest else start)
        first_cycles = round(SHORTEST_HORIZON_CYCLES * observation.period)
        self.shortest = min(observation.impact + first_cycles + calculus.DECIMATION_REACH, observation.samples)
        spread = displacements(observation.measured, observation).std(1)
        self.weights = np.maximum(spread, QUIETEST_SHARE * spread.max()) ** -2.0 / len(spread)
        self.sections = _to_displacement(observation)
        self.horizons: dict[float, Observation] = {}

    def cost(self, model: Model, layout: Layout, run: Run, share: float) -> float:
        """Return one less R², averaged over the DOFs, on this share of the record."""
        if share not in self.horizons:
            self.horizons[share] = self.observation.part(0, max(round(share * self.observation.samples), self.shortest))
        phase = SCORING_PHASE if share >= 1 else COARSE_PHASE
        result = compare(model, layout, self.horizons[share], run, phase, {}, raw=True)
        if not result.bounded:
            return DIVERGED_COST
        displacement_errors = calculus.filtered(self.sections, result.errors[..., 0])
        return min(float(displacement_errors.var(1) @ self.weights), DIVERGED_COST)


class _Problem:
    """The unknowns are the coefficients, the shapes, the force gain, and the starting states of a few hits."""

    def __init__(self, linear: Model, motions: Sequence[Motion], observations: Sequence[Observation]) -> None:
        self.linear = linear
        self.targets = [_Target(*pair, linear) for pair in zip(motions, observations, strict=True)]
        self.shaped = [n for n, e in enumerate(linear.elements) if e.definition.shape and not e.fixed]
        moving = [target for target in self.targets if target.run.start is not None]
        self.moving = moving if 2 * linear.dofs * len(moving) <= MOST_STARTING_VALUES else []
        self.scales, self.low, self.high = np.array(self._ranges(motions)).T
        self.free = (self.low < self.high) & (self.scales > 0)

    def values_of(self, model: Model) -> Array:
        shapes = [model.elements[n].shape for n in self.shaped]
        states = [np.asarray(target.run.start) for target in self.moving]
        return np.concatenate([[*(e.coefficient for e in model.elements), *shapes, model.force_gain], *states])

    def model_at(self, values: Array) -> Model:
        count = len(self.linear.elements)
        elements = list(comparing.with_coefficients(self.linear, values[:count]).elements)
        for n, shape in zip(self.shaped, values[count:], strict=False):
            elements[n] = replace(elements[n], shape=float(shape))
        return replace(self.linear, elements=tuple(elements), force_gain=float(values[count + len(self.shaped)]))

    def cost(self, values: Array, share: float) -> float:
        """Return the mean of the hits' costs with these values of the unknowns, on this share of each record."""
        model = self.model_at(values)
        states = iter(values[len(model.elements) + len(self.shaped) + 1 :].reshape(-1, 2 * model.dofs))
        starts = [next(states) if target in self.moving else target.run.start for target in self.targets]
        runs = [
            Run(t.run.point, np.array([model.force_gain]), start) for t, start in zip(self.targets, starts, strict=True)
        ]
        layout = lay_out(model, min(target.observation.rate for target in self.targets), {})
        return sum(t.cost(model, layout, run, share) for t, run in zip(self.targets, runs, strict=True)) / len(runs)

    def _ranges(self, motions: Sequence[Motion]) -> list[tuple[float, float, float]]:
        """Return each unknown's scale, and its lower and upper bound."""
        elements, gain = self.linear.elements, self.linear.force_gain
        units = comparing.free_motion(elements, motions)[1]
        scales = comparing.full_scales(elements, units, comparing.forces_by_kind(self.linear, motions))
        ranges = []
        for element, scale in zip(elements, scales, strict=True):
            low, high = element.bounds or (-np.inf, np.inf)
            near = element.coefficient - BOUND_SCALES * scale, element.coefficient + BOUND_SCALES * scale
            ranges.append((scale, low if np.isfinite(low) else near[0], high if np.isfinite(high) else near[1]))
        for n in self.shaped:
            shape = elements[n].shape or 0.0
            high = min(shape * SHAPE_BOUND_RATIO, largest(elements[n], motions))
            ranges.append((shape, shape / SHAPE_BOUND_RATIO, max(shape, high)))
        struck = any(motion.pulse for motion in motions)
        ranges.append((abs(gain) if struck else 0.0, -np.inf, np.inf))
        for motion in (target.motion for target in self.moving):
            sizes = np.abs(np.vstack([motion.displacement, motion.velocity])[:, motion.reliable]).max(1)
            ranges += [(STARTING_VALUE_SHARE * size, -np.inf, np.inf) for size in sizes]
        return ranges


def _search(problem: _Problem, values: Array, progress: Progress) -> tuple[float, Array]:
    """Return the least cost that is found from these values, and the values that have it.

    The horizon starts short and doubles, or the phase would lock onto the wrong cycle.
    """
    first = share = min(target.shortest / target.observation.samples for target in problem.targets)
    while share < 1:
        step = FIRST_SIMPLEX_SHARE * first / share
        values = _simplex(problem, values, share, step, ROUGH_SIMPLEX_SHARE, portion(progress, share / 4, share / 2))
        share *= 2
    cost = problem.cost(values, 1.0)
    for n in range(MOST_RESTARTS):
        part = portion(progress, 1 - 0.5 ** (n + 1), 1 - 0.5 ** (n + 2))
        values = _simplex(problem, values, 1.0, FIRST_SIMPLEX_SHARE * first, FINAL_SIMPLEX_SHARE, part)
        before = cost
        cost = problem.cost(values, 1.0)
        if cost >= (1 - LEAST_RESTART_GAIN) * before:
            break
    return cost, values


def _simplex(problem: _Problem, values: Array, share: float, step: float, size: float, progress: Progress) -> Array:
    """Return one Nelder-Mead search from `values`, with a first simplex of `step` times each unknown's scale."""
    free, count = problem.free, int(problem.free.sum())
    if not count:
        return values
    unit = step * problem.scales[free]
    low = (problem.low - values)[free] / unit
    high = (problem.high - values)[free] / unit
    budget = SIMULATIONS_PER_UNKNOWN * count
    spent = 0

    def moved(offsets: Array) -> Array:
        trial = values.copy()
        trial[free] += offsets * unit
        return trial.clip(problem.low, problem.high)

    def cost(offsets: Array) -> float:
        nonlocal spent
        spent += 1
        progress(min(spent / budget, 1.0), "Searching by simulation")
        # A simplex that is clipped to a bound goes flat, and can never leave it; a slope outside leads it back.
        outside = offsets - offsets.clip(low, high)
        return problem.cost(moved(offsets), share) * (1 + outside @ outside)

    simplex = np.vstack([np.zeros(count), np.diag(np.where(high >= -low, 1.0, -1.0))])
    options = {"initial_simplex": simplex, "xatol": size, "fatol": np.inf, "maxfev": budget, "adaptive": count > 2}
    return moved(optimize.minimize(cost, simplex[0], method="Nelder-Mead", options=options).x)


def _to_displacement(observation: Observation) -> Array:
    """Return the integration and the band's filters as one causal filter, which a cut-off horizon cannot upset."""
    # Each section is three coefficients of its numerator, and three of its denominator.
    if not observation.order:
        return np.array([[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])  # it passes the displacements as they are
    corner = observation.limits[0] or observation.band.lowest / 10  # an integral drifts without some high-pass
    highpass = calculus.butterworth(calculus.HIGHPASS_ORDER, corner, "high", observation.rate)
    half_step = 0.5 / observation.rate
    trapezoidal_rule = [half_step, half_step, 0.0, 1.0, -1.0, 0.0]
    return np.vstack([highpass, highpass, trapezoidal_rule])
