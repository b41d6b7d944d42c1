"""From what the search chose to a finished model: fitted to all the records, with its uncertainty and findings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY
from deddi_core.errors import DeddiError
from deddi_core.fitting import chain, held_out, least_squares
from deddi_core.fitting.descent import LIGHT_FEEDBACK, Normal, descend, with_feedback, with_motion
from deddi_core.fitting.error_scale import CHANCE_SIGMAS, LARGE_MISFIT, OUT_OF_STEP_MISFIT, USUAL_MISFIT
from deddi_core.fitting.findings import findings
from deddi_core.fitting.fit import Fit, Problem, Records
from deddi_core.fitting.least_squares import MOST_ITERATIONS
from deddi_core.fitting.runs import runs_from, with_drive
from deddi_core.fitting.uncertainty import LEAST_GAIN, with_uncertainty
from deddi_core.models.element import Element
from deddi_core.models.evidence import Change, ValidRange
from deddi_core.models.model import Model
from deddi_core.models.modes import with_modes
from deddi_core.models.simulation import SCORING_PHASE
from deddi_core.records.band import Band
from deddi_core.records.observation import Observation
from deddi_core.search import directions, modal
from deddi_core.search.candidates import shortlist
from deddi_core.search.easing import refitted
from deddi_core.search.plan import Plan
from deddi_core.search.portions import Observer, in_pieces
from deddi_core.search.pruning import pruned
from deddi_core.search.ranking import is_explained
from deddi_core.search.results import Identified
from deddi_core.search.support import unless_vague, with_support
from deddi_core.search.trials import Trials
from deddi_core.settings import Settings

FINAL_TOLERANCE = 1e-4  # of the cost; a step this small moves no coefficient by a third of its std
SAMPLES_PER_CONTACT = 12  # in the period at which it rings; a contact lasts half of that, and fewer would blur it
ODD_GAIN_SHARE = 0.1  # of the overall force gain; a hit that differs by more loses 1 % of its R², and so is explained
STOPPED = "The search was stopped early. This is the best model that it had found, and a full search may do better."


def finished(fit: Fit, plan: Plan, observer: Observer, trials: Trials, corner: float) -> Identified:
    """Return the chosen model, fitted to all the records, with its uncertainty and its held-out scores.

    `corner` is the AC coupling that the search found, beyond the one stated.
    """
    settings = trials.settings
    trials.trying = "the chosen model on all the records"
    band = _for_contacts(plan.band, fit, settings)
    observations = in_pieces(observer(band, corner))
    elements = _in_given_order(with_support(fit, trials), fit.model, settings)
    search = shortlist(fit, trials) if settings.model == "auto" else None
    fit = _on_all(replace(fit, model=replace(fit.model, elements=elements)), observations, trials)
    model, points = _described(fit, corner)
    while plainer := pruned(fit, model, settings):
        fit = _finely(refitted(plainer, fit, trials), trials)
        model, points = _described(fit, corner)
    model = with_modes(model)
    if trials.stopped:
        model = replace(model, warnings=(STOPPED, *model.warnings))
    model = replace(model, elements=tuple(map(unless_vague, model.elements)))
    scores = tuple(held_out.held_out_scores(fit, SCORING_PHASE))
    if search:
        search = search.with_chosen(model, float(np.sqrt(fit.cost)), min(each.r_squared for each in scores))
    return Identified(model, band, corner, search, scores, held_out.description(fit.records), fit.leftover, "", points)


def _described(fit: Fit, corner: float) -> tuple[Model, dict[int, int]]:
    """Return the fit's model with its drive, range, findings and standard errors; and where each hit fell."""
    model, points = with_drive(fit.model_for(max(fit.records.hits)), fit.runs, fit.records.observations)
    scaled = model.scaled and (fit.weighed or fit.force_is_scale)
    model = replace(model, scaled=scaled, valid_range=_valid_range(fit), findings=findings(fit, model, corner))
    return with_uncertainty(replace(model, warnings=_odd_impacts(fit, model)), fit, SCORING_PHASE), points


def _in_given_order(elements: Sequence[Element], model: Model, settings: Settings) -> tuple[Element, ...]:
    """Return the elements in the order in which the user listed them, if that is what was fitted."""
    named = settings.model != "auto" and model.form == "lumped"
    places = {element.key: n for n, element in enumerate(settings.structure(model.dofs))} if named else {}
    return tuple(sorted(elements, key=lambda element: places.get(element.key, 0)))


def _for_contacts(band: Band, fit: Fit, settings: Settings) -> Band:
    """Return the band, widened for any stiff contact.

    A contact that is over within a sample or two would be blurred, so the band widens to hold its ringing.
    """
    hertz = 0.0
    contacts = [spring for spring in fit.model.of_kind(True) if spring.definition.kink]
    for element in contacts:
        # The contact is stiffest in the last 1 % of its travel, on one side or the other.
        ends = fit.reach(element.place)[0] * np.array([-1, -0.99, 0.99, 1])
        slopes = np.diff(element.law_along(ends, np.zeros(len(ends)))) / np.diff(ends)
        stiffness = np.abs(slopes).max() * abs(element.coefficient)
        mobility = np.sum(element.incidence(fit.model.coordinates) ** 2 / fit.model.masses)
        hertz = max(hertz, float(np.sqrt(stiffness * mobility) / (2 * np.pi)))
    high = band.high if settings.band else max(band.high, 2 * hertz)
    return replace(band, high=high, rate=max(band.rate, SAMPLES_PER_CONTACT * hertz))


def _on_all(fit: Fit, observations: Sequence[Observation], trials: Trials) -> Fit:
    """Return the fine fit to the whole of every record, each weighted by its noise."""
    problem = chain.with_force_as_scale(chain.with_blame_placed(fit))
    if problem.model.form == "modal":
        problem = directions.with_physical_scale(modal.with_modes_rising(problem), trials.settings.force_dof)
    lengths = [(each.hit, each.samples) for each in observations]
    all_searched = lengths == [(each.hit, each.samples) for each in fit.records.observations]
    misfit = min(fit.leftover, LARGE_MISFIT) if problem is fit else USUAL_MISFIT
    records = Records(tuple(observations), misfit)
    runs = runs_from(problem, observations, trials.settings.force_dof)
    problem = with_feedback(problem.changed(records=records, runs=runs), fit.level)
    if all_searched:
        return _finely(problem, trials)
    if is_explained(fit) and not fit.changes():
        fine = descend(problem, SCORING_PHASE, FINAL_TOLERANCE, MOST_ITERATIONS, trials.report)
        if is_explained(fine):
            return with_motion(fine)
    # What was not searched must first be brought into step.
    if fit.changes():
        problem = _with_changes_dated(trials.fitted(problem, max(fit.level, LIGHT_FEEDBACK)), trials)
    return _finely(refitted(problem, fit, trials), trials)


def _finely(problem: Problem, trials: Trials) -> Fit:
    """Return the problem's fit, converged for publishing. Raises `DeddiError` if a simulation diverges."""
    # Where the model leaves more than noise, its standard errors are wide, and the last digits are not worth the time.
    tolerance = FINAL_TOLERANCE
    if isinstance(problem, Fit) and 0 < problem.cost < np.inf:
        one_std = LEAST_GAIN / CHANCE_SIGMAS**2 * problem.leftover  # what a step of one standard error does to the cost
        tolerance = max(FINAL_TOLERANCE, one_std / 10 / problem.cost)
    fine = descend(problem, SCORING_PHASE, tolerance, MOST_ITERATIONS, trials.report)
    if not np.isfinite(fine.cost):
        raise DeddiError(
            "The simulation diverges on some of the hits. Leave out the hardest, or bound the softening springs."
        )
    return with_motion(fine)


def _with_changes_dated(fit: Fit, trials: Trials) -> Fit:
    """Return the fit with each change of the structure placed before the right hit.

    The search saw only some of the hits, so a change may have come before another.
    """
    for change in fit.changes():
        best = _best_date(fit, change)
        faults = {best if fault == change else fault: size for fault, size in fit.faults.items()}
        fit = trials.fitted(fit.changed(faults=faults))
    return fit


def _best_date(fit: Fit, change: Change) -> Change:
    """Return the same change before the hit at which it would explain most."""
    dates: list[Change] = [("change", change[1], hit) for hit in fit.records.hits[1:]]
    normal = Normal(fit, changes=list(dict.fromkeys([*fit.changes(), *dates])))
    column = {unknown: n for n, unknown in enumerate(normal.unknowns, 1)}
    # What the change explains where it is now goes back into the target.
    shift = np.eye(len(normal.gram))
    shift[column[change], 0] = fit.faults[change]
    others = [n for unknown, n in column.items() if unknown not in dates]
    gram = least_squares.eliminate(shift.T @ normal.gram @ shift, others)

    def explained(date: Change) -> float:
        n = column[date]
        return float(gram[0, n] ** 2 / max(gram[n, n], TINY))

    return max(dates, key=explained)


def _valid_range(fit: Fit) -> ValidRange:
    displacements, speeds = {}, {}
    for place in dict.fromkeys(element.place for element in fit.model.elements):
        displacements[place], speeds[place] = fit.reach(place)
    return ValidRange(displacements, speeds, fit.records.peak_range, fit.records.observations[0].limits)


def _odd_impacts(fit: Fit, model: Model) -> tuple[str, ...]:
    """Return a note on each hit that fell on another DOF than the rest, or with another force gain."""
    notes = []
    for observation, run in zip(fit.records.observations, fit.runs, strict=True):
        if not (run.point and len(run.drive)):
            continue
        if run.point != model.force_dof:
            notes.append(
                f"Hit {observation.hit} fell on DOF {run.point}, not {model.force_dof}, and is fitted and scored there."
            )
        # In a poor fit, the gains differ because they stand in for what the model lacks.
        is_odd = abs(run.drive[0] - model.force_gain) > ODD_GAIN_SHARE * abs(model.force_gain)
        if is_odd and fit.cost < OUT_OF_STEP_MISFIT:
            notes.append(
                f"Hit {observation.hit} has a force gain of {run.drive[0]:.3g}, against {model.force_gain:.3g} "
                "overall: it came at a slant or from the other side. That lowers its R², but does not bias the "
                "coefficients."
            )
    return tuple(dict.fromkeys(notes))
