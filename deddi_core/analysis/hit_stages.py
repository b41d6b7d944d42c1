"""The stages that concern one hit alone, each computed once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from deddi_core.analysis.stage_cache import StageCache
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.methods import deddi
from deddi_core.methods.decomposition import Imfs, decompose
from deddi_core.records.excitation import Excited, excited, fingerprint
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.motion import Motion
from deddi_core.records.observation import Observation, observe
from deddi_core.records.preprocessing import characteristic, motion_of, require_under_nyquist
from deddi_core.records.survey import UNDER_LOWEST, Band, Survey, survey
from deddi_core.results import Spectra
from deddi_core.settings import Settings
from deddi_core.signals.pole_sorting import structural
from deddi_core.signals.poles import shares
from deddi_core.signals.wavelet import scalogram

SHOWN_FREQUENCIES = 77
SHOWN_BELOW, SHOWN_ABOVE = 0.3, 2.0  # times the lowest and the highest characteristic frequency

T = TypeVar("T")


def reference(hit: Hit | HitRef) -> HitRef:
    if isinstance(hit, HitRef):
        return hit
    key = f"{hit.number}-{fingerprint(hit)}-{hit.sample_rate}-{hit.quantity}-{hit.ac_corner}-{hit.base}"
    return HitRef(hit.number, key, lambda: hit)


@dataclass(frozen=True)
class Outline:
    """What is kept of a hit without its samples."""

    survey: Survey
    label: str
    sensors: int
    order: int
    driven: bool
    base: bool
    fingerprint: str


class HitStages:
    """The raw samples are kept only if there are `few` hits, and the bulky results for the hit in focus alone."""

    def __init__(self, hit: HitRef, settings: Settings, memory: StageCache, in_focus: bool, few: bool) -> None:
        self.hit, self.settings, self.memory, self.in_focus, self.few = hit, settings, memory, in_focus, few
        self.modal_frequencies: tuple[float, ...] = ()  # once a modal model is known, the decomposition follows it
        self.corner = 0.0  # Hz, of AC coupling that the fit found
        self._record: tuple[float, Excited] | None = None

    def outline(self) -> Outline:
        def compute() -> Outline:
            record = self._excited(0.0)
            hit = record.hit
            require_under_nyquist(
                hit.label, (*(self.settings.frequencies or ()), *self.settings.sensor_corners), hit.sample_rate
            )
            return Outline(
                survey(record), hit.label, hit.dofs, record.order, record.driven, hit.base, record.fingerprint
            )

        return self._recall("outline", (self.settings.chain, self.settings.frequencies), compute)

    def observation(self, band: Band, corner: float) -> Observation:
        def compute() -> Observation:
            return observe(self._excited(corner), band, self.outline().survey.release, self.settings.span)

        return self._recall("observation", (self.settings.chain, self.settings.span, band, corner), compute)

    def frequencies(self) -> tuple[float, ...]:
        given = self.settings.frequencies or self.modal_frequencies
        if given:
            return tuple(sorted(given))

        def compute() -> tuple[float, ...]:
            found, (low, high) = self.outline().survey, self.settings.band or (0.0, np.inf)
            inside = tuple(pole for pole in found.poles if low <= pole.frequency <= high)
            return characteristic(replace(found, poles=inside or found.poles), self.outline().sensors)

        return self._recall("frequencies", (self.settings.chain, self.settings.band), compute)

    def motion(self) -> Motion:
        def compute() -> Motion:
            # The lowest IMF would otherwise hold the slow motion of the mounting, which the fit's band leaves out.
            poles = self.outline().survey.poles
            sways = poles[int(shares(poles, 0).argmax())] not in structural(poles)
            usual = min(self.frequencies()) / UNDER_LOWEST if sways or self.modal_frequencies else None
            return motion_of(self._excited(self.corner), self.frequencies(), self.settings.highpass or usual)

        return self._recall("motion", self._preparation, compute)

    def spectra(self) -> Spectra:
        def compute() -> Spectra:
            motion = self.motion()
            every = (*motion.frequencies, *characteristic(self.outline().survey, self.outline().sensors))
            top = min(SHOWN_ABOVE * max(every), 0.45 * motion.rate)
            grid = np.linspace(SHOWN_BELOW * min(every), top, SHOWN_FREQUENCIES)
            transform = scalogram(motion.displacement, motion.rate, grid)
            trusted = transform.time * motion.rate < motion.reliable.stop
            return Spectra(transform, transform.modulus[..., trusted].max(-1), motion.frequencies)

        return self.memory.recall("spectra", "", self._preparation, compute)

    def imfs(self) -> tuple[Imfs, list[str]]:
        def compute() -> tuple[Imfs, list[str]]:
            return decompose(self.motion(), self.frequencies())

        return self.memory.recall("imfs", "", self._preparation, compute) if self.in_focus else compute()

    def summed_forces(self, masses: Sequence[float]) -> Array:
        def per_unit_mass() -> Array:
            imfs, unit = self.imfs()[0], [1.0] * len(masses)
            return deddi.summed_forces(imfs, deddi.energies(imfs, unit, self.motion()), unit).astype(np.float32)

        # Each IMF's forces are proportional to its DOF's mass, so a corrected mass needs no new decomposition.
        return np.array(masses)[:, None] * self._recall("forces", self._preparation, per_unit_mass)

    def _excited(self, corner: float) -> Excited:
        if self._record and self._record[0] == corner:
            return self._record[1]
        hit = self.hit.load()
        hit = replace(hit, number=self.hit.number) if hit.number != self.hit.number else hit
        record = excited(hit, self.settings.chain, corner)
        self._record = (corner, record) if self.few or self.in_focus else None
        return record

    def _recall(self, stage: str, inputs: Hashable, compute: Callable[[], T]) -> T:
        """A refusal is kept too, without its traceback, which holds the samples."""

        def attempt() -> T | DeddiError:
            try:
                return compute()
            except DeddiError as error:
                return DeddiError(str(error))

        result = self.memory.recall(stage, self.hit.key, inputs, attempt)
        if isinstance(result, DeddiError):
            raise DeddiError(str(result))
        return result

    @property
    def _preparation(self) -> Hashable:
        return (
            self.hit.key,
            self.settings.highpass,
            self.settings.chain,
            self.corner,
            self.frequencies(),
            bool(self.modal_frequencies),
        )
