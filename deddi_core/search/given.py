"""Adding the elements that the user named. A place or parameters that they lack come from the best of the trials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.cores import on_all_cores
from deddi_core.fitting.descent import with_motion
from deddi_core.fitting.fit import Fit
from deddi_core.models.element import UNPLACED, Element, across
from deddi_core.models.simulation import COARSE_PHASE
from deddi_core.search import modal_terms, options
from deddi_core.search.screening import Screening, in_order
from deddi_core.search.subsets import BEAM_WIDTH
from deddi_core.search.trials import Trials


def with_given(fit: Fit, elements: Sequence[Element], trials: Trials) -> Fit:
    """Return the fit with these elements added."""
    ready, undecided = [], []
    for element in elements:
        choices = [trial for placed in _placed(element, fit, trials) for trial in options.trials(placed, fit)]
        if len(choices) > 1 and not element.fixed and element.law != "formula":
            undecided.append(choices)
        else:
            nearest_zero = float(np.clip(0.0, *element.bounds)) if element.bounds else 0.0
            ready.append(replace(choices[0], coefficient=nearest_zero))
    if ready:
        model = replace(fit.model, elements=in_order([*fit.model.elements, *ready]))
        fit = with_motion(trials.fitted(fit.changed(model=model)))
    for choices in undecided:
        screening = Screening(fit, [False] * len(fit.model.elements), choices, (), COARSE_PHASE)
        if not screening.options:
            break
        subsets = screening.subsets(np.log1p)
        grown = [screening.start | {n} for n in range(len(screening.start), len(screening.options))]
        starts = [screening.taken(subset) for subset in sorted(grown, key=subsets.merit)[: 2 * BEAM_WIDTH]]
        fit = with_motion(min(on_all_cores(trials.fitted, starts), key=lambda each: each.cost))
    return fit


def _placed(element: Element, fit: Fit, trials: Trials) -> list[Element]:
    """Return the element at each place that it may start from, with no force yet unless it is fixed."""
    blank = element.bare() if element.fixed else replace(element.bare(), coefficient=0.0)
    if fit.model.form == "lumped" or (element.direction and element.law in options.DISTRIBUTED):
        return [blank]
    if element.between != UNPLACED:
        return [replace(blank, direction=tuple(across(element.between, fit.model.sensor_matrix())))]
    if element.definition.of_one_mode:
        return [replace(blank, direction=each.direction) for each in modal_terms.amplitude_laws(fit, element.law)]
    return [replace(blank, direction=place.direction) for place in options.places(fit, trials.settings)]
