"""The one verdict on a model: from its held-out scores, from what it leaves over, and from the findings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.analysis.advice import ALLOWED_REACH, GOOD_R_SQUARED, POOR_R_SQUARED, beyond_range, named
from deddi_core.arrays import TINY
from deddi_core.checks.few_cycles import FEW_CYCLES
from deddi_core.fitting.error_scale import CHANCE_SIGMAS, LARGE_MISFIT, NEGLIGIBLE_MISFIT
from deddi_core.fitting.findings import is_force_gain_wrong
from deddi_core.fitting.validation import DIVERGED_R_SQUARED, HeldOutScore, Validation
from deddi_core.models.evidence import Finding, Grade, Score
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices
from deddi_core.records.observation import Observation
from deddi_core.search.results import Identified
from deddi_core.text import band_text

NOISY_SHARE = 0.2  # of a displacement's variance; more noise leaves too little to judge by
KEPT_ENERGY_SHARE = 0.95  # of the power in a record's first third; even a lightly damped decay has less in its last
FEWEST_GOOD_CYCLES = 5.0  # of the lowest mode, to tell its damping and its nonlinearity
UNSTABLE_STIFFNESS = 1e-3  # of the largest; a free body's zero may come out negative by less
ORDER: tuple[Grade, ...] = ("good", "fair", "poor")
Reason = tuple[Grade, str]


def graded(
    model: Model,
    validations: Sequence[Validation],
    observations: Sequence[Observation],
    fit: Identified | None,
    biases: Sequence[str] = (),
) -> Model:
    """Return the model with its scores, its grade and the reasons for it.

    `observations` are the fitted records, and `fit` the evidence of the simulation fit, if this model is its result.

    `biases` say what the checks of the fitted hits found that may have biased the model.
    """
    scores = tuple(_with_held_out(each.score, fit.held_out if fit else ()) for each in validations)
    model = replace(model, scores=scores, findings=(*filter(None, map(_kept_energy, observations)), *model.findings))
    # Where the fit leaves nothing but noise, what the displacements show beyond that is the chance in its slowest part.
    sigmas = CHANCE_SIGMAS if fit and fit.leftover < NEGLIGIBLE_MISFIT else 0.0
    reasons = [
        *_by_scores(model, validations, sigmas),
        *_by_fit(fit),
        *_by_records(observations, validations),
        *_by_findings(model),
    ]
    reasons += [("fair", text) for text in biases]
    reasons.sort(key=lambda reason: -ORDER.index(reason[0]))
    grade = reasons[0][0]
    said = tuple(text for level, text in reasons if level != "good" or grade == "good")
    return replace(model, grade=grade, reasons=said, warnings=(*model.warnings, *beyond_range(scores)))


def level_of(unexplained: float) -> Grade:
    """Return the grade that this share of unexplained variance allows."""
    # A good model must predict with `GOOD_R_SQUARED`, so on the data at hand it may leave half as much.
    if unexplained <= (1 - GOOD_R_SQUARED) / 2:
        return "good"
    return "fair" if unexplained <= 1 - POOR_R_SQUARED else "poor"


def _with_held_out(score: Score, held_out: Sequence[HeldOutScore]) -> Score:
    """Return the score with the lowest R² that its hit had when it was left out, if it was."""
    own = [each.r_squared for each in held_out if each.hit == score.hit]
    return replace(score, held_out=max(min(own), DIVERGED_R_SQUARED)) if own else score


def _by_scores(model: Model, validations: Sequence[Validation], sigmas: float) -> Iterator[Reason]:
    """Yield what the simulations of the hits say of the grade."""
    since = max((finding.value or 0 for finding in model.findings if finding.code == "changed"), default=0)
    # Hits that the fit left out were rejected or set aside by the user, and say little of the model.
    own = [each for each in validations if each.score.fitted and each.score.hit >= since] or validations
    worst = max(own, key=lambda each: each.unexplained(sigmas=sigmas))
    if worst.score.diverged:
        yield "poor", f"Its simulation diverges on hit {worst.score.hit}."
        return
    low, high = worst.score.band or (0.0, 0.0)
    level, text = level_of(worst.unexplained(sigmas=sigmas)), _r_squared(worst.score.worst)
    verb = "misses" if level == "poor" else "does not quite reproduce"
    lead = "It reproduces the fitted records" if level == "good" else f"It {verb} hit {worst.score.hit}"
    yield level, f"{lead}: R² {text} at worst, from {band_text((low, high))} Hz.{_noise(level, worst.score.worst)}"
    if short := [each.score for each in own if each.score.horizon]:
        text = (
            f"The motion of {named(short)} is chaotic or jumps, so that no simulation can follow it for long. "
            f"Its score is of predictions {short[0].horizon:.2g} s ahead."
        )
        yield "fair", text
    within_range = [each for each in validations if not each.score.fitted and (each.score.reach or 0) <= ALLOWED_REACH]
    if missed := [each.score for each in within_range if level_of(each.unexplained()) == "poor"]:
        yield "good", f"It does not predict {named(missed)}, which it was not fitted to."


def _by_fit(fit: Identified | None) -> Iterator[Reason]:
    """Yield what the held-out scores and the fit's leftover say of the grade."""
    if fit is None:
        yield "fair", "This method's model was not tried on unseen data, and has no check of its own for faults."
        return
    worst = max(fit.held_out, key=lambda each: each.unexplained)
    level = level_of(worst.unexplained)
    verb = "predicts" if level == "good" else "falls short on"
    text = f"It {verb} unseen data ({fit.held_out_on}): R² {_r_squared(worst.r_squared)}."
    # Failing on what it did not see keeps a model from being good; only missing what it did see makes it poor.
    yield "good" if level == "good" else "fair", text + _noise(level, worst.r_squared)
    if fit.leftover > LARGE_MISFIT:
        share = 100 * np.sqrt(min(fit.leftover, 1.0))
        yield "fair", f"{share:.0f} % of the signal is left over and is not noise: the model lacks a mode or a law."
    if fit.shortfall:
        yield "fair", fit.shortfall


def _by_records(observations: Sequence[Observation], validations: Sequence[Validation]) -> Iterator[Reason]:
    """Yield what the records' length and noise say of the grade."""
    cycles = max((each.samples - each.impact) / each.period for each in observations)
    if cycles < FEWEST_GOOD_CYCLES:
        yield "fair", f"The records hold only {cycles:.1f} cycles of the lowest mode. Record for longer."
    noise = min(float((each.noise / each.measured[:, each.scored].var(1).clip(TINY)).max()) for each in validations)
    if noise > NOISY_SHARE:
        yield "fair" if noise < 0.5 else "poor", "Noise makes up much of every record. Hit harder, or narrow the band."


def _by_findings(model: Model) -> Iterator[Reason]:
    """Yield what the findings, and any sign that the model is unphysical, say of the grade."""
    for finding in model.findings:
        if finding.code == "not_a_decay":
            yield "poor", "A record that was taken for a free decay is none."
        elif finding.code == "changed":
            yield "fair", "The structure changed between the hits."
        elif finding.code == "hammer_gain" and is_force_gain_wrong(model):
            yield "fair", "The force and the masses disagree, so the scale of the coefficients is in doubt."
    rubs = any(element.law == "friction" for element in model.elements)
    if any(mode.damping_ratio < 0 for mode in model.modes) and not rubs:
        yield "fair", "A mode has negative damping at small amplitude, so the model feeds energy in."
    stiffness = np.linalg.eigvals(np.nan_to_num(linear_matrices(model)[0])).real
    if stiffness.min() < -UNSTABLE_STIFFNESS * abs(stiffness).max():
        yield "fair", "Its rest position is unstable. Check the sensors' order and polarity."


def _kept_energy(observation: Observation) -> Finding | None:
    """Return a finding if the record loses no energy from its first third to its last; or None."""
    start = observation.impact + 2 * round(observation.period)  # well after the impact
    free = observation.signal[:, start // observation.thinning :]
    cycles = free.shape[1] * observation.thinning / observation.period
    if observation.driven or cycles < FEW_CYCLES:
        return None
    first, middle, last = ((third**2).mean() for third in np.array_split(free, 3, axis=1))
    if last < KEPT_ENERGY_SHARE * first and middle < first:
        return None
    verb = "gains" if max(middle, last) > first / KEPT_ENERGY_SHARE else "keeps its"
    message = (
        f"Hit {observation.hit} {verb} energy, so it is no free decay: the "
        "structure was driven, or excites itself. Record the drive too (--force, --base), or keep only "
        "the decay (--span)."
    )
    return Finding("not_a_decay", message, (), observation.hit)


def _noise(level: Grade, r_squared: float) -> str:
    if level == "good" and r_squared < GOOD_R_SQUARED:
        return " The rest is the sensors' noise."
    return ""


def _r_squared(value: float) -> str:
    """Return the value as text, rounded down so that no shortfall is hidden."""
    return f"{np.floor(1e4 * value) / 1e4:.4f}" if value > -10 else "under −10"
