"""Each hit reduced to the sums of products of its signals with the modes' responses.

Every later step works on these small matrices, so time and memory grow only in step with the hits and the sensors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.cores import on_all_cores
from deddi_core.fitting import least_squares
from deddi_core.fitting.fit import Records
from deddi_core.fitting.least_squares import LEAST_RIDGE
from deddi_core.fitting.linear import responses
from deddi_core.records.observation import Observation
from deddi_core.signals import interpolation
from deddi_core.signals.spectra import Spectrum

# The ridge on what still rings from before a drive. Where the pre-trigger is too short to tell that from the response
# to the impact, this gives it to the impact.
RINGING_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Sums:
    """Of one hit. The signals are every mode's in-phase reading, then its quadrature one, and then perhaps ∂η/∂λ."""

    hit: int
    forced: bool  # otherwise it is a free decay, and the signals are those of η = 1 at its start
    gram: Array  # the signals with one another
    cross: Array  # the signals with each sensor's record: (signals, sensors)
    squares: Array  # each sensor's record with itself
    weights: Array  # of the sensors

    def of(self, signals: list[int] | np.ndarray) -> Sums:
        """Return the sums of these signals alone."""
        gram = self.gram[signals][:, signals]
        return Sums(self.hit, self.forced, gram, self.cross[signals], self.squares, self.weights)

    def best_coefficients(self) -> Array:
        """Return each sensor's least-squares coefficients of the signals: (signals, sensors)."""
        return least_squares.inverse(self.gram, LEAST_RIDGE) @ self.cross

    def cost(self, coefficients: Array) -> float:
        """Return the weighted squared error that these coefficients leave."""
        explained = (coefficients * (2 * self.cross - self.gram @ coefficients)).sum(0)
        return max(float(self.weights @ (self.squares - explained)), 0.0)


def sums_of(records: Records, poles: Spectrum, with_slopes: bool = False) -> list[Sums]:
    """Return each hit's sums. `with_slopes` adds each mode's Im ∂η/∂λ and then Re ∂η/∂λ to the signals."""
    products = on_all_cores(lambda each: _products(each, poles, with_slopes), records.observations)
    found = []
    for hit, pieces in records.by_hit.items():
        gram, cross, squares = (np.sum([products[n][k] for n in pieces], axis=0) for k in range(3))
        forced = bool(records.observations[pieces[0]].peak)
        found.append(Sums(hit, forced, gram, cross, squares, records.weights[pieces[0]]))
    return found


def relative_motion(observation: Observation) -> Array:
    """Return the measured rows; under base motion, relative to the ground."""
    if observation.base and observation.order == 2:
        return observation.measured - interpolation.integral(observation.force[None], observation.rate)
    return observation.measured


def in_band(observation: Observation, rows: Array) -> Array:
    """Return rows like the measured ones through the band's filters, and without a sensor's offset and drift."""
    passed = observation.filtered(rows - rows[:, :1])
    return passed - passed @ observation.drift @ observation.drift.T


def multiplier_normal(gram: Array, factors: Spectrum, weights: Array) -> Array:
    """Return the normal matrix of one complex multiplier δ for each mode: its real parts, and then its imaginary ones.

    Sensor s reads Re(f δ) times a mode's first signal plus Im(f δ) times its second, where f = `factors[s, mode]`.
    """
    count = factors.shape[1]
    mixing = _mixing(factors).reshape(len(factors), -1)
    paired = ((mixing.T * weights) @ mixing).reshape(2, 2, count, 2, 2, count)
    return np.einsum("iarjbk,irjk->arbk", paired, gram.reshape(2, count, 2, count)).reshape(2 * count, -1)


def multiplier_right_side(cross: Array, factors: Spectrum, weights: Array) -> Array:
    """Return the right side that goes with `multiplier_normal`."""
    return np.einsum("s,siar,irs->ar", weights, _mixing(factors), cross.reshape(2, -1, len(factors))).ravel()


def _mixing(factors: Spectrum) -> Array:
    """Return complex multiplication as real matrices: (sensors, signal, part of the multiplier, modes)."""
    return np.array([[factors.real, -factors.imag], [factors.imag, factors.real]]).transpose(2, 0, 1, 3)


def _products(observation: Observation, poles: Spectrum, with_slopes: bool) -> tuple[Array, Array, Array]:
    """Return the signals' products with one another and with the sensors', and the sensors' squares."""
    forced, own = bool(observation.peak), (4 if with_slopes else 2) * len(poles)
    # What is no part of the response to this record's drive is fitted too, and then eliminated.
    sources = [responses.filtered_blocks(poles, observation, forced, with_slopes)]
    if forced and not observation.at_rest:
        sources.append(responses.filtered_blocks(poles, observation, False, False))
    measured, drift = in_band(observation, relative_motion(observation)).T, observation.drift
    width = own + 2 * len(poles) * (len(sources) - 1)
    gram = np.zeros((width, width))
    cross = np.zeros((width, measured.shape[1]))
    with_drift = np.zeros((width, drift.shape[1]))
    start = 0
    for blocks in zip(*sources, strict=True):
        block = np.hstack(blocks)
        rows = slice(start, start + len(block))
        start = rows.stop
        gram += block.T @ block
        cross += block.T @ measured[rows]
        with_drift += block.T @ drift[rows]
    gram -= with_drift @ with_drift.T
    earlier = slice(own, width)  # the ringing from before the drive
    ridges = _ringing_ridges(observation, poles)[: width - own]
    inverse = least_squares.inverse(gram[earlier, earlier], ridges)
    shared = gram[:own, earlier]
    squares = (measured**2).sum(0) - (cross[earlier] * (inverse @ cross[earlier])).sum(0)
    return gram[:own, :own] - shared @ inverse @ shared.T, cross[:own] - shared @ inverse @ cross[earlier], squares


def _ringing_ridges(observation: Observation, poles: Spectrum) -> Array:
    """Return the ridge on each free signal. Of an earlier hit, only the slowly decaying modes are left."""
    seconds = 0.0 if observation.driven else observation.samples / observation.rate
    decay_rates = -poles.real
    in_the_band = poles.imag >= 2 * np.pi * observation.limits[0]
    slowest = min(decay_rates[in_the_band], default=0.0)
    # The logarithm of how much more energy a mode loses in one record than the slowest; capped where none is left.
    loss = (2 * (decay_rates - slowest) * seconds).clip(0, 20)
    return np.tile(RINGING_RIDGE * np.exp(loss), 2)
