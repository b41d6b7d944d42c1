"""The peaks of the responses' power in bands of a few per cent, which show a mode however its frequency moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array, evenly_among
from deddi_core.modal.lines import narrow_bands
from deddi_core.modal.ridges import WINDOW_CYCLES
from deddi_core.modal.scales import MINOR
from deddi_core.modal.selection import CLEAR_OF_NOISE
from deddi_core.modal.spectra import Spectra
from deddi_core.modal.terms import Terms
from deddi_core.signals.spectra import Spectrum, power_of

MOST_BROAD_PEAKS = 15  # that are given; to follow each takes time, and weaker modes are left to the poles
WEAKEST_BROAD_PEAK = 1e-5  # of the largest power (−50 dB); a window's side lobes hide what lies under it


@dataclass(frozen=True, eq=False)
class Peak:
    omega: float  # rad/s
    shape: Spectrum  # over the sensors' noise, of unit length
    power: float  # of the response there, over the noise
    records: tuple[int, ...]  # the hardest hit, and the one in which it is highest


def broad_peaks(terms: Terms) -> list[Peak]:
    """Return the peaks of the velocity, the strongest first."""
    spectra, principal = terms.spectra, terms.principal
    first = int(np.searchsorted(spectra.omega, WINDOW_CYCLES * 2 * np.pi / spectra.duration))
    if first + 4 > len(spectra.omega):
        return []
    starts = first + narrow_bands(spectra.omega[first:])
    counts = np.diff(starts, append=len(spectra.omega))
    omega = np.add.reduceat(spectra.omega, starts) / counts
    # Four records from the softest to the hardest stand for all.
    by_force = evenly_among(np.argsort(spectra.impulses), 4)
    records = np.sort(by_force)
    responses = _responses(spectra, records)
    recorded = np.add.reduceat(power_of(responses), starts, axis=2) * (omega / counts)
    over_noise = np.add.reduceat(power_of(principal.values).sum(axis=0) / principal.noise, starts) / counts
    clear = over_noise > CLEAR_OF_NOISE * len(principal.values)
    clear &= recorded.max(axis=(0, 1)) > WEAKEST_BROAD_PEAK * recorded.max()
    velocity = np.where(clear, recorded * omega ** (2 - 2 * spectra.order), 0.0)
    peaks = []
    for band in _highest_bands(velocity):
        lines = slice(starts[band], starts[band] + counts[band])
        inside = responses[:, :, lines] * terms.sensor_scale[:, None, None]
        columns = inside.reshape(len(inside), -1)
        shape = np.linalg.eigh(columns @ columns.conj().T)[1][:, -1]
        power = power_of(inside).sum(axis=0)  # (records, lines)
        hardest = int(by_force[-1])
        highest = int(records[power.sum(axis=1).argmax()])
        top = spectra.omega[lines][power.sum(axis=0).argmax()]
        peaks.append(Peak(float(top), shape, float(over_noise[band]), tuple(dict.fromkeys([hardest, highest]))))
    return peaks


def _responses(spectra: Spectra, records: np.ndarray) -> Spectrum:
    """Return the spectra of these records, which rise, shaped (sensors, records, lines)."""
    rows = np.flatnonzero(np.isin(spectra.row_record, records))
    responses = np.zeros((len(spectra.sensors), len(records), len(spectra.omega)), np.complex64)
    responses[spectra.row_sensor[rows], np.searchsorted(records, spectra.row_record[rows])] = spectra.responses(rows)
    return responses


def _highest_bands(velocity: Array) -> np.ndarray:
    """Return the bands that are higher than three on either side. `velocity` is (sensors, records, bands)."""
    # Each record counts alike, and each sensor but one that hardly moves.
    tops = velocity.max(axis=2, keepdims=True)
    level = (velocity / (np.maximum(tops, MINOR * tops.max(axis=0)) + TINY)).mean(axis=(0, 1))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(level, 3), 2 * 3 + 1).max(axis=1)
    maxima = np.flatnonzero((level >= around) & (level > WEAKEST_BROAD_PEAK))
    return maxima[np.argsort(-level[maxima])][:MOST_BROAD_PEAKS]
