"""The one score by which the search ranks its candidates, and the standard error of a lead in it.

The score is the logarithm of the error on held-out data, less the noise, plus a price for each term. Lower is better.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from deddi_core.arrays import TINY
from deddi_core.fitting.error_scale import NEGLIGIBLE_MISFIT
from deddi_core.fitting.fit import Fit
from deddi_core.fitting.folds import held_out_errors
from deddi_core.fitting.uncertainty import LEAST_GAIN
from deddi_core.models.element import UNPLACED, Element
from deddi_core.models.evidence import Unknown
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices

NOISE_TRUST = 0.8  # of the estimated noise, that is taken off the error; more could take off a term, if it is too high
# Prices are in units of `LEAST_GAIN`. Whatever can mimic much costs more, so that of two that fit alike the plainer
# wins. A true fault of the measuring chain explains far more than any term, so its high price loses none.
PRICES = {"term": 1.0, "freedom": 0.5, "kink or state": 2.5, "filter": 2.5, "fault": 4.0, "unphysical": 10.0}
LEAST_LEAD = 1e-3  # in the score, or 0.1 % of the error; two fits of one model could otherwise take turns for ever
DRIVE_NOISE_FACTOR = 4.0  # times the sensors' noise, that the noise of a drive's channel may bring a fit's error up to
CLEARLY_NEGATIVE = -0.05  # of the largest stiffness or damping; a value under this is no error in a true zero


def score(fit: Fit) -> float:
    """Return the score of a fitted candidate."""
    if not np.isfinite(fit.cost):
        return np.inf
    return log_error(float(held_out_errors(fit).sum()), fit) + total_price(fit)


def log_error(error: float, fit: Fit) -> float:
    """Return the logarithm of the part of a squared error on the fit's records that a model could explain."""
    beyond_noise = max(error - NOISE_TRUST * fit.records.noise, (1 - NOISE_TRUST) * error)
    return float(np.log(beyond_noise + NEGLIGIBLE_MISFIT / 2))


def standard_error(one: Fit, other: Fit) -> float:
    """Return the standard error of the difference of two scores.

    It comes from how the difference varies between the folds, and from misfit that all the folds have in common.
    """
    shares = [errors / np.exp(log_error(errors.sum(), one)) for errors in map(held_out_errors, (one, other))]
    between_folds = np.sqrt(len(shares[0])) * np.std(shares[0] - shares[1], ddof=1)
    return float(np.hypot(between_folds, common_error(min(one, other, key=lambda fit: fit.cost))))


def common_error(fit: Fit) -> float:
    """Return the part of a score's standard error that all the folds have in common.

    After an impact that is misfit, which a lasting drive averages out. But the noise of a drive's channel goes through
    the simulation, where resonance and chaos amplify it, and any false damper lessens it. So a fit that is already
    near the sensors' noise must halve its error.
    """
    if all(each.driven for each in fit.records.observations):
        return float(np.log(2)) if fit.cost < DRIVE_NOISE_FACTOR * fit.records.noise else 0.0
    return LEAST_GAIN * fit.leftover / max(fit.cost, TINY)


def beats(rival: Fit, incumbent: Fit) -> bool:
    """Return whether the rival scores better; and by more than the standard error, if it is the richer model."""
    if not np.isfinite(rival.cost) or not np.isfinite(incumbent.cost):
        return rival.cost < incumbent.cost
    lead = score(incumbent) - score(rival)
    if total_price(rival) > total_price(incumbent):
        return lead > standard_error(rival, incumbent)
    return lead > LEAST_LEAD


def leaves_less(rival: Fit, incumbent: Fit) -> bool:
    """Return whether the rival leaves less held-out error, by over the standard error and whatever either holds."""
    if not np.isfinite(rival.cost) or not np.isfinite(incumbent.cost):
        return rival.cost < incumbent.cost
    lead = (score(incumbent) - total_price(incumbent)) - (score(rival) - total_price(rival))
    return lead > standard_error(rival, incumbent)


def best_of(incumbent: Fit, rivals: Iterable[Fit]) -> Fit:
    """Return the best of the rivals that beat the incumbent, or else the incumbent."""
    return min((rival for rival in rivals if beats(rival, incumbent)), key=score, default=incumbent)


def is_explained(fit: Fit) -> bool:
    """Return whether the fit leaves nothing but noise."""
    return fit.leftover < NEGLIGIBLE_MISFIT


def price(addition: Element | Unknown) -> float:
    """Return how much an element or a fault must lower the logarithm of the error to earn its place."""
    if not isinstance(addition, Element):
        return LEAST_GAIN * PRICES["filter" if addition[0] in ("highpass", "delay") else "fault"]
    law = addition.definition
    if law.of_one_mode:  # it is one law over again for each mode, and can mend that mode alone
        return LEAST_GAIN * PRICES["term"]
    freedoms = sum(parameter.limits is not None for parameter in law.parameters)
    if not law.linear:
        freedoms += 1
    if addition.between == UNPLACED and not law.linear and len(addition.direction or ()) > 1:
        freedoms += 1  # its direction, or the choice of its modes
    if addition.law == "nonlinear_inertia":
        freedoms += 1  # on lightly coupled modes it acts nearly as a coupling of their stiffnesses does
    units = PRICES["term"] + freedoms * PRICES["freedom"]
    return LEAST_GAIN * (units if law.smooth else units + PRICES["kink or state"])


def total_price(fit: Fit) -> float:
    """Return the price of all that the fit holds."""
    parts: list[Element | Unknown] = [*fit.model.elements, *fit.faults]
    return sum(map(price, parts)) + LEAST_GAIN * PRICES["unphysical"] * _unphysical_features(fit.model)


def feeds_energy_in(model: Model) -> bool:
    """Return whether some motion of the model meets a negative damping."""
    rates = np.linalg.eigvalsh(linear_matrices(model)[1])
    return bool(rates[0] < CLEARLY_NEGATIVE * abs(rates[-1]))


def _unphysical_features(model: Model) -> int:
    """Return how many of the model's features are more likely to stand in for something else than to be true.

    A contact beside a series of smooth springs mimics the series' next term; a negative spring between neighbours, a
    reversed sensor; and dampers that feed energy in, anything.
    """
    springs = [e for e in model.of_kind(True) if not (e.definition.linear or e.modes)]
    series = Counter(e.place for e in springs if e.definition.smooth)
    count = sum(series[e.place] > 1 for e in springs if not e.definition.smooth)
    if model.form == "lumped":
        linear = [e for e in model.elements if e.law == "spring"]
        least = CLEARLY_NEGATIVE * max((abs(e.coefficient) for e in linear), default=0.0)
        negative = any(e.coefficient < least and 0 < e.between[0] == e.between[1] - 1 for e in linear)
    else:
        negative = feeds_energy_in(model)
    return count + 1 if negative else count
