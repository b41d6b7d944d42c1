"""The hits of one analysis, and the estimates that are made from them together, each computed once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from deddi_core.analysis import scoring
from deddi_core.analysis.hit_stages import HitStages, reference
from deddi_core.analysis.memory import Memory
from deddi_core.analysis.selection import Selection
from deddi_core.compiled import on_all_cores
from deddi_core.errors import DeddiError
from deddi_core.methods import deddi, energy, refined
from deddi_core.methods.fitting import rivals
from deddi_core.methods.fitting.excitation import with_excitation
from deddi_core.methods.search import screening, search
from deddi_core.models.model import Model
from deddi_core.progress import Progress
from deddi_core.records.motion import Motion
from deddi_core.results import Search
from deddi_core.settings import Settings

T = TypeVar("T")
R = TypeVar("R")


class Campaign:
    def __init__(self, selection: Selection, focus: int | None, settings: Settings, memory: Memory) -> None:
        hits, others, self.notes = selection.fitted, selection.others, selection.notes
        if not hits and not others:
            raise DeddiError("There is no hit to analyse. Record or open one.")
        self.settings, self.memory = settings, memory
        numbers = [hit.number for hit in (*others, *hits)]
        focus = focus if focus in numbers else numbers[-1]
        every = [HitStages(reference(hit), settings, memory, hit.number == focus) for hit in (*hits, *others)]
        self.offered, self.others = every[: len(hits)], every[len(hits) :]
        self.focus = next(hit for hit in every if hit.in_focus)
        self.left_out: list[str] = []  # why a hit that was offered is not fitted
        self.found: Model | None = None  # by the search
        memory.keep_only(hit.hit.key for hit in every)

    def prepare(self, progress: Progress) -> None:
        """Preprocess every hit, several at a time."""
        _each([*self.offered, *self.others], self._complaint, progress, "Preparing the hits")

    @cached_property
    def fitted(self) -> list[HitStages]:
        complaints = [self._complaint(hit) for hit in self.offered]
        if not self.offered:
            raise DeddiError("No hit is included in the fit. Record one, or include one that was rejected.")
        if all(complaints):
            raise DeddiError(complaints[-1])
        self.left_out = [f"Left out of the fit: {complaint}" for complaint in complaints if complaint]
        distinct: dict[str, HitStages] = {}
        for hit in (hit for hit, complaint in zip(self.offered, complaints, strict=True) if not complaint):
            first = distinct.setdefault(hit.motion().fingerprint, hit)
            if first is not hit:
                self.left_out.append(f"Hit {hit.hit.number} is a copy of hit {first.hit.number}, and is counted once.")
        return list(distinct.values())

    @property
    def motions(self) -> list[Motion]:
        return [hit.motion() for hit in self.fitted]

    def structure(self) -> Model:
        """The elements to fit. Until the search has run, a quick guess at them."""
        if self.found:
            return self.found
        given = Model(self.settings.masses, self.settings.structure())
        if self.settings.model != "auto":
            return given
        return self._recall("guess", lambda: screening.first_guess(self.motions, self.settings, self.memory.last_found))

    def deddi(self, progress: Progress) -> Model:
        def compute() -> Model:
            sums = _each(self.fitted, HitStages.summed_forces, progress, "Decomposing the hits")
            return self._finished("deddi", self._excited(deddi.fit(self.structure(), self.motions, sums)))

        return self._recall("deddi", compute)

    def energy(self, stiff: Model) -> Model:
        return self._recall("energy", lambda: self._finished("energy", self._excited(energy.fit(stiff, self.motions))))

    def refined(self, start: Model | None, progress: Progress) -> Model:
        def compute() -> Model:
            force_dof = self.settings.force_dof
            first = self.found or start or refined.by_least_squares(self.structure(), self.motions, force_dof)
            return self._finished("refined", refined.fit(first, self.motions, force_dof, progress))

        return self._recall("refined", compute)

    def by_other_method(self, method: str, progress: Progress) -> Model:
        """One of the methods that DEDDI is compared with. It learns the elements, and none of our coefficients."""

        def compute() -> Model:
            fit, start = rivals.method_named(method), self.structure()
            if self.settings.model == "auto":
                start = Model(start.masses, rivals.unfitted(start.elements, self.settings.pinned))
            linear = refined.by_least_squares(start, self.motions, self.settings.force_dof)
            start = replace(start, force_dof=linear.force_dof, force_gain=linear.force_gain)
            model = fit(self.motions, start, progress)
            # A method that fits no force gain gets it as `deddi` does, from its own elements.
            return self._finished(method, self._excited(model) if model.force_gain == start.force_gain else model)

        return self._recall(method, compute)

    def has_searched(self) -> bool:
        return self.memory.holds("search", "", self._question)

    def search(self, progress: Progress) -> Search:
        def compute() -> Search:
            return search.search(self.motions, self.settings, self.memory.last_found, progress)

        result = self.memory.recall("search", "", self._question, compute)
        self.found = self.memory.last_found = result.chosen.model
        return result

    def scored(self, model: Model, progress: Progress) -> Model:
        """The model with its score on every hit, fitted or not, and with what those scores call for."""

        def compute() -> Model:
            usable = [hit for hit in (*self.offered, *self.others) if not self._complaint(hit)]
            motions = sorted((hit.motion() for hit in usable), key=lambda motion: motion.hit)
            scores = _each(motions, lambda motion: scoring.score(model, motion), progress, "Simulating the hits")
            provisional = self.settings.model == "auto" and not self.found
            return scoring.with_scores(model, scores, self.motions, provisional)

        return self._recall(f"scored {model.method}", compute, tuple(hit.hit.key for hit in self.others))

    def _excited(self, model: Model) -> Model:
        return with_excitation(model, self.motions, self.settings.force_dof)

    def _finished(self, method: str, model: Model) -> Model:
        own = model.warnings if method not in ("deddi", "energy") else ()
        warnings = (*self.notes, *self.left_out, *own)
        return scoring.described(replace(model, warnings=warnings), method, self.motions, self.settings)

    def _complaint(self, hit: HitStages) -> str:
        try:
            motion = hit.motion()
        except DeddiError as error:
            return str(error)
        try:
            self.settings.check(len(motion.measured))
        except DeddiError as error:
            return f"{motion.origin or f'Hit {motion.hit}'}: {error}"
        return ""

    def _recall(self, stage: str, compute: Callable[[], T], also: Hashable = None) -> T:
        return self.memory.recall(stage, "", (self._question, self.found is not None, also), compute)

    @property
    def _question(self) -> Hashable:
        return tuple(hit.hit.key for hit in self.offered), self.notes, replace(self.settings, method="refined")


def _each(items: Sequence[T], function: Callable[[T], R], progress: Progress, activity: str) -> list[R]:
    def reported(n: int) -> R:
        progress(n / len(items), activity)
        return function(items[n])

    return on_all_cores(reported, range(len(items)))
