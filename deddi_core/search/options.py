"""What the search may add to a model."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from deddi_core.fitting.descent import LIGHT_FEEDBACK
from deddi_core.fitting.fit import Fit
from deddi_core.models.element import UNPLACED, Element, across
from deddi_core.models.evidence import Unknown
from deddi_core.models.laws import COUPLINGS, LAWS
from deddi_core.models.presets import neighbour_links
from deddi_core.models.unknowns import is_own
from deddi_core.search import modal_terms
from deddi_core.settings import Settings

PLAIN = tuple(name for name, law in LAWS.items() if not law.parameters)
WITH_PARAMETERS = tuple(name for name, law in LAWS.items() if law.parameters and not law.of_one_mode)
LOCAL = (*PLAIN, *WITH_PARAMETERS)
OF_AMPLITUDE = tuple(name for name, law in LAWS.items() if law.of_one_mode)
DISTRIBUTED = (*COUPLINGS, *OF_AMPLITUDE)
# The plain law that a law with a fitted exponent is, at each whole exponent. An amplitude law has the same curves.
WHOLE_POWERS = {
    "power_spring": {3: "cubic_spring", 5: "quintic_spring"},
    "power_damper": {1: "damper", 2: "quadratic_damper", 3: "cubic_damper"},
    "amplitude_spring": {2: "cubic_spring", 4: "quintic_spring"},
    "amplitude_damper": {1: "quadratic_damper", 2: "cubic_damper"},
}
# Every option is one more sensitivity in each screening, so only the likely ones are offered.
DIRECTION_START_MODES = 4  # the modes that move most, along each of which a local law is tried
MOST_DAMPER_SPAN = 3  # in the order of the modes; damping that is not proportional matters only between near ones
SAME_DIRECTION_COSINE = 0.999  # two starts within 2.6° of each other would be fitted to the same direction


def name_of(choice: Element | Unknown) -> Hashable:
    """Return what identifies an element or a fault. A model holds no two of one name."""
    return (choice.law, choice.place, choice.acts_on, choice.modes) if isinstance(choice, Element) else choice


def is_pinned(element: Element, settings: Settings) -> bool:
    """Return whether the element must stay: it is a mode's own, the user pinned it, or nothing is searched."""
    if is_own(element) or settings.model != "auto":
        return True
    return any(_matches(element, pinned) for pinned in settings.pinned)


def offered(fit: Fit, settings: Settings, laws: Collection[str]) -> list[Element]:
    """Return these laws at every place, at each of their trial parameters, with a coefficient of zero."""
    own = {name_of(element) for element in fit.model.elements}
    blanks = [
        replace(place, law=law)
        for place in places(fit, settings)
        for law in laws
        if law in LOCAL and not (place.direction and LAWS[law].linear)
    ]
    for law in laws:
        if law in COUPLINGS:
            blanks += modal_terms.couplings(fit, law)
        elif law in DISTRIBUTED:
            blanks += modal_terms.amplitude_laws(fit, law)
    blanks = [blank for blank in blanks if blank.key not in settings.forbidden]
    # Under firm feedback these would only make the modes follow the feedback more readily.
    if fit.model.form == "modal" and "damper" in laws and fit.level <= LIGHT_FEEDBACK:
        blanks += _dampers_between_modes(fit)
    return [trial for blank in blanks if name_of(blank) not in own for trial in trials(blank, fit)]


def trials(element: Element, fit: Fit) -> list[Element]:
    """Return the element at each trial of those parameters that it lacks."""
    trial_values = element.definition.trials(*fit.reach(element.place))
    found = [element.with_values(values | element.values) for values in trial_values]
    return list(dict.fromkeys(found)) or [element]


def relatives(element: Element, fit: Fit) -> Iterator[Element]:
    """Yield the same law with its other set exponents; or the plain law that its fitted exponent rounds to."""
    exponent = next((p for p in element.definition.parameters if p.name == "exponent"), None)
    if exponent is None or element.law == "formula":
        return
    if element.definition.of_one_mode and fit.model.coordinates > 1:  # a plain law would spread to the other modes
        return
    now = element.values["exponent"]
    if not exponent.limits:
        others = [element.with_values({"exponent": trial}) for trial in exponent.trials if trial != now]
    elif plain := WHOLE_POWERS.get(element.law, {}).get(round(now)):
        others = [replace(element.bare(), law=plain, parameters={})]
    else:
        others = []
    yield from (other.matching(element, fit.reach(element.place)) for other in others)


def may_replace(element: Element, other: Element, fit: Fit, settings: Settings) -> bool:
    """Return whether the settings and the rest of the model allow a relative in this element's place."""
    if other.law == element.law:
        return True
    is_new = name_of(other) not in map(name_of, fit.model.elements)
    return is_new and not is_pinned(element, settings) and other.key not in settings.forbidden


def places(fit: Fit, settings: Settings) -> Iterator[Element]:
    """Yield a blank element on each link; or along each direction, which is only a start for the fit."""
    model = fit.model
    links = dict.fromkeys([*neighbour_links(model.dofs), *settings.links])
    if model.form == "lumped":
        yield from (Element(link, "spring") for link in links)
        return
    shapes = model.sensor_matrix()
    sizes = np.linalg.norm(shapes, axis=0)
    occupied = {e.direction: e.between for e in model.elements if not e.definition.linear and e.law not in DISTRIBUTED}
    starts = [np.diag(sizes)[r] for r in np.argsort(-modal_terms.mode_sizes(fit))[:DIRECTION_START_MODES]]
    if model.coordinates > 1:
        starts += [across(link, shapes) for link in links]
    known = [np.divide(direction, np.linalg.norm(direction)) for direction in occupied if direction]
    yield from (Element(between, "spring", direction=direction) for direction, between in occupied.items())
    for start in starts:
        unit = start / (np.linalg.norm(start) or 1.0)
        if start.any() and all(abs(unit @ other) < SAME_DIRECTION_COSINE for other in known):
            known.append(unit)
            yield Element(UNPLACED, "spring", direction=tuple(start))


def _dampers_between_modes(fit: Fit) -> list[Element]:
    """Return blank dampers between neighbouring modes, which stand for damping that is not proportional."""
    if fit.model.dofs == 1 and not any(len(run.drive) for run in fit.runs):  # then nothing shows it
        return []
    unit = np.eye(fit.model.coordinates)
    taken = [tuple(np.flatnonzero(e.direction or ())) for e in fit.model.elements if e.law == "damper"]
    pairs = [pair for pair in combinations(range(len(unit)), 2) if pair[1] - pair[0] <= MOST_DAMPER_SPAN]
    return [Element(UNPLACED, "damper", direction=tuple(unit[i] + unit[j])) for i, j in pairs if (i, j) not in taken]


def _matches(element: Element, given: Element) -> bool:
    return (element.law, element.modes) == (given.law, given.modes) and given.between in (element.between, UNPLACED)
