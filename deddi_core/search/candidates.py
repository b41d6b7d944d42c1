"""The other structures worth showing, from simple to rich, each scored on data that it was not fitted to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.cores import on_all_cores
from deddi_core.fitting import held_out
from deddi_core.fitting.descent import LIGHT_FEEDBACK, NO_FEEDBACK, descend, evaluate, with_feedback
from deddi_core.fitting.fit import Fit
from deddi_core.fitting.runs import with_drive
from deddi_core.search.ranking import score
from deddi_core.search.results import Candidate, Search, richness
from deddi_core.search.trials import Trials, phase_for

NEAREST_SIMPLER = 2  # candidates shown besides the simplest and the next richer; each takes a refit and a simulation


def shortlist(chosen: Fit, trials: Trials) -> Search:
    """Return the best fits that were tried with fewer and with more nonlinear terms than the chosen one."""
    best: dict[int, Fit] = {}  # by the number of nonlinear terms
    comparable = [fit for fit in trials.fits if fit.records is chosen.records]
    for fit in sorted(comparable, key=lambda fit: (fit.level, score(fit))):
        best.setdefault(richness(fit.model), fit)
    own = richness(chosen.model)
    simpler = sorted(terms for terms in best if terms < own)
    richer = sorted(terms for terms in best if terms > own)
    shown = sorted({*simpler[:1], *simpler[-NEAREST_SIMPLER:], *richer[:1]})
    candidates = on_all_cores(lambda terms: _candidate(best[terms], chosen.level), shown)
    return Search(tuple(candidates), held_out.description(chosen.records), len(trials.fits))


def _candidate(fit: Fit, level: float) -> Candidate:
    """Return the fit's scores without feedback. A nonlinear one is first refitted with as little as the chosen had."""
    for lower in (LIGHT_FEEDBACK, NO_FEEDBACK):
        if richness(fit.model) and level <= lower < fit.level:
            eased = descend(with_feedback(fit, lower), phase_for(fit), iterations=4)  # it is only shown
            fit = eased if np.isfinite(eased.cost) else fit
    cost = evaluate(with_feedback(fit, NO_FEEDBACK), phase_for(fit), ()).cost
    error = float(np.sqrt(min(cost, 99.0)))  # one that diverges still needs a number to print
    worst = min(each.r_squared for each in held_out.held_out_scores(fit, phase_for(fit)))
    model = replace(with_drive(fit.model, fit.runs, fit.records.observations)[0], method="refined")
    return Candidate(model, error, worst if np.isfinite(worst) else None, False)
