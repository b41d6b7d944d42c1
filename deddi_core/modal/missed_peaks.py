"""The peaks that a fit of poles has missed."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.lines import narrow_bands
from deddi_core.modal.principal import Principal
from deddi_core.modal.rational import MISFIT_REACH, Fit
from deddi_core.modal.scales import FAINT, MINOR, PEAK_WIDTH
from deddi_core.modal.selection import UNREFINED_SHARE, chance_level
from deddi_core.modal.spectra import Band
from deddi_core.signals.spectra import Spectrum, power_of

ZOOM_WIDTHS = 5  # of a peak, on either side of it: enough of its skirts to stabilise a pole there


def peaks_left(left: Spectrum, data: Principal) -> list[Band]:
    """Return a part of the band around each peak that stands over the noise in what the fit has `left`.

    The clearest comes first.
    """
    taken: list[tuple[int, int]] = []
    for _, line, width in sorted(_peaks_of_any_width(left, data), reverse=True):
        if all(abs(line - other) > 2 * max(width, wide) for other, wide in taken):
            taken.append((line, width))
    parts = []
    for line, width in taken:
        # A peak counts as three lines wide at least, and its part reaches no further up than down.
        reach = min(ZOOM_WIDTHS * max(width, 3), max(line, ZOOM_WIDTHS * 3))
        parts.append((data.omega[max(line - reach, 0)], data.omega[min(line + reach, len(data.omega) - 1)]))
    return parts


def _peaks_of_any_width(left: Spectrum, data: Principal) -> list[tuple[float, int, int]]:
    """Return the χ², the middle line and the width in lines of each peak, from sums over 2, 4, 8 and more lines."""
    floor = data.noise + FAINT / 10 * power_of(data.values).mean(axis=0)
    sums, weights, width = left / floor, 1 / floor, 1
    least = UNREFINED_SHARE * chance_level(len(left))
    found = []
    while len(weights) >= 2 * MISFIT_REACH:
        chi_squared = 2 * power_of(sums[:, 1:] + sums[:, :-1]).sum(axis=0) / (weights[1:] + weights[:-1])
        for place in _maxima(chi_squared, least, 2 * len(left)):
            found.append((chi_squared[place], (place + 1) * width, 2 * width))
        even = len(weights) // 2 * 2
        sums = sums[:, 0:even:2] + sums[:, 1:even:2]
        weights = weights[0:even:2] + weights[1:even:2]
        width *= 2
    return found


def _maxima(chi_squared: Array, least: float, expected: float) -> np.ndarray:
    """Return the places of the maxima that exceed `least`, by as much as their surroundings exceed `expected`."""
    places = np.flatnonzero(chi_squared > least)
    neighbours = places[:, None] + np.arange(-2 * MISFIT_REACH, 2 * MISFIT_REACH + 1)
    around = np.sort(chi_squared[neighbours.clip(0, len(chi_squared) - 1)], axis=1)
    surroundings = np.maximum(around[:, 2 * MISFIT_REACH] / expected, 1.0)  # from their median
    return places[(chi_squared[places] >= around[:, -1]) & (chi_squared[places] > least * surroundings)]


def poles_for_broad_peaks(data: Principal, fit: Fit) -> Spectrum:
    """Return a pole for each broad peak that stands far over its surroundings, and that no pole fits.

    The phase across such a peak is in disorder, as when a sweep drags a hardening mode along.
    """
    starts = narrow_bands(data.omega)
    counts = np.diff(starts, append=len(data.omega))
    weights = np.add.reduceat(data.excitation, starts)
    levels = np.add.reduceat(power_of(data.values).sum(axis=0) * data.excitation, starts) / weights
    omega = np.add.reduceat(data.omega * data.excitation, starts) / weights
    poles = []
    for place, width in zip(*_outstanding(np.log(levels + TINY)), strict=True):
        lines = slice(starts[place], starts[place] + counts[place])
        missed = power_of(data.values[:, lines] - fit.at(data.omega[lines])).sum(axis=0) @ data.excitation[lines]
        half_width = PEAK_WIDTH / 2 * width * omega[place]
        has_a_pole = (np.abs(fit.poles.imag - omega[place]) < 2 * half_width - fit.poles.real).any()
        if missed > levels[place] * weights[place] / 2 and not has_a_pole:
            poles.append(-half_width + 1j * omega[place])
    return np.array(poles, complex)


def _outstanding(logs: Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the maxima that stand 20 dB over the lowest on either side, and their half-power widths."""
    reach = 2 * MISFIT_REACH  # bands, which span half an octave
    around = np.lib.stride_tricks.sliding_window_view(np.pad(logs, reach, "edge"), 2 * reach + 1)
    sides = np.maximum(around[:, :reach].min(axis=1), around[:, reach + 1 :].min(axis=1))
    is_highest = logs >= around[:, reach // 2 : -reach // 2].max(axis=1)
    places = np.flatnonzero(is_highest & (logs > sides - np.log(MINOR)))
    return places, (around[places] > logs[places, None] - np.log(2)).sum(axis=1)
