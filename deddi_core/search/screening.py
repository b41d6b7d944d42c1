"""A fit linearised in every element and fault that could join it, from one simulation of each record."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.fitting import least_squares
from deddi_core.fitting.descent import FIRST_RIDGE, Normal, evaluate
from deddi_core.fitting.fit import Fit, Problem, coefficient_bounds, model_unknowns, step_limits
from deddi_core.fitting.least_squares import REFIT_RIDGE
from deddi_core.models.element import Element
from deddi_core.models.evidence import Unknown
from deddi_core.models.laws import NAMES
from deddi_core.models.unknowns import SENSOR_KINDS, is_own
from deddi_core.search.options import name_of
from deddi_core.search.ranking import price
from deddi_core.search.subsets import Option, Subset, Subsets

Choice = Element | Unknown  # what the search may add or drop: an element or a fault
RUNAWAY_SQUARES = 1e100  # a candidate's sum of squares; a larger one is still finite, but its products would overflow


class Screening:
    """The options are the fit's own elements that are `removable` and its own faults, and then those offered."""

    def __init__(
        self, fit: Fit, removable: Sequence[bool], elements: Sequence[Element], faults: Sequence[Unknown], phase: float
    ) -> None:
        own = fit.model.elements
        faults = [fault for fault in faults if fault not in fit.faults]
        probes: list[Unknown] = [("coefficient", n) for n in range(len(own), len(own) + len(elements))]
        extended = fit.changed(
            model=replace(fit.model, elements=(*own, *elements)), faults={**fit.faults, **dict.fromkeys(faults, 0.0)}
        )
        lanes = [*model_unknowns(fit), *probes, *(fault for fault in faults if fault[0] != "change")]
        self.fit = _without_runaways(evaluate(extended, phase, lanes), [1 + lanes.index(probe) for probe in probes])
        self.choices: list[Choice] = []
        self.options: list[Option] = []
        self.sizes: list[float] = []  # each option's coefficient in the fit
        self.start: Subset = frozenset()  # the options that the fit has
        if not np.isfinite(self.fit.cost):
            return
        self.normal = Normal(self.fit)
        self.columns = {unknown: column for column, unknown in enumerate(self.normal.unknowns, 1)}
        changed = {change[1] for change in fit.changes()}
        for n, element in enumerate(own):
            if removable[n] and element.label not in changed and ("coefficient", n) in self.columns:
                self._offer(element, [("coefficient", n), *(("parameter", n, name) for name in element.values)])
        for fault in fit.faults:
            self._offer(fault, [fault])
        self.start = frozenset(range(len(self.options)))
        for element, probe in zip(elements, probes, strict=True):
            self._offer(element, [probe])
        for fault in faults:
            self._offer(fault, [fault])

    def subsets(self, merit: Callable[[float], float]) -> Subsets:
        """Return the linear problem of choosing among the options.

        Its target is the error plus what the fit's own options contribute, so that any of them may be replaced.
        """
        change = np.eye(len(self.normal.gram))
        change[[option.columns[0] for option in self.options], 0] = self.sizes
        gram = change.T @ self.normal.gram @ change
        optional = {column for option in self.options for column in option.columns}
        # A drive's offset has bounds too narrow to explain anything.
        rest = [column for unknown, column in self.columns.items() if column not in optional and unknown[0] != "offset"]
        return Subsets(least_squares.eliminate(gram, rest, REFIT_RIDGE), self.options, merit)

    def taken(self, subset: Subset, cautious: bool = False) -> Problem:
        """Return the fit with these options, after one linear step. A `cautious` step goes about half the way."""
        low, high = step_limits(self.fit, self.normal.unknowns)
        gone: list[Choice] = []
        for n, option in enumerate(self.options):
            if n not in subset:
                at = np.array(option.columns) - 1
                low[at] = high[at] = 0.0
                low[at[0]] = high[at[0]] = -self.sizes[n]
                gone.append(self.choices[n])
        # As in `descend`, the worse the fit, the less its linearisation is trusted; but this fit has converged.
        ridge = 1.0 if cautious else max(REFIT_RIDGE, FIRST_RIDGE / 10 * min(self.fit.cost, 1.0) ** 2)
        after = self.normal.after(least_squares.solve(self.normal.gram, low, high, ridge))
        pairs = zip(self.fit.model.elements, after.model.elements, strict=True)
        elements = in_order([now for was, now in pairs if not any(was is choice for choice in gone)])
        faults = {fault: size for fault, size in after.faults.items() if fault not in gone}
        sound = not any(fault[0] in SENSOR_KINDS for fault in faults)
        model = replace(after.model, elements=elements, sensors=() if sound else after.model.sensors)
        return after.changed(model=model, faults=faults)

    def _offer(self, choice: Choice, unknowns: list[Unknown]) -> None:
        columns = tuple(self.columns[unknown] for unknown in unknowns if unknown in self.columns)
        name = name_of(choice)
        if isinstance(choice, Element):
            size = choice.coefficient
            # A power law's coefficient trades against its exponent, so that its sign in a linear step says little.
            positive = coefficient_bounds(choice, True)[0] >= 0 and len(columns) == 1
        else:
            size = self.fit.faults[choice]
            # A high-pass can be negative only by taking back a corner that was undone.
            positive = choice[0] == "highpass" and not self.fit.records.observations[0].corner
            if choice[0] in ("gain", "mass") and not size:  # these show only as ratios, so they join one at a time
                name = choice[0]
        self.choices.append(choice)
        self.options.append(Option(name, columns, price(choice), positive))
        self.sizes.append(size)


def _without_runaways(fit: Fit, lanes: Sequence[int]) -> Fit:
    """Return the fit without the candidates whose state blew up. The steps suit the acting elements alone."""
    if np.isfinite(fit.cost):
        return fit
    lost = [lane for lane in lanes if not all(gram.products[lane, lane] < RUNAWAY_SQUARES for gram in fit.grams)]
    for gram in fit.grams:
        gram.folds[:, lost] = gram.folds[:, :, lost] = 0.0
    return fit.with_result(tuple(map(replace, fit.grams)))


def in_order(elements: Sequence[Element]) -> tuple[Element, ...]:
    """Return the elements by law and then by place, with the modes' own springs and dampers first."""
    return tuple(sorted(elements, key=lambda e: (not is_own(e), NAMES.index(e.law), e.between, e.modes, e.mode or 0)))
