"""What each stage of the pipeline hands on. All is frozen and in SI units; arrays have one row per DOF.

Nothing here needs Numba, so a process that only shows results never loads it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from deddi_core.arrays import Array
from deddi_core.models.backbones import Backbone
from deddi_core.models.evidence import Mode, Score
from deddi_core.models.model import Model
from deddi_core.records.motion import Motion
from deddi_core.settings import Settings
from deddi_core.signals.results import Imf, Scalogram


class Step(IntEnum):
    IMPACT = 1
    MOTION = 2
    WAVELETS = 3
    IMFS = 4
    ENERGY = 5
    FORCES = 6
    MODEL = 7
    VALIDATION = 8


@dataclass(frozen=True, eq=False)
class Spectra:
    scalogram: Scalogram  # of the displacements
    maximum: Array  # the maximum wavelet transform, (DOFs, frequencies)
    characteristic: tuple[float, ...]  # Hz, given or found


@dataclass(frozen=True, eq=False)
class ImfEnergy:
    """EDDI applied to one IMF (Ghosh et al., Eqs. 16 to 26)."""

    kinetic: Array  # J, on the motion's time axis
    crossings: Array  # s, where the displacement is zero
    dissipated: Array  # J, since the first crossing, at each crossing
    dissipated_fit: Array  # J, the damping model's, at each crossing
    coefficients: tuple[float, float]  # c1 in N·s/m and c2 in N·s/m³, of B = c1 ẋ + c2 x² ẋ
    damping_force: Array  # N
    restoring_force: Array  # N


@dataclass(frozen=True, eq=False)
class ForceFit:
    """The forces summed over the IMFs (Eq. 27) and the `deddi` model's, on the motion's time axis."""

    dissipative: Array
    conservative: Array
    dissipative_model: Array
    conservative_model: Array
    dissipative_r_squared: tuple[float, ...]  # over the reliable samples
    conservative_r_squared: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    time: Array
    mechanical: Array  # J, kinetic plus potential, from the measured motion
    predicted: Array  # J, the starting energy less what the `energy` model dissipates


@dataclass(frozen=True, eq=False)
class Validation:
    """Measured against simulated displacements, both through the same filter."""

    time: Array
    measured: Array
    simulated: Array  # NaN throughout if the simulation diverged
    scored: slice  # the samples that the score covers
    score: Score


@dataclass(frozen=True)
class Candidate:
    model: Model
    error: float  # rms simulation error over rms signal, on the data it was fitted to
    held_out: float | None  # the lowest R² on data left out of the fit; None if that diverged
    chosen: bool


@dataclass(frozen=True)
class Search:
    candidates: tuple[Candidate, ...]  # from simple to rich
    held_out_on: str  # what `held_out` was measured on, in words
    structures_tried: int

    @property
    def chosen(self) -> Candidate:
        return next(candidate for candidate in self.candidates if candidate.chosen)


@dataclass(frozen=True, eq=False)
class Analysis:
    """Everything known so far. The signals belong to the hit in focus; the models, to all fitted hits."""

    settings: Settings
    fitted_hits: tuple[int, ...]
    focus: int
    done: frozenset[Step] = frozenset()  # the steps that have their result or their failure
    motion: Motion | None = None
    spectra: Spectra | None = None
    imfs: tuple[tuple[Imf, ...], ...] = ()  # per DOF, from low to high
    energies: tuple[tuple[ImfEnergy | None, ...], ...] = ()  # like `imfs`; None for an IMF with too few crossings
    forces: ForceFit | None = None
    balance: EnergyBalance | None = None
    estimates: Mapping[str, Model] = field(default_factory=dict)  # by method, each with its scores on every hit
    modes: tuple[Mode, ...] = ()
    backbones: tuple[Backbone, ...] = ()
    validation: Validation | None = None
    search: Search | None = None
    searching: bool = False  # the model is provisional, and a search is still to finish
    failures: Mapping[Step, str] = field(default_factory=dict)
    warnings: Mapping[Step, tuple[str, ...]] = field(default_factory=dict)

    @property
    def model(self) -> Model | None:
        """The estimate of the method that was asked for."""
        return self.estimates.get(self.settings.method)
