"""Held-out scores: how well a fit predicts data that are left out of it.

A hit is left out only if the others still reach as far, since a model is not meant to hold beyond its range. A lone
hit loses its tail, and a lone driven record some of its pieces.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.fitting.descent import Normal, descend
from deddi_core.fitting.error_scale import CHANCE_SIGMAS
from deddi_core.fitting.fit import Fit, Problem, Records, largest_signal
from deddi_core.fitting.runs import with_drive
from deddi_core.fitting.scores import displacements, validate
from deddi_core.fitting.validation import HeldOutScore, Validation
from deddi_core.models.evidence import r_squared
from deddi_core.records.observation import Observation
from deddi_core.records.parts import FEWEST_CYCLES

MOST_LEFT_OUT = 3  # hits, each in turn: a soft, a middling and a hard one. Each takes a simulation.
FITTED_ENERGY_SHARE = 0.8  # of a lone hit's squared signal; were it cut by time, the rest might be mere noise
MOST_FITTED_LENGTH = 0.7  # of a lone hit; one that hardly decays still keeps a tail long enough to test a prediction


def description(records: Records) -> str:
    """Return what is left out of these records, in words."""
    if len(records.hits) > 1:
        return "hits left out in turn"
    if records.observations[0].driven:
        return "parts of the record, left out in turn"
    return "the hit's tail, fitted to its first cycles"


def held_out_scores(fit: Fit, phase: float) -> list[HeldOutScore]:
    """Return the score on each part that is left out in turn, after a refit without it."""
    if len(fit.runs) == 1:
        (observation,) = fit.records.observations
        share = fitted_share(observation)
        early = Records((observation.part(0, round(share * observation.samples)),), fit.records.misfit)
        # It starts from the fit of the whole hit, so a few rough steps are enough.
        refit = descend(fit.changed(records=early), phase, tolerance=0.05, iterations=4)
        return [_scored(refit, observation, share)]
    normal = Normal(fit)
    scores = []
    for left_out in parts_to_leave_out(fit.records):
        without = normal.after(normal.step_without(normal.summed(left_out)))
        # Of a record in many pieces, the last two stand for all.
        scores += [_scored(without, fit.records.observations[n], without=left_out) for n in left_out[-2:]]
    return scores


def parts_to_leave_out(records: Records) -> Iterator[list[int]]:
    """Yield the indices of each part that is left out in turn: a hit, or a piece of a lone driven record."""
    observations = records.observations
    groups = list(records.by_hit.values()) if len(records.hits) > 1 else [[n] for n in range(len(observations))]
    by_size = sorted(groups, key=lambda group: max(largest_signal(observations[n]) for n in group))
    inner = by_size[1:-1] or by_size[:1]
    for rank in evenly_spread(MOST_LEFT_OUT, len(inner)):
        yield inner[rank]


def evenly_spread(most: int, count: int) -> list[int]:
    """Return at most so many of the indices below `count`, evenly spread from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()


def fitted_share(observation: Observation) -> float:
    """Return the share of a lone hit's length that is fitted, so that the rest can be predicted."""
    motion = displacements(observation.measured - observation.measured[:, :1], observation)
    energy = np.cumsum((motion**2).sum(0))
    by_energy = np.searchsorted(energy, FITTED_ENERGY_SHARE * energy[-1]) / len(energy)
    least = (observation.impact + FEWEST_CYCLES * observation.period) / observation.samples
    return float(min(max(by_energy, least), MOST_FITTED_LENGTH))


def held_out_score(result: Validation, since: float) -> HeldOutScore:
    """Return the score of a simulation, from this share of its record on."""
    late = slice(max(result.scored.start, round(since * len(result.time))), result.scored.stop)
    worst = min(r_squared(result.measured[:, late], result.simulated[:, late]))
    worst = float(np.nan_to_num(worst, nan=-np.inf, neginf=-np.inf))
    return HeldOutScore(result.score.hit, worst, result.unexplained(since, CHANCE_SIGMAS))


def _scored(fit: Problem, observation: Observation, since: float = 0.0, without: Sequence[int] = ()) -> HeldOutScore:
    """Return the score on an observation from this share of it on, for a fit made `without` these observations."""
    observations = fit.records.observations
    model, points = with_drive(fit.model_for(observation.hit), fit.runs, observations)
    point = points.get(observation.hit)
    # Where the others were struck at the same point, they supply the drive too.
    alike = [n for n, each in enumerate(observations) if n not in without and points.get(each.hit) == point]
    if alike:
        model = with_drive(model, [fit.runs[n] for n in alike], [observations[n] for n in alike])[0]
        point = model.force_dof
    known = fit.runs[observations.index(observation)] if observation.driven else None
    validation = validate(replace(model, valid_range=None), observation, point or model.force_dof, known)
    return held_out_score(validation, since)
