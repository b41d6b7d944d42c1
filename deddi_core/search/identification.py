"""A model in each form that is worth a try, and the choice between the forms."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from deddi_core.cores import on_all_cores
from deddi_core.errors import DeddiError, Stopped
from deddi_core.fitting.descent import FIRM_FEEDBACK
from deddi_core.fitting.error_scale import CLEARLY_BETTER, NEGLIGIBLE_MISFIT
from deddi_core.fitting.scores import validate
from deddi_core.models.notation import roughly
from deddi_core.progress import Progress, portion
from deddi_core.records.band import Band
from deddi_core.search.final_fit import STOPPED
from deddi_core.search.modal_form import modal_model
from deddi_core.search.plan import Plan
from deddi_core.search.portions import Observer, in_pieces, representative
from deddi_core.search.results import Identified, Trying
from deddi_core.search.simulated_fit import simulated_model
from deddi_core.search.trials import Trials
from deddi_core.settings import Settings

# Shares of the displacement's variance. They lean further toward the lumped form than the common scale of misfit would,
# since its coefficients are physical.
LUMPED_TOLERANCE = 2e-3  # a lumped model that leaves less is good by a wide margin, so no modal one is tried
FAIR_LUMPED_ERROR = 0.02  # one that leaves less is given up only for a modal one that is ahead from the first
UNNOTICED_ERROR = 2e-4  # a difference between the two forms that no plot would show


def identify(plans: Sequence[Plan], observer: Observer, settings: Settings, progress: Progress) -> Identified:
    """Return the lumped model if it explains the records as well as the modal one. Raises `DeddiError`.

    Once `progress` has stopped one form's search, the other's is stopped too, and whichever model is kept says so.
    """
    stopped = False

    def report(share: float, activity: str) -> None:
        nonlocal stopped
        try:
            progress(share, activity)
        except Stopped:
            stopped = True
            raise
        if stopped and isinstance(activity, Trying):
            raise Stopped

    found = _of_best_form(plans, observer, settings, report)
    if stopped and STOPPED not in found.model.warnings:
        return replace(found, model=replace(found.model, warnings=(STOPPED, *found.model.warnings)))
    return found


def _of_best_form(plans: Sequence[Plan], observer: Observer, settings: Settings, progress: Progress) -> Identified:
    """Return the model of the only plan; or the lumped one, unless the modal one is worth trying and is better."""
    if len(plans) == 1:
        return _only(plans[0], observer, settings, progress)
    lumped_plan, modal_plan = plans
    trials = Trials(settings, portion(progress, 0, 0.6))
    later = portion(progress, 0.6, 1)
    try:
        lumped = simulated_model(lumped_plan, observer, trials)
    except DeddiError:
        lumped = None
    if not lumped:
        return _only(modal_plan, observer, settings, later)
    if not settings.masses and any(finding.code == "sensitivity" for finding in lumped.model.findings):
        # With free masses and a free gain, a lumped model can mimic modes that have no mass under each sensor.
        with suppress(DeddiError):
            linear = modal_model(modal_plan, observer, replace(settings, model="linear", pinned=()), later)
            if linear and linear.leftover <= lumped.leftover + NEGLIGIBLE_MISFIT:
                return _with_reason(linear, "a mass under each sensor would need a wrong sensitivity", settings)
    to_beat = np.inf
    if lumped_plan.enough_modes:
        if lumped.leftover < NEGLIGIBLE_MISFIT:
            return lumped
        error = _error(lumped, observer, lumped_plan.band)
        if error < LUMPED_TOLERANCE:
            return lumped
        # A lumped model that does fairly well is given up only for a modal one that beats it from the first look on.
        under_feedback = min((fit.leftover for fit in trials.fits if fit.level == FIRM_FEEDBACK), default=np.inf)
        if error < FAIR_LUMPED_ERROR or under_feedback < NEGLIGIBLE_MISFIT:
            to_beat = under_feedback
    try:
        modal = modal_model(modal_plan, observer, settings, later, to_beat)
    except DeddiError:
        modal = None
    return _better_form(lumped, modal, observer, settings) if modal else lumped


def _only(plan: Plan, observer: Observer, settings: Settings, progress: Progress) -> Identified:
    """Return the model of this plan, with the reason why no other form was tried."""
    if plan.form == "lumped":
        found = simulated_model(plan, observer, Trials(settings, progress))
    else:
        found = modal_model(plan, observer, settings, progress)
    if not found:
        raise DeddiError("No form of model suits these settings.")
    return _with_reason(found, plan.reason, settings) if plan.reason else found


def _better_form(lumped: Identified, modal: Identified, observer: Observer, settings: Settings) -> Identified:
    """Return the lumped model, unless the modal one is clearly better, or as good where the masses are unknown."""
    lumped_error = _error(lumped, observer, modal.band)
    modal_error = _error(modal, observer, modal.band)
    allowed = CLEARLY_BETTER * modal_error
    # Between two very small errors a ratio says little, unless the fits' own leftovers bear it out.
    if lumped.leftover < CLEARLY_BETTER * modal.leftover + UNNOTICED_ERROR:
        allowed += UNNOTICED_ERROR
    if lumped_error > allowed:
        shares = _rms_percent(lumped_error), _rms_percent(modal_error)
        reason = f"a mass under each sensor leaves {shares[0]} of the motion unexplained, and modes {shares[1]}"
        return _with_reason(modal, reason, settings)
    if modal_error <= CLEARLY_BETTER * lumped_error and _has_unknown_masses(lumped):
        return _with_reason(modal, "the records cannot tell the masses under the sensors", settings)
    return lumped


def _rms_percent(misfit: float) -> str:
    return f"{roughly(100 * np.sqrt(min(misfit, 1))):g} %"


def _has_unknown_masses(lumped: Identified) -> bool:
    """Return whether a mass that was not weighed is smaller than its standard error, as are then its springs."""
    return any(std > mass for mass, std in zip(lumped.model.masses, lumped.model.mass_stds, strict=False))


def _with_reason(modal: Identified, reason: str, settings: Settings) -> Identified:
    note = f"The model is modal, because {reason}."
    if settings.masses:
        note += " The masses given are not used."
    return replace(modal, model=replace(modal.model, warnings=(note, *modal.model.warnings)))


def _error(found: Identified, observer: Observer, band: Band) -> float:
    """Return the share of the displacement's variance that the model leaves unexplained, on the worst of a few hits."""
    observations = representative(in_pieces(observer(band, found.corner)))
    validations = on_all_cores(lambda each: validate(found.model, each, found.points.get(each.hit)), observations)
    return max(each.unexplained() for each in validations)
