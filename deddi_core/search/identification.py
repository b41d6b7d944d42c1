"""The search in each form, and the choice between the forms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.cores import on_all_cores
from deddi_core.errors import DeddiError
from deddi_core.fitting import chain
from deddi_core.fitting.descent import FIRM
from deddi_core.fitting.fit import Fit, Records
from deddi_core.fitting.scores import validate
from deddi_core.fitting.uncertainty import excess
from deddi_core.fitting.validation import EXPLAINED
from deddi_core.models.element import Element
from deddi_core.progress import Progress, portion
from deddi_core.records.survey import Band
from deddi_core.search import modal
from deddi_core.search.elements import find_elements, first_look
from deddi_core.search.final_fit import finished
from deddi_core.search.lumped import lumped_starts
from deddi_core.search.plan import Plan
from deddi_core.search.portions import Observer, in_pieces, representative, searched
from deddi_core.search.results import Identified
from deddi_core.search.trials import Trials, merit
from deddi_core.settings import Settings

# The lumped form stands if its error in displacement is under this many times the modal form's, and this much besides.
AS_WELL, UNNOTICED = 3.0, 2e-4
FAIRLY_WELL = 0.02  # of the variance; a lumped model that leaves less is not given up without a promising rival
MOST_PASSES, UNNOTICED_GAIN = 3, 1e-3  # over the records, to find an AC coupling that was not stated
NEARLY_EXPLAINED = 0.01**2  # of the squared signal


def identify(plans: Sequence[Plan], observer: Observer, settings: Settings, progress: Progress) -> Identified:
    """Raises `DeddiError` if every simulation diverges."""
    found: list[Identified] = []
    failure = DeddiError("No form of model suits these settings.")
    to_beat = np.inf
    for n, plan in enumerate(plans):
        trials = Trials(settings, portion(progress, 1 - 0.4**n, 1 - 0.4 ** (n + 1)))
        try:
            found += filter(None, [_in_form(plan, observer, trials, to_beat)])
        except DeddiError as error:
            failure = error
        if found and n + 1 < len(plans) and plan.enough:
            if found[0].leftover < EXPLAINED or (missed := _error(found[0], observer, plan.band)) < plan.enough:
                break
            firmly = min((excess(fit) for fit in trials.met if fit.level == FIRM), default=np.inf)
            to_beat = firmly if missed < FAIRLY_WELL or firmly < EXPLAINED else np.inf
    if not found:
        raise failure
    reason = plans[-1].reason
    if len(found) == 2:
        lumped, modal_ = (_error(each, observer, found[1].band) for each in found)
        if lumped <= AS_WELL * modal_ + UNNOTICED * (found[0].leftover < AS_WELL * found[1].leftover + UNNOTICED):
            return found[0]
        shares = [f"{float(f'{100 * np.sqrt(min(error, 1)):.2g}'):g} %" for error in (lumped, modal_)]
        reason = "a mass under each sensor leaves {} of the motion unexplained, and modes {}".format(*shares)
    if not reason or found[-1].model.form == "lumped":
        return found[-1]
    note = f"The model is modal, because {reason}." + " The masses given are not used." * bool(settings.masses)
    return replace(found[-1], model=replace(found[-1].model, warnings=(note, *found[-1].model.warnings)))


def _error(found: Identified, observer: Observer, band: Band) -> float:
    seen = representative(in_pieces(observer(band, found.corner)))
    return max(on_all_cores(lambda each: validate(found.model, each, found.points.get(each.hit)).unexplained(), seen))


def _in_form(plan: Plan, observer: Observer, trials: Trials, to_beat: float) -> Identified | None:
    """None if a first look already leaves more over than the other form did, which is `to_beat`."""
    corner = further = 0.0
    for passes_left in reversed(range(MOST_PASSES)):
        corner += further
        trials.met.clear()
        linear, fit = _first_look(plan, searched(in_pieces(observer(plan.band, corner))), trials)
        if excess(fit) > to_beat:
            return None
        # A high-pass can stand in for a law that has not been tried yet, unless it leaves little to explain.
        if excess(fit) > NEARLY_EXPLAINED or not (passes_left and _further_corner(fit, corner)):
            fit = find_elements(linear, fit, trials)
        if not (further := _further_corner(fit, corner)):
            break
    return finished(fit, plan, observer, trials, corner)


def _further_corner(fit: Fit, undone: float) -> float:
    """A high-pass that all the sensors show. The pulse went through it too, so the records must be prepared anew."""
    common = min((sensor.highpass for sensor in fit.model.sensors), default=0.0)
    # Two corners in a row differ from their sum by a gain of their product over the frequency's square.
    gain_error = abs(common * undone) / fit.records.seen[0].band.lowest ** 2
    notable = abs(common) > chain.ROLL_OFF or gain_error > UNNOTICED_GAIN
    return common if notable and not any(each.driven for each in fit.records.seen) else 0.0


def _first_look(plan: Plan, records: Records, trials: Trials) -> tuple[Fit, Fit]:
    settings = trials.settings
    elements = settings.structure(len(records.seen[0].measured))
    given, props = [element for element in elements if not element.definition.linear], []
    if plan.form == "lumped":
        # A purely nonlinear spring is propped up by a linear one, so that the linear model can follow the record.
        bare = {e.between for e in given if e.definition.kind != "damper"}
        bare -= {e.between for e in elements if e.law == "spring"}
        props = [Element(link, "spring") for link in sorted(bare)]
        starts = list(lumped_starts(records, [*elements, *props], settings.masses, settings.force_dof))
        starts = [
            start for start in starts if settings.model == "auto" or not any(f[0] == "mass" for f in start.faults)
        ]
    else:
        starts = [modal.modal_start(records, plan.poles)]
    linear, fit = min((first_look(start, given, props, trials) for start in starts), key=lambda pair: merit(pair[1]))
    if not np.isfinite(fit.cost):
        raise DeddiError(
            "Every simulation of this model diverges. Check the masses and the sensors' order and polarity, "
            "bound the softening springs, or choose other elements."
        )
    return linear, fit
