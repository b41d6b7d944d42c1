"""The search in one form, by fits of the simulated response: from a linear start to a finished model."""

from __future__ import annotations

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.fitting.descent import FIRM_FEEDBACK
from deddi_core.fitting.error_scale import LARGE_MISFIT, USUAL_MISFIT
from deddi_core.fitting.findings import SENSOR_ROLL_OFF
from deddi_core.fitting.fit import Fit, Records
from deddi_core.models.element import Element
from deddi_core.search import modal
from deddi_core.search.elements import find_elements, first_level, first_look
from deddi_core.search.final_fit import finished
from deddi_core.search.lumped import lumped_starts, stiffening_start
from deddi_core.search.plan import Plan
from deddi_core.search.portions import Observer, in_pieces, searched
from deddi_core.search.ranking import best_of, score
from deddi_core.search.results import Identified
from deddi_core.search.trials import Trials

# An AC coupling that was not stated is found in passes over the records: one finds it, and the next correct it.
MOST_COUPLING_PASSES = 3
COUPLING_GAIN_TOLERANCE = 1e-3  # of the lowest mode's amplitude; a tenth of any calibration, so not worth another pass


def simulated_model(plan: Plan, observer: Observer, trials: Trials, to_beat: float = np.inf) -> Identified | None:
    """Return the model; or None if a first look leaves more over than `to_beat`. Raises `DeddiError`."""
    corner = further = 0.0
    for passes_left in reversed(range(MOST_COUPLING_PASSES)):
        corner += further
        trials.fits.clear()
        records = searched(in_pieces(observer(plan.band, corner)))
        linear, fit = _first_look(plan, records, trials, firmly=np.isfinite(to_beat))
        if fit.leftover > to_beat:
            return None
        # A high-pass can stand in for a law that has not been tried yet, unless it leaves little to explain.
        is_only_a_corner = fit.leftover <= USUAL_MISFIT and _further_corner(fit, corner)
        if not (is_only_a_corner and passes_left):
            fit = find_elements(linear, fit, trials)
        if not (further := _further_corner(fit, corner)):
            break
    return finished(fit, plan, observer, trials, corner)


def _further_corner(fit: Fit, undone: float) -> float:
    """Return the corner in Hz of a high-pass that all the sensors show, or 0.

    The pulse went through it too, so the records must be prepared anew.
    """
    common = min((sensor.highpass for sensor in fit.model.sensors), default=0.0)
    # Two corners in a row differ from their sum by a gain of their product over the frequency's square.
    gain_error = abs(common * undone) / fit.records.observations[0].band.lowest ** 2
    notable = abs(common) > SENSOR_ROLL_OFF or gain_error > COUPLING_GAIN_TOLERANCE
    return common if notable and not fit.records.any_driven else 0.0


def _first_look(plan: Plan, records: Records, trials: Trials, firmly: bool) -> tuple[Fit, Fit]:
    """Return the linear fit and the first nonlinear one; under firm feedback if that is asked for, or is needed."""
    settings, level = trials.settings, FIRM_FEEDBACK
    elements = settings.structure(len(records.observations[0].measured))
    given = [element for element in elements if not element.definition.linear]
    temporary = []
    if plan.form == "lumped":
        # A purely nonlinear spring gets a linear one for a while, so that the linear model can follow the record.
        purely_nonlinear = {e.between for e in given if e.definition.kind != "damper"}
        purely_nonlinear -= {e.between for e in elements if e.law == "spring"}
        temporary = [Element(link, "spring") for link in sorted(purely_nonlinear)]
        starts = list(lumped_starts(records, [*elements, *temporary], settings.masses, settings.force_dof))
        if not trials.is_searching:  # only a search may doubt the masses
            starts = [start for start in starts if not any(fault[0] == "mass" for fault in start.faults)]
    else:
        starts = [modal.modal_start(records, plan.modes)]
        level = FIRM_FEEDBACK if firmly else first_level(plan.linear_cost)
    looks = (first_look(start, level, given, temporary, trials) for start in starts)
    linear, fit = min(looks, key=lambda look: score(look[1]))
    if plan.form == "lumped" and trials.is_searching and fit.cost > LARGE_MISFIT:
        start = stiffening_start(records, elements, settings.masses, settings.force_dof)
        named = {element.key for element in given}.union(settings.forbidden)
        if start and start.model.elements[-1].key not in named:
            _, stiffening = first_look(start, level, given, temporary, trials)
            fit = best_of(fit, [stiffening])
    if not np.isfinite(fit.cost):
        raise DeddiError(
            "Every simulation of this model diverges. Check the masses and the sensors' order and polarity, "
            "bound the softening springs, or choose other elements."
        )
    return linear, fit
