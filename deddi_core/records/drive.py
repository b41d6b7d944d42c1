"""Telling a drive that lasts, such as a shaker's, from a hammer's impacts and from an input with nothing plugged in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.records.hit import Hit
from deddi_core.records.mains import MAINS_HARMONICS, hum_lines
from deddi_core.records.noise import PEAK_OVER_NOISE
from deddi_core.records.parts import DRIFT_CYCLES, PARTS, SHORTEST_DECAY, SHORTEST_PART
from deddi_core.signals.spectra import fast_length

APART_S = 1.0  # pulses closer than this are one hit: nobody strikes twice so quickly on purpose
SWING_SHARE = 0.25  # of a signal's size; noise and a filter's ringing seldom swing so far, and ringing only twice
ONE_WAY = 0.6  # excess of the pushes' energy over the pulls', as a share of both; a sharp pulse has over 0.8
COHERENCE_SEGMENTS = 32  # at most; chance then gives a coherence under 0.5, and more would smear sharp resonances
COHERENCE_CYCLES = 5  # of the drive in one segment, at least, to keep it clear of the lines that drift reaches
FALSE_ALARM_CHANCE = 1e-6  # in one record, that noise passes for a response to the drive
DRIVE_OVER_FLOOR = 1e3  # a line's power over the median line's; the coloured noise of an open input stays under it
HANN_SIDE_LOBE = 1e-3  # of a line's power, that the Hann window leaks into other lines at most
HUM_OVER_NEIGHBOURS = 5.0  # in power; weaker hum cannot make unrelated channels seem coherent


@dataclass(frozen=True)
class Swings:
    span: slice  # from the first to the last
    cycles: int
    lasting: bool  # whether the force pushes and pulls in turn; a hammer only pushes


@dataclass(frozen=True)
class Following:
    """How each response goes with the drive."""

    coherence: tuple[float, ...]  # the highest at any frequency but the mains'
    chance: float  # the coherence that unrelated channels do not reach; 1 if the record is too short to tell
    has_signal: tuple[bool, ...]  # for the drive and each response: more than noise, hum and drift

    @property
    def follows(self) -> list[bool]:
        return [value > self.chance for value in self.coherence]


def is_driven(hit: Hit) -> bool:
    return hit.force is not None and (hit.base or drives(hit.force, hit.responses, hit.sample_rate))


def drives(force: Array, responses: Array, rate: float) -> bool:
    """Return whether the force is a drive that lasts.

    A shaker's noise looks like that of an open input, so only the responses tell the two apart.
    """
    if not _swings(force, rate).lasting:
        return False
    found = following(force, responses, rate)
    rings_down = all(map(_dies_away, responses)) and not _dies_away(force)
    return any(found.follows) or (found.has_signal[0] and not rings_down and not _mostly_drifts(force))


def _swings(force: Array, rate: float) -> Swings:
    """Return where and how often the force swings past a share of its peak, one way and then the other."""
    fewest_turns = 2 * DRIFT_CYCLES - 1  # from push to pull or back
    if len(force) < SHORTEST_DECAY:
        return Swings(slice(None), 0, False)
    swing = _without_drift(force)
    level = SWING_SHARE * max(swing.max(), -swing.min())
    swing /= level or 1.0
    side = np.zeros(len(swing), np.int8)
    side[swing > 1] = 1
    side[swing < -1] = -1
    edges = np.flatnonzero(np.diff(side, prepend=np.int8(0), append=np.int8(0)))
    in_lobe = side[edges[:-1]] != 0
    starts = edges[:-1][in_lobe]
    stops = edges[1:][in_lobe]
    if len(starts) <= fewest_turns:
        return Swings(slice(None), 0, False)
    energy = np.add.reduceat(side * swing**2, starts)  # of each lobe, with its sign
    # The slowest drives spend longer between their lobes than a hammer does between hits.
    parted = starts[1:] - stops[:-1] >= max(APART_S * rate, 4 * float(np.median(stops - starts)))
    burst = np.r_[0, np.cumsum(parted)]  # the number of the burst that each lobe belongs to
    reverses = (np.diff(side[starts]) != 0) & ~parted
    turns = np.bincount(burst[1:], reverses, burst[-1] + 1)  # in each burst
    both_ways = np.abs(np.bincount(burst, energy)) < ONE_WAY * np.bincount(burst, np.abs(energy))
    lasting = bool((both_ways & (turns >= fewest_turns)).any())
    return Swings(slice(int(starts[0]), int(stops[-1])), int(turns.sum()) // 2, lasting)


def _without_drift(force: Array) -> Array:
    """Return the force less a line that runs through the means of its parts."""
    levels = [block.mean() for block in np.array_split(force, PARTS)]
    edges = np.interp(np.arange(PARTS + 1) - 0.5, np.arange(PARTS), levels)
    swing = force.copy()
    for n, block in enumerate(np.array_split(swing, PARTS)):
        block -= np.linspace(edges[n], edges[n + 1], len(block))
    return swing


def _mostly_drifts(force: Array) -> bool:
    return bool(_without_drift(force).var() < force.var() / 2)


def _dies_away(samples: Array) -> bool:
    """Return whether the last part has under half the rms of the loudest, which a steady drive's seldom has."""
    levels = [part.std() for part in np.array_split(samples, PARTS)]
    return bool(levels[-1] < max(levels) / 2)


def following(drive: Array, responses: Array, rate: float) -> Following:
    """Return how the responses go with the drive. No segments overlap, so the chance of a false match is known."""
    swings = _swings(drive, rate)
    drive, responses = drive[swings.span], responses[:, swings.span]
    if len(drive) < SHORTEST_PART:
        return Following((0.0,) * len(responses), 1.0, tuple(bool(np.ptp(row)) for row in (drive, *responses)))
    count = max(1, min(COHERENCE_SEGMENTS, swings.cycles // COHERENCE_CYCLES, len(drive) // SHORTEST_PART))
    length = len(drive) // count
    length -= length % 2 ** max(0, length.bit_length() - 5)  # an FFT is slow at lengths with large prime factors
    power, cross = _summed_spectra([drive, *responses], count, length)
    frequencies = np.fft.rfftfreq(length, 1 / rate).astype(float)
    usable = _clear_of_hum(drive, rate, frequencies)
    usable[[0, 1, -1]] = False  # an offset and a slope reach the first two lines, and the last has no phase
    # What leaks from hum or drift is as coherent as they are.
    clear = usable & (power[0] > HANN_SIDE_LOBE * power[0].max())
    coherence = np.abs(cross[:, clear]) ** 2 / (power[0, clear] * power[1:, clear] + TINY)
    highest = coherence.max(1, initial=0.0).clip(max=1)
    # Unrelated channels exceed a coherence c on one line with the chance (1 − c)^(count − 1).
    chance_per_line = FALSE_ALARM_CHANCE / max(1, int(clear.sum()))
    by_chance = 1 - chance_per_line ** (1 / (count - 1)) if count > 1 else 1.0
    has_signal = [_holds_signal(power[0], usable, DRIVE_OVER_FLOOR)]
    has_signal += [_holds_signal(row, usable, PEAK_OVER_NOISE) for row in power[1:]]
    return Following(tuple(highest.tolist()), float(by_chance), tuple(has_signal))


def _summed_spectra(rows: list[Array], count: int, length: int) -> tuple[Array, np.ndarray]:
    """Return each row's power spectrum, and the cross spectra of the first with the others, over so many segments."""
    scales = [float(np.ptp(row)) or 1.0 for row in rows]
    window = np.hanning(length + 2)[1:-1]
    power = np.zeros((len(rows), length // 2 + 1))
    cross = np.zeros((len(rows) - 1, length // 2 + 1), complex)
    for start in range(0, count * length, length):
        segment = np.array([row[start : start + length] / scale for row, scale in zip(rows, scales, strict=True)])
        spectra = np.fft.rfft((segment - np.average(segment, 1, window)[:, None]) * window)
        power += np.abs(spectra) ** 2
        cross += spectra[0].conj() * spectra[1:]
    return power, cross


def _clear_of_hum(drive: Array, rate: float, frequencies: Array) -> np.ndarray:
    """Return which lines of a coarse spectrum the mains do not reach, or all if the drive holds no hum."""
    line = float(frequencies[1])
    # In a short record the mains' lines would cover the band, and are not told from a tone.
    masks = (~hum_lines(frequencies, rate, 2 * line, harmonics) for harmonics in (MAINS_HARMONICS, 1, 0))
    clear = next(mask for mask in masks if mask.mean() >= 0.5)
    # A quick sweep may lie wholly within those lines. The finer spectrum of the whole record tells it from hum.
    length = fast_length(len(drive))
    power = np.abs(np.fft.rfft((drive - drive.mean()) * np.hanning(len(drive)), length)) ** 2
    width = COHERENCE_SEGMENTS + 1  # of the fine lines, that make up one coarse line
    around = np.convolve(power, np.ones(width) / width)[width // 2 :][: len(power)]
    on_mains = hum_lines(np.fft.rfftfreq(length, 1 / rate).astype(float), rate, rate / len(drive))
    if np.any(power[on_mains] > np.maximum(HUM_OVER_NEIGHBOURS * around[on_mains], HANN_SIDE_LOBE * power.max())):
        return clear
    return np.ones(len(frequencies), bool)


def _holds_signal(power: Array, usable: np.ndarray, over_floor: float) -> bool:
    """Return whether a line stands over the noise, and over the lowest line, from which on drift falls."""
    top = power[usable].max(initial=0.0)
    return bool(top > max(over_floor * np.median(power), HANN_SIDE_LOBE * power.max(), power[1] / 2))
