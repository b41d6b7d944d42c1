"""The difference between a simulated hit and the measured one, and its sensitivities.

The difference, not either signal, goes through one band-pass. So the filter biases nothing, and modes above the
model's band drop out. Accelerations are compared as means over each sample interval: friction and gaps make them
jump, and a simulation that was merely sampled would fold those jumps into the band.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import signal

from deddi_core.arrays import Array
from deddi_core.compiled import kernel
from deddi_core.models.integrator import Drive
from deddi_core.models.model import Model
from deddi_core.models.simulation import run, system_of
from deddi_core.records.motion import Motion
from deddi_core.records.preprocessing import ORDERS
from deddi_core.signals import calculus

LOWPASS_ORDER, HIGHPASS_ORDER = 6, 2
QUIETEST_SHARE = 0.05  # of the liveliest channel's rms; a channel near a node is not weighted up beyond this
BLINDING_SHARE = 0.01  # of the decimated pulse
FIRST_CYCLES = 1.5  # of the lowest mode, in the shortest horizon

Columns = Mapping[tuple[int, str], int]


@dataclass(frozen=True, eq=False)
class Run:
    """What a simulation needs besides the model, and differs from hit to hit."""

    dof: int  # struck
    gain: float
    start: Array | None  # all displacements, then all velocities; None for rest

    @property
    def values(self) -> Array:
        return np.append(self.gain, [] if self.start is None else self.start)

    def with_values(self, values: Array) -> Run:
        return Run(self.dof, float(values[0]), None if self.start is None else values[1:])


class Misfit:
    """One hit, made ready to be compared with many simulations."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.order = motion, ORDERS[motion.quantity]
        pulse, reach = motion.pulse, calculus.DECIMATION_REACH
        lead = reach if motion.at_rest else reach + round(FIRST_CYCLES * motion.rate / motion.frequencies[0])
        self.first = max(0, pulse.start // motion.decimation - lead) if pulse else motion.reliable.start
        span = slice(self.first, -reach)
        self.force = _for_straight_lines(pulse.values) if pulse else np.zeros(0)
        self.measured, self.direct = motion.measured[:, span], _direct_response(motion, self.force)[span]
        if self.order == 2:
            velocity = calculus.integrate(motion.measured, motion.rate)[:, span]
            self.measured = motion.rate * np.diff(velocity, prepend=velocity[:, :1])
            self.direct = motion.rate * np.diff(self.direct, prepend=self.direct[:1])
        self.samples = self.measured.shape[1]
        blow = pulse.peak_index // motion.decimation - self.first if pulse else 0
        self.shortest = min(self.samples, blow + round(FIRST_CYCLES * motion.rate / motion.frequencies[0]) + reach)
        # While a sharp blow lasts, an accelerometer shows the modes that the model lacks more than those it has.
        blinded = np.flatnonzero(np.abs(motion.force[span]) > BLINDING_SHARE * np.abs(motion.force).max())
        self.blinded = (
            np.union1d(blinded, blinded + 1) if self.order == 2 and len(blinded) <= 2 * reach else blinded[:0]
        )
        low, high = motion.band
        sections = [calculus.butterworth(LOWPASS_ORDER, high, "low", motion.rate)]
        sections += [calculus.butterworth(HIGHPASS_ORDER, low, "high", motion.rate)] if low else []
        self.sections = np.vstack(sections)
        self.thinning = max(1, int(motion.rate / (2.5 * high)))
        # What a sensor's offset looks like after the filter.
        self.offset = signal.sosfilt(self.sections, np.ones(self.samples))[:: self.thinning]
        self.signal = signal.sosfilt(self.sections, self.measured)[:, :: self.thinning]
        spread = self.signal.std(1)
        self.weights = 1 / (np.maximum(spread, QUIETEST_SHARE * spread.max()) * np.sqrt(self.signal.size))
        self.signal = self.signal * self.weights[:, None]

    def first_run(self, dof: int, gain: float) -> Run:
        state = np.concatenate([self.motion.displacement[:, self.first], self.motion.velocity[:, self.first]])
        return Run(dof, gain, None if self.motion.at_rest else state)

    def horizon(self, share: float) -> int:
        return int(np.clip(share * self.samples, self.shortest, self.samples))

    def difference(
        self, model: Model, hit: Run, samples: int, phase: float, columns: Columns | None = None
    ) -> tuple[Array, Array]:
        """Return the simulated motion, and simulated less measured, shaped (DOFs, samples, columns).

        With `columns`, the sensitivities to those and then to `hit.values` follow the difference.
        """
        pulse, ratio = self.motion.pulse, self.motion.decimation
        gain_column = 0 if columns is None else 1 + len(columns)
        drive = Drive(
            self.force,
            pulse.start - self.first * ratio if pulse else -2 * ratio,
            ratio,
            hit.dof,
            hit.gain,
            gain_column - 1,
        )
        width = gain_column + len(hit.values) if gain_column else 1
        start_column = gain_column + 1 if gain_column and hit.start is not None else 0
        system, step = system_of(model, columns), 1 / self.motion.rate
        motion, table = run(system, drive, hit.start, step, samples, phase, min(self.order, 1), width, start_column)
        if self.order == 2:
            _to_interval_means(table, self.motion.rate)
        direct = self.direct[:samples] / model.masses[hit.dof - 1]
        table[hit.dof - 1, :, 0] += hit.gain * direct
        if gain_column:
            table[hit.dof - 1, :, gain_column] += direct
        table[:, :, 0] -= self.measured[:, :samples]
        return motion, table

    def table(self, model: Model, hit: Run, samples: int, phase: float, columns: Columns | None = None) -> Array:
        """The same, band-passed, thinned, rid of offsets, and weighted so that the whole signal's squares sum to 1."""
        return self.filtered(self.difference(model, hit, samples, phase, columns)[1])

    def filtered(self, raw: Array) -> Array:
        """`raw` is overwritten."""
        dofs, samples, width = raw.shape
        raw[:, self.blinded[self.blinded < samples]] = 0.0
        table = np.empty((dofs, -(-samples // self.thinning), width))
        _band_pass(
            raw, self.sections, self.weights, self.thinning, np.zeros((dofs, len(self.sections), 2, width)), table
        )
        offset = self.offset[: table.shape[1]]
        _remove_offsets(table, offset / np.linalg.norm(offset), np.zeros((dofs, width)))
        return table

    def noise(self) -> float:
        """The share of the signal's squares that broadband noise makes up, judged between the peaks of its spectrum."""
        window = np.hanning(self.samples)
        power = np.abs(np.fft.rfft(self.measured * window)) ** 2 / (window @ window)
        hertz = np.fft.rfftfreq(self.samples, 1 / self.motion.rate)
        top = self.motion.band[1]
        # The median of an exponential distribution is ln 2 of its mean.
        level = np.median(power[:, (hertz > top / 2) & (hertz < top)], axis=1) / np.log(2)
        passed = np.mean(np.abs(signal.sosfreqz(self.sections)[1]) ** 2)
        return float(level @ self.weights**2 * passed * self.signal.shape[1])


def _for_straight_lines(force: Array) -> Array:
    """The integrator joins the samples by straight lines, which dulls a pulse of few samples. Sharpen it as much."""
    return force - np.diff(force, 2, prepend=force[:1], append=force[-1:]) / 12


def _direct_response(motion: Motion, force: Array) -> Array:
    """What the anti-alias filter changes in the velocity that the pulse gives to a unit mass."""
    if not motion.pulse or motion.quantity == "displacement":
        return np.zeros(len(motion.force))
    ratio, samples = motion.decimation, len(motion.force)
    gained = (np.cumsum(force) - force / 2) / (motion.rate * ratio)
    places = np.arange(samples) * ratio - motion.pulse.start
    sharp = np.interp(places, np.arange(len(force)), gained, left=0.0, right=force.sum() / (motion.rate * ratio))
    smooth = calculus.integrate(motion.force, motion.rate)
    # A record with little pre-trigger lacks the start of the filtered pulse.
    return smooth - smooth[-1] + sharp[-1] - sharp


@kernel
def _to_interval_means(table: Array, rate: float) -> None:
    dofs, samples, width = table.shape
    for dof in range(dofs):
        for sample in range(samples - 1, -1, -1):
            now, before = table[dof, sample], table[dof, max(sample - 1, 0)]
            for p in range(width):
                now[p] = rate * (now[p] - before[p])


@kernel
def _band_pass(raw: Array, sections: Array, weights: Array, thinning: int, states: Array, table: Array) -> None:
    dofs, samples, width = raw.shape
    for sample in range(samples):
        for dof in range(dofs):
            row = raw[dof, sample]
            for n in range(len(sections)):
                b0, b1, b2, a1, a2 = sections[n, 0], sections[n, 1], sections[n, 2], sections[n, 4], sections[n, 5]
                first, second = states[dof, n, 0], states[dof, n, 1]
                for p in range(width):
                    given = row[p]
                    row[p] = passed = b0 * given + first[p]
                    first[p] = b1 * given - a1 * passed + second[p]
                    second[p] = b2 * given - a2 * passed
    for dof in range(dofs):
        for kept in range(table.shape[1]):
            for p in range(width):
                table[dof, kept, p] = weights[dof] * raw[dof, kept * thinning, p]


@kernel
def _remove_offsets(table: Array, offset: Array, sums: Array) -> None:
    dofs, samples, width = table.shape
    for dof in range(dofs):
        for sample in range(samples):
            for p in range(width):
                sums[dof, p] += offset[sample] * table[dof, sample, p]
        for sample in range(samples):
            for p in range(width):
                table[dof, sample, p] -= offset[sample] * sums[dof, p]
