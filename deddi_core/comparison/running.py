"""Every method on the same hits, as in Tables 2 and 3 of Ghosh et al."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from deddi_core.analysis import found_before, scoring
from deddi_core.analysis.estimates import Estimates
from deddi_core.analysis.measured_modes import measured_modes
from deddi_core.analysis.prepared import prepare
from deddi_core.analysis.refined import identified
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.stage_cache import StageCache
from deddi_core.analysis.warming import warm_up
from deddi_core.comparison.results import Comparison, Outcome, Record, Use
from deddi_core.cores import one_blas_thread
from deddi_core.errors import Cancelled, DeddiError
from deddi_core.fitting.scores import as_displacements
from deddi_core.methods.shared import comparing
from deddi_core.models.model import Model
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.observation import Observation
from deddi_core.settings import METHODS, Settings

Fit = Literal["all", "first"] | Sequence[int]
# Roughly how long each method takes, against 1 for any other. The progress bar is shared out by it.
RELATIVE_RUN_TIMES = {"siva": 30.0, "time-series": 20.0, "sindy": 4.0}
PREPARING_PROGRESS = 0.15  # of the progress bar: roughly the share of the time that the search for the elements takes
MOST_PLOTTED_HITS = 12  # whose responses are kept; every method's simulation of every hit would fill the memory
MODAL_NOTE = (
    "The modes' shapes and the elements' directions were fitted by refined, which favours that method. "
    "Its run time includes its search, and is left out if that was done before."
)


def compare(
    hits: Sequence[Hit | HitRef],
    settings: Settings,
    *,
    others: Sequence[Hit | HitRef] = (),
    notes: Sequence[str] = (),
    methods: Sequence[str] | None = None,
    fit: Fit = "all",
    stored: Model | None = None,
    progress: Progress = silent,
) -> Iterator[Comparison]:
    """Yield the comparison with one more method each time. A method that fails says why, and the rest go on.

    `fit` chooses among `hits`; the rest are predicted, and validate SIVA. No method ever sees `others`.
    `stored` spares the search, if it is the model of those very hits and settings.
    """
    _chosen(methods, 1)  # refuses an unknown method before the long work
    Selection(tuple(hits), (), tuple(notes)).require_hits()
    with one_blas_thread():
        runner = _Runner(hits, others, settings, fit, stored, portion(progress, 0, PREPARING_PROGRESS))
    chosen = _chosen(methods, runner.estimates.prepared.sensors)
    comparison = runner.without_outcomes(chosen, notes)
    ends = np.cumsum([0, *(RELATIVE_RUN_TIMES.get(method, 1.0) for method in chosen)])
    ends = PREPARING_PROGRESS + (1 - PREPARING_PROGRESS) * ends / ends[-1]
    for n, method in enumerate(chosen):
        with one_blas_thread():
            outcome = runner.outcome(method, _named(portion(progress, float(ends[n]), float(ends[n + 1])), method))
        comparison = replace(comparison, outcomes=(*comparison.outcomes, outcome))
        yield comparison


class _Runner:
    """The hits, prepared once for all methods, and the elements that all are told of."""

    def __init__(
        self,
        hits: Sequence[Hit | HitRef],
        others: Sequence[Hit | HitRef],
        settings: Settings,
        fit: Fit,
        stored: Model | None,
        progress: Progress,
    ) -> None:
        self.notes: list[str] = []
        memory = StageCache()
        whole = prepare(Selection(tuple(hits), tuple(others)), None, settings, memory, portion(progress, 0, 0.2))
        usable = [stages.hit for stages in whole.fitted]
        self.notes += whole.left_out
        fitted = _to_fit(usable, fit)
        held_out = tuple(hit for hit in usable if hit not in fitted)
        unseen = tuple(stages.hit for stages in whole.others)
        warm_up()  # so that compiling counts against no method
        memory.stored = stored
        selection = Selection(fitted, held_out + unseen)
        self.estimates = self._with_known_elements(selection, settings, memory, portion(progress, 0.2, 1))
        memory.stored = None  # or `refined` would take no time
        with_held_out = prepare(Selection(fitted + held_out, unseen), None, self.estimates.settings, memory)
        # SIVA validates on the hits that the others predict. The refined method adds its own fit, once it has run.
        self._own_estimates = {"siva": replace(self.estimates, prepared=with_held_out)}
        self.observations, unscored = scoring.scorable(self.estimates)
        self.notes += unscored
        step = math.ceil(len(self.observations) / MOST_PLOTTED_HITS)
        softest_first = sorted(self.observations, key=lambda each: each.peak or 0.0)
        self.shown = {each.hit for each in softest_first[::-step]}
        self._timed: dict[str, tuple[Model | Exception, float]] = {}

    def without_outcomes(self, methods: tuple[str, ...], notes: Sequence[str]) -> Comparison:
        """Return the comparison as it stands before any method has run."""
        warnings = [warning for each in self.observations for warning in each.warnings]
        structure = self.estimates.structure
        return Comparison(
            methods,
            structure.elements,
            self.estimates.prepared.sensors,
            {each.hit: each.peak for each in self.observations},
            tuple(stages.number for stages in self.estimates.prepared.fitted),
            any(each.simulated for each in self.observations),
            tuple(_record(each) for each in self.observations if each.hit in self.shown),
            notes=tuple(dict.fromkeys((*notes, *self.notes, *warnings))),
        )

    def outcome(self, method: str, progress: Progress) -> Outcome:
        """Return the method's model with its scores, or why it failed."""
        progress(0.0, "Starting")
        model, seconds = self._fit(method, progress)
        try:
            if isinstance(model, Exception):
                raise model
            return self._scored(model, seconds, portion(progress, 1, 1))  # the bar waits meanwhile
        except Cancelled:
            raise
        except DeddiError as error:
            return Outcome(method, remarks=(str(error),))
        except Exception as error:  # a fault in one method, or in its library, must not cost the user the others
            logging.getLogger(__name__).debug("%s failed", method, exc_info=True)
            return Outcome(method, remarks=(f"It failed unexpectedly ({type(error).__name__}: {error}).",))

    def _fit(self, method: str, progress: Progress) -> tuple[Model | Exception, float]:
        """Return the model or its failure, and its time with that of the estimates that it starts from."""
        if method not in self._timed:
            start, before = self._fit("deddi", progress) if method == "energy" else (None, 0.0)
            if method == "refined":
                before += self._refined_ahead
            result: Model | Exception
            began = time.process_time()
            try:
                comparing.load_library(method)
                began = time.process_time()  # importing is no part of a method
                result = self._estimate(method, start, progress)
            except Cancelled:
                raise
            except Exception as error:
                result = error
            self._timed[method] = result, before + time.process_time() - began
        return self._timed[method]

    def _estimate(self, method: str, start: Model | Exception | None, progress: Progress) -> Model:
        """Return the method's model. `start` is what deddi gave, for the energy method."""
        if method == "deddi":
            return self.estimates.deddi(progress)
        if method == "refined":
            found = identified(self.estimates.prepared, self.estimates.modes, progress)
            self._own_estimates[method] = replace(self.estimates, found=found)
            return self._own_estimates[method].refined()
        if method == "energy":
            if not isinstance(start, Model):
                raise DeddiError(f"It takes its stiffness from deddi, which failed: {start}")
            return self.estimates.energy(start)
        return self._estimates_of(method).by_other_method(method, progress)

    def _estimates_of(self, method: str) -> Estimates:
        return self._own_estimates.get(method, self.estimates)

    def _scored(self, model: Model, seconds: float, progress: Progress) -> Outcome:
        """Return the model's outcome: its score and grade on every hit, and what each hit was used for."""
        own = self._estimates_of(model.method)
        validations = scoring.validations(own, model, self.observations, progress)
        uses: dict[int, Use] = {each.score.hit: "fitted" if each.score.fitted else "predicted" for each in validations}
        if model.method == "siva":
            uses |= {hit.number: "validated" for hit in sorted(own.decays[0], key=own.prepared.offered.index)[1:]}
        simulated = {each.score.hit: each.simulated for each in validations if each.score.hit in self.shown}
        remarks = (*model.warnings, *(finding.message for finding in model.findings))
        return Outcome(model.method, scoring.graded(own, model, validations), seconds, uses, simulated, remarks)

    def _with_known_elements(
        self, selection: Selection, settings: Settings, memory: StageCache, progress: Progress
    ) -> Estimates:
        """Return estimates whose settings name the elements found, so that none starts from the search's values."""
        began = time.process_time()
        estimates = _estimates(selection, settings, memory)
        if settings.model == "auto" or not settings.masses:
            found = identified(estimates.prepared, estimates.modes, progress)
            if found.model.form == "lumped":
                told, notes = found_before.for_comparison(settings, found.model)
                self.notes += notes
                estimates = _estimates(selection, told, memory)
                began = time.process_time()
        # What the settings still leave open, such as mode shapes or a gap, comes from refined, which then runs here.
        if not estimates.is_told_everything:
            estimates = replace(estimates, found=identified(estimates.prepared, estimates.modes))
        if estimates.structure.form == "modal":
            self.notes.append(MODAL_NOTE)
        reused = memory.stored and estimates.found and estimates.found.model.elements == memory.stored.elements
        self._refined_ahead = math.nan if reused else time.process_time() - began
        return estimates


def _estimates(selection: Selection, settings: Settings, memory: StageCache) -> Estimates:
    prepared = prepare(selection, None, settings, memory)
    return Estimates(prepared, measured_modes(prepared), None)


def _chosen(methods: Sequence[str] | None, dofs: int) -> tuple[str, ...]:
    """Return the methods in their usual order: those that were named, or all that suit so many DOFs."""
    for method in methods or ():
        if method not in METHODS:
            raise DeddiError(f"The method {method!r} is unknown. Choose among: {', '.join(METHODS)}.")
    suitable = [method for method in METHODS if dofs == 1 or not method.startswith("eddi")]
    return tuple(method for method in METHODS if method in (methods or suitable))


def _to_fit(usable: Sequence[HitRef], fit: Fit) -> tuple[HitRef, ...]:
    """Return the hits that `fit` chooses."""
    if isinstance(fit, str):
        return tuple(usable[:1] if fit == "first" else usable)
    by_number = {hit.number: hit for hit in usable}
    if not fit or set(fit) - by_number.keys():
        listed = ", ".join(map(str, by_number))
        raise DeddiError(f"The hits to fit are given as {list(fit)}. Choose among those that can be fitted: {listed}.")
    return tuple(by_number[number] for number in dict.fromkeys(fit))


def _record(observation: Observation) -> Record:
    time, measured, scored = as_displacements(observation, observation.measured)
    return Record(observation.hit, observation.peak, time, measured, scored, 1 / observation.band.lowest)


def _named(progress: Progress, method: str) -> Progress:
    return lambda share, activity: progress(share, f"{method}: {activity[:1].lower()}{activity[1:]}")
