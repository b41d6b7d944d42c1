"""The damped oscillations in a decay, by a matrix pencil on the opening of each octave.

In the tail of a decay the well-damped modes have gone, and over many cycles a nonlinear mode drifts. So each octave is
looked at for a few dozen of its own cycles.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deddi_core.arrays import Array
from deddi_core.signals import calculus

WINDOW = 150  # samples of an octave: 22 to 45 cycles
FEWEST_CYCLES = 2.0  # in the record
ZONE, TOP = (0.14, 0.31), 0.45  # of its rate, with a little overlap; and the top octave's end
ROWS, ORDERS = 44, (16, 22)  # of the Hankel matrix; and the two model orders that a pole must survive
STEADY = 0.02  # the most that a pole's frequency may differ between them
OVER_NOISE = 80.0  # a pole's energy over one sample of noise's; noise alone gives under 30
SHOWN = 0.3  # of the peak that a pole's amplitude implies
MOST_DAMPING = 0.25  # of critical
FAINT = 0.002  # of a sensor's largest velocity
QUIETEST = 0.02  # of the liveliest sensor; one near a node is not weighted up beyond this
ALIKE_FREQUENCY, ALIKE_SHAPE = 0.12, 0.93  # a drifting mode splits into poles this near, with shapes this parallel
OVERLAP = 6.0  # half-widths


@dataclass(frozen=True, eq=False)
class Pole:
    frequency: float  # Hz
    damping_ratio: float
    shape: Array  # each sensor's velocity amplitude, signed
    scale: Array | float = 1.0  # each sensor's largest, so that one of another sensitivity weighs no more

    @cached_property
    def strength(self) -> float:
        return float(np.linalg.norm(self.shape / self.scale))

    def is_split_from(self, other: Pole, within: float = ALIKE_FREQUENCY) -> bool:
        """A drifting mode splits into poles that seem damped enough to overlap. Two sharp peaks are two modes."""
        return self.resembles(other, min(within, OVERLAP * (abs(self.damping_ratio) + abs(other.damping_ratio))))

    def resembles(self, other: Pole, within: float) -> bool:
        if abs(self.frequency / other.frequency - 1) >= within:
            return False
        product = self.shape / self.scale @ (other.shape / other.scale)
        return bool(abs(product) > ALIKE_SHAPE * self.strength * other.strength)


def find_poles(decay: Array, rate: float, order: int, first: int = 0) -> tuple[Pole, ...]:
    """Rising. `decay` is that `order` of derivative of the displacements, and is free from sample `first` on."""
    found: list[Pole] = []
    for n, (samples, own_rate) in enumerate(_octaves(decay, rate, first)):
        zone = ZONE[0] if n else FEWEST_CYCLES / samples.shape[1], TOP if own_rate == rate else ZONE[1]
        weakest = FAINT * np.abs([pole.shape for pole in found] or np.zeros((1, len(decay)))).max(0)
        found += _poles_of(samples, own_rate, order, zone, weakest)
    kept: list[Pole] = []
    scale = np.abs([pole.shape for pole in found] or [np.ones(len(decay))]).max(0)
    found = [replace(pole, scale=scale.clip(QUIETEST * scale.max())) for pole in found]
    for pole in sorted(found, key=lambda pole: -pole.strength):
        if not any(
            pole.is_split_from(other) or abs(pole.frequency / other.frequency - 1) < STEADY / 4 for other in kept
        ):
            kept.append(pole)
    return tuple(sorted((p for p, share in zip(kept, shares(kept), strict=True) if share > FAINT), key=_frequency))


def shares(poles: list[Pole] | tuple[Pole, ...], order: int = 1) -> Array:
    """That `order` of derivative of each pole's displacement over the largest, at the sensor that shows it best."""
    if not poles:
        return np.zeros(0)
    sizes = np.abs([pole.shape / pole.frequency ** (1 - order) for pole in poles])
    return (sizes / np.maximum(sizes.max(0), QUIETEST * sizes.max())).max(1)


def real_shape(amplitudes: Array) -> Array:
    """Complex amplitudes, turned to lie nearest the real axis."""
    return (amplitudes * np.exp(-0.5j * np.angle(amplitudes @ amplitudes))).real


def _frequency(pole: Pole) -> float:
    return pole.frequency


def _octaves(decay: Array, rate: float, first: int) -> Iterator[tuple[Array, float]]:
    """The opening at each halving of the rate, the slowest first, and clear of the blow that the filter spreads."""
    openings, factor, skip = [(decay[:, first:][:, :WINDOW], rate)], 1, calculus.DECIMATION_REACH // 2
    source, ratio = decay[:, first:], 1
    while (decay.shape[1] - first) // (factor := 2 * factor) >= WINDOW // 2:
        needed = (WINDOW + 3 * skip) * factor // ratio
        thinned = calculus.decimate(source[:, :needed], factor // ratio)
        if needed >= source.shape[1]:
            source, ratio = thinned, factor
        openings.append((thinned[:, skip:-skip][:, :WINDOW], rate / factor))
    return reversed([(samples, own) for samples, own in openings if samples.shape[1] >= 2 * ORDERS[0]])


def _poles_of(samples: Array, rate: float, order: int, zone: tuple[float, float], weakest: Array) -> list[Pole]:
    count = samples.shape[1]
    samples = samples - samples.mean(1, keepdims=True)
    power = np.abs(np.fft.rfft(samples * np.hanning(count))) ** 2 * (8 / 3 / count)
    cycles = np.fft.rfftfreq(count)
    passed, inside = (cycles > 0.02) & (cycles < zone[1]), (cycles >= zone[0]) & (cycles <= zone[1])
    noise = np.maximum(np.quantile(power[:, passed], 0.35, axis=1) / 0.43, 1e-12 * power.max() + 1e-300)
    velocity = (2 * np.pi * rate * zone[1 if order == 0 else 0]) ** (1 - order)
    early = np.abs(np.fft.rfft(samples * np.hanning(2 * count)[count:]))[:, inside].max(1)
    if not ((early**2 / count > 2 * noise) & (20 * early / count * velocity > weakest)).any():
        return []
    scale = np.sqrt(noise + 1e-4 * samples.var(1))[:, None]
    rows = min(ROWS, count // 2)
    hankel = np.lib.stride_tricks.sliding_window_view(samples / scale, rows, axis=1).reshape(-1, rows)
    space = np.linalg.eigh(hankel.T @ hankel)[1][:, ::-1]
    roots, others = (_roots(space[:, : min(size, rows - 1 - 2 * (size == ORDERS[0]))]) for size in ORDERS)
    roots = roots[(roots.imag >= 0) & (np.abs(roots) < 1.05) & (np.abs(roots) > 0.3)]
    waves = roots ** np.arange(count)[:, None]
    norms = np.linalg.norm(waves, axis=0)
    basis = np.hstack([waves.real, waves.imag]) / np.tile(norms, 2)
    # The ridge keeps two neighbouring poles from taking huge amplitudes that cancel.
    weights = np.linalg.solve(basis.T @ basis + 1e-4 * np.eye(basis.shape[1]), basis.T @ samples.T)
    amplitudes = (weights[: len(roots)] - 1j * weights[len(roots) :]) / norms[:, None]
    noise = np.minimum(noise, 3 * (samples.T - basis @ weights).var(0) + 1e-12 * power.max())
    # A pole that only makes up for the error of much stronger ones does not show in the spectrum.
    window = np.hanning(count)
    shown = np.abs((samples * window) @ (waves.conj() / np.abs(waves))).max(0)
    there = shown > SHOWN * np.abs(amplitudes).max(1) * (window @ np.abs(waves)) / 2
    poles = []
    for root, norm, amplitude in zip(roots[there], norms[there], amplitudes[there], strict=True):
        pole = np.log(complex(root))
        turn, damping = abs(pole) / (2 * np.pi), -pole.real / (abs(pole) or 1.0)
        steady = np.abs(others - root).min() < (STEADY + max(damping, 0) / 2) * abs(pole)
        loud = (np.abs(amplitude) ** 2 * norm**2 / 2 / noise).max() > OVER_NOISE
        if zone[0] <= turn <= zone[1] and steady and loud and damping < MOST_DAMPING:
            shape = real_shape(amplitude) * (abs(pole) * rate) ** (1 - order)
            poles.append(Pole(float(turn * rate), float(damping), shape * min(1.0, norm * np.sqrt(2 / count) * 3)))
    return poles


def _roots(space: Array) -> Array:
    return np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:])[0]).astype(complex)
