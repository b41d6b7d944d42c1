"""How far a fit to the simulated response can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.cores import on_all_cores
from deddi_core.fitting import least_squares
from deddi_core.fitting.descent import Normal, comparisons, weighted_errors
from deddi_core.fitting.error_scale import CHANCE_SIGMAS, SIGNIFICANT_SIGMAS
from deddi_core.fitting.fit import Fit, joined_groups
from deddi_core.fitting.least_squares import WEAK_RIDGE
from deddi_core.models.element import Element
from deddi_core.models.evidence import Uncertainty, Unknown
from deddi_core.models.model import Model
from deddi_core.models.unknowns import as_matrix
from deddi_core.signals.spectra import fast_length, smoothed

SMOOTHING_BINS = 21  # of the error's spectrum; the fit empties a few bins at each mode, so it must be wider
FEWEST_FOR_JACKKNIFE = 3  # hits; the scatter of two says next to nothing
# What a missing term leaves in the error is taken to be this many times what it has put into the fitted faults, in rms.
LEFTOVER_OVER_ABSORBED = 2.0
# In the logarithm of the error. What sampling and the laws leave over is no noise, and some further term always removes
# a few percent of it. A term that gains only this much therefore counts as `CHANCE_SIGMAS` from zero.
LEAST_GAIN = 0.1
POORLY_KNOWN_STD = 0.1  # of a coefficient; with a larger std not even its first digit is sure
# Of two poorly known coefficients; either then explains four fifths of the other's variance.
CONFOUNDING_CORRELATION = 0.9
AT_ITS_PARAMETERS = (
    "Its coefficient trades against its other parameters or its direction, and its std holds at their printed values. "
    "More hits, over a wider range of force, would tell them apart."
)


def with_uncertainty(model: Model, fit: Fit, phase: float) -> Model:
    """Return the fit's model with its standard errors, its scatter between hits and its covariance."""
    normal = Normal(fit)
    by_hit = [normal.summed(observations) for observations in fit.records.by_hit.values()]
    covariance = _covariance(fit, normal, by_hit, phase)
    std = dict(zip(normal.unknowns, np.sqrt(np.diag(covariance).clip(0)).tolist(), strict=True))
    scatter = _scatter(normal, by_hit)
    gain_std = _gain_std(model, fit, normal, covariance)
    # With nothing weighed, the force alone sets the scale of every mass and coefficient.
    scale_std = 0.0 if fit.weighed or model.form == "modal" else (gain_std or 0.0)

    def described(n: int, element: Element) -> Element:
        """Return element n with its standard errors and its scatter."""
        stds = {name: std["parameter", n, name] for name in element.values if ("parameter", n, name) in std}
        own = std.get(("coefficient", n), 0.0)
        has_other_unknowns = (stds or element.has_free_direction) and element.law != "formula"
        if has_other_unknowns and SIGNIFICANT_SIGMAS * own > abs(element.coefficient):
            own = _std_at_its_parameters(n, model, normal.unknowns, covariance)
            element = replace(element, support="provisional", doubt=AT_ITS_PARAMETERS)
        if not element.fixed:
            own = float(np.hypot(own, scale_std * element.coefficient))
        return replace(element.with_stds(stds), std=own, scatter=scatter.get(("coefficient", n)))

    elements = tuple(described(n, element) for n, element in enumerate(model.elements))
    masses = tuple(float(np.hypot(std.get(("mass", i), 0.0), scale_std * m)) for i, m in enumerate(model.masses))
    return replace(
        model,
        elements=elements,
        force_gain_std=gain_std,
        mass_stds=masses if any(masses) else (),
        uncertainty=_covariance_root(normal.unknowns, covariance, _shared(fit), gain_std),
        warnings=(*model.warnings, *_doubts(elements, normal.unknowns, covariance)),
    )


def significant_faults(fit: Fit) -> set[str]:
    """Return the kinds of fault that stand clear of what the model lacks.

    The others may only be standing in for that.
    """
    normal = Normal(fit)
    variances = np.diag(least_squares.inverse(normal.gram[1:, 1:])) * fit.leftover / LEFTOVER_OVER_ABSORBED**2
    stds = dict(zip(normal.unknowns, np.sqrt(variances.clip(0)).tolist(), strict=True))
    return {fault[0] for fault, size in fit.faults.items() if abs(size) > SIGNIFICANT_SIGMAS * stds.get(fault, 0.0)}


def _std_at_its_parameters(n: int, model: Model, unknowns: Sequence[Unknown], covariance: Array) -> float:
    """Return the standard error that element n's coefficient has if its parameters and direction are taken as they are.

    A power law's force may be well known while its coefficient is not, since that changes its unit with the exponent.
    """
    element = model.elements[n]

    def is_of_its_form(unknown: Unknown) -> bool:
        if unknown[0] == "direction":
            return bool(model.elements[unknown[1]].direction == element.direction)
        if unknown[0] == "parameter":
            return unknown[1] == n
        return unknown[0] == "mobility" and element.has_free_direction

    own = [unknowns.index(("coefficient", n)), *(k for k, unknown in enumerate(unknowns) if is_of_its_form(unknown))]
    left = least_squares.eliminate(covariance[np.ix_(own, own)], list(range(1, len(own))))
    return float(np.sqrt(max(left[0, 0], 0.0)))


def _scatter(normal: Normal, by_hit: Sequence[Array]) -> dict[Unknown, float]:
    """Return each unknown's standard deviation between the fits of single hits; or nothing, for a lone hit."""
    if len(by_hit) < 2:
        return {}
    # A trace of the other hits holds what one alone does not show.
    steps = [normal.step_for(gram + WEAK_RIDGE * normal.gram) for gram in by_hit]
    return dict(zip(normal.unknowns, np.std(steps, axis=0, ddof=1).tolist(), strict=True))


def _shared(fit: Fit) -> list[Unknown]:
    return [unknown for unknown in fit.grams[0].shared if unknown[0] not in ("drive", "offset")]


def _covariance(fit: Fit, normal: Normal, by_hit: Sequence[Array], phase: float) -> Array:
    """Return the unknowns' covariance.

    It is the sandwich estimator (JᵀJ)⁻¹ cov(Jᵀr) (JᵀJ)⁻¹, for the sensitivities J and the error r. That is widened
    for what the model lacks, and to the jackknife over the hits.
    """
    # A drive's offset has narrow bounds. Were it counted as free, it would trade against a quadratic spring.
    free = [n for n, unknown in enumerate(normal.unknowns) if unknown[0] != "offset"]
    inverse = np.zeros_like(normal.gram[1:, 1:])
    inverse[np.ix_(free, free)] = least_squares.inverse(normal.gram[1:, 1:][np.ix_(free, free)])
    compared = comparisons(fit, phase, _shared(fit))

    def gradient_covariance(n: int) -> Array:
        gram = fit.grams[n]
        table = weighted_errors(fit, n, compared(n)[0], len(gram.products))
        shared = table[..., normal.columns[n]]
        shared[..., 1:] -= table[..., 1 + len(gram.shared) :] @ normal.own_steps[n][:, 1:]
        return _gradient_covariance(shared)

    every = range(len(fit.runs))
    covariance = inverse @ normal.summed(every, on_all_cores(gradient_covariance, every))[1:, 1:] @ inverse
    from_missing_terms = LEAST_GAIN * fit.leftover / CHANCE_SIGMAS**2
    # A trace of white noise keeps an error on what the data cannot see at all, where the sandwich would give none.
    samples = sum(observation.signal.size for observation in fit.records.observations)
    covariance += inverse * (from_missing_terms + 1e-3 * fit.cost / samples)
    if len(by_hit) < FEWEST_FOR_JACKKNIFE:
        return covariance
    without_each = [normal.step_without(gram) for gram in by_hit]
    jackknife_stds = np.sqrt(len(by_hit) - 1) * np.std(without_each, axis=0)
    widening = (jackknife_stds / least_squares.column_norms(covariance)).clip(1)
    return covariance * np.outer(widening, widening)


def _gain_std(model: Model, fit: Fit, normal: Normal, covariance: Array) -> float | None:
    """Return the standard error of the force gain.

    From the fit, from the force channel's own noise, which the fit's error cannot show, and from the hits' spread.
    """
    gains, errors = [], []
    for n, (observation, run, gram) in enumerate(zip(fit.records.observations, fit.runs, fit.grams, strict=True)):
        if not len(run.drive) or run.point not in (0, model.force_dof):
            continue
        size, variance = float(np.linalg.norm(run.drive)), 0.0
        if run.point and ("drive", 0) in gram.own:
            places = np.array(normal.places[n][1:], int) - 1
            slopes = normal.own_steps[n][0, 1:]  # of this hit's gain, by the shared unknowns
            variance = slopes @ covariance[np.ix_(places, places)] @ slopes
        elif run.point and ("drive", 0, observation.hit) in normal.unknowns:
            variance = np.diag(covariance)[normal.unknowns.index(("drive", 0, observation.hit))]
        gains.append(size)
        errors.append(np.hypot(np.sqrt(max(variance, 0.0)) / (size or 1.0), observation.impulse_error))
    if not gains:
        return None
    between = 0.0  # hits at different points differ anyway
    if len(model.drives) < 2:
        between = np.std(gains) / (np.mean(gains) or 1.0) / np.sqrt(max(len(fit.records.hits) - 1, 1))
    return float(abs(model.force_gain) * max(np.mean(errors), between))


def _covariance_root(
    unknowns: Sequence[Unknown], covariance: Array, kept: Sequence[Unknown], gain_std: float | None
) -> Uncertainty:
    """Return the `kept` unknowns' covariance as independent steps, with one more for the force gain."""
    places = [unknowns.index(unknown) for unknown in kept]
    covariance = covariance[np.ix_(places, places)]
    norms = least_squares.column_norms(covariance)
    values, vectors = np.linalg.eigh(covariance / np.outer(norms, norms))
    steps = np.pad((vectors * np.sqrt(values.clip(0))).T * norms, (0, 1))
    steps[-1, -1] = gain_std or 0.0
    return Uncertainty((*kept, ("force_gain",)), as_matrix(steps[steps.any(1)]))


def _gradient_covariance(table: Array) -> Array:
    """Return the covariance of Jᵀr, for an error r with the spectrum that it has. The table holds r, and then J."""
    length = fast_length(table.shape[1])
    spectra = np.fft.rfft(table, length, axis=1)
    power = smoothed(np.abs(spectra[..., 0]) ** 2, SMOOTHING_BINS) / table.shape[1]
    weighted = (spectra * np.sqrt(power.clip(0))[..., None]).reshape(-1, table.shape[2])
    return 2 / length * (weighted.conj().T @ weighted).real


def _doubts(elements: Sequence[Element], unknowns: Sequence[Unknown], covariance: Array) -> tuple[str, ...]:
    """Return a warning on the coefficients that stand in for each other, that may be zero, or that rest on a bound."""
    stds = least_squares.column_norms(covariance)
    correlation = np.abs(covariance / np.outer(stds, stds))
    places = {unknown[1]: place for place, unknown in enumerate(unknowns) if unknown[0] == "coefficient"}
    vague = [n for n in places if (elements[n].std or 0.0) > POORLY_KNOWN_STD * abs(elements[n].coefficient)]
    pairs = [{a, b} for a, b in combinations(vague, 2) if correlation[places[a], places[b]] > CONFOUNDING_CORRELATION]
    groups = joined_groups(pairs)
    doubts = [
        f"The data cannot tell these apart: {', '.join(elements[n].label for n in sorted(group))}. "
        "Add hits at other force levels, or fix or remove one of them."
        for group in groups
    ]
    alone = [elements[n] for n in vague if not any(n in group for group in groups)]
    if absent := [each.label for each in alone if abs(each.coefficient) < CHANCE_SIGMAS * (each.std or 0.0)]:
        doubts.append(f"The data cannot tell these from zero: {', '.join(absent)}.")
    if held := [elements[n].label for n in places if _rests_on_a_bound(elements[n])]:
        doubts.append(f"These rest on a bound, which therefore sets their value: {', '.join(held)}. Widen the bounds.")
    return tuple(doubts)


def _rests_on_a_bound(element: Element) -> bool:
    """Return whether the coefficient is, but for rounding, one of the bounds that the user gave, and not zero."""
    if not element.bounds or not element.coefficient:
        return False
    return bool(np.isclose(element.coefficient, element.bounds, rtol=1e-9).any())
