"""Whether the data single out each element, or another would do nearly as well."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from deddi_core.arrays import TINY
from deddi_core.fitting import chain
from deddi_core.fitting.error_scale import SIGNIFICANT_SIGMAS
from deddi_core.fitting.fit import Fit
from deddi_core.fitting.uncertainty import LEAST_GAIN
from deddi_core.models.element import Element
from deddi_core.models.evidence import Unknown
from deddi_core.models.notation import roughly
from deddi_core.models.unknowns import is_own
from deddi_core.search import options
from deddi_core.search.ranking import is_explained, log_error
from deddi_core.search.screening import Choice, Screening
from deddi_core.search.subsets import Subset
from deddi_core.search.trials import Trials, phase_for

# Times the largest motion: the tests that are proposed to tell two laws apart.
HARDER_TEST = 1.6  # enough for two powers to part, and not so much as to risk the structure
SOFTER_TEST = 0.3  # enough for friction or a gap to stand out, and still well over the noise
NEEDLESS = "The records are explained nearly as well without it."
FAULT_WORDS = {"mass": "Another mass", "gain": "A gain", "highpass": "A high-pass", "delay": "A delay"}


def with_support(fit: Fit, trials: Trials) -> tuple[Element, ...]:
    """Return the fit's elements, each established or provisional."""
    own = fit.model.elements
    laws = options.PLAIN if is_explained(fit) else options.LOCAL
    if any(element.law in options.DISTRIBUTED for element in own):
        laws += options.DISTRIBUTED
    offered = options.offered(fit, replace(trials.settings, forbidden=()), laws)
    screening = Screening(fit, [not is_own(e) for e in own], offered, chain.possible_faults(fit, True), phase_for(fit))
    doubts = {id(choice): doubt for choice, doubt in _doubts(fit, screening)} if screening.options else {}

    def judged(element: Element) -> Element:
        needed = tuple(other for other in own if doubts.get(id(other)) != NEEDLESS)
        doubt = doubts.get(id(element), "") or _series(element, needed)
        return replace(element, support="provisional" if doubt else "established", doubt=doubt)

    return tuple(map(judged, own))


def unless_vague(element: Element) -> Element:
    """Return the element, as a provisional one if it lies within three standard errors of zero."""
    sizes = {"": (element.coefficient, element.std)}
    if element.law == "formula":
        sizes = {name: (value, element.stds.get(name)) for name, value in element.values.items()}
    if element.doubt or all(abs(value) >= SIGNIFICANT_SIGMAS * (std or 0.0) for value, std in sizes.values()):
        return element
    doubt = "Its size is too uncertain. More hits, over a wider range of force, would narrow it."
    return replace(element, support="provisional", doubt=doubt)


def _doubts(fit: Fit, screening: Screening) -> Iterator[tuple[Choice, str]]:
    """Yield each element that the fit could do without, or could swap for another, with the doubt in words."""
    subsets, start = screening.subsets(lambda cost: log_error(cost, fit)), screening.start
    own = log_error(fit.cost, fit) + sum(screening.options[n].price for n in start)

    def lead(subset: Subset) -> float:
        return subsets.merit(subset) - min(own, subsets.merit(start))

    for n in start:
        element = screening.choices[n]
        if not isinstance(element, Element):
            continue
        others = [k != n and not _same_place(choice, element) for k, choice in enumerate(screening.choices)]
        swaps = list(subsets.additions(start - {n}, 2, others))
        rival = min([start - {n}, *swaps], key=subsets.merit)
        if lead(start - {n}) < LEAST_GAIN:
            yield element, NEEDLESS
        elif lead(rival) < SIGNIFICANT_SIGMAS * LEAST_GAIN and rival - start:
            yield element, _told_apart(element, screening.choices[min(rival - start)], fit)


def _same_place(choice: Choice, element: Element) -> bool:
    """Return whether this is the element's law along another direction, which its fit would reach anyway."""
    fitted_place = element.direction is not None and element.law not in options.DISTRIBUTED
    return isinstance(choice, Element) and choice.law == element.law and fitted_place


def _series(element: Element, elements: tuple[Element, ...]) -> str:
    """Return a doubt if several terms of one kind share the element's place, as they do to mimic another law."""
    alike = [
        other.law.replace("_", " ")
        for other in elements
        if other is not element
        and (other.place, other.definition.kind) == (element.place, element.definition.kind)
        and not (other.definition.linear or element.definition.linear or other.modes or element.modes)
    ]
    if not alike:
        return ""
    return f"With the {' and the '.join(alike)} there, it may be one term of a single law. A stronger test would tell."


def _told_apart(element: Element, rival: Element | Unknown, fit: Fit) -> str:
    """Return the doubt that this rival raises, with the test that would settle it."""
    if not isinstance(rival, Element):
        match rival:
            case (kind, int(sensor), *_):
                return f"{FAULT_WORDS[kind]} at sensor {sensor + 1} would do nearly as well. Check that channel."
        return "A change of the structure between the hits would do nearly as well. Repeat the first hit."
    if rival.place != element.place or rival.modes or element.modes:
        return f"A {rival.label} would do nearly as well. A hit at another point would tell them apart."
    size = max((HARDER_TEST, SOFTER_TEST), key=partial(_difference, element, rival, fit.reach(element.place)))
    peak = max((each.peak or 0.0 for each in fit.records.observations if not each.base), default=0.0)
    level = f"of about {roughly(size * peak):g} N" if peak else f"{size:g} times as strong"
    return f"A {rival.label} would do nearly as well. A test {level} would tell them apart."


def _difference(element: Element, rival: Element, reach: tuple[float, float], size: float) -> float:
    """Return how far two laws differ, beside the linear forces, in a motion `size` times the largest one measured."""
    phase = np.linspace(0, 4 * np.pi, 65)  # two cycles, so that a hysteresis loop closes

    def rms_force(law: Element, size: float) -> float:
        return float(law.law_along(size * reach[0] * np.sin(phase), size * reach[1] * np.cos(phase)).std())

    def ratio(size: float) -> float:
        floor = math.sqrt(TINY)  # for a contact that stays open; the ratio of two such is still a float
        return max(rms_force(element, size), floor) / max(rms_force(rival, size), floor)

    # A fit makes the two agree a little under the largest motion.
    return abs(1 - ratio(0.7) / ratio(size)) * rms_force(element, size) / size
