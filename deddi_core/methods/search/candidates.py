"""The structures worth showing, from simple to rich, each scored on data that it was not fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.analysis.validation import validate
from deddi_core.compiled import on_all_cores
from deddi_core.methods.fitting import shooting
from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.fitting.shooting import Fit
from deddi_core.methods.fitting.uncertainty import leave_one_out
from deddi_core.methods.search.trials import Trials
from deddi_core.models.evidence import r_squared
from deddi_core.models.model import Model
from deddi_core.models.simulation import SCORING_PHASE
from deddi_core.progress import Progress
from deddi_core.results import Candidate, Search

MOST_SIMPLER, MOST_RICHER = 4, 2
FITTED_SHARE = 0.8  # of a lone hit's squared signal; by time, the rest might be mere noise
TOLERANCE, ITERATIONS = 0.05, 5
# A simpler candidate is chosen if the best one's error on unseen data is over twice its own, and this much besides;
# but only if it fits within that factor. A term that a single hit shows predicts that hit badly, however true it is.
OVERFIT_FACTOR, OVERFIT_MARGIN = 2.0, 0.02
NOISE_MARGIN, DISTRUST = 4.0, 15.0  # times the noise, and times what the best fit leaves above that
MOST_DISCOUNT = 0.015**2  # of the squared signal


def shortlist(trials: Trials) -> Search:
    best, misfits = trials.best(), trials.misfits
    front: dict[int, Fit] = {}
    for fit in sorted(trials.fits.values(), key=trials.merit):
        front.setdefault(_richness(fit), fit)
    ranks = sorted(front)
    place = ranks.index(_richness(best))
    simpler = ranks[:place] if place <= MOST_SIMPLER else [ranks[0], *ranks[place - MOST_SIMPLER + 1 : place]]
    shown = [front[rank] for rank in (*simpler, *ranks[place : place + 1 + MOST_RICHER])]
    scores = on_all_cores(lambda fit: _held_out(fit, misfits, trials.report), shown)
    errors = [np.inf if score is None else 1 - score for score in scores]
    chosen = min(range(len(simpler) + 1), key=lambda n: _sober_merit(shown[n], trials))
    rivals = [n for n in range(chosen + 1) if shown[n].cost <= OVERFIT_FACTOR**2 * shown[chosen].cost]
    safer = min(rivals, key=lambda n: errors[n])
    if errors[chosen] > OVERFIT_FACTOR * errors[safer] + OVERFIT_MARGIN and errors[safer] < 1 / OVERFIT_FACTOR:
        chosen = safer
    candidates = [
        Candidate(_model(fit, misfits), float(np.sqrt(fit.cost)), score, n == chosen)
        for n, (fit, score) in enumerate(zip(shown, scores, strict=True))
    ]
    unseen = "each hit, fitted to the others" if len(misfits) > 1 else "the hit's tail, fitted to its opening"
    return Search(tuple(candidates), unseen, trials.count)


def _sober_merit(fit: Fit, trials: Trials) -> float:
    """Where even the best fit stays far above the noise, the structure obeys none of the laws exactly.

    Some further term then always mops up part of what is left, and bends the true terms to do so. Gains that are small
    both beside that remainder and beside the signal are discounted.
    """
    remainder = max(trials.best().cost - NOISE_MARGIN * trials.noise, 0.0)
    return trials.merit(replace(fit, cost=fit.cost + min(DISTRUST * remainder, MOST_DISCOUNT)))


def _richness(fit: Fit) -> int:
    return sum(not element.definition.linear for element in fit.model.elements)


def _model(fit: Fit, misfits: Sequence[Misfit]) -> Model:
    gains = [run.gain for run, misfit in zip(fit.runs, misfits, strict=True) if misfit.motion.pulse]
    return replace(fit.model, force_gain=float(np.median(gains or [1.0])), method="refined")


def _held_out(fit: Fit, misfits: Sequence[Misfit], progress: Progress) -> float | None:
    """The lowest R² on unseen data; None if a simulation diverged."""
    scores = []
    if len(misfits) == 1:
        squares = np.cumsum((misfits[0].signal ** 2).sum(0))
        share = float(np.searchsorted(squares, FITTED_SHARE * squares[-1]) / len(squares))
        early = shooting.descend(fit, misfits, share, SCORING_PHASE, TOLERANCE, ITERATIONS, progress)
        result = validate(_model(early, misfits), misfits[0].motion)
        late = slice(min(misfits[0].first + misfits[0].horizon(share), result.scored.stop * 3 // 4), result.scored.stop)
        scores.append(min(r_squared(result.measured[:, late], result.simulated[:, late])))
    else:
        values = shooting.values_of(fit)
        for n, shared in enumerate(leave_one_out(fit, misfits)):
            progress(0.0, "")
            moved = shooting.with_values(fit, np.concatenate([shared, values[len(shared) :]]))
            rest = [k for k in range(len(misfits)) if k != n]
            others = [misfits[k] for k in rest]
            start = Fit(moved.model, tuple(fit.runs[k] for k in rest))
            refit = shooting.descend(start, others, 1.0, SCORING_PHASE, TOLERANCE, ITERATIONS, progress)
            scores.append(validate(_model(refit, others), misfits[n].motion).score.worst)
    return float(np.min(scores)) if np.isfinite(scores).all() else None
