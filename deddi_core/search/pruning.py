"""Taking out of a finished fit what its standard errors cannot tell from zero, or from a plainer law."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.fitting.error_scale import CHANCE_SIGMAS
from deddi_core.fitting.fit import Fit, Problem
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.search import options
from deddi_core.search.screening import in_order
from deddi_core.settings import Settings


def pruned(fit: Fit, described: Model, settings: Settings) -> Problem | None:
    """Return the problem with one term dropped or made plain; or None if every term that the search chose stands.

    `described` is the fit's model with its standard errors. Terms go one at a time, since two that stand in for each
    other are both vague until one has gone.
    """
    elements = list(fit.model.elements)
    chosen = {
        n: element
        for n, element in enumerate(described.elements)
        if not (element.definition.linear or options.is_pinned(element, settings))
    }
    vaguest = min(chosen, key=lambda n: _sigmas_from_zero(chosen[n]), default=None)
    if vaguest is not None and _sigmas_from_zero(chosen[vaguest]) < CHANCE_SIGMAS:
        del elements[vaguest]
        return fit.changed(model=replace(fit.model, elements=tuple(elements)))
    for n, element in chosen.items():
        if not _has_whole_exponent(element):
            continue
        for plain in options.relatives(elements[n], fit):
            if options.may_replace(elements[n], plain, fit, settings):
                elements[n] = replace(plain, support=elements[n].support, doubt=elements[n].doubt)
                return fit.changed(model=replace(fit.model, elements=in_order(elements)))
    return None


def _sigmas_from_zero(element: Element) -> float:
    """Return how many standard errors the coefficient lies from zero."""
    return abs(element.coefficient) / element.std if element.std else 0.0


def _has_whole_exponent(element: Element) -> bool:
    """Return whether the element is a power law that is exactly a plain law, within the error of its exponent."""
    if element.definition.of_one_mode or "exponent" not in element.stds:
        return False
    exponent = element.values["exponent"]
    return abs(exponent - round(exponent)) <= CHANCE_SIGMAS * element.stds["exponent"]
