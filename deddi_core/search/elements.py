"""From a linear model to the elements that the records call for: smooth laws first, and steered ever less."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.fitting.descent import FIRM, FREE, LIGHT, with_motion
from deddi_core.fitting.fit import Fit
from deddi_core.fitting.scores import is_sensitive
from deddi_core.fitting.unseen import unseen_cost
from deddi_core.models.element import Element
from deddi_core.search import options
from deddi_core.search.trials import Trials, cost_merit, is_explained, merit, phase_for

IN_STEP = 0.03**2  # a cost under which a simulation surely follows the record
# A law with a kink or a state can mimic much, so it must leave this many times less error than the smooth laws do on
# the fitted records, and less on those left out.
ROUGH_LEAD = 1.5


def find_elements(start: Fit, given: Sequence[Element], trials: Trials) -> Fit:
    """`given` are added in any case. Unless the settings ask for a search, only faults join them."""
    auto = trials.settings.model == "auto"
    linear = trials.settled(replace(start, searched=auto), FIRM)
    if not np.isfinite(linear.cost):
        return linear
    linear = trials.with_given(with_motion(linear), given)
    laws = options.PLAIN if auto else ()
    fit = _lightly(trials.improved(linear, laws), laws, trials)
    if auto and np.isfinite(fit.cost) and not is_explained(fit):
        rough = min(_with_any_law(linear, fit, trials), key=merit)
        if _is_smooth(rough, given) or _beats(rough, fit):
            fit, laws = rough, options.PLAIN
    fit = trials.placed(fit)
    return trials.improved(released(fit, trials), laws)


def released(fit: Fit, trials: Trials) -> Fit:
    """With no steering; or as it is, if the motion is too sensitive for that."""
    return _eased(fit, FREE, trials)


def _lightly(fit: Fit, laws: Sequence[str], trials: Trials) -> Fit:
    eased = _eased(fit, LIGHT, trials)
    return fit if eased is fit else trials.improved(eased, laws)


def _eased(fit: Fit, level: float, trials: Trials) -> Fit:
    if not np.isfinite(fit.cost) or fit.level == level:
        return fit
    eased = trials.settled(fit, level)
    pairs = zip(fit.records.seen, fit.runs, strict=True)
    lost = eased.cost > max(IN_STEP, 4 * fit.cost)
    if not np.isfinite(eased.cost) or (lost and any(is_sensitive(fit.model, seen, run) for seen, run in pairs)):
        return fit
    return eased


def _with_any_law(linear: Fit, smooth: Fit, trials: Trials) -> list[Fit]:
    """Polynomials that mimic a joint or a stop hide it, so this also begins afresh from the linear model."""
    found = [smooth]
    fresh = trials.singly(linear, [law for law in options.EVERY if law not in options.PLAIN])
    if fresh and np.isfinite((best := min(fresh, key=merit)).cost):
        found.append(_lightly(trials.improved(with_motion(best), options.PLAIN), options.PLAIN, trials))
    best = min((each for each in found if each.level == smooth.level), key=merit)
    return [best if is_explained(best) else trials.improved(best, options.EVERY)]


def _is_smooth(fit: Fit, given: Sequence[Element]) -> bool:
    return sum(not e.definition.smooth for e in fit.model.elements) <= sum(not e.definition.smooth for e in given)


def _beats(rough: Fit, smooth: Fit) -> bool:
    if merit(rough) + np.log(ROUGH_LEAD) > merit(smooth) and cost_merit(rough.cost, rough) + np.log(
        ROUGH_LEAD
    ) > cost_merit(smooth.cost, smooth):
        return False
    return unseen_cost(rough, phase_for(rough)) < unseen_cost(smooth, phase_for(smooth))
