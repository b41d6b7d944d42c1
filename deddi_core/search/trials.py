"""The search's moves: screen what could be added or dropped, fit the few that promise most, and go on from the best."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.cores import on_all_cores
from deddi_core.errors import Stopped
from deddi_core.fitting import chain
from deddi_core.fitting.descent import FIRM_FEEDBACK, SEARCH_TOLERANCE, descend, with_feedback, with_motion
from deddi_core.fitting.fit import Fit, Problem
from deddi_core.fitting.runs import with_drive
from deddi_core.fitting.uncertainty import LEAST_GAIN
from deddi_core.models.element import Element
from deddi_core.models.simulation import COARSE_PHASE, SCORING_PHASE
from deddi_core.progress import Progress
from deddi_core.search import directions, modal, options
from deddi_core.search.ranking import best_of, common_error, feeds_energy_in, is_explained, log_error
from deddi_core.search.results import Trying, described
from deddi_core.search.screening import Screening, in_order
from deddi_core.search.subsets import BEAM_WIDTH, MOST_ROUNDS, Subset
from deddi_core.settings import Settings

LOST_MISFIT = 0.5  # of the squared signal; a proposal that starts so much worse has slipped out of step for good


class Trials:
    """Fits candidates and remembers them. Once the user has stopped the search, every move leaves its fit as it is."""

    def __init__(self, settings: Settings, progress: Progress) -> None:
        self.settings, self.progress = settings, progress
        self.fits: list[Fit] = []  # all that were made
        self.best: Fit | None = None  # of those with the least feedback
        self.trying = "the linear model"
        self.stopped = False
        self._dampers_fed_energy = False  # once those between modes did, they are not offered again
        self._proposed: set[Hashable] = set()

    @property
    def is_searching(self) -> bool:
        return self.settings.model == "auto"

    def report(self, share: float = 0.0, activity: str = "") -> None:
        best = with_drive(self.best.model, self.best.runs, self.best.records.observations)[0] if self.best else None
        done = 0.9 * (1 - 0.93 ** len(self.fits))  # the number of fits is not known beforehand, so the bar slows down
        try:
            self.progress(done, Trying.of(self.trying, best))
        except Stopped:
            self.stopped = True

    def fitted(self, start: Problem, level: float | None = None, give_up: float = np.inf) -> Fit:
        """Return the fit at this level of feedback, or else at its own. A start that costs over `give_up` is left."""
        problem = start if level is None else with_feedback(start, level)
        fit = descend(problem, phase_for(problem), progress=self.report, give_up=give_up)
        if fit.cost > give_up:
            return fit
        if fit.model.form == "modal" and fit.level and np.isfinite(fit.cost):
            # A mode's feedback goes with its shape and its scale, which the fit may have changed much.
            fit = descend(with_feedback(modal.balanced(fit), fit.level), phase_for(fit), progress=self.report)
        if np.isfinite(fit.cost):
            self.fits.append(fit)
            best = self.best
            if not best or fit.level < best.level or (fit.level == best.level and fit.cost < best.cost):
                self.best = fit
        return fit

    def screen(self, fit: Fit, laws: Collection[str]) -> Screening:
        """Return the fit linearised in its own options, in these laws, and in every possible fault."""
        auto = self.is_searching
        removable = [not options.is_pinned(element, self.settings) for element in fit.model.elements]
        faults = chain.possible_faults(fit, auto)
        if auto:
            faults += chain.possible_changes(fit)
        self.report()
        if self._dampers_fed_energy:
            laws = [law for law in laws if law != "damper"]
        return Screening(fit, removable, options.offered(fit, self.settings, laws), faults, phase_for(fit))

    def improved(self, fit: Fit, laws: Collection[str], rounds: int = MOST_ROUNDS) -> Fit:
        """Return the fit with elements of these laws, and faults, added and dropped until nothing scores better."""
        for _ in range(rounds):
            if self.stopped or not np.isfinite(fit.cost):
                break
            screening = self.screen(fit, _worth_offering(laws, fit))
            promising, fallback = self._proposals(screening, fit)
            best = best_of(fit, self._fitted_subsets(screening, promising, fit))
            if best is fit:
                best = best_of(fit, self._fitted_subsets(screening, fallback, fit))
            if best is fit:
                break
            fit = with_motion(best)
        return fit

    def with_one_more(self, fit: Fit, laws: Collection[str]) -> list[Fit]:
        """Return the fit with one more element, for each of the few laws that promise most."""
        if self.stopped or not (screening := self.screen(fit, laws)).options:
            return []
        subsets = screening.subsets(lambda cost: log_error(cost, fit))
        grown: list[Subset] = []
        for law in laws:
            of_this_law = [isinstance(choice, Element) and choice.law == law for choice in screening.choices]
            grown += subsets.additions(screening.start, 1, of_this_law)
        # Its parameters and its direction are only guesses yet, so it need not promise its whole price.
        now = subsets.error_merit(screening.start)
        grown = [subset for subset in grown if subsets.error_merit(subset) < now - LEAST_GAIN / 2]
        return self._fitted_subsets(screening, sorted(grown, key=subsets.merit)[: 2 * BEAM_WIDTH], fit)

    def simplified(self, fit: Fit, tie: bool = True) -> Fit:
        """Return the fit with laws changed for near relatives, and directions tied to sensors, where that is better."""
        while np.isfinite(fit.cost) and not self.stopped:
            starts = list(self._with_relatives(fit))
            if tie and fit.model.form == "modal":
                starts += directions.at_sensors(fit)
            self.trying = "plainer laws and places"
            if (best := best_of(fit, on_all_cores(self.fitted, starts))) is fit:
                break
            fit = with_motion(best)
        return fit

    def _with_relatives(self, fit: Fit) -> Iterator[Problem]:
        own = fit.model.elements
        for n, element in enumerate(own):
            for other in options.relatives(element, fit):
                if options.may_replace(element, other, fit, self.settings):
                    yield fit.changed(model=replace(fit.model, elements=in_order([*own[:n], other, *own[n + 1 :]])))

    def _fitted_subsets(self, screening: Screening, subsets: Sequence[Subset], fit: Fit) -> list[Fit]:
        """Return the fits of those proposals that were not made of this fit before."""

        def identity(subset: Subset) -> Hashable:
            return fit.grams, frozenset(screening.choices[n] for n in subset)

        def fitted(subset: Subset) -> Fit:
            """Return the fit of one proposal; from a cautious first step, if the full one did harm."""
            result = self.fitted(
                screening.taken(subset), give_up=np.inf if fit.level >= FIRM_FEEDBACK else fit.cost + LOST_MISFIT
            )
            if subset >= screening.start and result.cost > fit.cost:
                # More terms cannot fit worse, so the first step was too bold.
                result = self.fitted(screening.taken(subset, cautious=True))
            if fit.model.form == "modal" and feeds_energy_in(result.model):
                self._dampers_fed_energy = True
            return result

        fresh = [subset for subset in subsets if identity(subset) not in self._proposed]
        self._proposed.update(map(identity, fresh))
        new = [screening.choices[n] for subset in fresh for n in sorted(subset - screening.start)]
        self.trying = described(e for e in new if isinstance(e, Element)) or "fewer terms, or a fault of a channel"
        return on_all_cores(fitted, fresh)

    def _proposals(self, screening: Screening, fit: Fit) -> tuple[list[Subset], list[Subset]]:
        """Return what promises most; and, should that not come true, the best addition that takes nothing away."""
        if not screening.options:
            return [], []
        subsets = screening.subsets(lambda cost: log_error(cost + SEARCH_TOLERANCE * fit.leftover, fit))
        auto = self.is_searching
        allowed = [auto or not isinstance(choice, Element) for choice in screening.choices]
        own = sum(screening.options[n].price for n in screening.start)
        to_beat = min(subsets.merit(screening.start), subsets.merit_of(fit.cost) + own) - SEARCH_TOLERANCE

        def is_promising(subset: Subset) -> bool:
            richer = sum(screening.options[n].price for n in subset) > own
            return subsets.merit(subset) < to_beat - (common_error(fit) / 2 if richer else 0.0)

        ranked = list(filter(is_promising, subsets.explore(screening.start, allowed)))
        # A bold proposal may not come true, so the best single step is tried beside it.
        modest = [subset for subset in ranked if len(subset - screening.start) <= 1]
        chosen = list(dict.fromkeys([*ranked[:1], *modest]))[:BEAM_WIDTH]
        grown = list(filter(is_promising, subsets.additions(screening.start, 1, allowed)))
        return chosen, grown


def _worth_offering(laws: Collection[str], fit: Fit) -> list[str]:
    """Return the laws that could improve the fit. Once all is explained, a plain one may only replace a shaped one."""
    if not is_explained(fit):
        return list(laws)
    if any(element.definition.parameters for element in fit.model.elements):
        return [law for law in laws if law in options.PLAIN]
    return []


def phase_for(fit: Problem) -> float:
    """Return the integrator's step for a trial, in rad. Without feedback its error adds up, so it is finer."""
    return COARSE_PHASE if fit.level else (COARSE_PHASE + SCORING_PHASE) / 2
