"""The user's edits to the elements, as changes to the settings.

Under the search they are rules for it: an element is pinned or forbidden. Otherwise they edit the list itself.
"""

from __future__ import annotations

from dataclasses import replace

from deddi_core.errors import DeddiError
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.settings import Settings


def as_given(settings: Settings, element: Element, dofs: int) -> Element | None:
    """The user's own entry for a fitted element: the pinned one, or the one in the list."""
    given = settings.pinned if settings.model == "auto" else settings.structure(dofs)
    return counterpart(given, element)


def counterpart(elements: tuple[Element, ...], element: Element) -> Element | None:
    """The same element in another list. Only their widths tell two gaps on one link apart."""
    alike = (other for other in elements if (other.key, other.acts_on) == (element.key, element.acts_on))
    return min(alike, key=lambda other: abs((other.shape or 0.0) - (element.shape or 0.0)), default=None)


def keep(settings: Settings, element: Element, dofs: int) -> Settings:
    """Pin or add an element, or give it new bounds."""
    old, new = as_given(settings, element, dofs), _bare(element)
    given = settings.pinned if settings.model == "auto" else settings.structure(dofs)
    kept = tuple(new if other == old else other for other in given) if old else (*given, new)
    if settings.model == "auto":
        return replace(allow(settings, element), pinned=kept)
    return replace(settings, model=kept)


def unpin(settings: Settings, element: Element) -> Settings:
    return replace(settings, pinned=tuple(other for other in settings.pinned if other.key != element.key))


def remove(settings: Settings, element: Element, dofs: int) -> Settings:
    """Take an element out; under the search, forbid it."""
    if settings.model == "auto":
        return replace(unpin(settings, element), forbidden=(*allow(settings, element).forbidden, element.key))
    old = as_given(settings, element, dofs)
    if not (rest := tuple(other for other in settings.structure(dofs) if other != old)):
        raise DeddiError("A model needs at least one element. Add another before removing this one.")
    return replace(settings, model=rest)


def allow(settings: Settings, element: Element) -> Settings:
    return replace(settings, forbidden=tuple(key for key in settings.forbidden if key != element.key))


def choose(settings: Settings, candidate: Model) -> Settings:
    """Fit one of the search's candidates from now on, within the bounds of the elements that were pinned."""
    pins = (counterpart(settings.pinned, element) for element in candidate.elements)
    chosen = (
        replace(_bare(e), bounds=pin.bounds if pin else None) for e, pin in zip(candidate.elements, pins, strict=True)
    )
    return replace(settings, model=tuple(chosen))


def _bare(element: Element) -> Element:
    return element.bare()
