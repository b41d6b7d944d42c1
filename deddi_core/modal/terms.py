"""The poles of the principal spectra, with their residues in every row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.mac import mac_matrix
from deddi_core.modal.principal import Principal
from deddi_core.modal.rational import NOISE_ALLOWANCE, Fit
from deddi_core.modal.scales import BROAD, MINOR, POOR_FIT
from deddi_core.modal.shapes import Layout
from deddi_core.modal.spectra import Spectra
from deddi_core.signals.spectra import Spectrum, power_of

HAND_SCATTER = 0.04  # of a term's energy (20 % in amplitude), that differs between hits as a hand's aim does
LEAST_LEVEL_RATIO = 1.4  # hardest hit over softest; over less, a hand's aim hides how a peak grows with the force


@dataclass(frozen=True, eq=False)
class Terms:
    """Each row of the spectra as a sum of terms residue / (s − pole). A mode has one term, or several if nonlinear."""

    spectra: Spectra
    principal: Principal
    fit: Fit  # of the principal spectra
    rows: Fit  # of the spectra's own rows, with the same poles

    @classmethod
    def of(cls, spectra: Spectra, principal: Principal, fit: Fit) -> Terms:
        return cls(spectra, principal, fit, replace(fit, data=fit.bins.means(spectra.values)))

    @property
    def poles(self) -> Spectrum:
        return self.fit.poles

    @cached_property
    def damping_ratios(self) -> Array:
        return -self.poles.real / np.abs(self.poles)

    @cached_property
    def widths(self) -> Array:
        """Each peak's half-width in rad/s, which is no less than the record's length resolves."""
        return np.maximum(-self.poles.real, self.principal.spacing / np.pi)

    @cached_property
    def recorded(self) -> Spectrum:
        """By what a record that ends while a term still rings has scaled its residue."""
        if np.isinf(self.spectra.duration):
            return np.ones(len(self.poles), complex)
        return 1 - np.exp(self.poles * self.spectra.duration)

    @cached_property
    def residues(self) -> Spectrum:
        """Each term's amplitude at the impact, in the recorded quantity, shaped (poles, rows)."""
        return self.rows.residues / self.recorded[:, None]

    @cached_property
    def over_noise(self) -> Array:
        """Each term's peak over the noise, as a ratio of powers, in the combination of the rows that shows it best."""
        omega = self.principal.omega
        line = np.searchsorted(omega, self.poles.imag).clip(1, len(omega) - 1)
        nearest = np.minimum(np.abs(1j * omega[line] - self.poles), np.abs(1j * omega[line - 1] - self.poles))
        return power_of(self.fit.residues).sum(axis=1) / nearest**2 / self.principal.noise[line]

    def decibels_over_noise(self, index: int) -> float:
        """Return a term's peak over the noise. Under a lasting drive, the lines of the peak are averages of it."""
        lines = self.widths[index] / self.principal.spacing if self.spectra.kind == "driven" else 1.0
        return float(10 * np.log10(self.over_noise[index] * max(lines, 1.0) + TINY))

    @cached_property
    def diffuse(self) -> np.ndarray:
        """Which poles only bend the background of a poor fit: they are broad, add little, and show no clear peak."""
        ratios = self.damping_ratios
        # The broader it is, the more it must add, as it is the more like the background.
        adds_little = self.fit.contribution < np.maximum(2 * BROAD, ratios)
        poor_fit = self.fit.local_misfit > NOISE_ALLOWANCE
        no_clear_peak = self.rows.prominence < 2**2  # under twice as high as all else there
        return (ratios > BROAD) & adds_little & poor_fit & no_clear_peak

    def is_poorly_fitted(self, members: np.ndarray) -> bool:
        """Return whether a peak takes more than two poles, or they miss more than 3 % of its height."""
        return len(members) > 2 or bool(self.misfit[members].max() > POOR_FIT)

    @cached_property
    def accelerations(self) -> Spectrum:
        """Each term's acceleration just after the impact, in m/s², shaped (poles, rows)."""
        spectra = self.spectra
        accelerations = 2 * self.residues * self.poles[:, None] ** (2 - spectra.order)
        if spectra.forces is None:
            return accelerations
        return accelerations * spectra.forces_at(np.arange(len(spectra.forces)), self.poles).T[:, spectra.row_record]

    @cached_property
    def energies(self) -> Array:
        """The integral of each term's squared velocity, less what other terms cancel of it."""
        bins, weights = self.fit.peak_bins, self.layout.weights
        own_peaks = power_of(self.rows.residues) @ weights / power_of(1j * self.fit.bins.omega[bins] - self.poles)
        measured = weights @ power_of(self.rows.data[:, bins])
        shown = np.minimum(measured / (own_peaks + TINY), 1.0)
        return shown * power_of(self.accelerations).sum(axis=1) / power_of(self.poles) / self.widths

    @cached_property
    def scatter(self) -> Array:
        """The power by which a line near each pole lies off the fit, noise included, over that of its peak."""
        line = np.searchsorted(self.principal.omega, self.poles.imag).clip(0, len(self.principal.omega) - 1)
        return self.misfit.clip(0) + self.principal.noise[line] / self.heights

    @cached_property
    def misfit(self) -> Array:
        """The power that the fit misses near each pole beyond the noise, over that of its peak."""
        fit, near = self.fit, self.fit.peak_bins
        missed = fit.local_misfit * fit.variance[near] - NOISE_ALLOWANCE * fit.bins.noise[near]
        return missed / self.heights

    @cached_property
    def shares(self) -> Array:
        """Each term's energy over the largest, at the sensor that shows it best.

        That is in velocity or in the recorded quantity, whichever gives less.
        """
        by_sensor = self.layout.table(power_of(self.accelerations)).sum(axis=2)
        velocity = by_sensor * (self.energies / (by_sensor.sum(axis=1) + TINY))[:, None]
        recorded = velocity * power_of(self.poles[:, None]) ** (self.spectra.order - 1.0)
        # The largest is sought among the peaks that show in the recorded quantity. A drift counts 30 dB less there.
        is_drift = self.diffuse | (-self.poles.real > self.poles.imag / 3)
        shown = recorded.sum(axis=1) * np.where(is_drift, 1e-3, 1.0)
        counted = shown >= MINOR * shown.max()

        def over_largest(energies: Array) -> Array:
            # A sensor that hardly moves must not make much of every ripple.
            largest = np.maximum(energies[counted].max(axis=0), MINOR * energies[counted].max())
            return energies / (largest + TINY)

        return np.minimum(over_largest(velocity), over_largest(recorded)).max(axis=1)

    @cached_property
    def sensor_scale(self) -> Array:
        """The inverse of each sensor's noise."""
        sensor = self.spectra.row_sensor
        return np.bincount(sensor, self.principal.row_scale) / np.bincount(sensor) + np.finfo(np.float32).tiny

    @cached_property
    def shapes(self) -> Spectrum:
        """Each term's shape over the sensors' noise, of unit length, shaped (poles, sensors)."""
        shapes = self.layout.shapes(self.residues) * self.sensor_scale
        return shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + TINY)

    def shape(self, index: int) -> Spectrum:
        """Return a term's shape at the sensors, with 1 as its largest entry."""
        shape = self.shapes[index] / self.sensor_scale
        return shape / shape[np.abs(shape).argmax()]

    @cached_property
    def row_noise(self) -> Array:
        """Each row's noise power over that of a principal spectrum; 0 for a row that is all zeros."""
        scale = self.principal.row_scale
        return np.divide(1, scale**2, out=np.zeros(len(scale)), where=scale > 0)

    def quietest(self, lines: slice) -> float:
        """Return the least noise power among these lines, were all fully excited. A glide looks like noise too."""
        return float((self.principal.noise[lines] * self.principal.excitation[lines]).min())

    @cached_property
    def heights(self) -> Array:
        """The power of each term's peak in the principal spectra."""
        return power_of(self.fit.peaks).sum(axis=1) + TINY

    @cached_property
    def macs(self) -> Array:
        """The MAC of each pair of terms. With one sensor and a roving hammer, the shapes are the struck points'."""
        shapes = self.shapes
        if len(self.spectra.sensors) == 1 and len(self.spectra.drives) > 3:
            shapes = np.array([self.layout.participation(residues, np.ones(1, complex)) for residues in self.residues])
        return mac_matrix(shapes, shapes)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.spectra, self.principal.row_scale**2)

    @cached_property
    def repeats(self) -> np.ndarray:
        """Which terms are alike in all hits at a point, to their noise and to what a hand's aim allows."""
        by_noise = 20 / (self.fit.significance + TINY)  # ten times what it gives on average to one complex residue
        return 1 - self.repeatability < HAND_SCATTER + by_noise

    def growth(self, members: np.ndarray) -> float | None:
        """Return the power of the force by which these terms' FRF grows; None without hits at two levels at a point.

        It is 0 for a mode, 1 for the product of a quadratic force, and 2 for that of a cubic one.
        """
        spectra = self.spectra
        if spectra.kind != "impact" or spectra.forces is None:
            return None
        sizes = np.bincount(spectra.row_record, power_of(self.residues[members].sum(axis=0)))
        drive = spectra.record_drive

        def about_mean(power: np.ndarray) -> Array:
            """Return each record's ln amplitude, less the mean at its point."""
            logs = np.log(power.astype(float) + TINY) / 2
            return logs - (np.bincount(drive, logs) / np.bincount(drive))[drive]

        level = about_mean(power_of(spectra.forces[:, 0]))
        if np.ptp(level) <= np.log(LEAST_LEVEL_RATIO):
            return None
        return float(np.dot(level, about_mean(sizes)) / np.dot(level, level))

    @cached_property
    def repeatability(self) -> Array:
        """The share of each term's residues that is the same in all hits at a point, as in a linear structure."""
        layout = self.layout
        pair = np.unique(layout.row_drive * len(self.spectra.sensors) + self.spectra.row_sensor, return_inverse=True)[1]
        sums = np.zeros((pair.max() + 1, len(self.poles)), complex)
        np.add.at(sums, pair, (self.residues * layout.weights).T)
        common = (power_of(sums) / (np.bincount(pair, layout.weights)[:, None] + TINY)).sum(axis=0)
        return common / (power_of(self.residues) @ layout.weights + TINY)
