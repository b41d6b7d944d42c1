"""Least squares for a sum of poles: residues for given poles, and better poles by variable projection.

Each row is Σ residue / (s − pole) + conj(residue) / (s − conj(pole)), plus a smooth background. That stands for the
modes outside the band, for a delay between the channels, and for what sampling folds into the band.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.bins import BACKGROUND_POWERS, Bins, background_terms
from deddi_core.modal.lines import running_mean
from deddi_core.modal.pole_sums import sum_of_poles
from deddi_core.signals.spectra import Spectrum, power_of

POLE_FIT_RIDGE = 1e-11  # on columns of unit length; it keeps the equations solvable when two poles coincide
LEAST_DECAY = 1e-3  # of the lines' spacing; a pole with no damping at all could sit on a line
MISFIT_REACH = 6  # bins, or a pole's half-widths: a misfit is smooth over about so many, and is averaged over them
NOISE_ALLOWANCE = 3.0  # times the noise's power, up to which a misfit is taken for noise; its estimate is that rough
SMALL_GAIN = 0.02  # of the misfit beyond the noise; a step that promises less only polishes a wrong model


@dataclass(frozen=True, eq=False)
class Fit:
    """The best residues and background for these poles. What follows from them is computed when it is asked for."""

    poles: Spectrum  # rad/s
    bins: Bins
    data: Spectrum  # (rows, bins)
    variance: Array  # of each bin, by which it is weighted

    @cached_property
    def _fractions(self) -> tuple[Spectrum, Spectrum]:
        """1 / (s − pole) and 1 / (s − conj(pole)), each shaped (poles, bins)."""
        s = 1j * self.bins.omega
        return np.reciprocal(s - self.poles[:, None]), np.reciprocal(s - self.poles.conj()[:, None])

    def _real(self, rows: Spectrum) -> Array:
        """Return weighted rows with real and imaginary parts side by side, each part with a variance of 1."""
        return np.ascontiguousarray(rows * np.sqrt(2 / self.variance)).view(float)

    def _stacked(self, direct: Spectrum, mirrored: Spectrum, more: Spectrum) -> Array:
        """Return the weighted rows for real residues, for imaginary ones, and then some more."""
        count = len(direct)
        rows = np.empty((2 * count + len(more), len(self.variance)), complex)
        np.add(direct, mirrored, out=rows[:count])
        np.subtract(direct, mirrored, out=rows[count : 2 * count])
        rows[count : 2 * count] *= 1j
        rows[2 * count :] = more
        parts = rows.view(float)
        parts *= np.repeat(np.sqrt(2 / self.variance), 2)
        return parts

    @cached_property
    def basis(self) -> Array:
        """The terms of the residues' real parts, of their imaginary parts and of the background, one to a row."""
        direct, mirrored = self._fractions
        direct = direct * (1 - self.bins.spread * direct * direct)  # the mean over each bin, to second order
        return self._stacked(direct, mirrored, self.bins.background)

    @cached_property
    def weighted_data(self) -> Array:
        return self._real(self.data)

    @cached_property
    def gram(self) -> Array:
        return self.basis @ self.basis.T

    def only(self, kept: np.ndarray) -> Fit:
        """Return the fit of the poles that this mask keeps. What does not depend on the others is not computed anew."""
        fit = replace(self, poles=self.poles[kept])
        rows = np.concatenate([kept, kept, np.ones(len(BACKGROUND_POWERS), bool)])
        # A cached property takes its value from the object's dictionary, if it finds one there.
        vars(fit).update(
            basis=self.basis[rows],
            gram=self.gram[rows][:, rows],
            weighted_data=self.weighted_data,
            energy_under_peaks=self.energy_under_peaks[kept],
            _profiles=self._profiles[kept],
            _nearness=self._nearness[kept],
        )
        return fit

    @cached_property
    def _inverse(self) -> Array:
        return _inverted(self.gram)

    @cached_property
    def _coefficients(self) -> Array:
        """Of each row of `basis`, for each row of the data."""
        projections = self.basis @ self.weighted_data.T
        first = self._inverse @ projections
        return first + self._inverse @ (projections - self.gram @ first)  # once more, for precision

    @cached_property
    def residues(self) -> Spectrum:
        """Shaped (poles, rows)."""
        count = len(self.poles)
        return self._coefficients[:count] + 1j * self._coefficients[count : 2 * count]

    @cached_property
    def errors(self) -> Spectrum:
        """The weighted misfit, shaped (rows, bins). Its power is 2 where the variance is right."""
        return (self.weighted_data - self._coefficients.T @ self.basis).view(complex)

    @cached_property
    def cost(self) -> float:
        return float(np.vdot(self.errors, self.errors).real)

    def background(self, omega: Array, rows: np.ndarray | slice = slice(None)) -> Spectrum:
        return self._coefficients[2 * len(self.poles) :, rows].T @ background_terms(omega, self.bins.omega[-1])

    def at(self, omega: Array) -> Spectrum:
        """Return the fitted rows at these frequencies."""
        return sum_of_poles(self.poles, self.residues, omega) + self.background(omega)

    @cached_property
    def normal_equations(self) -> tuple[Array, Array]:
        """For a change of the poles' real and then imaginary parts, with the residues projected out (Kaufman, 1975)."""
        count = len(self.poles)
        direct, mirrored = (each * each for each in self._fractions)
        slopes = self._stacked(direct, mirrored, self.bins.background[:0])
        between = slopes @ self.basis.T
        gram = slopes @ slopes.T - between @ self._inverse @ between.T
        projections = slopes @ self.errors.view(float).T
        # A pole's step acts through its residue: a real step as the residue itself, an imaginary one as i times that.
        residues = self.residues
        real_step = np.vstack([residues.real, residues.imag])
        imaginary_step = np.vstack([-residues.imag, residues.real])
        blocks, gradient = [], []
        for one in (real_step, imaginary_step):
            products = [gram * (one @ other.T) for other in (real_step, imaginary_step)]
            blocks.append([each.reshape(2, count, 2, count).sum((0, 2)) for each in products])
            gradient.append((projections * one).sum(axis=1).reshape(2, count).sum(axis=0))
        return np.vstack([np.hstack(row) for row in blocks]), np.concatenate(gradient)

    @cached_property
    def _nearness(self) -> Array:
        """The weight of each bin in the misfit near each pole."""
        reach = MISFIT_REACH * np.maximum(-self.poles.real, self.bins.spacing)
        return 1 / (1 + ((self.bins.omega - self.poles.imag[:, None]) / reach[:, None]) ** 2) ** 2

    @cached_property
    def local_misfit(self) -> Array:
        """Near each pole and along its shape: the misfit's power over the variance, but no less than the noise's."""
        residues = self.residues
        shapes = residues / (np.linalg.norm(residues, axis=1, keepdims=True) + TINY)
        along = power_of(shapes.conj() @ self.errors) / 2
        nearness = self._nearness
        misfit = np.maximum((nearness * along).sum(axis=1), nearness @ (self.bins.noise / self.variance))
        return misfit / nearness.sum(axis=1)

    @property
    def significance(self) -> Array:
        """By how much χ² would rise without each pole, with the misfit near it taken as the noise."""
        return self.rise / self.local_misfit

    @cached_property
    def rise(self) -> Array:
        """By how much χ² would rise without each pole."""
        count, residues = len(self.poles), self.residues
        # Each residue's two parts have a 2 × 2 covariance. The rise is their quadratic form with its inverse.
        variances = np.diag(self._inverse)[:, None]
        of_real, of_imaginary = variances[:count], variances[count : 2 * count]
        covariance = np.diag(self._inverse, count)[:count, None]
        real, imaginary = residues.real, residues.imag
        rise = of_imaginary * real**2 + of_real * imaginary**2 - 2 * covariance * real * imaginary
        determinant = np.maximum(of_real * of_imaginary - covariance**2, TINY)
        return (rise / determinant).sum(axis=1)

    @cached_property
    def peak_bins(self) -> np.ndarray:
        return np.abs(self.bins.omega - self.poles.imag[:, None]).argmin(axis=1)

    @cached_property
    def peaks(self) -> Spectrum:
        """Each pole's term at its peak, shaped (poles, rows)."""
        return self.residues / (1j * self.bins.omega[self.peak_bins] - self.poles)[:, None]

    @cached_property
    def prominence(self) -> Array:
        """The power of each pole's peak over that of all else there, in the rows that show it."""
        heights = power_of(self.peaks)
        rest = power_of(self.data[:, self.peak_bins].T - self.peaks)
        total = heights.sum(axis=1)
        return total**2 / ((heights * rest).sum(axis=1) + rest.mean(axis=1) * total + TINY)

    @cached_property
    def _profiles(self) -> Array:
        """How much each bin lies under each pole's peak."""
        widths = np.maximum(-self.poles.real, self.bins.spacing / 2)[:, None]
        return 2 / (1 + ((self.bins.omega - self.poles.imag[:, None]) / widths) ** 2) ** 2

    @cached_property
    def energy_under_peaks(self) -> Array:
        """The χ² of the data under each pole's peak."""
        return self._profiles @ (2 * power_of(self.data).sum(axis=0) / self.variance)

    @property
    def misfit_under_peaks(self) -> Array:
        """The χ² of the misfit under each pole's peak, beyond that of the noise."""
        excess = power_of(self.errors).sum(axis=0) - NOISE_ALLOWANCE * len(self.data) * self.bins.noise / self.variance
        return np.maximum(self._profiles @ excess, TINY)

    @property
    def contribution(self) -> Array:
        """The share of the energy under each pole's peak that no other pole can give."""
        return self.rise / (self.energy_under_peaks + TINY)

    @cached_property
    def correlation(self) -> Array:
        """Between the residues of each pair of poles, from 0 to 1."""
        count = len(self.poles)
        blocks = (self._inverse[: 2 * count, : 2 * count] ** 2).reshape(2, count, 2, count).sum(axis=(0, 2))
        return np.sqrt(blocks / np.sqrt(np.outer(blocks.diagonal(), blocks.diagonal())))

    @property
    def inflation(self) -> Array:
        """By what to multiply `pole_std`. That takes each line's error as independent, but a misfit spans several."""
        noise = self._nearness @ (self.bins.noise / self.variance) / self._nearness.sum(axis=1)
        return np.sqrt(1 + (MISFIT_REACH - 1) * (1 - noise / self.local_misfit))

    @property
    def uncertainty(self) -> Array:
        """Each pole's standard deviation over its half-width, or over the lines' spacing if that is more."""
        return np.maximum(self.pole_std.real, self.pole_std.imag) / np.maximum(-self.poles.real, self.bins.spacing)

    @cached_property
    def pole_std(self) -> Spectrum:
        """The standard deviations of each pole's real and imaginary parts, as one complex number."""
        variances = np.abs(np.diag(_inverted(self.normal_equations[0]))).reshape(2, -1) * self.local_misfit
        return np.sqrt(variances[0]) + 1j * np.sqrt(variances[1])

    def reweighted(self) -> Fit:
        """Return the fit with the misfit near each bin as its variance, so that a poor part does not bend the rest."""
        misfit = running_mean(power_of(self.errors).mean(axis=0) / 2 * self.variance / self.bins.noise, MISFIT_REACH)
        return replace(self, variance=self.bins.noise * np.maximum(misfit, 1.0))

    def refined(self, steps: int, fixed: np.ndarray | None = None) -> Fit:
        """Return the fit after at most so many Levenberg–Marquardt steps on the poles, but for the `fixed` ones."""
        fit, count = self, len(self.poles)
        damping = 1e-4  # Marquardt's, on a unit diagonal: the first step is nearly Gauss and Newton's
        free = np.ones(2 * count, bool) if fixed is None else ~np.tile(fixed, 2)
        if not free.any():
            return fit
        for _ in range(steps):
            normal, gradient = fit.normal_equations
            step = np.zeros(2 * count)
            step[free] = _inverted(normal[free][:, free], damping) @ gradient[free]
            # A step that lowers χ² by under 1 lies within the poles' uncertainty.
            beyond_noise = fit.cost - 2 * fit.errors.size
            if step @ gradient < max(1.0, SMALL_GAIN * beyond_noise):
                break
            trial = replace(fit, poles=fit._moved(step[:count] + 1j * step[count:]))
            if trial.cost < fit.cost:
                fit = trial
                damping /= 10
            else:
                damping = max(30 * damping, 0.03)
        return fit

    def _moved(self, step: Spectrum) -> Spectrum:
        """Return the poles after a step, which for none goes further than its own half-width.

        No pole loses more than four fifths of its damping or half of its frequency, so all stay stable.
        """
        reach = np.maximum(-self.poles.real, self.bins.spacing)
        moved = self.poles + step * reach / np.maximum(np.abs(step), reach)
        decay = np.maximum(-moved.real, np.maximum(-self.poles.real / 5, LEAST_DECAY * self.bins.spacing))
        return -decay + 1j * np.maximum(moved.imag, self.poles.imag / 2)


def _inverted(normal: Array, ridge: float = 0.0) -> Array:
    """Return the inverse of normal equations, after scaling them to a unit diagonal and adding a ridge."""
    scale = 1 / np.sqrt(np.maximum(np.diag(normal), 1e-100))
    scaling = np.outer(scale, scale)
    return np.linalg.inv(normal * scaling + (POLE_FIT_RIDGE + ridge) * np.eye(len(normal))) * scaling
