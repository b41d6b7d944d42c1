"""Every method on the same hits, as in Tables 2 and 3 of Ghosh et al."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from deddi_core.analysis import advice, scoring
from deddi_core.analysis.campaign import Campaign
from deddi_core.analysis.memory import Memory
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.validation import validate
from deddi_core.analysis.warming import warm_up
from deddi_core.comparison.results import Comparison, Outcome, Record, Use
from deddi_core.compiled import one_blas_thread
from deddi_core.errors import Cancelled, DeddiError
from deddi_core.methods.fitting import rivals
from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.search.screening import representative
from deddi_core.models.model import Model
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.motion import Motion
from deddi_core.settings import METHODS, STAGES, Settings

Fit = Literal["all", "first"] | Sequence[int]
EFFORT = {"siva": 30.0, "time-series": 20.0, "sindy": 4.0}  # shares of the progress; any other method has 1
PREPARED, SEARCHED = 0.03, 0.15  # of the progress
FITTING_SHARE = 0.95  # of a method's progress; the rest is its simulations
MOST_RECORDS = 12  # hits whose responses are kept for the plots


def compare(
    hits: Sequence[Hit | HitRef],
    settings: Settings,
    *,
    others: Sequence[Hit | HitRef] = (),
    notes: Sequence[str] = (),
    methods: Sequence[str] | None = None,
    fit: Fit = "all",
    progress: Progress = silent,
) -> Iterator[Comparison]:
    """Yield the comparison with one more method each time. A method that fails says why, and the rest go on.

    `fit` chooses among `hits`; the rest are predicted, and validate SIVA. No method ever sees `others`.
    """
    chosen = _chosen(methods, len(settings.masses))
    Selection(tuple(hits), (), tuple(notes)).require_hits()
    with one_blas_thread():
        contest = _Contest(hits, others, settings, fit, portion(progress, 0, SEARCHED))
    comparison = contest.opening(chosen, notes)
    ends = np.cumsum([0, *(EFFORT.get(method, 1.0) for method in chosen)])
    ends = SEARCHED + (1 - SEARCHED) * ends / ends[-1]
    for n, method in enumerate(chosen):
        with one_blas_thread():
            outcome = contest.outcome(method, _named(portion(progress, float(ends[n]), float(ends[n + 1])), method))
        comparison = replace(comparison, outcomes=(*comparison.outcomes, outcome))
        yield comparison


class _Contest:
    """The hits, preprocessed once for all methods, and the elements that all are told of."""

    def __init__(
        self,
        hits: Sequence[Hit | HitRef],
        others: Sequence[Hit | HitRef],
        settings: Settings,
        fit: Fit,
        progress: Progress,
    ) -> None:
        memory, self.notes = Memory(), list[str]()
        whole = Campaign(Selection(tuple(hits), tuple(others)), None, settings, memory)
        whole.prepare(portion(progress, 0, PREPARED / SEARCHED))
        usable = [stages.hit for stages in whole.fitted]
        self.motions = sorted([*whole.motions, *self._scorable(whole)], key=lambda motion: motion.hit)
        self.notes += whole.left_out
        fitted = _to_fit(usable, fit)
        held_out, unseen = tuple(hit for hit in usable if hit not in fitted), tuple(s.hit for s in whole.others)
        selection = Selection(fitted, held_out + unseen)
        warm_up()  # so that compiling counts against no method
        if settings.model == "auto":
            settings = self._searched(Campaign(selection, None, settings, memory), portion(progress, PREPARED, 1))
        self.campaign = Campaign(selection, None, settings, memory)
        self.validating = Campaign(Selection(fitted + held_out, unseen), None, settings, memory)
        self.shown = self.motions if len(self.motions) <= MOST_RECORDS else self._a_few()
        self._timed: dict[str, tuple[Model | Exception, float]] = {}

    def opening(self, methods: tuple[str, ...], notes: Sequence[str]) -> Comparison:
        warnings = [warning for motion in self.motions for warning in motion.warnings]
        return Comparison(
            methods,
            self.campaign.structure().elements,
            len(self.campaign.settings.masses),
            {motion.hit: motion.peak_force for motion in self.motions},
            tuple(motion.hit for motion in self.campaign.motions),
            any(motion.simulated for motion in self.motions),
            tuple(map(_record, self.shown)),
            notes=tuple(dict.fromkeys((*notes, *self.notes, *warnings))),
        )

    def outcome(self, method: str, progress: Progress) -> Outcome:
        progress(0.0, "Starting")
        model, seconds = self._fit(method, portion(progress, 0, FITTING_SHARE))
        try:
            if isinstance(model, Exception):
                raise model
            return self._scored(model, seconds, portion(progress, FITTING_SHARE, 1))
        except Cancelled:
            raise
        except DeddiError as error:
            return Outcome(method, remarks=(str(error),))
        except Exception as error:  # a fault in one method, or in its library, must not cost the user the others
            logging.getLogger(__name__).debug("%s failed", method, exc_info=True)
            return Outcome(method, remarks=(f"It failed unexpectedly ({type(error).__name__}: {error}).",))

    def _fit(self, method: str, progress: Progress) -> tuple[Model | Exception, float]:
        """The model or its failure, and the time that it took together with the estimates that it starts from."""
        if method not in self._timed:
            stage = STAGES.index(method) if method in STAGES else 0
            start, before = self._fit(STAGES[stage - 1], progress) if stage else (None, 0.0)
            result: Model | Exception
            began = time.process_time()
            try:
                rivals.load_library(method)
                began = time.process_time()  # importing is no part of a method
                result = self._estimate(method, start, progress)
            except Cancelled:
                raise
            except Exception as error:
                result = error
            self._timed[method] = result, before + time.process_time() - began
        return self._timed[method]

    def _estimate(self, method: str, start: Model | Exception | None, progress: Progress) -> Model:
        if method == "deddi":
            return self.campaign.deddi(progress)
        if method == "refined":
            return self.campaign.refined(start if isinstance(start, Model) else None, progress)
        if method == "energy":
            if not isinstance(start, Model):
                raise DeddiError(f"It takes its stiffness from deddi, which failed: {start}")
            return self.campaign.energy(start)
        return self._campaign_of(method).by_other_method(method, progress)

    def _campaign_of(self, method: str) -> Campaign:
        return self.validating if method == "siva" else self.campaign

    def _scored(self, model: Model, seconds: float, progress: Progress) -> Outcome:
        scores, simulated = [], {}
        for n, motion in enumerate(self.motions):
            progress(n / len(self.motions), "Simulating the hits")
            validation = validate(model, motion)
            scores.append(validation.score)
            if motion in self.shown:
                simulated[motion.hit] = validation.simulated
        seen = self._campaign_of(model.method).motions
        uses: dict[int, Use] = {score.hit: "fitted" if score.fitted else "predicted" for score in scores}
        if model.method == "siva":
            uses |= {motion.hit: "validated" for motion in seen[1:]}
        # With no scores, the cautions are those on the force gain; the table itself shows the poor fits.
        remarks = (*model.warnings, *(advice.cautions(model) if model.method == "refined" else ()))
        return Outcome(model.method, scoring.with_scores(model, scores, seen), seconds, uses, simulated, remarks)

    def _scorable(self, whole: Campaign) -> Iterator[Motion]:
        for stages in whole.others:
            try:
                whole.settings.check(len(stages.motion().measured))
                yield stages.motion()
            except DeddiError as error:
                self.notes.append(f"Hit {stages.hit.number} is not scored: {error}")

    def _searched(self, campaign: Campaign, progress: Progress) -> Settings:
        """Settings that name the elements found, so that `refined` too starts from none of the search's values."""
        began = time.process_time()
        found = next(c.model for c in campaign.search(progress).candidates if c.chosen)
        self.notes.append(
            f"The elements were chosen by our search on the fitted hits, in {time.process_time() - began:.2g} s that "
            "no run time includes. It judges as refined does, which favours that method."
        )
        return replace(campaign.settings, model=rivals.unfitted(found.elements, campaign.settings.pinned))

    def _a_few(self) -> list[Motion]:
        kept = [self.campaign.motions[0], *representative(self.motions)]
        return [motion for motion in self.motions if motion in kept]


def _chosen(methods: Sequence[str] | None, dofs: int) -> tuple[str, ...]:
    for method in methods or ():
        if method not in METHODS:
            raise DeddiError(f"The method {method!r} is unknown. Choose among: {', '.join(METHODS)}.")
    suitable = [method for method in METHODS if dofs == 1 or not method.startswith("eddi")]
    return tuple(method for method in METHODS if method in (methods or suitable))


def _to_fit(usable: Sequence[HitRef], fit: Fit) -> tuple[HitRef, ...]:
    if isinstance(fit, str):
        return tuple(usable[:1] if fit == "first" else usable)
    by_number = {hit.number: hit for hit in usable}
    if not fit or set(fit) - by_number.keys():
        listed = ", ".join(map(str, by_number))
        raise DeddiError(f"The hits to fit are given as {list(fit)}. Choose among those that can be fitted: {listed}.")
    return tuple(by_number[number] for number in dict.fromkeys(fit))


def _record(motion: Motion) -> Record:
    scored = slice(Misfit(motion).first, motion.reliable.stop)
    return Record(motion.hit, motion.peak_force, motion.time, motion.displacement, scored, 1 / motion.frequencies[0])


def _named(progress: Progress, method: str) -> Progress:
    return lambda share, activity: progress(share, f"{method}: {activity[:1].lower()}{activity[1:]}")
