"""The stages that concern one hit alone, each computed once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.analysis.memory import Memory
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.methods import deddi
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.motion import Motion
from deddi_core.records.preprocessing import fingerprint, preprocess
from deddi_core.results import ImfEnergy, Spectra
from deddi_core.settings import Settings
from deddi_core.signals import wbemd
from deddi_core.signals.results import Imf
from deddi_core.signals.wavelet import scalogram

SHOWN_FREQUENCIES = 77
SHOWN_BELOW, SHOWN_ABOVE = 0.3, 2.0  # times the lowest and the highest characteristic frequency

Imfs = tuple[tuple[Imf, ...], ...]
Energies = tuple[tuple[ImfEnergy | None, ...], ...]


def reference(hit: Hit | HitRef) -> HitRef:
    if isinstance(hit, HitRef):
        return hit
    key = f"{hit.number}-{fingerprint(hit)}-{hit.sample_rate}-{hit.quantity}-{hit.ac_corner}"
    return HitRef(hit.number, key, lambda: hit)


@dataclass(frozen=True)
class HitStages:
    """The bulky results are kept for the hit in focus alone."""

    hit: HitRef
    settings: Settings
    memory: Memory
    in_focus: bool = False

    def motion(self) -> Motion:
        def compute() -> Motion | DeddiError:
            try:
                return preprocess(self.hit.load(), *self._preparation)
            except DeddiError as error:
                return DeddiError(str(error))  # without the traceback, which holds the samples

        result = self.memory.recall("motion", self.hit.key, self._preparation, compute)
        if isinstance(result, DeddiError):
            raise DeddiError(str(result))
        return result

    def frequencies(self) -> tuple[float, ...]:
        return tuple(sorted(self.settings.frequencies or self.motion().frequencies))

    def spectra(self) -> Spectra:
        def compute() -> Spectra:
            motion = self.motion()
            every = (*self.frequencies(), *motion.frequencies)
            top = min(SHOWN_ABOVE * max(every), 0.45 * motion.rate)
            grid = np.linspace(SHOWN_BELOW * min(every), top, SHOWN_FREQUENCIES)
            transform = scalogram(motion.displacement, motion.rate, grid)
            trusted = transform.time * motion.rate < motion.reliable.stop
            return Spectra(transform, transform.modulus[..., trusted].max(-1), self.frequencies())

        return self.memory.recall("spectra", "", self._decomposition, compute)

    def imfs(self) -> tuple[Imfs, list[str]]:
        def compute() -> tuple[Imfs, list[str]]:
            return wbemd.decompose(self.motion(), self.frequencies())

        return self.memory.recall("imfs", "", self._decomposition, compute) if self.in_focus else compute()

    def energies(self, imfs: Imfs) -> Energies:
        self.settings.check(len(imfs))
        return tuple(
            tuple(deddi.imf_energy(imf, mass, self.motion()) for imf in row)
            for row, mass in zip(imfs, self.settings.masses, strict=True)
        )

    def summed_forces(self) -> Array:
        def per_unit_mass() -> Array:
            imfs = self.imfs()[0]
            return (deddi.summed_forces(imfs, self.energies(imfs), self.settings.masses) / masses).astype(np.float32)

        # Each IMF's forces are proportional to its DOF's mass, so a corrected mass needs no new decomposition.
        masses = np.array(self.settings.masses)[:, None]
        return masses * self.memory.recall("forces", self.hit.key, self._decomposition, per_unit_mass)

    @property
    def _preparation(self) -> tuple[float | None, float | None, float]:
        return self.settings.highpass, self.settings.ac_corner, max(self.settings.frequencies or [0.0])

    @property
    def _decomposition(self) -> tuple[object, ...]:
        return self.hit.key, self._preparation, self.settings.frequencies
