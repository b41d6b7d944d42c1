"""The user's edits to the elements, as changes to the settings.

Under the search they are rules for it: an element is pinned or forbidden. Otherwise they edit the list itself.
`dofs` is the number of sensors.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

from deddi_core.errors import DeddiError
from deddi_core.models.element import UNPLACED, Element
from deddi_core.models.model import Model
from deddi_core.models.unknowns import is_own
from deddi_core.settings import Settings


def as_given(settings: Settings, element: Element, dofs: int) -> Element | None:
    """Return the user's own entry for a fitted element: the pinned one, or the one in the list."""
    given = _given(settings, dofs)
    if exact := counterpart(given, element):
        return exact
    # The fit may have tied to a sensor what was given with no place.
    free = (other for other in given if other.key == (*UNPLACED, element.law) and other.has_free_direction)
    return next(free, None) if element.direction else None


def counterpart(elements: tuple[Element, ...], element: Element) -> Element | None:
    """Return the same term in another list. Only their widths tell two of one law and one place apart."""
    name = _name(element)
    alike = (other for other in elements if other.law == element.law and _name(other) == name)
    return min(alike, key=lambda other: _distance(other, element), default=None)


def keep(settings: Settings, element: Element, dofs: int) -> Settings:
    """Return the settings with an element pinned or added, or with its new bounds or values."""
    old = as_given(settings, element, dofs)
    new = element.bare()
    given = _given(settings, dofs)
    kept = tuple(new if other == old else other for other in given) if old else (*given, new)
    if settings.model == "auto":
        return replace(allow(settings, element, dofs), pinned=kept)
    return replace(settings, model=kept, form="modal" if element.direction else settings.form)


def unpin(settings: Settings, element: Element, dofs: int) -> Settings:
    old = as_given(settings, element, dofs)
    return replace(settings, pinned=tuple(other for other in settings.pinned if not old or _name(other) != _name(old)))


def remove(settings: Settings, element: Element, dofs: int) -> Settings:
    """Return the settings without an element. The search is forbidden it, and among modes its law anywhere."""
    if settings.model == "auto":
        places = [UNPLACED, *combinations(range(dofs + 1), 2)] if element.direction else [element.between]
        forbidden = dict.fromkeys([*settings.forbidden, *((i, j, element.law) for i, j in places)])
        return replace(unpin(settings, element, dofs), forbidden=tuple(forbidden))
    old = as_given(settings, element, dofs)
    if not (rest := tuple(other for other in settings.structure(dofs) if other != old)):
        raise DeddiError("A model needs at least one element. Add another before removing this one.")
    return replace(settings, model=rest)


def without(settings: Settings, element: Element, model: Model) -> Settings:
    """Return the settings that fit a model's other elements from now on, with no search."""
    return choose(settings, replace(model, elements=tuple(other for other in model.elements if other != element)))


def allow(settings: Settings, element: Element, dofs: int) -> Settings:
    anywhere = (*UNPLACED, element.law) in settings.forbidden
    kept = (key for key in settings.forbidden if key != element.key and not (anywhere and key[2] == element.law))
    return replace(settings, forbidden=tuple(kept))


def forbidden(settings: Settings) -> list[Element]:
    """Return one element for each ban. A law that is forbidden anywhere has no place."""
    keys = settings.forbidden if settings.model == "auto" else ()
    return [Element((i, j), law) for i, j, law in keys if not j or (*UNPLACED, law) not in keys]


def choose(settings: Settings, candidate: Model) -> Settings:
    """Return the settings that fit a candidate from now on, within the bounds of the pinned elements."""
    resonances, chosen = candidate.coordinates - candidate.residual_modes, []
    for element in candidate.elements:
        if is_own(element) and (element.mode or 0) > resonances:
            continue  # a residual is no mode to look for, and is found anew
        pin = counterpart(settings.pinned, element)
        chosen.append(replace(element.bare(), bounds=pin.bounds if pin else None))
    return replace(settings, model=tuple(chosen))


def _given(settings: Settings, dofs: int) -> tuple[Element, ...]:
    return settings.pinned if settings.model == "auto" else settings.structure(dofs)


def _name(element: Element) -> tuple[object, ...]:
    """Return what makes two elements one term of the equations."""
    own_mode = element.mode if element.definition.linear or element.definition.of_one_mode else None
    return element.key, element.acts_on, element.modes, own_mode


def _distance(one: Element, other: Element) -> tuple[bool, float]:
    return one.label != other.label, abs(one.values.get("gap", 0.0) - other.values.get("gap", 0.0))
