"""A mode's frequency and damping against amplitude, from its decays, and the verdict on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import ROUNDING_SHARE, TINY, Array
from deddi_core.modal.decays import SEGMENT_FALL, Decay
from deddi_core.modal.results import Backbone
from deddi_core.signals.spectra import Spectrum

NOTICEABLE_CHANGE = 0.2  # a change of a pole, over its decay rate; it changes the FRF's peak by as much
LEAST_SHIFT = 5e-4  # of the frequency; a degree or two of temperature changes it as much
CHANGE_SIGMAS = 5.0  # standard errors, that a change must exceed; a test has hundreds of modes, trends or points to try
FEWEST_POINTS = 3  # of a curve or a ridge; two would lie on any trend


@dataclass(frozen=True, eq=False)
class Curve:
    """A mode's pole against its amplitude, pooled over the records."""

    amplitude: Array  # m, rising
    poles: Spectrum  # rad/s
    std: Spectrum  # of their real and their imaginary parts
    nonlinear: bool
    bound: complex  # rad/s, within which the decay rate and the frequency stay, to two standard deviations
    one_curve: bool
    records: tuple[int, ...]

    @property
    def well_measured(self) -> np.ndarray:
        """The points whose error is small beside the decay rate, or beside their change."""
        error = np.abs(self.std)
        scale = np.maximum(np.abs(self.poles.real), np.abs(self.poles - self.poles[error.argmin()]))
        return np.flatnonzero(error <= np.maximum(NOTICEABLE_CHANGE / 2 * scale, np.median(error)))

    def backbone(self, sensor: int, record_hit: Sequence[int]) -> Backbone:
        """Return the curve in Hz and damping ratios, with its verdict. The amplitude is that at `sensor`, from 1."""
        omega = np.abs(self.poles)
        hertz = omega / (2 * np.pi)
        ratio = -self.poles.real / omega
        low, high = map(int, self.well_measured[[0, -1]])
        shift = hertz[high] / hertz[low] - 1
        span = f"from {_length(self.amplitude[low])} to {_length(self.amplitude[high])}"
        if self.nonlinear:
            damping = f"damping ratio {100 * ratio[low]:.3g} to {100 * ratio[high]:.3g} %"
            verdict = f"nonlinear {span}: frequency {_percent(shift, '+')}, {damping}"
        else:
            of_frequency = _percent(self.bound.imag / float(np.median(omega)))
            of_damping = _percent(self.bound.real / (abs(float(np.median(self.poles.real))) + TINY))
            verdict = f"linear {span}: frequency within {of_frequency}, damping within {of_damping}"
        return Backbone(
            sensor=sensor,
            amplitude=self.amplitude,
            frequency=hertz,
            damping_ratio=ratio,
            frequency_std=np.asarray(self.std.imag / (2 * np.pi), float),
            damping_ratio_std=self.std.real / omega,
            nonlinear=self.nonlinear,
            frequency_change=float(shift),
            damping_change=float(ratio[high] / max(ratio[low], ROUNDING_SHARE) - 1),
            one_curve=self.one_curve,
            hits=tuple(sorted({record_hit[record] for record in self.records})),
            verdict=verdict if self.one_curve else f"{verdict}; the hits do not fall on one curve",
        )


def curve_of(decays: Sequence[Decay]) -> Curve | None:
    """Return the decays' well measured segments as one curve; None if they are too few or too vague."""
    decays = [kept for kept in map(_measured, decays) if len(kept.time) >= 2]
    if not decays or max(len(decay.time) for decay in decays) < FEWEST_POINTS:
        return None
    grid, values, errors = _on_one_grid(decays)
    if len(grid) < FEWEST_POINTS:
        return curve_of([max(decays, key=lambda decay: len(decay.time))])
    mean, std = _pooled(values, errors)
    # The least changes of the decay rate and of the frequency that anyone would care about, in rad/s.
    of_decay_rate = NOTICEABLE_CHANGE * abs(float(np.median(mean.real)))
    of_frequency = max(of_decay_rate, LEAST_SHIFT * float(np.median(mean.imag)))
    changes, stds = _trends(decays)
    noticeable = changes > np.array([[of_decay_rate], [of_frequency]]) + stds
    has_trend = bool((noticeable & (changes > CHANGE_SIGMAS * stds)).any())
    nonlinear = has_trend or any(_steps(decay) > 3 * of_frequency for decay in decays)
    bound = complex(*(changes + 2 * stds)[:, 0])
    if not nonlinear and max(bound.real, bound.imag) > CHANGE_SIGMAS * of_frequency:
        return None  # too vague to be called linear
    one_curve = _fall_on_one_curve(values, errors, mean, of_frequency)
    return Curve(np.exp(grid), mean, std, nonlinear, bound, one_curve, tuple(decay.record for decay in decays))


def _on_one_grid(decays: Sequence[Decay]) -> tuple[Array, Spectrum, Array]:
    """Return some ln amplitudes, and each decay's poles and errors at them, so that the hits can be compared."""
    grid = np.sort(np.log(np.concatenate([decay.amplitude for decay in decays])))
    if len(decays) > 1:
        longest = max(len(decay.time) for decay in decays)
        grid = np.linspace(grid[0], grid[-1], max(int(np.ptp(grid) / SEGMENT_FALL), longest))
    read = [_read_at(decay, grid) for decay in decays]
    values = np.array([poles for poles, _ in read])
    errors = np.array([error for _, error in read])
    covered = np.isfinite(errors).any(axis=0)
    return grid[covered], values[:, covered], errors[:, covered]


def _pooled(values: Spectrum, errors: Array) -> tuple[Spectrum, Spectrum]:
    """Return the weighted mean over the hits, and its standard errors, which grow where the hits disagree."""
    weights = errors**-2.0
    total = weights.sum(axis=0)
    mean = (weights * values).sum(axis=0) / total
    freedom = np.maximum(np.count_nonzero(weights, axis=0) - 1, 1)

    def standard_error(off: Array) -> Array:
        reduced_chi_squared = (weights * off**2).sum(axis=0) / freedom
        return np.sqrt(np.maximum(reduced_chi_squared, 1) / total)

    return mean, standard_error((values - mean).real) + 1j * standard_error((values - mean).imag)


def _fall_on_one_curve(values: Spectrum, errors: Array, mean: Spectrum, noticeable: float) -> bool:
    """Return whether three quarters of each hit's points lie on the mean curve, to a twentieth of its change."""
    allowed = max(noticeable, np.abs(mean - mean[0]).max() / 20) + CHANGE_SIGMAS / 2 * errors
    apart = np.abs(values - mean) > allowed
    return bool((apart.sum(axis=1) <= np.isfinite(errors).sum(axis=1) / 4).all())


def _trends(decays: Sequence[Decay]) -> tuple[Array, Array]:
    """Return by how much decay rate and frequency change over the amplitudes, and the errors, shaped (2, trends).

    The trends go as the amplitude, its square, its logarithm and its inverse. Each record has a level of its own, so
    that a drift from hit to hit does not pass for a change with amplitude.
    """
    amplitude = np.concatenate([decay.amplitude for decay in decays])
    poles = np.concatenate([decay.poles for decay in decays])
    std = np.concatenate([decay.std for decay in decays])
    weights = 1 / (std + ROUNDING_SHARE * np.abs(poles)) ** 2
    share = amplitude / amplitude.max()
    # Two rows that are to be explained, and one for each trend.
    table = np.array([poles.real, poles.imag, share, share**2, np.log(share), share.min() / share])
    spans = np.ptp(table[2:], axis=1)
    sizes = [len(decay.time) for decay in decays]
    starts = np.cumsum([0, *sizes[:-1]])
    record_means = np.add.reduceat(table * weights, starts, 1) / np.add.reduceat(weights, starts)
    table -= np.repeat(record_means, sizes, axis=1)
    products = (table * weights) @ table.T
    spreads = products.diagonal()[2:] + TINY
    slopes = products[:2, 2:] / spreads
    freedom = max(len(poles) - len(decays) - 1, 1)
    scatter = (products.diagonal()[:2, None] - slopes**2 * spreads) / freedom
    return np.abs(slopes) * spans, np.sqrt(np.maximum(scatter, 1) / spreads) * spans


def _steps(decay: Decay) -> float:
    """Return the change of frequency between the near edges of the error bands. It shows a knee that no trend fits."""
    band = 3 * decay.std
    return float((decay.poles.imag - band).max() - (decay.poles.imag + band).min())


def _measured(decay: Decay) -> Decay:
    """Return the pure segments whose error is small beside the decay rate, or beside the glide."""
    glide = np.ptp(decay.poles.imag[decay.pure]) if decay.pure.any() else 0.0
    return decay.only(decay.pure & (decay.std < (abs(np.median(decay.poles.real)) + glide / 3) / 4))


def _read_at(decay: Decay, grid: Array) -> tuple[Spectrum, Array]:
    """Return a decay's poles and their errors at these ln amplitudes. Beyond its ends the error is infinite."""
    rising = np.argsort(decay.amplitude)
    level = np.log(decay.amplitude[rising])
    errors = np.interp(grid, level, decay.std[rising] + ROUNDING_SHARE * np.abs(decay.poles[rising]))
    inside = (grid >= level[0] - ROUNDING_SHARE) & (grid <= level[-1] + ROUNDING_SHARE)
    return np.interp(grid, level, decay.poles[rising]), np.where(inside, errors, np.inf)


def _percent(share: float, sign: str = "") -> str:
    return f"{float(f'{100 * share:.2g}'):{sign}g} %"


def _length(metres: float) -> str:
    for unit, size in (("m", 1.0), ("mm", 1e-3), ("µm", 1e-6)):
        if metres >= 0.9995 * size:  # what would be rounded up to 1 takes this unit
            return f"{metres / size:.3g} {unit}"
    return f"{metres / 1e-9:.3g} nm"
