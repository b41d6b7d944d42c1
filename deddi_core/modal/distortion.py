"""Harmonics and combination tones: motion that the nonlinearity of stronger modes makes, and that is no mode.

A force that moves a mode's pole by a share ε is about 2ε of that mode's inertial force, and its harmonics are no
larger. So a mode must at some time be stronger than that. It must also not keep step with a sum of other modes' poles.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.decays import Decay
from deddi_core.signals.spectra import Spectrum

Evidence = Literal["peak", "sharp peak", "ridge"]
MOST_PARENTS = 4  # the strongest modes, whose sums are tried; with more, some sum would lie near any frequency
HIGHEST_ORDER = 5  # of a harmonic or a sum; higher ones are lost in the noise
SENSOR_DISTORTION = 0.1  # of the largest motion: the most that a sensor adds, with no shift of any pole
USUAL_RESONANCE = 4.0  # the factor by which a mode some 15 % away amplifies a harmonic
FULL_RESONANCE = 100.0  # likewise, right on a mode with a damping ratio of 0.5 %
STRONG_SHIFT = 0.02  # of a pole; a nonlinearity that moves it further makes harmonics of every kind
DRIFT_OF_HARMONIC = 0.002  # of its frequency, by which it then strays from the sum of its parents' frequencies
LARGEST_HARMONIC = 0.3  # of the strongest parent's velocity; a square wave's third harmonic has a third
OWN_MOTION = 0.45  # of a decay, weighted by amplitude; if nearly half is not explained, it is a mode's
OWN_SEGMENTS = 5  # pure ones that are not explained; so many show a mode, even one that a harmonic hides at first


@dataclass(frozen=True, eq=False)
class _Parent:
    decay: Decay
    acceleration: Array  # m/s², the norm over the sensors
    force: Array  # m/s², the nonlinear force over the mass

    def at(self, time: Array) -> tuple[Spectrum, Array, Array]:
        """Return the pole, the acceleration and the force at these times."""
        known = self.decay.time
        fading = np.exp(np.minimum(self.decay.poles[-1].real, 0) * np.maximum(time - known[-1], 0))
        acceleration, force = (np.interp(time, known, each) * fading for each in (self.acceleration, self.force))
        return np.interp(time, known, self.decay.poles), acceleration, force


@dataclass
class Distortion:
    """What the modes found so far may have made, in each record."""

    order: int  # how often the recorded quantity is differentiated
    parents: dict[int, list[_Parent]] = field(default_factory=dict)

    def include(self, decay: Decay, shape: Spectrum, nonlinear: bool) -> None:
        """Add a mode's decay to the causes."""
        omega = np.abs(decay.poles)
        acceleration = np.linalg.norm(shape) * decay.amplitude * omega**2
        shift = _shift(decay) if nonlinear and len(omega) > 1 else np.zeros(len(omega))
        self.parents.setdefault(decay.record, []).append(_Parent(decay, acceleration, acceleration * shift / omega))

    @property
    def strong(self) -> bool:
        """Whether some mode's pole moves by per cents."""
        everyone = (each for parents in self.parents.values() for each in parents)
        return any(each.force[0] > STRONG_SHIFT * each.acceleration[0] for each in everyone)

    def makes(self, decays: Sequence[Decay], shape: Spectrum, evidence: Evidence) -> bool:
        """Return whether the modes so far explain a motion in every record that holds both.

        A sharp peak is explained only by a sum that it keeps step with, and a ridge must also be one clean sine.
        """
        compared = [decay for decay in decays if decay.record in self.parents]
        for decay in compared:
            weak, in_step = self.explains(decay, shape, amplified=False)
            own = ~in_step if evidence == "sharp peak" else ~in_step & ~weak
            if evidence == "ridge":
                own &= decay.pure
            if np.average(own, weights=decay.amplitude) > OWN_MOTION:
                return False
            if np.count_nonzero(own & decay.pure) > OWN_SEGMENTS:
                return False
        return bool(compared)

    def without_harmonics(self, decays: Sequence[Decay], shape: Spectrum) -> tuple[Decay, ...]:
        """Return a mode's decays with those segments marked in which a harmonic of another has outlasted it."""
        kept = []
        for decay in decays:
            _, in_step = self.explains(decay, shape, amplified=True)
            # A harmonic shows once the motion has fallen to a third. Until the mode is three times that, the two beat.
            late = decay.amplitude[in_step & (decay.amplitude < decay.amplitude[0] / 3)]
            harmonic = np.median(np.append(late[:OWN_SEGMENTS], 0.0))
            pure = decay.pure & ~in_step & (decay.amplitude > 3 * harmonic)
            if self.parents and (decay.poles.real[pure] > 0).any():  # another mode feeds it
                pure = np.zeros_like(pure)
            kept.append(replace(decay, pure=pure))
        return tuple(kept)

    def explains(self, decay: Decay, shape: Spectrum, amplified: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return for each segment whether it is weak enough to be distortion, and whether it keeps step with a sum."""
        parents = self.parents.get(decay.record, [])
        if not parents:
            return np.zeros(len(decay.time), bool), np.zeros(len(decay.time), bool)
        parents = parents[:MOST_PARENTS] + [each for each in parents[MOST_PARENTS:] if each.force.any()]
        poles, accelerations, forces = map(np.array, zip(*(each.at(decay.time) for each in parents), strict=True))
        omega = np.abs(decay.poles)
        own = np.linalg.norm(shape) * decay.amplitude * omega**2  # an acceleration
        weak = own < np.linalg.norm(forces, axis=0)
        if self.strong:  # before a strongly nonlinear mode could be followed, it may have made anything
            first = parents[0].decay
            period = 2 * np.pi / first.poles[0].imag
            weak |= decay.time < first.time[first.pure.argmax()] - 3 / 2 * period  # the core of its first pure window
        poles, accelerations, forces = poles[:MOST_PARENTS], accelerations[:MOST_PARENTS] + TINY, forces[:MOST_PARENTS]
        in_step = self._keeps_step(decay, own, poles, accelerations, forces, amplified)
        minor = own / omega < LARGEST_HARMONIC * (accelerations / np.abs(poles)).max(axis=0)
        return weak & minor, in_step & minor

    def _keeps_step(
        self, decay: Decay, own: Array, poles: Spectrum, accelerations: Array, forces: Array, amplified: bool
    ) -> np.ndarray:
        """Return for each segment whether it lies on a sum of the parents' poles, and is no larger than that may be.

        `own` is the decay's acceleration. The parents' values are shaped (parents, segments).
        """
        omega = np.abs(decay.poles)
        counts = _combinations(len(poles))
        sizes = np.abs(counts)
        off = sizes @ poles.real + 1j * np.abs(counts @ poles.imag) - decay.poles
        tolerance = np.abs(decay.poles.real) / 4 + 3 * decay.std
        if self.strong:
            tolerance += DRIFT_OF_HARMONIC * omega
        # A product of the parents' motions decays as that product does.
        to_recorded = (np.abs(poles) / omega) ** (self.order - 2)
        distorted = (np.abs(off) < tolerance) & (own < self._products(sizes, accelerations * to_recorded))
        # A nonlinear force follows its parents' frequencies, which are known to a tenth of their shift.
        blur = sizes @ (np.abs(poles) * forces / accelerations) / 10
        forced = (np.abs(off.imag) < tolerance + blur) & (own < self._forced(sizes, accelerations, forces, amplified))
        return (distorted | forced).any(axis=0)

    def _products(self, sizes: np.ndarray, motions: Array) -> Array:
        """Return the most that each product of the parents' motions may add, shaped (combinations, segments)."""
        largest = motions.max(axis=0)
        share = np.where(sizes.sum(axis=1, keepdims=True) <= 3, 1.0, SENSOR_DISTORTION)
        if not self.strong:
            share *= SENSOR_DISTORTION
        return share * largest * np.exp(sizes @ np.log(motions / largest + TINY))

    def _forced(self, sizes: np.ndarray, accelerations: Array, forces: Array, amplified: bool) -> Array:
        """Return the most that the nonlinear forces may give at each sum, shaped (combinations, segments)."""
        involved, orders = (sizes > 0)[:, :, None], sizes.sum(axis=1)
        largest_force = np.where(involved, forces, 0).max(axis=1)
        weakest_parent = np.where(involved, accelerations, np.inf).min(axis=1)
        # A strong nonlinearity surely makes the second and third harmonics and the sums of two modes.
        sure = (orders == 2) | ((orders == 3) & (sizes.max(axis=1) == 3))
        resonance = np.where(amplified | (sure & self.strong), FULL_RESONANCE, USUAL_RESONANCE)
        return resonance[:, None] * np.minimum(largest_force, weakest_parent)


def _shift(decay: Decay) -> Array:
    """Return how far each segment's pole surely lies from the linear one, in rad/s."""
    last = np.flatnonzero(decay.std <= 3 * np.median(decay.std))[-1]  # of the well measured segments
    shift = np.abs(decay.poles - decay.poles[last]) - 2 * (decay.std + decay.std[last])
    # The record may end before the mode has become linear. A cubic spring's shift is half its slope in ln amplitude.
    change = np.abs(np.diff(decay.poles)) - 2 * (decay.std[1:] + decay.std[:-1])
    slope = change / np.maximum(np.abs(np.diff(np.log(decay.amplitude))), 0.1)
    shift = np.maximum(shift, np.r_[slope, slope[-1]] / 2).clip(0, np.abs(decay.poles))
    # It falls no faster than a cubic spring's.
    shift = np.maximum(shift, shift[0] * np.minimum(decay.amplitude / decay.amplitude[0], 1) ** 2)
    # Where it could not be measured, it is at least what it is later.
    largest_from_here = np.maximum.accumulate(shift[::-1])[::-1]
    return np.where(decay.pure, shift, largest_from_here)


@cache
def _combinations(parents: int) -> np.ndarray:
    """Return how often each parent's frequency is added or taken away in each sum, shaped (combinations, parents)."""
    times = range(-HIGHEST_ORDER, HIGHEST_ORDER + 1)
    combinations = []
    for counts in itertools.product(times, repeat=parents):
        involved = [count for count in counts if count]
        order = sum(map(abs, involved))
        # Sums above the third order are tried of two parents only. One with every sign changed is the same frequency.
        if 2 <= order <= HIGHEST_ORDER and (order <= 3 or len(involved) <= 2) and involved[0] > 0:
            combinations.append(counts)
    return np.array(combinations)
