"""Each method's model of the fitted hits: the refined one, the paper's two, and those that DEDDI is compared with."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from deddi_core.analysis import provenance
from deddi_core.analysis.hit_signals import HitSignals, signals_of
from deddi_core.analysis.hit_stages import HitStages
from deddi_core.analysis.measured_modes import MeasuredModes
from deddi_core.analysis.prepared import Prepared, those_that_pass
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.methods import deddi, energy
from deddi_core.methods.decomposition import by_mode, with_modes_near
from deddi_core.methods.shared import comparing
from deddi_core.methods.shared.impulse import with_excitation
from deddi_core.methods.shared.regression import by_least_squares
from deddi_core.models.model import Model
from deddi_core.models.modes import with_modes
from deddi_core.progress import Progress, silent, with_progress
from deddi_core.records.band import Band
from deddi_core.records.motion import Motion
from deddi_core.records.observation import Observation
from deddi_core.search.results import Identified
from deddi_core.settings import Settings

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Estimates:
    """What the earlier stages found. Each estimate is a function of it, computed once."""

    prepared: Prepared
    modes: MeasuredModes
    found: Identified | None  # None if the simulation fit has not been made, or failed
    failure: str = "The simulation fit has not been made."  # why it is None

    @property
    def settings(self) -> Settings:
        return self.prepared.settings

    @property
    def band(self) -> tuple[Band, float]:
        """The band in which the hits are fitted and scored, and the Hz of any AC coupling that the fit found."""
        return (self.found.band, self.found.corner) if self.found else (self.modes.plans[0].band, 0.0)

    @property
    def is_told_everything(self) -> bool:
        """Whether the settings give the masses and the elements, so that no method needs the simulation fit."""
        settings = self.settings
        elements = settings.structure(self.prepared.sensors)
        complete = all(e.definition.shape or set(e.definition.names) <= set(e.values) for e in elements)
        return bool(settings.masses) and settings.model != "auto" and complete and self.modes.plans[0].form == "lumped"

    @cached_property
    def structure(self) -> Model:
        """The masses and elements that the other methods are told of. What the settings leave open, the fit gives."""
        if self.is_told_everything:
            return Model(self.settings.masses, self.settings.structure(self.prepared.sensors))
        found = self._identified.model
        bare = Model(
            found.masses,
            tuple(element.bare() for element in found.elements),
            shapes=found.shapes,
            drives=found.drives,
            base=found.base,
            scaled=found.scaled,
            residual_modes=found.residual_modes,
        )
        return with_modes_near(bare, self.modes.carrying) if found.form == "modal" else bare

    @cached_property
    def decays(self) -> tuple[list[HitStages], list[str]]:
        """The hits that the methods for free decays can use, and a note on each that is too short for them."""
        free = [hit for hit in self.prepared.fitted if not hit.outline().driven]
        if not free:
            raise DeddiError("This method needs a free decay, and every record is driven. Use refined, or add a hit.")
        return those_that_pass(free, lambda hit: self.signals(hit).motion())

    def signals(self, hit: HitStages) -> HitSignals:
        return signals_of(hit, self.modes, hit is self.prepared.focus)

    def observations(self) -> list[Observation]:
        return self.prepared.observations(*self.band)

    def motion_and_forces(self, hit: HitStages) -> tuple[Motion, Array]:
        """Return the motion of the structure's coordinates in this hit, and the forces summed over their IMFs."""
        structure, signals = self.structure, self.signals(hit)
        if structure.form == "modal":
            motion, imfs = by_mode(signals.motion(), signals.imfs()[0], structure)
            return motion, deddi.summed_forces(imfs, deddi.energies(imfs, structure.masses, motion), structure.masses)
        return signals.motion().over(self._gains), signals.summed_forces(structure.masses) / self._gains[:, None]

    def refined(self) -> Model:
        model = self._described("refined", self._identified.model)
        return replace(model, provenance={**model.provenance, "fit": self._identified.to_json()})

    def deddi(self, progress: Progress) -> Model:
        def compute() -> Model:
            motions, sums = zip(*self._motions_and_forces(progress), strict=True)
            return self._completed("deddi", deddi.fit(self.structure, motions, sums), motions)

        return self.recall("deddi", compute)

    def energy(self, from_deddi: Model) -> Model:
        def compute() -> Model:
            motions = [motion for motion, _ in self._motions_and_forces(silent)]
            return self._completed("energy", energy.fit(from_deddi, motions), motions)

        return self.recall("energy", compute)

    def by_other_method(self, method: str, progress: Progress) -> Model:
        """Return the model of a method that DEDDI is compared with. It is told the elements, but no coefficient."""

        def compute() -> Model:
            """Return the method's fit, from the structure and the drive that a linear fit gives."""
            fit, start = comparing.method_named(method), self.structure
            if start.form == "modal":
                raise DeddiError(
                    f"The {method} method needs a lumped model, with a mass under each sensor; this one is modal."
                )
            usable = self.prepared.fitted if method.startswith("eddi") else self.decays[0]
            hits = sorted(usable, key=self.prepared.offered.index)
            motions = [self.signals(hit).motion().over(self._gains) for hit in hits]
            if self.settings.model == "auto":
                start = Model(start.masses, comparing.unfitted(start.elements, self.settings.pinned))
            linear = with_excitation(by_least_squares(start, motions), motions, self.settings.force_dof)
            start = replace(start, force_dof=linear.force_dof, force_gain=linear.force_gain)
            if method == "time-series":
                fit = partial(fit, observations=[hit.observation(*self.band) for hit in hits])  # type: ignore[call-arg]
            model = fit(motions, start, progress)
            # A method that fits no force gain gets it as `deddi` does, from its own elements.
            return self._completed(method, model, motions, model.force_gain == start.force_gain)

        return self.recall(method, compute)

    def recall(self, stage: str, compute: Callable[[], T], also: Hashable = None) -> T:
        """Return a result that depends on these estimates' inputs, and on `also`."""
        inputs = self.prepared.question, self.prepared.notes, self.found, also
        return self.prepared.memory.recall(stage, "", inputs, compute)

    @property
    def _identified(self) -> Identified:
        if not self.found:
            raise DeddiError(self.failure)
        return self.found

    @property
    def _gains(self) -> Array:
        if not self.found:
            return np.ones(self.prepared.sensors)
        return np.array([self.found.model.sensor(s).gain for s in range(self.prepared.sensors)])

    def _motions_and_forces(self, progress: Progress) -> list[tuple[Motion, Array]]:
        return self.recall(
            "forces", lambda: with_progress(self.motion_and_forces, self.decays[0], progress, "Decomposing the hits")
        )

    def _completed(self, method: str, model: Model, motions: Sequence[Motion], find_gain: bool = True) -> Model:
        """Return a method's bare model with its force gain, its sensors, its range and its modes."""
        if model.form == "lumped" and find_gain:
            model = with_excitation(model, motions, self.settings.force_dof)
        warnings = [] if method in ("deddi", "energy") else list(model.warnings)
        if not method.startswith("eddi"):
            warnings += self.decays[1]
        if self.found and model.coordinates < len(self.found.model.modes):
            warnings.append(f"This estimate holds only the {model.coordinates} modes that carry the motion.")
        sensors = self.found.model.sensors if self.found else ()
        model = self._described(method, replace(model, sensors=sensors, warnings=tuple(warnings)))
        covered = provenance.measured_range(model, motions, self.observations()[0].limits)
        return with_modes(replace(model, valid_range=covered))

    def _described(self, method: str, model: Model) -> Model:
        """Return the model with its method, its provenance, and all that there is to say of its hits."""
        observations, prepared = self.observations(), self.prepared
        warnings = [*prepared.notes, *(text for each in observations for text in each.warnings), *prepared.left_out]
        warnings += [*prepared.not_observed(*self.band), *self.modes.notes(self.settings), *model.warnings]
        if model.form == "lumped" and not any(each.peak for each in observations):
            warnings.append(
                f"No force was measured, so it is only assumed that F(t) acts on DOF {model.force_dof}, "
                "with a gain of 1."
            )
        sensor_dofs = observations[0].sensor_dofs
        return replace(
            model,
            method=method,
            scores=(),
            warnings=tuple(dict.fromkeys(warnings)),
            provenance=provenance.provenance(method, observations, self.settings),
            sensor_dofs=sensor_dofs if any(sensor_dofs) else (),
        )
