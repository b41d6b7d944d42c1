"""Frequency response functions by force level. A nonlinear structure has a different one at each level."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.records.hit import SI_UNITS, Hit, HitRef, Quantity
from deddi_core.records.pulse import find_pulse

LEVEL_RATIO = 1.2  # hardest over softest in one level; a practised hand repeats a hit within 10 % either way
EXCITED_SHARE = 0.03  # of the force spectrum's peak (-30 dB); above where it first falls so low, the FRF is noise
MAX_LINES = 16384  # kept of each hit's spectra, which bounds the memory that many hits take
RATE_TOLERANCE = 1e-4

Spectrum = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Frf:
    """The H1 estimate over the hits of one level, with no window on the responses."""

    hits: tuple[int, ...]
    peak_force: float  # N, their mean
    quantity: Quantity
    frequencies: Array  # Hz
    response: Spectrum  # (DOFs, frequencies), in `unit`
    coherence: Array | None  # like `response`; None for a single hit, where it is 1 by definition

    @property
    def unit(self) -> str:
        return f"({SI_UNITS[self.quantity]})/N"

    @property
    def label(self) -> str:
        force = f"{self.peak_force:.0f}" if self.peak_force >= 100 else f"{self.peak_force:.3g}"
        return f"{force} N, {len(self.hits)} hit{'s' * (len(self.hits) > 1)}"


@dataclass(frozen=True)
class _Strike:
    """What it takes to group a hit, without its samples."""

    hit: Hit | HitRef
    peak_force: float
    sample_rate: float
    samples: int
    kind: tuple[Quantity, int]


def frf_by_level(hits: Iterable[Hit | HitRef]) -> tuple[Frf, ...]:
    """One FRF for each group of like hits, softest first. Free decays have none. One hit is in memory at a time."""
    strikes = [strike for hit in hits if (strike := _strike(hit))]
    levels: list[list[_Strike]] = []
    for strike in sorted(strikes, key=lambda strike: strike.peak_force):
        level = next((level for level in levels if _alike(level[0], strike)), None)
        if level:
            level.append(strike)
        else:
            levels.append([strike])
    return tuple(map(_estimate, levels))


def _loaded(hit: Hit | HitRef) -> Hit:
    return hit if isinstance(hit, Hit) else hit.load()


def _strike(source: Hit | HitRef) -> _Strike | None:
    hit = _loaded(source)
    pulse = None if hit.force is None else find_pulse(hit.force)
    return _Strike(source, abs(pulse.peak), hit.sample_rate, hit.samples, (hit.quantity, hit.dofs)) if pulse else None


def _alike(softest: _Strike, other: _Strike) -> bool:
    same_rate = abs(other.sample_rate / softest.sample_rate - 1) < RATE_TOLERANCE
    return same_rate and other.kind == softest.kind and other.peak_force <= LEVEL_RATIO * softest.peak_force


def _spectra(hit: Hit, length: int) -> tuple[Spectrum, Spectrum]:
    pulse = None if hit.force is None else find_pulse(hit.force)
    force = pulse.padded(hit.samples) if pulse else np.zeros(hit.samples)
    rest = hit.responses[:, : pulse.start] if pulse and pulse.start else hit.responses
    responses = hit.responses - rest.mean(1, keepdims=True)
    return np.fft.rfft(force, length)[1 : MAX_LINES + 1], np.fft.rfft(responses, length)[:, 1 : MAX_LINES + 1]


def _estimate(level: list[_Strike]) -> Frf:
    length = max(strike.samples for strike in level)
    shape = level[0].kind[1], min(length // 2, MAX_LINES)
    force_power, response_power, cross = np.zeros(shape[1]), np.zeros(shape), np.zeros(shape, complex)
    for strike in level:
        force, responses = _spectra(_loaded(strike.hit), length)
        force_power += np.abs(force) ** 2
        response_power += np.abs(responses) ** 2
        cross += force.conj() * responses
    weak = force_power <= EXCITED_SHARE**2 * np.maximum.accumulate(force_power)
    lines = int(weak.argmax()) if weak.any() else len(weak)
    force_power, response_power, cross = force_power[:lines], response_power[:, :lines], cross[:, :lines]
    coherence = np.abs(cross) ** 2 / np.maximum(force_power * response_power, np.finfo(float).tiny)
    return Frf(
        tuple(sorted(strike.hit.number for strike in level)),
        float(np.mean([strike.peak_force for strike in level])),
        level[0].kind[0],
        np.arange(1, lines + 1) * level[0].sample_rate / length,
        np.asarray(cross / force_power, np.complex128),
        coherence.clip(0, 1) if len(level) > 1 else None,
    )
