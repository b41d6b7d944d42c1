"""The elements that the search may use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from deddi_core.methods.fitting.regression import trial_shapes
from deddi_core.models.element import Element, Key
from deddi_core.models.laws import LAWS
from deddi_core.models.presets import neighbour_links
from deddi_core.records.motion import Motion
from deddi_core.records.onset import with_mended_onset
from deddi_core.settings import Settings

# An element must lower the logarithm of the cost by this much to earn its place: by 14 %, or 18 % with a shape.
PRICE, SHAPE_PRICE = 0.15, 0.05
LINEAR_PRICE = 0.1  # so that of two that fit alike, the linear one wins


@dataclass(frozen=True)
class Library:
    columns: tuple[Element, ...]  # every law on every link, and those with a shape at several trial shapes
    # For each element, the ways to build it from one column, or from two whose shapes bracket its own.
    options: dict[Key, list[tuple[int, ...]]]
    pinned: dict[Key, Element]


def library(motions: Sequence[Motion], settings: Settings) -> Library:
    motions = [with_mended_onset(motion) for motion in motions]
    pinned = {element.key: element for element in settings.pinned}
    links = dict.fromkeys([*neighbour_links(len(settings.masses)), *settings.links])
    offered = {
        (*link, law): Element(link, law) for law in LAWS for link in links if (*link, law) not in settings.forbidden
    }
    columns: list[Element] = []
    options: dict[Key, list[tuple[int, ...]]] = {}
    for key, element in (offered | pinned).items():
        first, blank = len(columns), replace(element, coefficient=0.0, bounds=None)
        if element.definition.shape and not (element.fixed and element.shape is not None):
            columns += [replace(blank, shape=float(shape)) for shape in trial_shapes(element, motions)]
            singles = range(first, len(columns))
            options[key] = [(column,) for column in singles] + list(pairwise(singles))
        else:
            columns.append(blank)
            options[key] = [(first,)]
    return Library(tuple(columns), options, pinned)


def price(key: Key) -> float:
    law = LAWS[key[2]]
    return LINEAR_PRICE if law.linear else PRICE + SHAPE_PRICE * bool(law.shape)


def must_be_positive(law: str) -> bool:
    """A nonlinear damper may only take energy out. A gap spring may soften, and the polynomial ones too."""
    return not LAWS[law].conservative and not LAWS[law].linear


def bounded(element: Element, pinned: dict[Key, Element]) -> Element:
    """Give an element the user's bounds, or else the search's own."""
    given = pinned.get(element.key)
    bounds = (given and given.bounds) or ((0.0, np.inf) if must_be_positive(element.law) else None)
    coefficient = float(np.clip(element.coefficient, *bounds)) if bounds else element.coefficient
    return replace(element, coefficient=coefficient, bounds=bounds)


def in_order(elements: Sequence[Element]) -> tuple[Element, ...]:
    return tuple(sorted(elements, key=lambda element: (list(LAWS).index(element.law), element.between)))
