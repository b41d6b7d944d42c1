"""The hits of one analysis, and the estimates that are made from them together, each computed once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from deddi_core.analysis import grade, provenance
from deddi_core.analysis.hit_stages import HitStages, reference
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.stage_cache import StageCache
from deddi_core.arrays import Array
from deddi_core.cores import meanwhile, on_all_cores
from deddi_core.errors import DeddiError
from deddi_core.fitting.scores import validate
from deddi_core.fitting.validation import Validation
from deddi_core.methods import deddi, energy
from deddi_core.methods.decomposition import by_mode
from deddi_core.methods.shared import comparing
from deddi_core.methods.shared.impulse import with_excitation
from deddi_core.methods.shared.regression import by_least_squares
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values, with_modes
from deddi_core.progress import Progress, silent
from deddi_core.records.motion import Motion
from deddi_core.records.observation import Observation
from deddi_core.records.survey import Band
from deddi_core.search.identification import identify
from deddi_core.search.plan import Plan, plans
from deddi_core.search.results import Identified
from deddi_core.settings import Settings

FEW = 8  # hits, whose samples are kept in memory throughout an analysis
T = TypeVar("T")
R = TypeVar("R")


class Estimates:
    def __init__(self, selection: Selection, focus: int | None, settings: Settings, memory: StageCache) -> None:
        hits, others = selection.fitted, selection.others
        if not hits and not others:
            raise DeddiError("There is no hit to analyse. Record or open one.")
        self.selection, self.settings, self.memory = selection, settings, memory
        numbers = [hit.number for hit in (*others, *hits)]
        focus = focus if focus in numbers else numbers[-1]
        every = [
            HitStages(reference(hit), settings, memory, hit.number == focus, len(numbers) <= FEW)
            for hit in (*hits, *others)
        ]
        self.offered, self.others = every[: len(hits)], every[len(hits) :]
        self.focus = next(hit for hit in every if hit.in_focus)
        self.left_out: list[str] = []  # why a hit that was offered is not fitted
        self.unscored: list[str] = []
        self.found: Identified | None = None  # by the simulation fit
        memory.keep_only(hit.hit.key for hit in every)

    def prepare(self, progress: Progress) -> None:
        """Look at every hit, several at a time."""
        _each([*self.offered, *self.others], self._complaint, progress, "Preparing the hits")

    @cached_property
    def fitted(self) -> list[HitStages]:
        if not self.offered:
            raise DeddiError("No hit is included in the fit. Record one, or include one that was rejected.")
        usable = self._those_that_pass(self.offered, self._complaint)
        kinds = [(hit.outline().sensors, hit.outline().base) for hit in usable]
        usual, distinct = max(reversed(kinds), key=kinds.count), dict[str, HitStages]()
        for hit, kind in zip(usable, kinds, strict=True):
            if kind != usual:
                self.left_out.append(
                    f"Hit {hit.hit.number} has other sensors or another kind of drive, and is not fitted."
                )
            elif (first := distinct.setdefault(hit.outline().fingerprint, hit)) is not hit:
                self.left_out.append(f"Hit {hit.hit.number} is a copy of hit {first.hit.number}, and is counted once.")
        return sorted(distinct.values(), key=lambda hit: hit.hit.number)

    @property
    def sensors(self) -> int:
        return self.fitted[0].outline().sensors

    @property
    def decays(self) -> list[HitStages]:
        """The hits that the methods for free decays can use."""
        if not (free := [hit for hit in self.fitted if not hit.outline().driven]):
            raise DeddiError("This method needs a free decay, and every record is driven. Use refined, or add a hit.")
        return self._those_that_pass(free, partial(_refusal, HitStages.motion))

    def has_searched(self) -> bool:
        return self.memory.holds("identified", "", self._question)

    def identified(self, progress: Progress = silent) -> Identified:
        """The simulation fit, with the search for whatever the settings leave open."""

        def compute() -> Identified:
            stored, prints = self.memory.stored, [hit.outline().fingerprint for hit in self.fitted]
            known = stored and provenance.answers(stored, prints, self.settings) and Identified.from_stored(stored)
            if known:
                return known
            # Much of the search runs on one core, so the other decomposes the hits for the paper's estimates.
            ahead = [hit for hit in self.fitted if not hit.outline().driven and self._plans[0].form == "lumped"]
            with meanwhile(lambda hit: hit.summed_forces([1.0] * self.sensors), ahead):
                return identify(self._plans, self._observations, self.settings, progress)

        self.found = self.memory.recall("identified", "", self._question, compute)
        modal = self.found.model.form == "modal"
        for hit in (*self.offered, *self.others):
            hit.modal_frequencies = tuple(hertz for hertz, _ in own_values(self.found.model)) if modal else ()
            hit.corner = self.found.corner
        return self.found

    def refined(self, progress: Progress) -> Model:
        found = self.identified(progress)
        model = self._finished("refined", found.model)
        return replace(model, provenance={**model.provenance, "fit": found.to_json()})

    def structure(self) -> Model:
        """The masses and elements that the other methods are told of.

        What the settings leave open, the fit supplies.
        """
        settings, elements = self.settings, self.settings.structure(self.sensors)
        complete = all(e.definition.shape or set(e.definition.names) <= set(e.values) for e in elements)
        if settings.masses and settings.model != "auto" and complete and self._plans[0].form == "lumped":
            return Model(settings.masses, elements)
        found = self.identified().model
        return Model(
            found.masses,
            tuple(element.bare() for element in found.elements),
            shapes=found.shapes,
            drives=found.drives,
            base=found.base,
            scaled=found.scaled,
        )

    def moving(self, hit: HitStages) -> tuple[Motion, Array]:
        """The motion of the structure's coordinates in this hit, and the forces summed over their IMFs."""
        structure = self.structure()
        if structure.form == "modal":
            motion, imfs = by_mode(hit.motion(), hit.imfs()[0], structure)
            return motion, deddi.summed_forces(imfs, deddi.energies(imfs, structure.masses, motion), structure.masses)
        return hit.motion().over(self._gains), hit.summed_forces(structure.masses) / self._gains[:, None]

    def deddi(self, progress: Progress) -> Model:
        def compute() -> Model:
            motions, sums = zip(*self._moving(progress), strict=True)
            return self._estimate("deddi", deddi.fit(self.structure(), motions, sums), motions)

        return self._recall("deddi", compute)

    def energy(self, stiff: Model) -> Model:
        def compute() -> Model:
            motions = [motion for motion, _ in self._moving(silent)]
            return self._estimate("energy", energy.fit(stiff, motions), motions)

        return self._recall("energy", compute)

    def by_other_method(self, method: str, progress: Progress) -> Model:
        """One of the methods that DEDDI is compared with. It learns the elements, and none of our coefficients."""

        def compute() -> Model:
            fit, start = comparing.method_named(method), self.structure()
            if start.form == "modal":
                raise DeddiError(
                    f"The {method} method needs a lumped model, with a mass under each sensor; this one is modal."
                )
            hits = sorted(self.fitted if method.startswith("eddi") else self.decays, key=self.offered.index)
            motions = [hit.motion().over(self._gains) for hit in hits]
            if self.settings.model == "auto":
                start = Model(start.masses, comparing.unfitted(start.elements, self.settings.pinned))
            linear = with_excitation(by_least_squares(start, motions), motions, self.settings.force_dof)
            start = replace(start, force_dof=linear.force_dof, force_gain=linear.force_gain)
            if method == "time-series":
                fit = partial(fit, seen=[hit.observation(*self._band) for hit in hits])  # type: ignore[call-arg]
            model = fit(motions, start, progress)
            # A method that fits no force gain gets it as `deddi` does, from its own elements.
            return self._estimate(method, model, motions, model.force_gain == start.force_gain)

        return self._recall(method, compute)

    def scored_observations(self) -> list[Observation]:
        """Of every hit that can be scored, fitted or not."""
        seen, self.unscored = [], []
        for hit in sorted((*self.offered, *self.others), key=lambda hit: hit.hit.number):
            try:
                if (hit.outline().sensors, hit.outline().base) == (self.sensors, self.fitted[0].outline().base):
                    seen.append(hit.observation(*self._band))
            except DeddiError as error:
                self.unscored.append(f"Hit {hit.hit.number} is not scored: {error}")
        return seen

    def validations(self, model: Model, seen: Sequence[Observation], progress: Progress) -> list[Validation]:
        points = self.found.points if self.found else {}
        return _each(seen, lambda each: validate(model, each, points.get(each.hit)), progress, "Simulating the hits")

    def graded(self, model: Model, validations: Sequence[Validation]) -> Model:
        found = self.found if model.method == "refined" else None
        return grade.graded(model, validations, self._observations(*self._band), found)

    def scored(self, model: Model, progress: Progress) -> Model:
        """The model with its score on every hit, fitted or not, and with its grade."""

        def compute() -> Model:
            return self.graded(model, self.validations(model, self.scored_observations(), progress))

        return self._recall(f"scored {model.method}", compute, tuple(hit.hit.key for hit in self.others))

    def validation(self, model: Model) -> Validation:
        return self.validations(model, [self.focus.observation(*self._band)], silent)[0]

    @cached_property
    def _plans(self) -> list[Plan]:
        outlines = [hit.outline() for hit in self.fitted]
        return plans([outline.survey for outline in outlines], self.sensors, outlines[0].order, self.settings)

    @property
    def _band(self) -> tuple[Band, float]:
        return (self.found.band, self.found.corner) if self.found else (self._plans[0].band, 0.0)

    @property
    def _gains(self) -> Array:
        return np.array([self.found.model.sensor(s).gain if self.found else 1.0 for s in range(self.sensors)])

    def _observations(self, band: Band, corner: float) -> list[Observation]:
        usable = self._those_that_pass(self.fitted, partial(_refusal, lambda hit: hit.observation(band, corner)))
        return [hit.observation(band, corner) for hit in usable]

    def _moving(self, progress: Progress) -> list[tuple[Motion, Array]]:
        return self._recall("moving", lambda: _each(self.decays, self.moving, progress, "Decomposing the hits"))

    def _estimate(self, method: str, model: Model, motions: Sequence[Motion], find_gain: bool = True) -> Model:
        if model.form == "lumped" and find_gain:
            model = with_excitation(model, motions, self.settings.force_dof)
        sensors = self.found.model.sensors if self.found else ()
        model = self._finished(
            method, replace(model, sensors=sensors, warnings=() if method in ("deddi", "energy") else model.warnings)
        )
        limits = self._observations(*self._band)[0].limits
        return with_modes(replace(model, valid_range=provenance.measured_range(model, motions, limits)))

    def _finished(self, method: str, model: Model) -> Model:
        seen = self._observations(*self._band)
        warnings = [*self.selection.notes, *(text for each in seen for text in each.warnings), *self.left_out]
        warnings += model.warnings
        if model.form == "lumped" and not any(each.peak for each in seen):
            warnings.append(
                f"No force was measured, so it is only assumed that F(t) acts on DOF {model.force_dof}, "
                "with a gain of 1."
            )
        described = provenance.provenance(method, seen, self.settings)
        return replace(model, method=method, scores=(), warnings=tuple(dict.fromkeys(warnings)), provenance=described)

    def _complaint(self, hit: HitStages) -> str:
        if refusal := _refusal(HitStages.outline, hit):
            return refusal
        try:
            self.settings.check(hit.outline().sensors)
        except DeddiError as error:
            return f"{hit.outline().label}: {error}"
        return ""

    def _those_that_pass(self, hits: Sequence[HitStages], complain: Callable[[HitStages], str]) -> list[HitStages]:
        complaints = on_all_cores(complain, hits)
        if all(complaints):
            raise DeddiError(complaints[-1])
        self.left_out += [note for c in complaints if c and (note := f"Left out of the fit: {c}") not in self.left_out]
        return [hit for hit, complaint in zip(hits, complaints, strict=True) if not complaint]

    def _recall(self, stage: str, compute: Callable[[], T], also: Hashable = None) -> T:
        return self.memory.recall(
            stage, "", (self._question, self.selection.notes, self.found is not None, also), compute
        )

    @property
    def _question(self) -> Hashable:
        return tuple(hit.hit.key for hit in self.offered), replace(self.settings, method="refined")


def _refusal(stage: Callable[[HitStages], object], hit: HitStages) -> str:
    try:
        stage(hit)
    except DeddiError as error:
        return str(error)
    return ""


def _each(items: Sequence[T], function: Callable[[T], R], progress: Progress, activity: str) -> list[R]:
    def reported(n: int) -> R:
        progress(n / len(items), activity)
        return function(items[n])

    return on_all_cores(reported, range(len(items)))
