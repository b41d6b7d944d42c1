"""Steady tones that a record holds through no doing of the impact: mains hum, a machine nearby, a building's sway.

A lightly damped mode is as steady, so a tone counts only if it runs on unchanged from before the impact.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.parts import DRIFT_CYCLES
from deddi_core.signals import calculus
from deddi_core.signals.spectra import ALIAS_FREE, fast_length

TONE_SEARCH_RATE = 2000.0  # Hz, down to which a record is decimated; that keeps the mains' first harmonics
MOST_TONES = 8  # peaks that are tried, the highest first: enough for the mains' harmonics and a machine or two
TONE_OVER_FLOOR = 100.0  # in power, over the median line; more than noise needs, since modes still ring in this floor
TONE_WANDER = 0.25  # of its size, by which a steady tone may vary within the record and across the impact


class Tone(NamedTuple):
    frequency: float  # Hz
    envelope: np.ndarray  # (powers, sensors), complex, in the share of the record that has passed
    duration: float  # s

    def amplitudes(self, time: Array) -> np.ndarray:
        return np.polynomial.polynomial.polyval(time / self.duration, self.envelope)

    def at(self, time: Array) -> Array:
        return (self.amplitudes(time) * np.exp(2j * np.pi * self.frequency * time)).real


def ambient_tones(responses: Array, rate: float, impact: int) -> list[Tone]:
    """Return the steady tones. `responses` are free of offsets, and the impact starts at sample `impact`."""
    factor = max(1, int(rate / TONE_SEARCH_RATE))
    duration = responses.shape[1] / rate
    thinned = calculus.decimate(responses, factor)
    time = np.arange(thinned.shape[1]) * factor / rate
    before = responses[:, :impact].copy()
    top = 0.2 if factor > 1 else ALIAS_FREE  # of the rate; the decimation is flat that far
    tones = []
    for hertz in _peaks(thinned[:, len(time) // 2 :], rate / factor, top):
        tone = _fitted(thinned, time, hertz, duration, impact // factor)
        sizes = np.linalg.norm(tone.amplitudes(np.linspace(0, duration, 9)), axis=0)
        expected = tone.at(np.arange(impact) / rate)
        size_before = np.sum(before * expected) / np.sum(expected**2)  # over its size after the impact
        if np.ptp(sizes) < TONE_WANDER * sizes.max() and abs(size_before - 1) < TONE_WANDER:
            tones.append(tone)
            thinned = thinned - tone.at(time)
            before = before - expected
    return tones


def _peaks(tail: Array, rate: float, top: float) -> Iterator[float]:
    """Yield the frequencies of the peaks, the strongest first. `top` is a share of the rate."""
    length = fast_length(4 * tail.shape[1])
    power = (np.abs(np.fft.rfft(tail * np.hanning(tail.shape[1]), length)) ** 2).sum(0)[: int(top * length)]
    floor = np.median(power)
    lobe = round(3 * length / tail.shape[1])  # the window's main lobe and first side lobe
    power[: round(DRIFT_CYCLES * length / tail.shape[1])] = 0.0
    for _ in range(MOST_TONES):
        place = int(power.argmax())
        if power[place] <= TONE_OVER_FLOOR * floor:
            return
        yield place * rate / length
        power[max(place - lobe, 0) : place + lobe + 1] = 0.0


def _fitted(rows: Array, time: Array, hertz: float, duration: float, impact: int) -> Tone:
    """Return the tone near `hertz`. The weights fade toward the impact and the end, so that no mode leaks in."""
    weights = np.pad(np.hanning(len(time) - impact) ** 2, (impact, 0))
    powers = np.vander(time / duration, 3, increasing=True)  # its complex amplitude may wander as a parabola
    for _ in range(2):
        turned = 2 * rows * np.exp(-2j * np.pi * hertz * time)
        tone = Tone(hertz, np.linalg.solve(powers.T * weights @ powers, powers.T * weights @ turned.T), duration)
        # How far that amplitude turns in the middle fifth of the record gives the error of the frequency.
        sooner, later = tone.amplitudes(duration * np.array([0.4, 0.6])).T
        hertz += float(np.angle(np.vdot(sooner, later))) / (2 * np.pi * 0.2 * duration)
    return tone
