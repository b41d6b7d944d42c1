"""Taking the observer feedback off a fit, without its simulations slipping out of step with the records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from deddi_core.fitting.descent import (
    FIRM_FEEDBACK,
    LIGHT_FEEDBACK,
    NO_FEEDBACK,
    comparisons,
    descend,
    with_feedback,
    with_motion,
)
from deddi_core.fitting.error_scale import CLEAR_LEAD, OUT_OF_STEP_MISFIT, SMALL_MISFIT
from deddi_core.fitting.fit import Fit, Problem, Records
from deddi_core.fitting.runs import START_CYCLES
from deddi_core.fitting.scores import is_sensitive
from deddi_core.search.results import richness
from deddi_core.search.trials import LOST_MISFIT, Trials, phase_for

# Times the cost with feedback. Easing shows an error some tens of times larger; far more means that a narrow event,
# such as a jump between two wells, was missed.
MOST_EASING_GROWTH = 100.0
MOST_SHOOTING_HALVINGS = 5  # of a record, into 32 pieces; each halving takes one more fit, and each piece its own state


def eased(fit: Fit, level: float, trials: Trials, laws: Sequence[str] = ()) -> Fit:
    """Return the fit at this level of feedback or with none; or as it is, if the motion is too sensitive for that.

    Where it would slip, these laws may mend what comes to light on the way.
    """
    if not np.isfinite(fit.cost) or fit.level <= level:
        return fit
    result = trials.fitted(fit, level)
    if richness(fit.model) and not fit.records.any_driven:
        if result.cost > max(SMALL_MISFIT, MOST_EASING_GROWTH * fit.cost):
            result = min(result, lengthened(with_feedback(fit, level), trials), key=lambda each: each.cost)
        if result.cost > max(OUT_OF_STEP_MISFIT, 2 * fit.cost):
            result = min(result, _by_multiple_shooting(fit, trials, laws), key=lambda each: each.cost)
    if not np.isfinite(result.cost):
        return fit
    # A fit that is out of step for good only learns to keep still, and so loses the laws that it had.
    if richness(fit.model) and result.cost > fit.cost + LOST_MISFIT:
        return fit
    has_slipped = result.cost > max(SMALL_MISFIT, CLEAR_LEAD * fit.cost)
    return fit if has_slipped and _is_chaotic(fit) else result


def refitted(start: Problem, like: Fit, trials: Trials) -> Fit:
    """Return the fit of a problem that differs a little from an earlier one, at the same level of feedback."""
    direct = trials.fitted(start, like.level)
    if direct.cost <= max(SMALL_MISFIT, 2 * like.cost) or like.level >= FIRM_FEEDBACK:
        return direct
    # It has slipped, so it is brought back into step under more feedback, which is then eased again.
    light_is_enough = like.level < LIGHT_FEEDBACK and direct.cost < OUT_OF_STEP_MISFIT
    held = trials.fitted(start, LIGHT_FEEDBACK if light_is_enough else FIRM_FEEDBACK)
    held = eased(held, LIGHT_FEEDBACK, trials)
    held = eased(held, like.level, trials)
    return held if held.level > like.level or held.cost < direct.cost else direct


def lengthened(start: Problem, trials: Trials) -> Fit:
    """Return the fit to ever more of each record, so that it is exact by the time that it meets a jump."""
    problem, whole, cycles = start, start.records, START_CYCLES
    while any(each.samples > each.impact + cycles * each.period for each in whole.observations):
        parts = tuple(each.part(0, each.impact + round(cycles * each.period)) for each in whole.observations)
        fit = descend(problem.changed(records=Records(parts)), phase_for(problem), progress=trials.report)
        if np.isfinite(fit.cost):
            problem = fit
        cycles *= 2
    return trials.fitted(problem.changed(records=whole))


def _is_chaotic(fit: Fit) -> bool:
    return any(is_sensitive(fit.model, each, run) for each, run in zip(fit.records.observations, fit.runs, strict=True))


def _by_multiple_shooting(fit: Fit, trials: Trials, laws: Sequence[str]) -> Fit:
    """Return a fit without feedback, by way of short pieces that each start from a state of their own.

    Where the frequency depends strongly on the amplitude, light feedback is itself unstable, and is of no help.
    """
    whole = fit.records
    compared = comparisons(fit, phase_for(fit), None, raw=True)
    states = [compared(n)[0].motion[:2].reshape(2 * fit.model.coordinates, -1) for n in range(len(fit.runs))]
    cycles = max((each.samples - each.impact) / each.period for each in whole.observations)
    halvings = int(np.clip(np.log2(cycles / START_CYCLES), 0, MOST_SHOOTING_HALVINGS))
    known = {(each.hit, each.first): run for each, run in zip(whole.observations, fit.runs, strict=True)}
    problem = with_feedback(fit, NO_FEEDBACK)
    for halving in range(halvings, 0, -1):
        count = 2**halving
        pieces, runs = [], []
        for observation, run, state in zip(whole.observations, fit.runs, states, strict=True):
            length = observation.samples - observation.impact
            edges = [0, *(observation.impact + n * length // count for n in range(1, count + 1))]
            for first, stop in pairwise(edges):
                pieces.append(observation.part(first, stop))
                guess = replace(run, start=state[:, first], held=True)
                runs.append(known.get((observation.hit, pieces[-1].first), guess))
        stage = trials.fitted(problem.changed(records=Records(tuple(pieces), whole.misfit), runs=tuple(runs)))
        if not np.isfinite(stage.cost):
            return stage
        problem = trials.improved(with_motion(stage), laws) if laws else stage
        known |= {(each.hit, each.first): run for each, run in zip(pieces, problem.runs, strict=True)}
    whole_runs = tuple(known[each.hit, each.first] for each in whole.observations)
    return trials.fitted(problem.changed(records=whole, runs=whole_runs))
