"""Modes that no nonlinear term touches. Each obeys q̈ + c q̇ + k q = b u alone, and is solved in closed form."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.prediction.results import Mask
from deddi_core.signals import interpolation
from deddi_core.signals.spectra import Spectrum


@dataclass(frozen=True, eq=False)
class LinearModes:
    """One entry for each mode, per unit of its mass."""

    stiffness: Array  # k, in 1/s²
    damping: Array  # c, in 1/s
    participation: Array  # b

    def __len__(self) -> int:
        return len(self.stiffness)

    @property
    def poles(self) -> Spectrum:
        """In rad/s. A poorly known mode, moved by its uncertainty, may cease to oscillate; it is held at the limit."""
        least = 1e-12 * self.damping**2  # not zero, since the motion is divided by the damped frequency
        squares = (self.stiffness - self.damping**2 / 4).clip(least)
        return -self.damping / 2 + 1j * np.sqrt(squares)

    def only(self, kept: Mask | list[int]) -> LinearModes:
        return LinearModes(self.stiffness[kept], self.damping[kept], self.participation[kept])

    def differs_from(self, other: LinearModes) -> Mask:
        """Return for each mode whether it moves differently from the other's."""
        return (self.poles != other.poles) | (self.participation != other.participation)

    def dynamic_stiffness(self, frequency: Array) -> Spectrum:
        """Return k − ω² + iωc, with a row for each frequency in Hz."""
        omega = 2 * np.pi * frequency[:, None]
        return np.asarray(self.stiffness - omega**2 + 1j * omega * self.damping, complex)

    def phasors(self, frequency: Array) -> Spectrum:
        """Return the steady displacement under a cosine of unit amplitude, with a row for each frequency in Hz."""
        return self.participation / self.dynamic_stiffness(frequency)

    def motion(self, drive: Array, rate: float) -> Array:
        """Return the displacement, velocity and acceleration from rest, shaped (3, modes, samples).

        With a mode's pole λ, the complex z that obeys ż = λ z + u gives q = b Im(z) / Im(λ). From one sample to the
        next, z is multiplied by exp(λ / rate) and gains an integral of the drive. That is exact at any sample rate.
        """
        motion = np.empty((3, len(self), len(drive)))
        if not len(self):
            return motion
        from scipy.signal import lfilter  # slow to import, and a small model does without it

        padded = interpolation.padded(drive)
        for mode, pole in enumerate(self.poles):
            gained = np.convolve(padded, _gain_weights(pole / rate)[::-1], "valid") / rate
            z = lfilter([0.0, 1.0], [1.0, -np.exp(pole / rate)], gained) * self.participation[mode] / pole.imag
            displacement, velocity = z.imag, (pole * z).imag
            resisted = self.stiffness[mode] * displacement + self.damping[mode] * velocity
            motion[:, mode] = displacement, velocity, self.participation[mode] * drive - resisted
        return motion


def _gain_weights(turn: complex) -> Spectrum:
    """Return the weights of neighbouring samples in ∫ exp(turn × (1 − s)) u(s) ds, over one interval.

    The drive u between its samples is the same polynomial that the integrator takes.
    """
    nodes, weights = _gauss_rule(2 * interpolation.DEGREE + int(abs(turn)))
    return (
        (weights * np.exp(turn * (1 - nodes))) @ np.vander(nodes, interpolation.DEGREE + 1) @ interpolation.POLYNOMIAL
    )


@functools.cache
def _gauss_rule(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss's rule from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
