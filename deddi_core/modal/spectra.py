"""All records of a test on one frequency axis: FRFs where a force was measured, and else the decays' spectra."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.modal.lines import noise_blocks
from deddi_core.modal.results import Noise
from deddi_core.modal.transforms import WEAKEST_FORCE, Kind
from deddi_core.records.dof import Dof
from deddi_core.records.hit import QUANTITIES, Quantity
from deddi_core.signals.spectra import Spectrum, power_of

Band = tuple[float, float]
FEWEST_LINES = 12  # frequency lines, that a pole, its residue and the residuals can be fitted to
BAND_MARGIN = 0.15  # of a band that the user gives, fitted beyond either end so that the modes there do not bend it
LEVEL_LINES = 5  # on either side of a line; over so many, the rough spectrum of a lasting drive has a steady level


@dataclass(frozen=True, eq=False)
class Spectra:
    """One row for each sensor of each record. The rows of a record are adjacent."""

    kind: Kind | Literal["file"]
    frequencies: Array  # Hz
    values: Spectrum  # (rows, lines)
    forces: Spectrum | None  # (records, lines): the values times these are the responses' spectra
    quantity: Quantity
    sensors: tuple[Dof, ...]
    drives: tuple[Dof, ...]  # empty for decays
    row_sensor: np.ndarray  # each row's index into `sensors`
    row_record: np.ndarray
    record_drive: np.ndarray  # each record's index into `drives`
    record_hit: tuple[int, ...]  # each record's hit number
    band: Band  # in which modes are listed
    duration: float = np.inf  # s, after which decays were cut off
    contact: float = 0.0  # s, from the start of the transforms until all forces have ended
    base: bool = False
    coherence: Array | None = None  # like `values`, if the records came with one
    hits: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def order(self) -> int:
        """How often the displacement is differentiated in the recorded quantity."""
        return QUANTITIES.index(self.quantity)

    @property
    def has_decays(self) -> bool:
        """Whether the records hold free decays, which can be followed in time."""
        return self.kind in ("impact", "decay")

    @cached_property
    def omega(self) -> Array:
        return 2 * np.pi * self.frequencies

    @property
    def impulses(self) -> Array:
        """How hard each record's hit was, from its lowest line; all alike if no force was measured."""
        return np.ones(len(self.record_drive)) if self.forces is None else np.abs(self.forces[:, 0])

    def excitation(self) -> Array:
        """Return how well each line is excited, as a power up to 1. An FRF's noise goes as its inverse."""
        if self.forces is None:
            return np.ones(len(self.frequencies))
        power = power_of(self.forces)
        power = np.maximum(power / power.max(axis=1, keepdims=True), WEAKEST_FORCE**4)
        return 1 / (1 / power).mean(axis=0)

    def responses(self, rows: np.ndarray, lines: slice = slice(None)) -> Spectrum:
        """Return these rows as the sensors' own spectra."""
        values = self.values[rows, lines]
        return values if self.forces is None else values * self.forces[self.row_record[rows], lines]

    def forces_at(self, records: np.ndarray, poles: Spectrum) -> Spectrum:
        """Return these records' force spectra at each pole, shaped (records, poles)."""
        assert self.forces is not None
        lines = np.searchsorted(self.frequencies, poles.imag / (2 * np.pi)).clip(0, len(self.frequencies) - 1)
        if self.kind == "driven":  # its spectrum is rough, and only the level counts
            around = (lines[:, None] + np.arange(-LEVEL_LINES, LEVEL_LINES + 1)).clip(0, len(self.frequencies) - 1)
            return np.sqrt(power_of(self.forces[records][:, around]).mean(axis=2)).astype(complex)
        # The pulse lies in the middle of the contact, and that delay carries the spectrum from a line to the pole.
        beyond = poles - 2j * np.pi * self.frequencies[lines]
        exponent = -beyond * self.contact / 2
        growth = np.minimum(exponent.real, 2.0)  # of a pole that dies within the contact, little is known
        return self.forces[records[:, None], lines] * np.exp(growth + 1j * exponent.imag)

    def noise(self) -> Noise | None:
        """Return each sensor's noise, from its first record."""
        if not self.has_decays:
            return None
        first_rows = np.unique(self.row_sensor, return_index=True)[1]
        middles, power = noise_blocks(self.responses(first_rows))
        hertz = np.interp(middles, np.arange(len(self.frequencies)), self.frequencies)
        return Noise(hertz, np.sqrt(2 * power / self.duration))

    def within(self, usable: Band, asked: Band | None) -> Spectra:
        """Return the lines of the usable band, or of its part that the user asks for."""
        low, high = listed = usable
        if asked:
            listed = max(low, asked[0]), min(high, asked[1])
            margin = BAND_MARGIN * max(listed[1] - listed[0], 0.0)
            low = max(low, listed[0] - min(margin, listed[0] / 2))
            high = min(high, listed[1] + margin)
        lines = slice(np.searchsorted(self.frequencies, low), np.searchsorted(self.frequencies, high, "right"))
        if lines.stop - lines.start < FEWEST_LINES or listed[0] >= listed[1]:
            where = f"The band from {asked[0]:g} to {asked[1]:g} Hz" if asked else "The force or the record's length"
            raise DeddiError(
                f"{where} leaves no usable band: the records hold {usable[0]:.4g} to {usable[1]:.4g} Hz, and a mode "
                f"needs {FEWEST_LINES} frequency lines. Excite a wider band, record for longer, or widen --band."
            )
        return replace(self.at(lines), band=(float(listed[0]), float(listed[1])))

    def at(self, lines: slice | np.ndarray) -> Spectra:
        return replace(
            self,
            frequencies=self.frequencies[lines],
            values=self.values[:, lines],
            forces=None if self.forces is None else self.forces[:, lines],
            coherence=None if self.coherence is None else self.coherence[:, lines],
        )
