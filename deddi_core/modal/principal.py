"""A few combinations of all the rows, which hold the same poles. Hundreds of rows would add only cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.modal.lines import noise_blocks, noise_power
from deddi_core.modal.spectra import Spectra
from deddi_core.signals.spectra import Spectrum, power_of

MOST_ROWS = 16  # principal spectra; no more modes overlap at one frequency, and the cost grows with their number
LEAST_ROW_NOISE = 1e-5  # of a row's mean power (−50 dB): a row with less noise than this weighs no more
LEAST_LINE_NOISE = 1e-7  # of a line's power (−70 dB): no measuring chain is linear beyond this


@dataclass(frozen=True, eq=False)
class Principal:
    """The principal spectra: real combinations of the rows, each row first divided by its noise."""

    omega: Array  # rad/s
    values: Spectrum  # (rows, lines)
    noise: Array  # power at each line, of one row
    excitation: Array  # power at each line, up to 1
    row_scale: Array  # by which each of the original rows was multiplied
    noisy_peaks: bool  # whether the noise rises with the modes, as a nonlinearity's does under a lasting drive

    @property
    def spacing(self) -> float:
        """Between the lines, in rad/s."""
        return float(self.omega[-1] - self.omega[0]) / (len(self.omega) - 1)


def principal_spectra(spectra: Spectra) -> Principal:
    """Return at most `MOST_ROWS` combinations of the rows."""
    excitation = spectra.excitation()
    even = np.sqrt(excitation).astype(np.float32)  # times this, the noise is as large on every line
    values = np.ascontiguousarray(spectra.values * even, np.complex64)
    level = np.array([np.vdot(row, row).real for row in values], float) / values.shape[1]
    variance = np.median(noise_blocks(spectra.values, excitation)[1], axis=1) + LEAST_ROW_NOISE * level
    scale = np.divide(1, np.sqrt(variance), out=np.zeros(len(values)), where=variance > 0)
    values *= scale[:, None].astype(np.float32)
    if len(values) > MOST_ROWS:
        values = _compressed(values)
    rows = values.astype(complex) / even
    driven = spectra.kind == "driven"
    least = LEAST_LINE_NOISE * power_of(rows).mean(axis=0)
    noise = noise_power(rows, excitation, finely=driven) + least + np.finfo(np.float32).tiny
    return Principal(spectra.omega, rows, noise, excitation, scale, driven)


def _compressed(values: Spectrum) -> Spectrum:
    """Return the leading principal components, by subspace iteration, whose cost grows only as the rows do."""
    table = values.view(np.float32)  # real and imaginary parts side by side, so that the combinations are real
    power = np.einsum("rl,rl->l", table, table).reshape(-1, 2).sum(axis=1)
    # Peaks are flattened, so that a weak mode claims a component as a strong one does.
    flattening = np.repeat(1 / (power + np.median(power) + np.finfo(np.float32).tiny), 2)
    basis = np.random.default_rng(0).standard_normal((len(table), MOST_ROWS), np.float32)
    for _ in range(2):
        basis = np.linalg.qr(table @ (basis.T @ table * flattening).T)[0]
    return (basis.T @ table).view(np.complex64)
