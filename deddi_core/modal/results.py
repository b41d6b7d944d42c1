"""What a modal analysis gives. All is frozen, and in SI units.

With s = iω, the receptance from drive d to sensor r is the sum over the modes of

    R / (s − pole) + conj(R) / (s − conj(pole)),   R = complex_shape[r] · complex_participation[d] / (2i · pole.imag)

and the residuals. For real shapes a mode's term is shape[r] · participation[d] / (ωn² − ω² + 2i·ζ·ωn·ω).
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from deddi_core.arrays import Array, json_values
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.pole_sums import frfs_of
from deddi_core.presentable import Presentable
from deddi_core.records.dof import Dof
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.hit import QUANTITIES, Quantity
from deddi_core.signals.spectra import Spectrum
from deddi_core.text import counted

FORMAT = "deddi-modes"
VERSION = 1  # of the JSON file


@dataclass(frozen=True, eq=False)
class Backbone:
    """A mode's natural frequency and damping ratio against its amplitude, with one standard deviation of each."""

    sensor: int  # from 1
    amplitude: Array  # m, rising: the displacement of this mode alone at that sensor
    frequency: Array  # Hz
    damping_ratio: Array
    frequency_std: Array
    damping_ratio_std: Array
    nonlinear: bool = False
    frequency_change: float = 0.0  # from the smallest amplitude to the largest, as a share; positive if it hardens
    damping_change: float = 0.0  # likewise
    one_curve: bool = True  # whether all hits fall on this curve
    hits: tuple[int, ...] = ()  # the numbers of those that it is drawn from
    verdict: str = ""  # linear or not, over which amplitudes, and by how much

    def to_json(self) -> dict[str, Any]:
        return {name: json_values(value) for name, value in asdict(self).items()}


@dataclass(frozen=True, eq=False)
class Mode(Presentable):
    """One mode.

    Its pole is the one that fits the records best. But if its frequency moves by more than its half-width, no one pole
    fits, and it is the pole at the smallest amplitude that was measured well.
    """

    pole: complex  # rad/s, with a positive imaginary part
    frequency_std: float  # Hz
    damping_ratio_std: float
    complex_shape: Spectrum  # at `ModalAnalysis.sensors`, turned to lie nearest the real axis
    complex_participation: Spectrum  # at `ModalAnalysis.drives`; empty if no force was measured
    unit_modal_mass: bool = False  # whether a driving point scaled the two; if not, the shape's largest entry is 1
    complexity: float = 0.0  # 0 if all points move in phase or against it, up to 1 for a travelling wave
    over_noise: float = 0.0  # dB, of its peak
    share: float = 1.0  # its displacement over the largest mode's, at the sensor that shows it best
    velocity_share: float = 1.0  # likewise
    backbone: Backbone | None = None  # None if it was not hit hard enough, or there is no decay
    added: bool = False  # by the user
    irregular: bool = False  # whether it is so nonlinear that its motion is never one decaying sine

    @property
    def frequency(self) -> float:
        """The undamped natural frequency, in Hz."""
        return abs(self.pole) / (2 * np.pi)

    @property
    def damping_ratio(self) -> float:
        return -self.pole.real / abs(self.pole)

    @property
    def shape(self) -> Array:
        """The nearest real shape."""
        return np.asarray(self.complex_shape.real, float)

    @property
    def participation(self) -> Array:
        """The nearest real participation."""
        return np.asarray(self.complex_participation.real, float)

    @property
    def nonlinear(self) -> bool:
        return self.irregular or (self.backbone is not None and self.backbone.nonlinear)

    @property
    def verdict(self) -> str:
        if self.irregular:
            return "nonlinear, with no curve: it trades energy with other modes, and is never one decaying sine"
        return self.backbone.verdict if self.backbone else "not measured against amplitude"

    def __repr__(self) -> str:
        return f"<Mode: {self.frequency:.5g} Hz, damping ratio {self.damping_ratio:.3g}, {self.verdict}>"

    def to_json(self) -> dict[str, Any]:
        names = (
            "frequency", "frequency_std", "damping_ratio", "damping_ratio_std", "pole", "shape", "participation",
            "complex_shape", "complex_participation", "unit_modal_mass", "complexity", "over_noise", "share",
            "velocity_share", "added", "nonlinear", "verdict",
        )  # fmt: skip
        described = {name: json_values(getattr(self, name)) for name in names}
        return described | {"backbone": self.backbone.to_json() if self.backbone else None}


@dataclass(frozen=True, eq=False)
class Stabilisation:
    """The stabilisation diagram: one entry for each pole of each model order, and the curves to draw behind them."""

    frequency: Array  # Hz
    damping_ratio: Array
    order: np.ndarray
    stable: np.ndarray  # whether it met the criteria against the order below
    lines: Array  # Hz
    summed: Array  # the rms of the FRFs, or of the decays' spectra, at `lines`
    cmif: Array  # complex mode indicator function, (curves, lines), largest first; no curves without FRFs


@dataclass(frozen=True, eq=False)
class Residuals:
    """What stands for the modes outside the band: the receptance holds lower / s² + upper. One entry per FRF."""

    lower: Array  # 1/kg
    upper: Array  # m/N


@dataclass(frozen=True, eq=False)
class Noise:
    """Each sensor's noise, as a one-sided spectral density in the recorded quantity's unit per √Hz."""

    frequencies: Array  # Hz
    density: Array  # (sensors, frequencies)


@dataclass(frozen=True)
class Rejected:
    """A peak that is not listed as a mode."""

    frequency: float  # Hz
    reason: str  # "steady tone", "harmonic", "same mode", "weak", "filter or delay" or "dropped"


@dataclass(frozen=True, eq=False)
class ModalAnalysis(Presentable):
    """The modes of a structure, and the evidence for them."""

    modes: tuple[Mode, ...]  # rising
    sensors: tuple[Dof, ...]
    drives: tuple[Dof, ...]  # in the order in which they first appear; empty if no force was measured
    quantity: Quantity
    band: tuple[float, float]  # Hz, that was analysed
    criteria: Criteria
    stabilisation: Stabilisation
    measured: FrfSet | None = None  # one row per pair of sensor and drive, averaged over the hits; None for decays
    residuals: Residuals | None = None
    match: float = 0.0  # the share of the measured spectra's energy in the band that the modes reproduce
    matches: Array | None = None  # likewise for each row of `measured`
    noise: Noise | None = None  # None for FRFs from a file
    hits: tuple[int, ...] = ()  # the numbers of those that were used
    rejected: tuple[Rejected, ...] = ()
    warnings: tuple[str, ...] = ()
    duration: float = np.inf  # s, after the impact; records that end while still ringing have lower peaks

    @property
    def nonlinear(self) -> bool:
        return any(mode.nonlinear for mode in self.modes)

    @property
    def verdict(self) -> str:
        """Whether the structure is linear, in one sentence."""
        changing = [f"{mode.frequency:.4g}" for mode in self.modes if mode.nonlinear]
        tested = sum(mode.backbone is not None for mode in self.modes)
        if changing:
            which = "the mode at {} Hz changes" if len(changing) == 1 else "the modes at {} Hz change"
            return f"Nonlinear: {which.format(', '.join(changing))} with amplitude."
        if not tested:
            return "Linearity was not tested: no mode has a free decay that stands far enough over the noise."
        return f"Linear over the amplitudes measured, in {tested} of {len(self.modes)} modes that could be tested."

    def synthesised(self, rows: list[int] | slice = slice(None)) -> FrfSet | None:
        """Return these rows of `measured` as the modes and residuals give them in `duration`; None for decays."""
        if self.measured is None or self.residuals is None:
            return None
        chosen = np.arange(len(self.measured.values))[rows]
        responses = tuple(self.measured.responses[row] for row in chosen)
        drives = tuple(self.measured.drives[row] for row in chosen)
        sensor_of, drive_of = ({dof: n for n, dof in enumerate(dofs)} for dofs in (self.sensors, self.drives))
        at_sensors = [sensor_of[dof] for dof in responses]
        at_drives = [drive_of[dof] for dof in drives]
        s = 2j * np.pi * self.measured.frequencies
        poles = np.array([mode.pole for mode in self.modes])[:, None]
        products = [mode.complex_shape[at_sensors] * mode.complex_participation[at_drives] for mode in self.modes]
        residues = (np.array(products) / (2j * poles.imag)).T
        order = QUANTITIES.index(self.quantity)
        values = frfs_of(poles[:, 0], residues.T, 2 * np.pi * self.measured.frequencies, order, self.duration)
        values += s**order * (self.residuals.lower[chosen, None] / s**2 + self.residuals.upper[chosen, None])
        return FrfSet(self.measured.frequencies, values, responses, drives, self.quantity, base=self.measured.base)

    def __repr__(self) -> str:
        size = f"{counted(len(self.modes), 'mode')} from {self.band[0]:.4g} to {self.band[1]:.4g} Hz"
        sensors = counted(len(self.sensors), "sensor")
        return f"<ModalAnalysis: {size}, {sensors}, match {self.match:.4f}. {self.verdict}>"

    def to_json(self) -> dict[str, Any]:
        """Return the modes as JSON values. A complex number is a pair, and what is not known is null."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "nonlinear": self.nonlinear,
            "verdict": self.verdict,
            "band": json_values(self.band),
            "match": json_values(self.match),
            "quantity": self.quantity,
            "sensors": [str(dof) for dof in self.sensors],
            "points": [str(dof) for dof in self.drives],
            "hits": list(self.hits),
            "criteria": asdict(self.criteria),
            "modes": [mode.to_json() for mode in self.modes],
            "rejected": [asdict(peak) for peak in self.rejected],
            "warnings": list(self.warnings),
        }
