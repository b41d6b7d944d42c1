"""The measured FRFs, one for each pair of sensor and drive, and how well the modes and residuals reproduce them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from deddi_core.arrays import TINY, Array
from deddi_core.modal.pole_sums import frfs_of, sum_of_poles
from deddi_core.modal.results import Mode, Residuals
from deddi_core.modal.spectra import Spectra
from deddi_core.modal.terms import Terms
from deddi_core.records.frf_set import FrfSet
from deddi_core.signals.spectra import Spectrum, power_of

CMIF_CURVES = 4  # singular values that are drawn; more modes seldom overlap at one frequency


class Pairs:
    """The pairs of sensor and drive that were measured, in the order in which they first appear."""

    def __init__(self, spectra: Spectra) -> None:
        self.spectra = spectra
        row_drive = spectra.record_drive[spectra.row_record]
        codes = row_drive * len(spectra.sensors) + spectra.row_sensor
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        self.row_pair = np.argsort(np.argsort(first))[inverse]
        self.sensor = spectra.row_sensor[np.sort(first)]
        self.drive = row_drive[np.sort(first)]
        self.repeated = len(first) < len(codes)

    def summed(self, rows: np.ndarray, weights: Array) -> np.ndarray:
        """Return the weighted sum of each pair's rows."""
        places = self.row_pair, np.arange(len(rows))
        return sparse.csr_array((weights.astype(rows.real.dtype), places)) @ rows

    def averaged(self, rows: np.ndarray) -> np.ndarray:
        """Return the mean of each pair's rows, weighted by the power of their forces, as in the H1 estimate."""
        if not self.repeated:
            return rows
        forces = self.spectra.forces
        weights = np.ones(len(rows)) if forces is None else power_of(forces).sum(1, float)[self.spectra.row_record]
        return self.summed(rows, weights / np.bincount(self.row_pair, weights)[self.row_pair])

    def measured(self) -> FrfSet:
        """Return one FRF for each pair, with its coherence if the pair was measured more than once."""
        spectra = self.spectra
        values = self.averaged(spectra.values)
        coherence = None if spectra.coherence is None else self.averaged(spectra.coherence)
        if self.repeated and coherence is None:
            coherence = power_of(values) / (self.averaged(power_of(spectra.values)) + np.finfo(np.float32).tiny)
            coherence[np.bincount(self.row_pair) == 1] = np.nan
        responses = tuple(spectra.sensors[n] for n in self.sensor)
        drives = tuple(spectra.drives[n] for n in self.drive)
        return FrfSet(spectra.frequencies, values, responses, drives, spectra.quantity, coherence, spectra.base)

    def cmif(self, measured: FrfSet) -> Array:
        """Return the largest singular values of the matrix of FRFs at each line, shaped (curves, lines)."""
        few, many = sorted((self.sensor, self.drive), key=np.max)
        references = few.max() + 1
        if references == 1:
            return np.sqrt(power_of(measured.values).sum(axis=0, keepdims=True, dtype=float))
        matrix = np.zeros((len(measured.frequencies), references, many.max() + 1), np.complex64)
        matrix[:, few, many] = measured.values.T
        if references > 2 * CMIF_CURVES:  # a few combinations of the references tell close modes apart as well
            some = matrix[:: 1 + len(matrix) // 200].transpose(1, 0, 2).reshape(references, -1)
            matrix = np.linalg.eigh((some @ some.conj().T).real)[1][:, -2 * CMIF_CURVES :].T @ matrix
        squares = np.linalg.eigvalsh(matrix @ matrix.conj().transpose(0, 2, 1))
        return np.sqrt(squares[:, ::-1][:, :CMIF_CURVES].T.clip(0), dtype=float)


def residuals_and_matches(terms: Terms, pairs: Pairs, modes: Sequence[Mode]) -> tuple[Residuals, float, Array]:
    """Return the residuals that fit best beside the modes, and the share of energy that both give: of all, of each."""
    spectra = terms.spectra
    inside, weights = _listed_bins(terms)
    omega = terms.fit.bins.omega[inside]
    measured = pairs.averaged(terms.rows.data[:, inside])
    poles = np.array([mode.pole for mode in modes])
    products = np.array([mode.complex_shape[pairs.sensor] * mode.complex_participation[pairs.drive] for mode in modes])
    derivative = (1j * omega) ** spectra.order
    left = measured - frfs_of(poles, products / (2j * poles.imag[:, None]), omega, spectra.order, spectra.duration)
    basis = derivative * np.array([-((omega[0] / omega) ** 2), np.ones(len(omega))])
    # A peak that is fitted poorly must not bend the residuals, so a bin weighs less as the response rises.
    level = power_of(measured).mean(axis=0)
    weighted = basis.conj() * weights / (level + np.median(level) + TINY)
    scale = 1 / np.sqrt((weighted * basis).real.sum(axis=1))[:, None]
    normal = scale * (weighted @ basis.T).real * scale.T
    coefficients = scale * np.linalg.lstsq(normal, scale * (weighted @ left.T).real, rcond=None)[0]
    match, matches = _matches(measured, left - coefficients.T @ basis, weights)
    return Residuals(coefficients[0] * omega[0] ** 2, coefficients[1]), match, matches


def match_of_decays(terms: Terms, members: np.ndarray) -> float:
    """Return the share of the decays' energy that is left to match when the poles that are no modes are taken out."""
    inside, weights = _listed_bins(terms)
    omega = terms.fit.bins.omega[inside]
    measured = terms.rows.data[:, inside]
    fitted = sum_of_poles(terms.poles[members], terms.rows.residues[members], omega) + terms.rows.background(omega)
    return _matches(measured, measured - fitted, weights)[0]


def _listed_bins(terms: Terms) -> tuple[np.ndarray, Array]:
    """Return which bins lie in the listed band, and the power that excites each of those."""
    bins, (low, high) = terms.fit.bins, terms.spectra.band
    inside = (bins.omega >= 2 * np.pi * low) & (bins.omega <= 2 * np.pi * high)
    inside = inside if inside.sum() > 2 else np.ones_like(inside)
    return inside, np.add.reduceat(terms.principal.excitation, bins.starts)[inside]


def _matches(measured: Spectrum, left: Spectrum, weights: Array) -> tuple[float, Array]:
    """Return the share of the measured energy that is not left over: of all rows together, and of each."""
    energy = power_of(measured) @ weights + TINY
    missed = power_of(left) @ weights
    return float(1 - missed.sum() / energy.sum()), 1 - missed / energy
