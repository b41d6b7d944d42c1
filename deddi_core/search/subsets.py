"""Choosing among options in a problem that is linear in them, by adding, dropping and swapping."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.fitting.least_squares import LEAST_RIDGE, column_norms
from deddi_core.models.floors import ROUNDING

Subset = frozenset[int]  # of options
BEAM_WIDTH = 2  # of the best subsets, that are followed and then fitted; the linearisation may misjudge the very best
TRIED_ADDITIONS = 3  # to each subset that is followed; the best alone would miss terms that only pay in pairs
MOST_ROUNDS = 12  # of adding and dropping; a search ends once nothing improves, so this only bounds the time


@dataclass(frozen=True)
class Option:
    name: Hashable  # a subset holds one option of a name
    columns: tuple[int, ...]  # the first is its coefficient's
    price: float
    positive: bool = False


class Subsets:
    """`gram` has the target and then the options' columns; `merit` maps a squared error to its logarithmic score."""

    def __init__(self, gram: Array, options: Sequence[Option], merit: Callable[[float], float]) -> None:
        self.options, self.merit_of = options, merit
        scale = np.append(1.0, column_norms(gram)[1:])
        self.gram = gram / np.outer(scale, scale)
        self.firsts = np.array([option.columns[0] for option in options], int)
        self.positive = np.array([option.positive for option in options], bool)
        self.prices = np.array([option.price for option in options])
        self.merits: dict[Subset, float] = {}

    def merit(self, subset: Subset) -> float:
        """Return the score that the subset promises; infinite where a coefficient would have the wrong sign."""
        if subset not in self.merits:
            chosen = self._columns(subset)
            solution = self._solve(chosen, self.gram[chosen, 0])
            signs = dict(zip(chosen, solution, strict=True))
            wrong = any(self.positive[n] and signs[self.firsts[n]] < 0 for n in subset)
            error = max(float(self.gram[0, 0] - solution @ self.gram[chosen, 0]), 0.0)
            self.merits[subset] = np.inf if wrong else self.merit_of(error) + sum(self.prices[n] for n in subset)
        return self.merits[subset]

    def error_merit(self, subset: Subset) -> float:
        """Return the merit without the options' prices."""
        return self.merit(subset) - sum(self.prices[n] for n in subset)

    def explore(self, start: Subset, allowed: Sequence[bool] | None = None) -> list[Subset]:
        """Return the subsets that are found by following the best few until no change improves them, best first."""
        seen, expanded = {start}, set[Subset]()
        for _ in range(MOST_ROUNDS):
            leaders = [start] if not expanded else self._ranked(seen)[:BEAM_WIDTH]
            if not (fresh := [subset for subset in leaders if subset not in expanded]):
                break
            expanded.add(fresh[0])
            seen.update(self._neighbours(fresh[0], allowed))
        return self._ranked(seen)

    def additions(self, subset: Subset, count: int, allowed: Sequence[bool] | None = None) -> Iterator[Subset]:
        """Yield the subset with each of the options, of different names, that would lower the error most."""
        chosen = self._columns(subset)
        shared = self.gram[chosen]
        explained = self._solve(chosen, shared)
        unexplained = np.diag(self.gram) - (shared * explained).sum(0)
        error = unexplained[0]
        novelty = unexplained[self.firsts]  # the share of each option's column that the subset does not hold already
        correlation = (self.gram[0] - shared[:, 0] @ explained)[self.firsts]  # with the error
        usable = (novelty > LEAST_RIDGE) & ((correlation > 0) | ~self.positive)
        if allowed is not None:
            usable &= np.array(allowed)
        gain = np.where(usable, correlation**2 / novelty.clip(LEAST_RIDGE), 0.0)
        scores = np.log((error - gain).clip(TINY)) + self.prices
        names = {self.options[n].name for n in subset}
        for n in np.argsort(scores).tolist():
            if count and gain[n] > 0 and self.options[n].name not in names:
                names.add(self.options[n].name)
                count -= 1
                yield subset | {n}

    def _neighbours(self, subset: Subset, allowed: Sequence[bool] | None) -> Iterator[Subset]:
        """Yield the subset with one or two options added, with one dropped, and with one swapped."""
        for grown in self.additions(subset, TRIED_ADDITIONS, allowed):
            yield grown
            # Two terms may be worth having where neither is alone, as a cubic and a quintic of opposite signs are.
            yield from self.additions(grown, 1, allowed)
        for n in subset:
            yield subset - {n}
            yield from self.additions(subset - {n}, 2, allowed)

    def _ranked(self, subsets: set[Subset]) -> list[Subset]:
        """Return the subsets, best first. Of those that differ only in their trial parameters, the best alone."""
        best: dict[frozenset[Hashable], Subset] = {}
        for subset in sorted(subsets, key=lambda subset: (self.merit(subset), sorted(subset))):
            best.setdefault(frozenset(self.options[n].name for n in subset), subset)
        return list(best.values())

    def _columns(self, subset: Subset) -> list[int]:
        return [column for n in sorted(subset) for column in self.options[n].columns]

    def _solve(self, chosen: list[int], right: Array) -> Array:
        return np.linalg.solve(self.gram[chosen][:, chosen] + ROUNDING * np.eye(len(chosen)), right)
