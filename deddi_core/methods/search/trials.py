"""The structures that a search has simulated, and its moves from the best of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.compiled import on_all_cores
from deddi_core.methods import refined
from deddi_core.methods.fitting import shooting
from deddi_core.methods.fitting.excitation import with_excitation
from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.fitting.shooting import Fit
from deddi_core.methods.search import screening
from deddi_core.methods.search.library import bounded, in_order, library, price
from deddi_core.methods.search.subsets import Proposal
from deddi_core.models.element import Element, Key
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrix
from deddi_core.models.simulation import COARSE_PHASE, SCORING_PHASE
from deddi_core.progress import Progress
from deddi_core.records.motion import Motion
from deddi_core.settings import Settings

NOISE_TRUST = 0.8  # this share of the estimated noise is taken off the cost, so that noise does not hide a term
NEGLIGIBLE = 0.001**2  # of the squared signal; sampling and the integrator leave errors of this size
TOLERANCE, ITERATIONS = 0.01, 15
FIRST_PROPOSALS, LATER_PROPOSALS = 2, 4  # simulated from each screening
PROMISING = 0.05  # a proposal predicted to be this much worse than the best is still simulated
MOST_ROUNDS = 10
LOST = 0.3**2  # a cost above which the simulation is out of step, and only its opening cycles can be linearised
OPENING_SHARES = (1 / 16, 1 / 4)


class Trials:
    """The structures simulated so far, each with its best fit."""

    def __init__(self, motions: Sequence[Motion], settings: Settings, progress: Progress) -> None:
        self.motions, self.settings, self.progress = motions, settings, progress
        self.misfits = [Misfit(motion) for motion in motions]
        self.library = library(motions, settings)
        self.noise = NOISE_TRUST * float(np.mean([misfit.noise() for misfit in self.misfits]))
        self.fits: dict[frozenset[Key], Fit] = {}
        self.count = 0

    def report(self, share: float = 0.0, activity: str = "") -> None:
        self.progress(1 - 0.85**self.count, f"Searching: {self.count} structures simulated")

    def seed(self, starts: Sequence[Sequence[Element]]) -> None:
        """Simulate these structures, and those that the equations of motion suggest."""
        seeds = [*screening.by_equations(self.motions, self.settings, self.library, starts)[:FIRST_PROPOSALS], *starts]
        models = [Model(self.settings.masses, tuple(seed)) for seed in seeds if seed]
        self.simulate([refined.by_least_squares(model, self.motions, None).elements for model in models])

    def improve(self) -> None:
        for _ in range(MOST_ROUNDS):
            best = self.best()
            self.simulate([proposal.elements for proposal in self.proposals(best)], best)
            if self.merit(self.best()) > self.merit(best) - PROMISING:
                break
        self.simplify()

    def cost_merit(self, cost: float) -> float:
        return float(np.log(max(cost - self.noise, (1 - NOISE_TRUST) * cost) + NEGLIGIBLE))

    def merit(self, fit: Fit) -> float:
        return self.cost_merit(fit.cost) + sum(price(element.key) for element in fit.model.elements)

    def best(self) -> Fit:
        return min(self.fits.values(), key=self.merit)

    def proposals(self, best: Fit) -> list[Proposal]:
        found = screening.by_sensitivity(best, self.misfits, self.library, self.cost_merit)
        chosen = [p for p in found if p.merit < self._merit_to_beat(p, best)][:LATER_PROPOSALS]
        if best.cost > LOST:
            for share in OPENING_SHARES:
                opening = shooting.descend(best, self.misfits, share, COARSE_PHASE, TOLERANCE, ITERATIONS, self.report)
                chosen += screening.by_sensitivity(opening, self.misfits, self.library, self.cost_merit, share)[:1]
        return chosen

    def simulate(self, structures: Sequence[Sequence[Element]], near: Fit | None = None) -> None:
        distinct = {_name(elements): elements for elements in reversed(structures)}
        for fit in on_all_cores(lambda elements: self._fitted(elements, near), distinct.values()):
            name = _name(fit.model.elements)
            self.count += name not in self.fits
            if fit.cost < getattr(self.fits.get(name), "cost", np.inf):
                self.fits[name] = fit

    def simplify(self) -> None:
        """Drop what does not earn its place, and try the best without its weakest nonlinear elements."""
        while True:
            best = self.best()
            spare = [element for element in best.model.elements if element.key not in self.library.pinned]
            predicted = [(*shooting.without(best, element, self.misfits), element) for element in spare]
            idle, needed = [], []
            for cost, rest, element in sorted(predicted, key=lambda entry: entry[0]):
                if rest and self.cost_merit(cost) < self.cost_merit(best.cost) + price(element.key):
                    idle.append(rest)
                elif rest and not element.definition.linear and _name(rest) not in self.fits:
                    needed.append(rest)
            self.simulate((idle or needed)[:FIRST_PROPOSALS], best)
            if self.merit(self.best()) > self.merit(best) - 1e-3:
                return

    def _merit_to_beat(self, proposal: Proposal, best: Fit) -> float:
        """A structure that has been simulated gets another try only from a much better start."""
        known = self.fits.get(_name(proposal.elements))
        if known is None:
            return self.merit(best) + PROMISING
        return min(self.merit(best), self.merit(known) - 10 * PROMISING)

    def _fitted(self, elements: Sequence[Element], near: Fit | None) -> Fit:
        model = Model(self.settings.masses, in_order([bounded(element, self.library.pinned) for element in elements]))
        if near and near.cost <= LOST:
            start = Fit(replace(near.model, elements=model.elements), near.runs)
        else:
            model = with_excitation(model, self.motions, self.settings.force_dof)
            start = refined.first_fit(model, self.misfits, self.settings.force_dof)
        fit = shooting.fit_in_stages(start, self.misfits, SCORING_PHASE, TOLERANCE, ITERATIONS, self.report)
        if np.isfinite(fit.cost) and _feeds_energy(fit.model):
            passive = tuple(_passive(element) for element in fit.model.elements)
            start = Fit(replace(fit.model, elements=passive), fit.runs)
            fit = shooting.fit_in_stages(start, self.misfits, SCORING_PHASE, TOLERANCE, ITERATIONS, self.report)
        return fit


def _name(elements: Sequence[Element]) -> frozenset[Key]:
    return frozenset(element.key for element in elements)


def _feeds_energy(model: Model) -> bool:
    """One damper of several may be negative, as long as together they only take energy out."""
    rates = np.linalg.eigvalsh(linear_matrix(model, "damper"))
    return bool(rates[0] < -1e-9 * abs(rates[-1]))


def _passive(element: Element) -> Element:
    if element.law != "damper" or element.bounds:
        return element
    return replace(element, coefficient=max(element.coefficient, 0.0), bounds=(0.0, np.inf))
