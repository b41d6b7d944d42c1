"""Choosing elements for a problem that is linear in their coefficients, by adding, dropping and swapping them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.methods.fitting.least_squares import RIDGE, column_norms
from deddi_core.methods.search.library import Library, bounded, in_order, must_be_positive, price
from deddi_core.models.element import Element, Key

Subset = Mapping[Key, tuple[int, ...]]  # for each element, its columns in the library
NOVEL = 1e-9  # the least share of a column's squares that the chosen ones must leave unexplained
BEAM = 3  # subsets followed at once
ADDITIONS = 4  # tried on each
MOST_ROUNDS = 40


@dataclass(frozen=True)
class Proposal:
    elements: tuple[Element, ...]
    merit: float  # predicted; lower is better


class Subsets:
    """`gram` has the target and then the library's columns; `merit` maps a squared error to its logarithmic score."""

    def __init__(self, gram: Array, library: Library, merit: Callable[[float], float]) -> None:
        self.library, self.merit_of = library, merit
        self.scale = column_norms(gram)
        self.scale[0] = 1.0
        self.gram = gram / np.outer(self.scale, self.scale)
        self.options = [(key, columns) for key, ways in library.options.items() for columns in ways]
        self.firsts = np.array([columns[0] + 1 for _, columns in self.options])
        self.seconds = np.array([columns[-1] + 1 for _, columns in self.options])
        self.positive = np.array([must_be_positive(key[2]) for key, _ in self.options])
        self.prices = np.array([price(key) for key, _ in self.options])
        self.seen: dict[frozenset[Key], tuple[float, Subset]] = {}

    def explore(self, starts: Iterable[Subset]) -> list[Proposal]:
        """Follow the best few subsets until no change improves them. Returns all that were met, best first."""
        for start in starts:
            self._note(start)
        expanded: list[Subset] = []
        for _ in range(MOST_ROUNDS):
            leaders = [subset for _, subset in sorted(self.seen.values(), key=lambda entry: entry[0])[:BEAM]]
            if not (fresh := [subset for subset in leaders if subset not in expanded]):
                break
            expanded.append(fresh[0])
            for neighbour in self._neighbours(fresh[0]):
                self._note(neighbour)
        ranked = sorted(self.seen.values(), key=lambda entry: entry[0])
        return [Proposal(self._elements(subset), merit) for merit, subset in ranked[: 4 * BEAM] if subset]

    def _neighbours(self, subset: Subset) -> Iterator[Subset]:
        for grown in self._additions(subset, ADDITIONS):
            yield grown
            # Two terms may be worth having where neither is alone, as a cubic and a quintic of opposite signs are.
            yield from self._additions(grown, 1)
        for key in subset:
            rest = {other: columns for other, columns in subset.items() if other != key}
            if key not in self.library.pinned:
                yield rest
            yield from (grown for grown in self._additions(rest, 2) if self.library.pinned.keys() <= grown.keys())

    def _additions(self, subset: Subset, count: int) -> Iterator[Subset]:
        """The subset with each of the elements that would lower the error most."""
        chosen = self._columns(subset)
        explained = np.linalg.solve(self._normal(chosen), self.gram[chosen])

        def left(rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Array:
            return self.gram[rows, columns] - (self.gram[chosen][:, rows] * explained[:, columns]).sum(0)

        a, b, target = self.firsts, self.seconds, np.zeros_like(self.firsts)
        aa, ab, bb, at, bt = left(a, a), left(a, b), left(b, b), left(a, target), left(b, target)
        with np.errstate(all="ignore"):
            determinant = aa * bb - ab**2
            first = np.where(a == b, at / aa, (bb * at - ab * bt) / determinant)
            second = np.where(a == b, 0.0, (aa * bt - ab * at) / determinant)
            usable = (aa > NOVEL) & ((a == b) | (determinant > NOVEL * aa)) & (first * second >= 0)
            gain = np.where(usable & ((first > 0) | ~self.positive), first * at + second * bt, 0.0)
        error = left(target[:1], target[:1])[0]
        met = set(subset)
        for n in np.argsort(np.log((error - gain).clip(1e-300)) + self.prices):
            key, columns = self.options[n]
            if len(met) == len(subset) + count:
                return
            if key not in met and gain[n] > 0:
                met.add(key)
                yield {**subset, key: columns}

    def _note(self, subset: Subset) -> None:
        error, coefficients = self._solve(subset)
        if any(
            must_be_positive(key[2]) and key not in self.library.pinned and sum(c) < 0
            for key, c in coefficients.items()
        ):
            return
        merit = self.merit_of(error) + sum(map(price, subset))
        if merit < self.seen.get(frozenset(subset), (np.inf,))[0] - 1e-6:
            self.seen[frozenset(subset)] = merit, subset

    def _solve(self, subset: Subset) -> tuple[float, dict[Key, list[float]]]:
        chosen = self._columns(subset)
        solution = np.linalg.solve(self._normal(chosen), self.gram[chosen, 0])
        values = iter((solution / self.scale[chosen]).tolist())
        error = max(float(self.gram[0, 0] - solution @ self.gram[chosen, 0]), 0.0)
        return error, {key: [next(values) for _ in columns] for key, columns in subset.items()}

    def _elements(self, subset: Subset) -> tuple[Element, ...]:
        elements = []
        for key, parts in self._solve(subset)[1].items():
            sources = [self.library.columns[column] for column in subset[key]]
            element = replace(sources[0], coefficient=sum(parts))
            if len(sources) > 1:
                weights = np.abs(parts) + np.finfo(float).tiny
                element = replace(element, shape=float(np.average([s.shape or 0.0 for s in sources], weights=weights)))
            elements.append(bounded(element, self.library.pinned))
        return in_order(elements)

    def _normal(self, chosen: list[int]) -> Array:
        return self.gram[chosen][:, chosen] + RIDGE * np.eye(len(chosen))

    @staticmethod
    def _columns(subset: Subset) -> list[int]:
        return [column + 1 for columns in subset.values() for column in columns]


def subset_of(elements: Iterable[Element], library: Library) -> Subset:
    """The library's nearest likeness of these elements, with the pinned ones."""
    shapes = {element.key: element.shape for element in (*library.pinned.values(), *elements)}

    def nearest(key: Key) -> tuple[int, ...]:
        ways, shape = library.options[key], shapes[key]
        pairs = [way for way in ways if len(way) == 2]
        if not pairs or shape is None:
            return ways[len(ways) // 4]
        return next((pair for pair in pairs if (library.columns[pair[1]].shape or 0.0) >= shape), pairs[-1])

    return {key: nearest(key) for key in shapes if key in library.options}
