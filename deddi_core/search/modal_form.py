"""The modal model: linear modes by linear algebra, and a search by simulation only where they leave something over."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.fitting.error_scale import CLEARLY_BETTER, LARGE_MISFIT, NEGLIGIBLE_MISFIT, SMALL_MISFIT, USUAL_MISFIT
from deddi_core.fitting.fit import Records
from deddi_core.fitting.linear.modes import LinearModes, linear_modes
from deddi_core.fitting.linear.phases import undone, with_real_shapes
from deddi_core.models.unknowns import is_own
from deddi_core.progress import Progress, portion
from deddi_core.records.band import STRONG_MODE_SHARE
from deddi_core.search.final_fit import STOPPED
from deddi_core.search.joining import joined
from deddi_core.search.linear_model import finished_linear
from deddi_core.search.missing_mode import split_modes, with_missing_mode
from deddi_core.search.plan import Plan, given_frequencies
from deddi_core.search.portions import Observer
from deddi_core.search.results import Identified, richness
from deddi_core.search.simulated_fit import simulated_model
from deddi_core.search.simulated_part import MOST_SIMULATED, simulated_part, whole_records
from deddi_core.search.trials import Trials
from deddi_core.settings import Settings, named_elements


def modal_model(
    plan: Plan, observer: Observer, settings: Settings, progress: Progress, to_beat: float = np.inf
) -> Identified | None:
    """Return the model; or None if it is clear early on that it leaves more over than `to_beat`."""
    found = _with_these_modes(plan, observer, settings, portion(progress, 0, 0.7), to_beat)
    if not found or not _may_lack_a_mode(found, plan, settings):
        return found
    fuller_plan = with_missing_mode(plan, found.model, whole_records(observer, plan.band, found.corner))
    if not fuller_plan:
        return found
    fuller = _with_these_modes(fuller_plan, observer, settings, portion(progress, 0.7, 1), found.leftover)
    if not fuller or fuller.leftover >= found.leftover / CLEARLY_BETTER:
        return found
    # A split mode mimics a nonlinear one only roughly, so it cannot be what brings the error down to the noise.
    mimics = fuller.leftover > USUAL_MISFIT and split_modes(fuller.model, settings) > split_modes(found.model, settings)
    return found if mimics else fuller


def _may_lack_a_mode(found: Identified, plan: Plan, settings: Settings) -> bool:
    """Return whether a few nonlinear modes, which the user did not choose, leave too much over for a good model."""
    chosen = settings.modes or given_frequencies(settings) or settings.dropped_modes
    searched = found.search and any(mode.nonlinear for mode in plan.modes) and STOPPED not in found.model.warnings
    return bool(searched and not chosen and len(plan.modes) < MOST_SIMULATED and found.leftover > LARGE_MISFIT)


def _with_these_modes(
    plan: Plan, observer: Observer, settings: Settings, progress: Progress, to_beat: float
) -> Identified | None:
    """Return the model of the plan's modes: the linear one, unless a search is needed and finds more."""
    records = whole_records(observer, plan.band)
    linear = linear_modes(records, np.array([mode.pole for mode in plan.modes]), portion(progress, 0, 0.05))
    # A delay or a high-pass must be allowed for first, or the search would answer it with nonlinear terms.
    linear, sensors = with_real_shapes(linear, records)
    records = undone(records, sensors)
    if not _needs_a_search(linear, records, plan, settings):
        return finished_linear(linear, sensors, records, plan, settings.force_dof)
    try:
        found = _searched(linear, records, plan, observer, settings, portion(progress, 0.05, 1), to_beat)
    except DeddiError as error:
        if _names_elements(settings):
            raise
        linear_one = finished_linear(linear, sensors, records, plan, settings.force_dof)
        return replace(linear_one, shortfall=f"The model is linear because the search failed. {error}")
    adds_nothing = found and not (richness(found.model) or found.model.findings or _names_elements(settings))
    if found and adds_nothing and records.leftover(linear.cost) <= found.leftover:
        return finished_linear(linear, sensors, records, plan, settings.force_dof)
    return found


def _searched(
    linear: LinearModes,
    records: Records,
    plan: Plan,
    observer: Observer,
    settings: Settings,
    progress: Progress,
    to_beat: float,
) -> Identified | None:
    """Return the search's model of the modes that are worth simulating, joined with the others."""
    part = simulated_part(linear, records, plan, settings)
    part_plan = part.plan(plan, records.observations[0].order, settings)
    found = simulated_model(part_plan, part.observer(observer), Trials(part.settings(settings), progress), to_beat)
    if not found or (part.is_all and not linear.residuals):
        return found
    whole = joined(found, part, plan, whole_records(observer, plan.band, found.corner), settings.force_dof)
    return found if part.is_all and whole.leftover > found.leftover else whole  # residuals alone must not cost


def _needs_a_search(linear: LinearModes, records: Records, plan: Plan, settings: Settings) -> bool:
    """Return whether a nonlinear term is asked for, was measured, or may hide in what the linear modes leave over."""
    if _names_elements(settings):
        return True
    left = records.leftover(linear.cost)
    if settings.model == "linear" or left < NEGLIGIBLE_MISFIT:
        return False
    tested = [mode for mode in plan.modes if mode.backbone or mode.nonlinear]
    least = STRONG_MODE_SHARE * max(mode.share for mode in plan.modes)
    if not tested or any(mode.nonlinear and mode.share >= least for mode in tested):
        return True
    # In a large test whose modes are all linear, what is left over is more of them, too weak or too close to be found.
    return left > SMALL_MISFIT and len(plan.modes) <= MOST_SIMULATED and len(linear.shapes) <= MOST_SIMULATED


def _names_elements(settings: Settings) -> bool:
    """Return whether the settings name elements besides each mode's own spring and damper."""
    return any(not is_own(element) or element.bounds for element in named_elements(settings))
