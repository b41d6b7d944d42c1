"""The paper's first steps on one hit: its motion, its wavelet transform, its IMFs and their forces."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.analysis.hit_stages import HitStages
from deddi_core.analysis.measured_modes import MeasuredModes, measured_modes
from deddi_core.analysis.prepared import prepare
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.stage_cache import StageCache
from deddi_core.arrays import Array
from deddi_core.methods import deddi
from deddi_core.methods.decomposition import Imfs, decompose
from deddi_core.records.band import SHOWN_UNDER_LOWEST, UNDER_LOWEST
from deddi_core.records.excitation import excited
from deddi_core.records.hit import Chain, Hit
from deddi_core.records.motion import Motion
from deddi_core.records.preprocessing import motion_of
from deddi_core.results import Spectra
from deddi_core.settings import Settings
from deddi_core.signals.spectra import ALIAS_FREE
from deddi_core.signals.wavelet import scalogram

SHOWN_FREQUENCIES = 77  # rows of the wavelet transform; more take longer, and the wavelet is too broad to show more
SHOWN_OVER_HIGHEST = 2.0  # times the highest, so that one that stiffens does


@dataclass(frozen=True, eq=False)
class HitSignals:
    """The bulky results are kept only for the hit in focus."""

    stages: HitStages
    frequencies: tuple[float, ...]  # Hz, the characteristic ones
    highpass: float | None  # Hz; None for the paper's
    in_focus: bool

    def motion(self) -> Motion:
        def compute() -> Motion:
            return motion_of(self.stages.record(), self.frequencies, self.highpass)

        return self.stages.recall("motion", self._inputs, compute)

    def spectra(self) -> Spectra:
        """Return the wavelet transform of the displacements, and its maximum over time."""

        def compute() -> Spectra:
            """Return the transform about the characteristic frequencies, and its maximum where that is reliable."""
            motion = self.motion()
            every = list(self.frequencies)
            if self.stages.settings.frequencies:  # if they were given wrongly, the user must still see the true peak
                every.append(self.stages.outline().peaks.strongest)
            top = min(SHOWN_OVER_HIGHEST * max(every), ALIAS_FREE * motion.rate)
            grid = np.linspace(SHOWN_UNDER_LOWEST * min(every), top, SHOWN_FREQUENCIES)
            transform = scalogram(motion.displacement, motion.rate, grid)
            trusted = transform.time * motion.rate < motion.reliable.stop
            return Spectra(transform, transform.modulus[..., trusted].max(-1), motion.frequencies)

        return self.stages.memory.recall("spectra", "", self._inputs, compute)

    def imfs(self) -> tuple[Imfs, list[str]]:
        """Return each sensor's IMFs, and any warnings."""

        def compute() -> tuple[Imfs, list[str]]:
            return decompose(self.motion(), self.frequencies)

        return self.stages.memory.recall("imfs", "", self._inputs, compute) if self.in_focus else compute()

    def summed_forces(self, masses: Sequence[float]) -> Array:
        """Return the forces on these masses, summed over the IMFs."""

        def per_unit_mass() -> Array:
            imfs, unit = self.imfs()[0], [1.0] * len(masses)
            return deddi.summed_forces(imfs, deddi.energies(imfs, unit, self.motion()), unit).astype(np.float32)

        # Each IMF's forces are proportional to its DOF's mass, so a corrected mass needs no new decomposition.
        return np.array(masses)[:, None] * self.stages.recall("forces", self._inputs, per_unit_mass)

    @property
    def _inputs(self) -> Hashable:
        return self.stages.hit.key, self.stages.settings.chain, self.frequencies, self.highpass


def signals_of(stages: HitStages, modes: MeasuredModes, in_focus: bool = False) -> HitSignals:
    """Return the hit's signals about the modes that carry the motion.

    The frequencies are those of the hit's own peaks, so they stay as they are when another hit refines the modes.
    """
    settings = stages.settings
    frequencies = tuple(sorted(settings.frequencies or stages.outline().peaks.near(modes.carrying)))
    highpass = settings.highpass
    if not highpass and modes.has_slower_motion:  # which the lowest IMF would otherwise hold
        highpass = frequencies[0] / UNDER_LOWEST
    return HitSignals(stages, frequencies, highpass, in_focus)


def preprocess(
    hit: Hit, highpass: float | None = None, ac_corner: float | None = None, frequencies: Sequence[float] = ()
) -> Motion:
    """Return the motion of one hit, outside any analysis. Raises `DeddiError`."""
    if frequencies:
        return motion_of(excited(hit, Chain(ac_corner)), frequencies, highpass)
    prepared = prepare(Selection((hit,)), None, Settings(highpass=highpass, ac_corner=ac_corner), StageCache())
    return signals_of(prepared.focus, measured_modes(prepared)).motion()
